"""CMA-ES with a margin for stepped variables (Hamano et al. 2022), from the library cmaes."""

from dataclasses import dataclass
from typing import ClassVar

import numpy as np
from threadpoolctl import threadpool_limits

from algorithms.driver import Search
from algorithms.gravity import fitness
from algorithms.options import Presets, Restarting, option


@dataclass(frozen=True)
class CmaEs(Restarting):
    """`sigma` is the first spread, as a share of each range. A `population` that is "auto" is
    Hansen's 4 + 3 ln n.
    """

    PRESETS: ClassVar[Presets] = {"hansen": {"population": None, "sigma": 0.2}}

    population: int | None = option(16, least=4, word_for_none="auto")
    sigma: float = option(0.049, least=1e-6, most=1)

    def run(self, search: Search, rng: np.random.Generator) -> None:
        with threadpool_limits(1):  # more threads would change the rounding
            self._evolve(search, rng)
            while self.restart:
                self._evolve(search, rng)

    def _evolve(self, search: Search, rng: np.random.Generator) -> None:
        from cmaes import CMAwM

        space = search.space
        span = space.upper - space.lower
        steps = np.divide(space.step, span, out=np.zeros(span.size), where=span > 0)
        mean = space.to_unit(search.best.point) if search.evaluations else np.full(span.size, 0.5)
        spare = np.zeros(int(span.size < 2))  # the library needs two variables
        strategy = CMAwM(
            np.r_[mean.clip(0, 1), spare],
            self.sigma,
            np.tile([0.0, 1.0], (span.size + spare.size, 1)),
            np.r_[steps, spare],
            n_max_resampling=1,  # then it clips, since good plans lie at many bounds
            seed=int(rng.integers(2**32)),
            population_size=self.population,
        )
        while not strategy.should_stop():
            stepped, drawn = zip(
                *(strategy.ask() for _ in range(strategy.population_size)), strict=True
            )
            scores = search.evaluate(space.from_unit(np.array(stepped)[:, : span.size]))
            strategy.tell(list(zip(drawn, fitness(scores), strict=True)))
