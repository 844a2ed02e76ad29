"""The default search beside enumeration: python benchmarks/small_studies.py [COUNT]"""

import sys
import warnings
from pathlib import Path

from measuring import markdown_table

sys.path.insert(0, str(Path(__file__).parents[1]))
from tests.rpp.enumeration import SmallStudy


def main() -> None:
    warnings.simplefilter("ignore")
    count = int(sys.argv[1]) if sys.argv[1:] else 100
    found: dict[bool, list[tuple[bool, bool]]] = {False: [], True: []}
    for seed in range(count):
        small = SmallStudy(seed)
        for exhaustive, outcomes in found.items():
            result = small.plan(exhaustive)
            gap = small.shortfall(result)
            outcomes.append((gap <= 0.01, result.status == "infeasible"))
            if gap > 0.01:
                print(
                    f"seed {seed}, {result.optimality}: {result.status}, short by {gap:.1%}",
                    flush=True,
                )
    rows = [
        [
            str(exhaustive).lower(),
            *(f"{sum(each)} of {count}" for each in zip(*outcomes, strict=True)),
        ]
        for exhaustive, outcomes in found.items()
    ]
    print(markdown_table(["`exhaustive`", "Within 1 % of the best", "Wrongly infeasible"], rows))


if __name__ == "__main__":
    main()
