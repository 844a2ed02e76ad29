"""Which sample measures a setup's risks: a plain one, or one that is steered to its tails."""

import math
from typing import NamedTuple

import numpy as np

from plf_core.methods.importance.pilot import Tails
from plf_core.methods.importance.sample import TailSample
from plf_core.methods.importance.steering import PILOT_DRAWS, obstacle, steer
from plf_core.methods.sampling.sample import Sample
from rpp.study.setup import Setup

FEWEST_SAMPLES = 100_000  # so that the losses, and with them the profit, are precise too
_VIOLATIONS_AT_RISK = 200  # at that count, the bound lies 15 % above the estimate
# The plain draws alone vouch for what the shifts miss. With this many violations at the risk, that
# puts the bound a fifth of the risk above the estimate.
_PLAIN_VIOLATIONS_AT_RISK = 21.5
_SHIFTED_DRAWS = 60_000
_WORTHWHILE_SAVING = 1.5  # times fewer load flows, or the simpler count stays
_MOST_TAILS = 256
# A tail sample's quantiles come from so many copies beyond the risk, for each limit and for all.
_FEWEST_COPIES, _MOST_COPIES, _COPIES_OF_ALL_LIMITS = 100, 800, 200_000
_ROUNDING = 1e-6


class Draws(NamedTuple):
    """The size of a sample. With no `shifted` draws it is plain, and needs no pilot."""

    plain: int
    shifted: int = 0
    pilot: int = 0

    @classmethod
    def like(cls, sample: Sample) -> "Draws":
        return cls(sample.plain, sample.size - sample.plain, PILOT_DRAWS)

    def times(self, factor: float) -> "Draws":
        return Draws._make(math.ceil(factor * count) for count in self)


def verification_samples(risk: float, fewest: int = FEWEST_SAMPLES) -> int:
    """Of a plain verdict."""
    return max(math.ceil(_VIOLATIONS_AT_RISK / risk - _ROUNDING), fewest)


def verdict_draws(setup: Setup, fewest: int = FEWEST_SAMPLES, plain: bool = False) -> Draws:
    risk = setup.limits.risk
    counted = Draws(verification_samples(risk, fewest))
    vouching = max(math.ceil(_PLAIN_VIOLATIONS_AT_RISK / risk - _ROUNDING), fewest)
    steered = Draws(vouching, _SHIFTED_DRAWS, PILOT_DRAWS)
    pays = _WORTHWHILE_SAVING * sum(steered) <= counted.plain
    return steered if pays and not plain and not why_plain(setup) else counted


def why_plain(setup: Setup) -> str:
    """Empty if tail samples can serve. Measured steps are each solved equally often instead."""
    if setup.model.steps is not None and setup.outages is None:
        return "each measured step is taken equally often"
    return obstacle(setup)


def nominal_size(setup: Setup) -> int:
    """Of the plain sample that a tail sample's copies stand for."""
    copies = np.clip(
        _COPIES_OF_ALL_LIMITS // max(len(setup.limits), 1), _FEWEST_COPIES, _MOST_COPIES
    )
    return round(copies / setup.limits.risk)


def drawn(
    setup: Setup, draws: Draws, *purpose: str | int, wary: bool = False
) -> tuple[Sample, int]:
    """The sample, and the load flows that steering it took. It shares no draw with those."""
    if not draws.shifted:
        return setup.draw(draws.plain, *purpose), 0
    limits, labels = setup.limits, setup.labels.values()
    shares = np.isfinite(limits.bounds).astype(float)
    steering = steer(
        setup,
        setup.batch_flows(limits.watched, both_sides=True)(),
        Tails.of(limits.bounds, limits.resolution, shares),
        limits.risk / 2,
        draws.pilot,
        setup.streams("pilot", *purpose, *labels),
        _MOST_TAILS,
    )
    mixture = steering.mixture(draws.plain, draws.shifted)
    rng = setup.streams(*purpose, *labels)
    sample = TailSample(setup.model, mixture, nominal_size(setup), rng, wary)
    return sample, steering.load_flows
