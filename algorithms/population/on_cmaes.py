"""CMA-ES with a margin for stepped variables (Hamano et al. 2022), from the library cmaes."""

from collections.abc import Mapping
from dataclasses import dataclass
from functools import partial
from typing import Any, ClassVar

import numpy as np
from threadpoolctl import threadpool_limits

from algorithms.driver import Search
from algorithms.options import Presets, Restarting, option
from algorithms.population.gravity import fitness
from algorithms.problem import FloatArray


@dataclass(frozen=True)
class CmaEs(Restarting):
    """`sigma` is the first spread, as a share of each range. A `population` that is "auto" is
    Hansen's 4 + 3 ln n. With `symmetric` 0 the library draws, and a run depends on the processor.
    """

    PRESETS: ClassVar[Presets] = {"hansen": {"population": None, "sigma": 0.2}}
    ADDED: ClassVar[Mapping[str, float]] = {"symmetric": 0}

    population: int | None = option(16, least=4, word_for_none="auto")
    sigma: float = option(0.049, least=1e-6, most=1)
    symmetric: int = option(1, most=1)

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
        if self.symmetric:
            strategy._cma._sample_solution = partial(_symmetric_draw, strategy._cma)
        while not strategy.should_stop():
            stepped, drawn = zip(
                *(strategy.ask() for _ in range(strategy.population_size)), strict=True
            )
            scores = search.evaluate(space.from_unit(np.array(stepped)[:, : span.size]))
            strategy.tell(list(zip(drawn, fitness(scores), strict=True)))


def _symmetric_draw(strategy: Any) -> FloatArray:
    """By the covariance's symmetric root, B D B'. The library's B D has the same distribution,
    but where eigenvalues are equal, as most are at first, rounding decides what B is.
    """
    axes, spreads = strategy._eigen_decomposition()
    scores = strategy._rng.standard_normal(spreads.size)
    return strategy._mean + strategy._sigma * (axes @ (spreads * (scores @ axes)))
