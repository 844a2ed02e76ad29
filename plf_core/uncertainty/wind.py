"""A wind farm's output as a share of its rating."""

from dataclasses import dataclass
from functools import cached_property
from typing import Any

import numpy as np
from scipy.special import ndtr

from plf_core.arrays import FloatArray
from plf_core.uncertainty.marginals import Quadrature

_RAMP_NODES = 96


@dataclass(frozen=True)
class PowerCurve:
    """Zero up to cut-in, rising with speed^exponent to the rating, and zero beyond cut-out."""

    cut_in_m_s: float
    rated_m_s: float
    cut_out_m_s: float
    exponent: int

    def __call__(self, speed_m_s: FloatArray) -> FloatArray:
        start, full = self.cut_in_m_s**self.exponent, self.rated_m_s**self.exponent
        ramp = (np.maximum(speed_m_s, 0) ** self.exponent - start) / (full - start)
        return np.where(speed_m_s > self.cut_out_m_s, 0.0, np.clip(ramp, 0, 1))


@dataclass(frozen=True, eq=False)
class WindOutput:
    """`speed_m_s` is a frozen scipy distribution."""

    speed_m_s: Any
    curve: PowerCurve

    @cached_property
    def quadrature(self) -> Quadrature:
        """The point masses at zero and at the rating, and Gauss-Legendre nodes on the ramp."""
        curve = self.curve
        calm, ramp_top, running = self.speed_m_s.cdf(
            [curve.cut_in_m_s, curve.rated_m_s, curve.cut_out_m_s]
        )
        nodes, weights = np.polynomial.legendre.leggauss(_RAMP_NODES)
        half = (ramp_top - calm) / 2
        ramp = curve(self.speed_m_s.ppf(calm + half * (nodes + 1)))
        return Quadrature(
            np.r_[0.0, ramp, 1.0], np.r_[calm + 1 - running, half * weights, running - ramp_top]
        )

    def at_scores(self, scores: FloatArray) -> FloatArray:
        return self.curve(self.speed_m_s.ppf(ndtr(scores)))
