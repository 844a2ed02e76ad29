"""XIIDM, CGMES and UCTE grids beside OpenLoadFlow: python benchmarks/powsybl_grids.py [FILE...]

Beside the given files, it draws random grids as the tests do.
"""

import logging
import sys
import tempfile
from pathlib import Path

import numpy as np
from measuring import markdown_table

sys.path.insert(0, str(Path(__file__).parents[1]))
from tests.random_iidm import RandomGrid, gap_to_powsybl, says_why_it_differs

RANDOM_GRIDS, SAME_PU = 600, 1e-5


def row(label: str, paths: list[Path]) -> list[str]:
    found = [gap_to_powsybl(path) for path in paths]
    gaps_pu = np.array([gap_pu for _, _, gap_pu in found])
    warned = np.array([says_why_it_differs(ours) for ours, _, _ in found])
    same, differs = gaps_pu < SAME_PU, gaps_pu >= SAME_PU
    counts = same | differs, same, differs & warned
    unexplained = f"{gaps_pu[same | (differs & ~warned)].max():.0e}"
    return [f"{len(paths)} {label}", *(str(each.sum()) for each in counts), unexplained]


if __name__ == "__main__":
    logging.disable(logging.WARNING)
    rows = [row("given", list(map(Path, sys.argv[1:])))] if sys.argv[1:] else []
    with tempfile.TemporaryDirectory() as folder:
        drawn = [Path(folder, f"{seed}.xiidm") for seed in range(RANDOM_GRIDS)]
        for seed, path in enumerate(drawn):
            path.write_text(RandomGrid(np.random.default_rng(seed)).text())
        rows.append(row("random", drawn))
    columns = (
        "Grids",
        "Both solve",
        "Agree to 1e-5 p.u.",
        "Differ, with a warning",
        "Largest other gap",
    )
    print(markdown_table(columns, rows))
