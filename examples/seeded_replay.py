"""Records a seeded run, moves its folder, and repeats it from there."""

import shutil
import tempfile
from pathlib import Path

import rpp

with tempfile.TemporaryDirectory() as scratch:
    rpp.plf("rts24_plf", method="mc", samples=20_000, seed=7).write(Path(scratch, "run"))
    moved = shutil.move(Path(scratch, "run"), Path(scratch, "archive"))
    again = rpp.replay(moved)

print("The same:", again.same, *again.differences)
