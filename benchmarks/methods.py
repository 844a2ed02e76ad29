"""Each method's error and time beside Monte Carlo. It rewrites docs/methods-compared.md."""

import math
import time
import warnings
from dataclasses import replace
from functools import partial
from pathlib import Path

import numpy as np
import pandas as pd
from measuring import machine, markdown_table

import rpp
from experiments import stream
from plf_core.methods.load_flow import analyse
from plf_core.methods.options import AUTO, TAIL, PlfOptions
from plf_core.methods.point_estimates.schemes import SCHEMES
from plf_core.methods.result import ProbabilisticFlows
from plf_core.methods.sampling.designs import DESIGNS
from plf_core.methods.sampling.tallies import MomentTally, ViolationTally
from plf_core.methods.selection import FAR_TAIL
from plf_core.runtime import Runtime
from rpp.study.setup import Setup, prepare

STUDIES = ("ieee30_wind", "ieee118_wind")
METHODS = (AUTO, TAIL, *SCHEMES, *DESIGNS)
REFERENCE_SAMPLES, SAMPLES = 2_000_000, 100_000
ROUNDS, LEAST_SECONDS = 3, 0.3
PAGE = Path(__file__).parent.parent / "docs" / "methods-compared.md"
INTRODUCTION = f"""\
# The methods compared

`python benchmarks/methods.py` writes this page. Machine: {{machine}}, one thread.

Errors are those of the load buses' voltages against {REFERENCE_SAMPLES:,} plain samples.

- *Mean* and *deviation* are errors in percent of the voltage's deviation: the median over the
  buses, and the worst in brackets.
- *Tails within 2* counts the buses' two 1e-4 quantiles whose true probability lies between 0.5e-4
  and 2e-4. The reference's own noise there is 7 %.
- *Understated* is the largest true probability beyond such a quantile, divided by 1e-4.
- *Time* is the method's processor time beside that of `mc`, for voltages and losses, on a prepared
  grid. A fast method has no check sample here.

Each method runs with {ROUNDS} seeds, by turns with the others, and a quick one is repeated for
{LEAST_SECONDS} s. Errors are those of the worst seed, and times are medians. On a small grid, most
of a fast method's time goes into its densities and its table.

## Which to choose

| You need | Use |
|---|---|
| Right tails, with no more thought | `auto` |
| One sample for all outputs, with bounds on its risks | `tail`; `mc` for exact binomial bounds |
| Means and deviations, quickly | `pem3`; `cumulant` for small spreads on large grids |
| Means and deviations with Q limits | `sobol` or `lhs` |
| To reproduce a paper | `pem2`, `pem3n`, `pem7`, `lhs-median` |

Dependent and non-normal inputs add error to the fast methods' tails, but not to their deviations.
"""


def timed(setup: Setup, method: str, seed: int) -> tuple[ProbabilisticFlows, float]:
    samples = 0 if method in SCHEMES else SAMPLES if method in DESIGNS else None
    options = PlfOptions(method=method, samples=samples, quantities=())
    seeded = replace(setup, streams=partial(stream, seed))
    start, calls = time.process_time(), 0
    while (spent := time.process_time() - start) < LEAST_SECONDS:
        flows, calls = analyse(seeded, options, False), calls + 1
    return flows, spent / calls


def load_voltages(flows: ProbabilisticFlows) -> pd.DataFrame:
    return flows.outputs.query("quantity == 'vm_pu' and lower_limit == lower_limit")


def compare(study: rpp.Study) -> str:
    setup = prepare(study, Runtime())
    timed(setup, AUTO, 0)  # compiles
    rounds = [{name: timed(setup, name, seed) for name in METHODS} for seed in range(1, ROUNDS + 1)]
    tables = {name: [load_voltages(each[name][0]) for each in rounds] for name in METHODS}
    beyond = {
        name: [ViolationTally(table.q0001.to_numpy(), table.q9999.to_numpy()) for table in found]
        for name, found in tables.items()
    }
    moments, tallies = MomentTally(len(setup.limits)), [t for each in beyond.values() for t in each]
    setup.draw(REFERENCE_SAMPLES, "reference").sweep(
        setup.batch_flows(setup.limits.outputs), [moments, *tallies], threads=2
    )
    true, rows = moments.moments, []
    varies = true.std > 1e-6
    for name in METHODS:
        cells = []
        for figure in ("mean", "std"):
            found = np.array([table[figure] for table in tables[name]])
            gaps = 100 * (np.abs(found - getattr(true, figure)) / true.std)[:, varies]
            cells.append(f"{np.median(gaps, axis=1).max():.1f} ({gaps.max():.1f})")
        counts = np.array([[t.below[varies], t.above[varies]] for t in beyond[name]])
        ratios = counts.reshape(ROUNDS, -1) / (REFERENCE_SAMPLES * FAR_TAIL)
        within = ((ratios >= 0.5) & (ratios <= 2)).sum(axis=1).min()
        cells += [f"{within} of {ratios.shape[1]}", f"{ratios.max():,.1f}"]
        if math.isnan(gaps.max()):
            cells = ["no solution", "", "", ""]
        share = np.median([each[name][1] / each["mc"][1] for each in rounds])
        rows.append([f"`{name}`", f"{rounds[0][name][0].load_flows:,}", *cells, f"{share:.2g}"])
    columns = ["Method", "Load flows", "Mean", "Deviation", "Tails within 2", "Understated", "Time"]
    return markdown_table(columns, rows)


def main() -> None:
    warnings.simplefilter("ignore", rpp.ModelWarning)
    sections = [INTRODUCTION.format(machine=machine())]
    for name in STUDIES:
        for q_limits, words in (("enforce", "with"), ("ignore", "without")):
            table = compare(rpp.load_study(name).replace(power_flow={"q_limits": q_limits}))
            sections.append(f"## `{name}` {words} Q limits\n\n{table}\n")
    PAGE.write_text("\n".join(sections), encoding="utf-8")


if __name__ == "__main__":
    main()
