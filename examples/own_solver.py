"""A solver of your own is any object with `run(search, rng)`."""

from dataclasses import dataclass

import numpy as np

import rpp
from algorithms import Search


@dataclass(frozen=True)
class HillClimber:
    """Tries a batch of random steps around the best point, until the budget ends the search."""

    neighbours: int = 30

    def run(self, search: Search, rng: np.random.Generator) -> None:
        space = search.space
        search.evaluate(space.lower if search.start is None else search.start)
        while True:
            shape = (self.neighbours, len(space))
            moves = rng.choice([-1, 0, 1], size=shape, p=[0.1, 0.8, 0.1])
            search.evaluate(search.best.point + moves * space.step)


study = rpp.load_study("ieee14_contingency").replace(outages=None, plan={"budget": 1000})
result = rpp.plan(study, solver=HillClimber())
print(f"{result.status}, {result.annual_profit:,.0f} a year")
