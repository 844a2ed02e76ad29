"""Continuation power flow: the curve of solutions as one input grows, through its nose."""

from dataclasses import dataclass
from typing import NamedTuple

import numpy as np
from scipy.sparse import block_array
from scipy.sparse.linalg import splu

from plf_core.arrays import FloatArray
from plf_core.powerflow.batch_flow import BatchLoadFlow
from plf_core.powerflow.kernel.batch import start_lanes
from plf_core.powerflow.kernel.continuous_control import advance_settings, take_out_changes
from plf_core.powerflow.kernel.equations import advance, compute_mismatch, fill_jacobian
from plf_core.powerflow.kernel.layout import LIMIT_EXCESS, NORM, SWITCH_ABOVE
from plf_core.powerflow.kernel.outputs import compute_outputs
from plf_core.powerflow.kernel.q_limits import measure_limit_excess, switch_limits
from plf_core.powerflow.operating_point.pivoting import first_lane_jacobian

_LONGEST_STEP, _SHORTEST_STEP = 0.04, 1e-6  # of the variable that moves most
_MOST_POINTS, _CORRECTIONS = 2000, 12
_TOLERANCE_PU, _SWITCH_PU = 1e-9, 1e-7
_LOWER_BRANCH_SHARE = 0.6  # of the nose's loading, down to which the curve is followed


class _Point(NamedTuple):
    voltage: FloatArray
    at_limit: FloatArray
    loading: float
    tangent: FloatArray  # the buses' (angle, magnitude) pairs, then the loading


@dataclass(frozen=True, eq=False)
class NoseCurve:
    """`values` has the load flow's outputs at each `loading`.

    It is empty if the start has no solution.
    """

    loading: FloatArray
    values: FloatArray
    has_nose: bool

    @property
    def nose(self) -> int:
        return int(self.loading.argmax())


def trace(batch_flow: BatchLoadFlow, most_loading: float = 100.0) -> NoseCurve:
    """Continuation in the load flow's only input, with Q limits if it enforces them."""
    tracer = _Tracer(batch_flow)
    point = tracer.start()
    step = _LONGEST_STEP
    turned = False
    points = [] if point is None else [point]
    while point is not None and len(points) < _MOST_POINTS and point.loading < most_loading:
        ahead = tracer.follow(point, step, cross_limit=step <= _SHORTEST_STEP)
        turns = ahead is not None and not turned and ahead.tangent[-1] <= 0
        if (ahead is None or turns) and step > _SHORTEST_STEP:
            step /= 4  # close in on the nose, or on a limit that ends the curve
            continue
        if ahead is None:
            break
        point, turned = ahead, turned or turns
        step = _LONGEST_STEP if turns else min(2 * step, _LONGEST_STEP * max(point.loading, 1))
        points.append(point)
        if turned and point.loading < _LOWER_BRANCH_SHARE * max(each.loading for each in points):
            break
    values = np.array([tracer.outputs(each) for each in points]).reshape(
        len(points), len(batch_flow.outputs)
    )
    loading = np.array([each.loading for each in points])
    return NoseCurve(loading, values, bool(points) and loading.max() < most_loading)


class _Tracer:
    """Works on the first lane of the kernel's workspace, with a pivoting solver."""

    def __init__(self, batch_flow: BatchLoadFlow) -> None:
        self._kernel, self._batch = batch_flow.single_lane(inputs=1)

    def start(self) -> _Point | None:
        base = self._kernel.base
        if not base.factors.size:
            return None
        upward = np.r_[np.zeros(2 * base.at_limit.size), 1.0]
        return self._correct(_Point(base.voltage, base.at_limit, 0.0, upward), 0.0)

    def follow(self, point: _Point, step: float, cross_limit: bool) -> _Point | None:
        """The next point, with every generator on the right side of its limits."""
        ahead = self._correct(point, step)
        for _ in range(5):
            if ahead is None or self._excess(ahead) <= _SWITCH_PU:
                return ahead
            switched = self._switched(ahead)
            ahead = self._correct(switched, 0.0)
            if ahead is not None and cross_limit:
                # The curve may turn back at a limit: go the way that keeps the unit consistent.
                ways = [
                    self._correct(ahead._replace(tangent=sign * ahead.tangent), 1e-3)
                    for sign in (1, -1)
                ]
                solved = [way for way in ways if way is not None]
                return min(solved, key=self._excess, default=None)
        return None

    def outputs(self, point: _Point) -> FloatArray:
        kernel = self._kernel
        self._load(point)
        compute_outputs(kernel.pattern, kernel.grid, kernel.output_table, kernel.work)
        return kernel.work.values[:, 0].copy()

    def _load(self, point: _Point) -> FloatArray:
        """Put the point into the workspace, and return its mismatch."""
        kernel = self._kernel
        batch = self._batch._replace(inputs=self._batch.inputs + point.loading)
        batch.inputs.flags.writeable = False
        at = kernel.base._replace(voltage=point.voltage, at_limit=point.at_limit)
        start_lanes(at, kernel.kernel_inputs, batch, kernel.work, 1)
        compute_mismatch(kernel.pattern, kernel.grid, kernel.work)
        return kernel.work.step[:, 0].copy()

    def _moved(self, point: _Point, change: FloatArray) -> _Point:
        work = self._kernel.work
        self._load(point)
        work.step[:, 0] = change[:-1]
        take_out_changes(self._kernel.grid.regulators, work)
        advance(work)
        advance_settings(self._kernel.grid.regulators, work)
        return point._replace(voltage=work.voltage[:, 0].copy(), loading=point.loading + change[-1])

    def _correct(self, point: _Point, step: float) -> _Point | None:
        """Predict along the tangent, and return to the curve with its fastest variable held."""
        kernel, point = self._kernel, self._moved(point, step * point.tangent)
        for _ in range(_CORRECTIONS):
            growth = self._load(point._replace(loading=point.loading + 1))
            mismatch = self._load(point)
            norm = kernel.work.lane[NORM, 0]
            if not norm < 1e3:
                return None
            fill_jacobian(kernel.pattern, kernel.grid, kernel.work)
            jacobian = first_lane_jacobian(kernel.pattern, kernel.work)
            held = np.abs(point.tangent).argmax()  # one entry keeps the border sparse
            border = np.eye(1, point.tangent.size, int(held)) * np.sign(point.tangent[held])
            try:
                factors = splu(
                    block_array(
                        [
                            [jacobian, (mismatch - growth)[:, None]],
                            [border[:, :-1], border[:, -1:]],
                        ],
                        format="csc",
                    )
                )
            except RuntimeError:
                return None
            if norm <= max(_TOLERANCE_PU, kernel.grid.tolerance):
                tangent = factors.solve(np.r_[0 * mismatch, 1])
                return point._replace(tangent=tangent / np.abs(tangent).max())
            point = self._moved(point, factors.solve(np.r_[mismatch, 0]))
        return None

    def _excess(self, point: _Point) -> float:
        self._load(point)
        measure_limit_excess(self._kernel.grid, self._kernel.work)
        return float(self._kernel.work.lane[LIMIT_EXCESS, 0])

    def _switched(self, point: _Point) -> _Point:
        work = self._kernel.work
        self._load(point)
        work.lane[SWITCH_ABOVE] = _SWITCH_PU
        switch_limits(self._kernel.grid, work)
        return point._replace(
            voltage=work.voltage[:, 0].copy(), at_limit=work.at_limit[:, 0].copy()
        )
