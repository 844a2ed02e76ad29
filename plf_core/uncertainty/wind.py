"""A wind turbine's output as a share of its rating."""

from dataclasses import dataclass
from functools import cached_property
from typing import Protocol

import numpy as np
from scipy.special import ndtr, ndtri

from plf_core.arrays import FloatArray
from plf_core.uncertainty.marginals import SCORES, Continuous, Marginal, Quadrature

_NODES_PER_STRETCH = 64


class TurbineCurve(Protocol):
    @property
    def corners_m_s(self) -> tuple[float, ...]:
        """The speeds between which the curve is smooth."""

    def __call__(self, speed_m_s: FloatArray) -> FloatArray: ...


@dataclass(frozen=True)
class PowerCurve:
    """Zero up to cut-in, rising with speed^exponent to the rating, and zero beyond cut-out."""

    cut_in_m_s: float
    rated_m_s: float
    cut_out_m_s: float
    exponent: int

    @property
    def corners_m_s(self) -> tuple[float, ...]:
        return self.cut_in_m_s, self.rated_m_s, self.cut_out_m_s

    def __call__(self, speed_m_s: FloatArray) -> FloatArray:
        start = self.cut_in_m_s**self.exponent
        full = self.rated_m_s**self.exponent
        ramp = np.clip(speed_m_s, self.cut_in_m_s, self.rated_m_s) ** self.exponent
        return (ramp - start) / (full - start) * (speed_m_s <= self.cut_out_m_s)  # Gupta 4.7


@dataclass(frozen=True)
class TabulatedCurve:
    """Straight lines between the points, and zero outside them."""

    corners_m_s: tuple[float, ...]
    shares: tuple[float, ...]

    def __call__(self, speed_m_s: FloatArray) -> FloatArray:
        return np.interp(speed_m_s, self.corners_m_s, self.shares, left=0, right=0)


class WindOutput(Marginal):
    def __init__(self, speed_m_s: Marginal, curve: TurbineCurve) -> None:
        self._speed_m_s, self._curve = speed_m_s, curve

    @cached_property
    def quadrature(self) -> Quadrature:
        """Nodes on each smooth stretch, so that the masses at zero and at the rating are exact."""
        speeds = self._speed_m_s.quadrature
        if isinstance(self._speed_m_s, Continuous):
            corners = np.interp(self._curve.corners_m_s, self._speed_m_s.table, ndtr(SCORES))
            edges = np.r_[0, corners, 1]
            nodes, weights = np.polynomial.legendre.leggauss(_NODES_PER_STRETCH)
            halves = np.diff(edges)[:, None] / 2
            levels = (edges[:-1, None] + halves * (nodes + 1)).ravel().clip(0, 1)
            speeds = Quadrature(
                self._speed_m_s.at_scores(ndtri(levels)), (halves * weights).ravel()
            )
        return Quadrature(self._curve(speeds.values), speeds.weights)

    def at_scores(self, scores: FloatArray) -> FloatArray:
        return self._curve(self._speed_m_s.at_scores(scores))

    @property
    def cause(self) -> Marginal:
        return self._speed_m_s
