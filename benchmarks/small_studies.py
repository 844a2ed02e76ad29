"""The default search beside enumeration: python benchmarks/small_studies.py [COUNT]"""

import sys
import warnings
from concurrent.futures import ProcessPoolExecutor
from pathlib import Path

import numpy as np
from measuring import markdown_table

sys.path.insert(0, str(Path(__file__).parents[1]))
from tests.rpp.enumeration import SmallStudy


def outcomes(seed: int) -> list[tuple[bool, bool]]:
    """Without and with the exhaustive path: whether it is near the best, and `infeasible`."""
    warnings.simplefilter("ignore")
    small, found = SmallStudy(seed), []
    for exhaustive in (False, True):
        result = small.plan(exhaustive)
        if (gap := small.shortfall(result)) > 0.01:
            print(f"seed {seed}, {result.optimality}: short by {gap:.1%}", flush=True)
        found.append((gap <= 0.01, result.status == "infeasible"))
    return found


def main() -> None:
    count = int(sys.argv[1]) if sys.argv[1:] else 100
    with ProcessPoolExecutor() as pool:
        totals = np.sum(list(pool.map(outcomes, range(count))), axis=0)
    rows = [
        [name, *(f"{each} of {count}" for each in row)]
        for name, row in zip(("false", "true"), totals, strict=True)
    ]
    print(markdown_table(["`exhaustive`", "Within 1 % of the best", "Wrongly infeasible"], rows))


if __name__ == "__main__":
    main()
