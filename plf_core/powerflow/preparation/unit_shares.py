"""How the generators of one node divide its Q, as the terms of the kernel's outputs."""

import numpy as np

from plf_core.arrays import FloatArray, IntArray


def shares_by_headroom(bus: IntArray, least: FloatArray, most: FloatArray) -> FloatArray:
    """Share a bus's Q by headroom, so that no unit leaves its range before all are at a limit."""
    bounded = np.isfinite(least) & np.isfinite(most)
    rest = np.nan_to_num(np.clip(0, least, most), posinf=0, neginf=0)
    rest[bounded] = (least[bounded] + most[bounded]) / 2

    def bus_total(values: FloatArray) -> FloatArray:
        return np.bincount(bus, values)[bus].astype(float)

    def shares(headroom: FloatArray) -> FloatArray:
        endless = 1.0 * (headroom == np.inf)
        weight = np.where(bus_total(endless) > 0, endless, np.maximum(headroom, 0))
        weight = np.where(bus_total(weight) > 0, weight, 1)
        return weight / bus_total(weight)

    return np.column_stack([rest, bus_total(rest), shares(most - rest), shares(rest - least)])


def shares_by_weight(weights: FloatArray, least: FloatArray, most: FloatArray) -> FloatArray:
    """For the units of one node: in proportion, with each held within its range while another can
    give more. A row has the value at 0, the first slope, and each corner with the slope it adds.
    """
    levels = np.r_[least / weights, most / weights, 0]
    levels = np.unique(levels[np.isfinite(levels)])
    at_corners = np.outer(levels, weights).clip(least, most)
    totals, first = np.unique(at_corners.sum(axis=1), return_index=True)
    at_corners = at_corners[first]

    def beyond(endless: FloatArray) -> FloatArray:
        taking = np.isinf(endless) if np.isinf(endless).any() else most > least
        return weights * taking / (weights @ taking)

    between = np.diff(at_corners, axis=0) / np.diff(totals)[:, None]
    slopes = np.vstack([beyond(least), between, beyond(most)])
    corners = np.stack(np.broadcast_arrays(totals[:, None], np.diff(slopes, axis=0)), axis=1)
    at_zero = at_corners[0] - slopes[0] * totals[0]
    return np.vstack([at_zero, slopes[0], corners.reshape(-1, weights.size)]).T
