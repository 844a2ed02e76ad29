"""Profits over several seeds: python benchmarks/bundled_plans.py [STUDY ...]"""

import sys
import warnings

from measuring import markdown_table

import rpp

SEEDS = range(1, 4)


def row(name: str) -> list[str]:
    results = [rpp.plan(name, seed=seed) for seed in SEEDS]
    profits = [result.annual_profit for result in results]
    verified = sum(result.status == "verified" for result in results)
    flows = [result._proof.load_flows for result in results]
    first = sum(result.attempts == 1 for result in results)
    figures = [f"{each:,.0f}" for each in (profits[0], min(profits), max(profits))]
    return [f"`{name}`", f"{verified} of {len(results)}", *figures, str(first), f"{max(flows):,}"]


def main() -> None:
    warnings.simplefilter("ignore")
    names = sys.argv[1:] or ["ieee30_wind", "ieee57_wind", "ieee118_wind"]
    columns = ["Study", "Verified", "Profit with seed 1", "Least", "Most"]
    columns += ["At the first attempt", "Most load flows of a verdict"]
    print(markdown_table(columns, [row(name) for name in names]))


if __name__ == "__main__":
    main()
