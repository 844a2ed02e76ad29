"""Each method's error and time beside Monte Carlo. It rewrites docs/methods-compared.md."""

import warnings
from pathlib import Path

import numpy as np
import pandas as pd
from measuring import machine, markdown_table, seconds

import rpp
from plf_core.methods.designs import DESIGNS
from plf_core.methods.schemes import SCHEMES

STUDIES = ("ieee30_wind", "ieee118_wind")
REFERENCE_SAMPLES, SAMPLES = 4_000_000, 2**14
PAGE = Path(__file__).parent.parent / "docs" / "methods-compared.md"
INTRODUCTION = f"""\
# The methods compared

`python benchmarks/methods.py` writes this page. Machine: {{machine}}, one thread.

Errors are those of the load buses' voltages against {REFERENCE_SAMPLES:,} Monte Carlo samples,
in percent of each voltage's standard deviation, as the median over the buses with the worst in
brackets. The 1e-4 quantile takes the worse of the two tails; the reference's own noise there is
about 1 to 2 %. Sampling methods get {SAMPLES:,} samples. Time is that of `rpp.plf` for voltages and
losses with no check sample, relative to Monte Carlo with 1,000,000 samples.

## Which to choose

| You need | Use |
|---|---|
| A probability to sign, or Q limits that bind | `mc`: only it comes with exact bounds |
| Means and deviations, quickly | `pem3`; `cumulant` for small spreads on large grids |
| Tails, with no Q limits binding | `pem5` or `pem7`, and read the flags |
| Means and deviations with Q limits, from few samples | `sobol` or `lhs` |
| To reproduce a paper | `pem2`, `pem3n`, `lhs-median` |

Dependent and non-normal inputs add error to the fast methods' tails, but not to their deviations.
"""


def voltages(study: rpp.Study, method: str, samples: int, seed: int = 1) -> pd.DataFrame:
    outputs = rpp.plf(study, method, samples, seed, threads=1).outputs
    return outputs[(outputs.quantity == "vm_pu") & outputs.lower_limit.notna()]


def compare(study: rpp.Study) -> str:
    reference = voltages(study, "mc", REFERENCE_SAMPLES, seed=2)
    million_s = seconds(lambda: voltages(study, "mc", 1_000_000))
    varies, rows = reference["std"] > 1e-6, []
    for method in (*SCHEMES, *DESIGNS):
        samples = 0 if method in SCHEMES else SAMPLES
        found = voltages(study, method, samples)
        columns = ["mean", "std", "q0001", "q9999"]
        gaps = (
            100 * (found[columns] - reference[columns]).abs().div(reference["std"], axis=0)[varies]
        )
        errors = gaps["mean"], gaps["std"], np.maximum(gaps.q0001, gaps.q9999)
        time_s = min(seconds(lambda m=method, n=samples: voltages(study, m, n)) for _ in range(3))
        cells = [f"{error.median():.1f} ({error.max():.1f})" for error in errors]
        cells = ["no solution"] * 3 if errors[0].isna().all() else cells
        rows.append([f"`{method}`", *cells, f"1/{million_s / time_s:.0f}"])
    return markdown_table(["Method", "Mean", "Deviation", "1e-4 quantile", "Time"], rows)


def main() -> None:
    warnings.simplefilter("ignore", rpp.ModelWarning)
    sections = [INTRODUCTION.format(machine=machine())]
    for name in STUDIES:
        for q_limits, words in (("ignore", "without"), ("enforce", "with")):
            changes = {"power_flow": {"q_limits": q_limits}, "plf": {"quantities": []}}
            table = compare(rpp.load_study(name).replace(**changes))
            sections.append(f"## `{name}` {words} Q limits\n\n{table}\n")
    PAGE.write_text("\n".join(sections), encoding="utf-8")


if __name__ == "__main__":
    main()
