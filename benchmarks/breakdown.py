"""Where one thread's time goes: OPENBLAS_NUM_THREADS=1 python benchmarks/breakdown.py"""

from functools import partial

import numpy as np
from measuring import markdown_table, seconds
from peer import matpower_case, normal_loads

import rpp
from plf_core import PowerFlow
from plf_core.runtime import Runtime
from rpp.risk.statistics import sample_statistics
from rpp.study.setup import prepare

SAMPLES, MATRIX_ROWS = 100_000, 1500


def best_seconds(job: partial[object]) -> float:
    return min(seconds(job) for _ in range(5))


def kernel_gflops(case: str) -> float:
    """Counts a complex product for each admittance, and a 2x2 one for each block of the factors."""
    network = matpower_case(case)
    loads = normal_loads(network, 1_200_000 // len(network.buses), 0.05, np.random.default_rng(1))
    flow = PowerFlow(network, "ignore", threads=1)
    buses, pattern = len(network.buses), flow._circuit.pattern
    mismatch = 8 * flow._circuit.grid.admittance.size / 2 + 8 * buses
    step = 16 * pattern.lu_column.size + 12 * buses
    iterations = flow.solve(*loads).iterations
    flops = np.sum((iterations + 1) * mismatch + iterations * step)
    return flops / best_seconds(partial(flow.solve, *loads)) / 1e9


def sampling_shares() -> list[str]:
    setup = prepare(rpp.load_study("ieee118_wind"), Runtime())
    sample, rng = setup.draw(SAMPLES, "benchmark"), np.random.default_rng(1)
    inputs = setup.model.at_scores(rng.standard_normal((SAMPLES, len(setup.model.inputs))))
    whole = best_seconds(partial(sample_statistics, setup, sample, ""))
    flows = best_seconds(partial(setup.batch_flow(setup.limits.watched).read, inputs))
    return [f"{whole / SAMPLES * 1e6:.1f}", f"{flows / whole:.0%}", f"{1 - flows / whole:.0%}"]


def main() -> None:
    matrix = np.ones((MATRIX_ROWS, MATRIX_ROWS))
    peak = 2 * MATRIX_ROWS**3 / best_seconds(partial(np.matmul, matrix, matrix.copy())) / 1e9
    rates = {case: kernel_gflops(case) for case in ("case118", "case2869pegase")}
    rows = [
        [case, f"{rate:.0f}", f"{peak:.0f}", f"{rate / peak:.0%}"] for case, rate in rates.items()
    ]
    print(markdown_table(["Case", "GFLOP/s", "Dense matrix product", "Share"], rows), end="\n\n")
    print(markdown_table(["µs a sample", "Load flows", "Draws and counts"], [sampling_shares()]))


if __name__ == "__main__":
    main()
