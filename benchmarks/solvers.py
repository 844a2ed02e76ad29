"""Gupta's comparison, redone: python benchmarks/solvers.py. An interrupted run resumes."""

from pathlib import Path

from measuring import markdown_table

import rpp

SOLVERS = "milp,ga,ga-binary,gsa,psogsa,mpsogsa,pso,de,random"
RUNS = {"ieee30_wind": 30, "ieee57_wind": 10, "ieee118_wind": 10}
BUDGET = 1500
COLUMNS = [
    "Solver",
    "Best profit",
    "Median",
    "Feasible",
    "Hold",
    "Distinct",
    "Evaluations",
    "A12",
    "p",
]


def thousands(objective: float) -> str:
    return f"{-objective / 1000:,.0f}" if objective == objective else "-"


def table(result: rpp.CompareResult) -> str:
    against = {}
    for test in result.tests.itertuples():
        if "mpsogsa" in (test.first, test.second):
            other, a12 = (
                (test.second, 1 - test.a12) if test.first == "mpsogsa" else (test.first, test.a12)
            )
            against[other] = [f"{a12:.2f}", f"{test.p_holm:.2g}"]
    rows = [
        [
            f"`{row.solver}`",
            thousands(row.best),
            thousands(row.median),
            f"{row.feasible_share * row.runs:.0f}",
            str(row.holding),
            str(row.distinct),
            f"{row.mean_evaluations:,.0f}",
            *against.get(row.solver, ["", ""]),
        ]
        for row in result.summary.itertuples()
    ]
    return markdown_table(COLUMNS, rows)


def main() -> None:
    for study, runs in RUNS.items():
        folder = Path("results", f"{study}-solvers")
        result = rpp.compare(study, SOLVERS, runs, BUDGET, journal=folder / "journal")
        result.write(folder)
        print(f"### `{study}`, {runs} seeds\n\n{table(result)}\n", flush=True)


if __name__ == "__main__":
    main()
