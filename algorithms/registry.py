"""The solvers by name."""

from collections.abc import Callable

from algorithms.driver import Solver
from algorithms.milp import Milp
from algorithms.mpsogsa import Mpsogsa

SOLVERS: dict[str, Callable[..., Solver]] = {"milp": Milp, "mpsogsa": Mpsogsa}
