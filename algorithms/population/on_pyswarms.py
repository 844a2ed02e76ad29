"""Particle swarm optimisation, with pyswarms' global-best topology."""

from dataclasses import dataclass
from typing import ClassVar

import numpy as np

from algorithms.driver import Search
from algorithms.options import FIRST_RELEASE, Presets, Restarting, option
from algorithms.population.global_state import logging_kept, seeded_globals
from algorithms.population.gravity import fitness
from algorithms.problem import Evaluation

_CLERC = {"population": 20, "inertia": 0.7298, "c1": 1.49618, "c2": 1.49618, "restart": 0}


@dataclass(frozen=True)
class Pso(Restarting):
    """A particle stops at a bound, and does not wrap."""

    PRESETS: ClassVar[Presets] = {
        "clerc": _CLERC,
        FIRST_RELEASE: _CLERC,
    }

    population: int = option(22, least=2)
    inertia: float = option(0.45, most=1)
    c1: float = option(1.1)
    c2: float = option(1.9)

    def run(self, search: Search, rng: np.random.Generator) -> None:
        with logging_kept():
            from pyswarms import backend
            from pyswarms.backend.topology import Star

            star, edges = Star(), backend.BoundaryHandler("nearest")
            speeds = backend.VelocityHandler("unmodified")
        positions = search.first_population(self.population, rng)
        rates = {"w": self.inertia, "c1": self.c1, "c2": self.c2}
        swarm = backend.Swarm(position=positions, velocity=0 * positions, options=rates)
        cube = np.zeros(len(search.space)), np.ones(len(search.space))
        edges.memory = speeds.memory = swarm.pbest_pos = positions
        while True:
            # Ranks change from step to step, so each particle's best is ranked again with them.
            places = search.space.from_unit(swarm.pbest_pos), search.space.from_unit(swarm.position)
            costs = fitness(Evaluation.joined([search.evaluate(points) for points in places]))
            swarm.pbest_cost, swarm.current_cost = np.split(costs, 2)
            swarm.pbest_pos, swarm.pbest_cost = backend.compute_pbest(swarm)
            swarm.best_cost = np.inf
            swarm.best_pos, swarm.best_cost = star.compute_gbest(swarm)
            with seeded_globals(rng):
                swarm.velocity = star.compute_velocity(swarm, (-0.5, 0.5), speeds, cube)
            swarm.position = star.compute_position(swarm, cube, edges)
