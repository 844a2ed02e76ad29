"""Times PowerFlow.solve beside lightsim2grid's best setting: python benchmarks/load_flow.py"""

import argparse
from collections.abc import Callable
from functools import partial

import numpy as np
from measuring import seconds
from peer import TOLERANCE_PU, best_peer, matpower_case, normal_loads

from plf_core import PowerFlow

CASES = ("case118", "case1354pegase", "case2869pegase", "case9241pegase")
BUS_SOLUTIONS = 2_400_000
ROUNDS, SUSTAINED_CALLS = 5, 30


def back_to_back(job: Callable[[], object]) -> float:
    return float(np.mean([seconds(job) for _ in range(SUSTAINED_CALLS)]))


def compare(case: str) -> str:
    network = matpower_case(case)
    buses = len(network.buses)
    scenarios, spread = BUS_SOLUTIONS // buses, 0.10 if buses < 1000 else 0.05
    loads = normal_loads(network, scenarios, spread, np.random.default_rng(1))
    setting, peer = best_peer(network, *loads)
    ours = [
        PowerFlow(network, q_limits, threads, tolerance_pu=TOLERANCE_PU)
        for q_limits, threads in (("ignore", 1), ("enforce", 1), ("ignore", 2))
    ]
    flows = ours[0].solve(*loads)
    gap_pu = np.abs(flows.vm_pu * np.exp(1j * np.radians(flows.va_degree)) - peer.voltages()).max()
    if not gap_pu < 1e-6:
        raise SystemExit(f"{case}: the voltages differ by {gap_pu:.1e} p.u.")
    # Taking turns lets a slow spell of the machine fall on both sides.
    one, enforcing, two = (partial(flow.solve, *loads) for flow in ours)
    rounds = [[seconds(job) for job in (peer.solve, one, enforcing, two)] for _ in range(ROUNDS)]
    theirs, plain, limited, threaded = np.median(rounds, axis=0) / scenarios * 1e6
    sustained = np.median([back_to_back(one) / back_to_back(two) for _ in range(3)])
    return (
        f"| {case} | {setting} | {theirs:.1f} | {plain:.1f} | {theirs / plain:.1f} "
        f"| {theirs / limited:.1f} | {plain / threaded:.2f} | {sustained:.2f} | {gap_pu:.0e} |"
    )


def main() -> None:
    parser = argparse.ArgumentParser(description=__doc__)
    parser.add_argument("cases", nargs="*", default=CASES, help="names of MATPOWER cases")
    cases = parser.parse_args().cases
    print(
        "| Case | lightsim2grid's best setting | Its µs per flow | Ours | Ratio "
        "| Ratio with our Q limits on | Gain from two threads: one call | Sustained "
        "| Largest voltage gap (p.u.) |\n"
        "|---|---|--:|--:|--:|--:|--:|--:|--:|"
    )
    for case in cases:
        print(compare(case), flush=True)


if __name__ == "__main__":
    main()
