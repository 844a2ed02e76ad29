"""Tunes every population solver by one procedure: python benchmarks/tuning.py [SOLVER...].

The studies are on grids that no reported comparison uses. Each solver gets its settings of version
0.1 and 15 more from a Sobol sequence, with one run on each study. The best 3 get two more runs on
each, and the best mean rank in those wins. An interrupted run resumes.
"""

import sys
import warnings
from pathlib import Path
from types import SimpleNamespace

import numpy as np
from scipy.stats import qmc

import experiments
import rpp
from algorithms import solver_named
from algorithms.registry import SOLVERS
from experiments.runs import Journal
from experiments.statistics import ranks
from plf_core.parallel import thread_count

BUDGET, SETTINGS, FINALISTS, FINAL_RUNS = 3000, 16, 3, 2
POPULATION = {"population": (10, 50)}
GRAVITY = {**POPULATION, "gravity": (0.1, 10), "gravity_decay": (0.5, 10)}
SWARM = {**GRAVITY, "c2": (0.5, 2.5)}
GA = {**POPULATION, "crossover": (0.5, 1), "spread_index": (1, 20)}
RANGES = {  # each is drawn on a log scale
    "gsa": GRAVITY,
    "psogsa": SWARM,
    "mpsogsa": SWARM,
    "ga": GA,
    "nsga2": GA,
    "ga-binary": {**POPULATION, "crossover": (0.5, 1), "flips": (0.5, 6)},
    "pso": {**POPULATION, "inertia": (0.4, 0.9), "c1": (0.7, 2.5), "c2": (0.7, 2.5)},
    "de": {**POPULATION, "weight": (0.3, 0.9), "crossover": (0.2, 1)},
    "cma-es": {**POPULATION, "sigma": (0.03, 0.5)},
}


def study(case: str, farms: list[int], farm_mw: float, band: list[float], plan: dict) -> rpp.Study:
    wind = rpp.load_study("ieee30_wind")
    return wind.replace(
        name=case,
        case=case,
        loads=[{"cv": 0.05}],
        wind=[wind.wind[0].replace(buses=farms, rated_mw=farm_mw)],
        limits={"vm_pu": band, "risk": 1e-3},
        plan=plan,
    )


def studies() -> list[rpp.Study]:
    small_banks = {"capacitors": {"step_mvar": 0.05, "max_mvar": 0.5}, "taps": None}
    usual_banks = {"capacitors": {"step_mvar": 5.0, "max_mvar": 70.0}}  # some plans collapse
    large_banks = {"capacitors": {"step_mvar": 10.0, "max_mvar": 100.0}}
    return [
        study("rts24", [3, 19], 100, [0.98, 1.04], plan=large_banks),
        study("ieee39", [4, 27], 200, [0.98, 1.04], plan=usual_banks),
        study("radial33", [18, 33], 0.3, [0.945, 1.03], plan=small_banks),
    ]


def settings(name: str) -> list[str]:
    ranges, first = RANGES[name], SOLVERS[name].PRESETS.get("0.1")
    unit = qmc.Sobol(len(ranges), seed=np.random.default_rng(0)).random(SETTINGS)[1:]
    drawn = np.exp(qmc.scale(unit, *np.log(list(ranges.values())).T))
    chosen = [{key: float(f"{x:.2g}") for key, x in zip(ranges, row, strict=True)} for row in drawn]
    first = first or {"population": "auto", "sigma": 0.2}
    return [
        ":".join([name, *(f"{key}={each[key]}" for key in ranges)]) for each in [first, *chosen]
    ]


def ranked(problems: dict, texts: list[str], runs: int, seed: int) -> list[str]:
    found = experiments.compare(
        problems,
        {text: solver_named(text) for text in texts},
        runs=runs,
        budget=BUDGET,
        seed=seed,
        processes=thread_count(None),
        journal=Journal(Path("results/tuning"), dict.fromkeys(problems, rpp.__version__)),
    ).runs
    found["place"] = np.concatenate([ranks(rows) for _, rows in found.groupby("study", sort=False)])
    return found.groupby("solver").place.mean().sort_values(kind="stable").index.tolist()


def main() -> None:
    warnings.simplefilter("ignore", rpp.ModelWarning)
    problems = {}
    for each in studies():  # with no verdict, which says nothing of how well a solver searches
        full = rpp.planning_problem(each, threads=1)
        problems[each.name] = SimpleNamespace(
            space=full.space, evaluate=full.evaluate, start=full.start
        )
    for name in sys.argv[1:] or RANGES:
        finalists = ranked(problems, settings(name), 1, seed=1)[:FINALISTS]
        print(ranked(problems, finalists, FINAL_RUNS, seed=2)[0], flush=True)


if __name__ == "__main__":
    main()
