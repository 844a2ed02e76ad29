"""Does unseen_risk_upper cover a plan's true risk? python benchmarks/unseen_risk.py [TRIALS]

Each trial plans the smallest bank that holds a feeder's voltage over one synthetic year. The
feeder has a closed form, so the true risk is counted over many further years of the process.
"""

import sys
import tempfile
import warnings
from pathlib import Path

import numpy as np
import pandas as pd
from measuring import markdown_table
from numpy.typing import NDArray
from scipy.signal import lfilter

import rpp

HOURS, OTHER_YEARS = 8760, 300
X_PU, Q_PER_P, LOWEST_PU = 0.2, 0.4, 0.97
PROCESSES = ((1.5, 1e-4), (1.5, 0.01), (7, 1e-4), (7, 0.01), (30, 1e-4))  # days of memory, and risk
CASE = {
    "baseMVA": 100,
    "bus": [
        [1, 3, 0, 0, 0, 0, 1, 1, 0, 110, 1, 1.1, 0.9],
        [2, 1, 50, 20, 0, 0, 1, 1, 0, 110, 1, 1.1, 0.9],
    ],
    "gen": [[1, 0, 0, 999, -999, 1, 100, 1, 999, 0]],
    "branch": [[1, 2, 0, X_PU, 0, 0, 0, 0, 0, 0, 1]],
}
BANKS = {"buses": [2], "max_mvar": 60, "step_mvar": 0.1, "cost_per_mvar": 1}


def year_mw(rng: np.random.Generator, memory_days: float) -> NDArray[np.float64]:
    """A season, a day, and weather that is autoregressive."""
    kept, hour = np.exp(-1 / (24 * memory_days)), np.arange(HOURS)
    start = [kept * rng.standard_normal()]
    weather = lfilter([np.sqrt(1 - kept**2)], [1, -kept], rng.standard_normal(HOURS), zi=start)[0]
    cycles = 0.2 * np.cos(2 * np.pi * hour / HOURS) - 0.1 * np.cos(2 * np.pi * hour / 24)
    return 50 * (1 + cycles + 0.08 * weather)


def true_risk(load_mw: NDArray[np.float64], bank_mvar: float) -> float:
    source_pu, p_pu = 1 / (1 - X_PU * bank_mvar / 100), load_mw / 100
    half = source_pu**2 / 2 - Q_PER_P * p_pu * X_PU * source_pu
    square = half + np.sqrt(half**2 - (X_PU * source_pu * p_pu) ** 2 * (1 + Q_PER_P**2))
    return float(np.mean(~(square >= LOWEST_PU**2)))


def trials(memory_days: float, risk: float, count: int, path: Path) -> list[str]:
    rng, found = np.random.default_rng([round(10 * memory_days), round(1 / risk)]), []
    others_mw = np.concatenate([year_mw(rng, memory_days) for _ in range(OTHER_YEARS)])
    times = pd.date_range("2023-01-01", periods=HOURS, freq="h")
    for _ in range(count):
        pd.DataFrame({"time": times, "2": year_mw(rng, memory_days)}).to_csv(path, index=False)
        study = rpp.Study(
            case=CASE,
            profiles=[{"file": path, "sets": "load"}],
            limits={"vm_pu": [LOWEST_PU, 1.1], "risk": risk},
            plan={"energy_price_per_mwh": 0, "capacitors": BANKS},
        )
        result = rpp.plan(study, threads=1)
        found.append(
            [true_risk(others_mw, result.capacitors.q_mvar.sum()), result.unseen_risk_upper]
        )
    true, bounds = np.transpose(found)
    return [
        f"{memory_days:g}",
        f"{risk:g}",
        f"{(true > risk).sum()}",
        f"{true.max():.2g}",
        f"{bounds.min():.3f} to {bounds.max():.3f}",
        f"{(true <= bounds).sum()} of {count}",
    ]


def main() -> None:
    warnings.simplefilter("ignore")
    count = int(sys.argv[1]) if sys.argv[1:] else 100
    with tempfile.TemporaryDirectory() as folder:
        rows = [trials(*each, count, Path(folder, "year.csv")) for each in PROCESSES]
    columns = ["Memory (days)", "Allowed risk", "Plans that truly exceed it", "Largest true risk"]
    print(markdown_table([*columns, "unseen_risk_upper", "Covers the true risk"], rows))


if __name__ == "__main__":
    main()
