"""Tap ratios as inputs that act linearly on the admittances."""

import numpy as np

from plf_core.arrays import ComplexArray, FloatArray, IntArray
from plf_core.network.admittance import pi_admittances, series_impedances
from plf_core.network.model import Network
from plf_core.network.tables.taps import FOLLOWERS, following_changes
from plf_core.powerflow.input_map import BRANCH_ENTRIES, Effect, Target


class TapInputs:
    """Two inputs serve a tap that moves only its ratio. Any other sets whole admittances."""

    def __init__(self, network: Network, rows: IntArray) -> None:
        self._network, self._rows = network, rows
        changers = network.tap_positions.changers
        followed = [changers[row] for row in rows.tolist() if row in changers]
        following = [each.row for changer in followed for each in changer.followers]
        self._whole = np.unique(following).astype(int)
        self._plain = ~np.isin(rows, self._whole)
        self.effects = [
            Effect(target, row, 1)
            for target in (Target.INVERSE_TAP, Target.INVERSE_TAP_SQUARED)
            for row in rows[self._plain].tolist()
        ] + [
            Effect(target, row, gain)
            for row in self._whole.tolist()
            for target in BRANCH_ENTRIES
            for gain in (1, 1j)
        ]

    def values(self, ratios: FloatArray) -> FloatArray:
        """(settings, inputs) for (settings, taps) ratios. Only differences between rows count."""
        inverse = 1 / ratios[:, self._plain]
        plain = np.c_[inverse, inverse**2]
        return np.c_[plain, self._admittances(ratios)] if self._whole.size else plain

    def _admittances(self, ratios: FloatArray) -> FloatArray:
        admittances = admittances_at(self._network, self._whole, self._rows, ratios)
        circuits = self._network.branches.circuits[self._whole, None]
        return (admittances / circuits).reshape(len(ratios), -1).view(float)


def admittances_at(
    network: Network, rows: IntArray, tap_rows: IntArray, ratios: FloatArray
) -> ComplexArray:
    """(settings, rows, 4) of the sorted `rows`, for (settings, taps) ratios of the `tap_rows`."""
    branches, changers = network.branches, network.tap_positions.changers
    impedance = series_impedances(network, branches.in_service)
    present = {**vars(branches), "r_pu": impedance.real, "x_pu": impedance.imag}
    columns = {
        name: np.tile(present[name][rows], (len(ratios), 1))
        for name in ("tap_ratio", "b_pu", *FOLLOWERS)
    }
    among = np.isin(tap_rows, rows)
    columns["tap_ratio"][:, np.searchsorted(rows, tap_rows[among])] = ratios[:, among]
    moving = {row: ratios[:, n] for n, row in enumerate(tap_rows.tolist()) if row in changers}
    for row, name, change in following_changes(branches, changers, moving):
        if row in rows:
            columns[name][:, np.searchsorted(rows, row)] += change
    series = 1 / (columns["r_pu"] + 1j * columns["x_pu"])
    return pi_admittances(series, columns, np.ones(rows.size, dtype=bool))
