"""Puts a plan's set points, switched banks and compensators into a copy of the net."""

from typing import Any

import numpy as np

from plf_core.errors import listing
from plf_core.formats.extras import library
from plf_core.formats.pandapower.controllers import (
    controlled,
    controller_settings,
    is_modelled,
)
from plf_core.formats.pandapower.reader import ReadNet
from plf_core.formats.pandapower.rows import Element, elements
from plf_core.network.model import Network
from plf_core.network.regulator_groups import tap_ratios
from plf_core.network.tables.regulators import Device, Regulators

_TIME_SERIES = "ConstControl"  # it gives the net its next step, and does nothing in one load flow


class ControlChanges:
    """Each tap and bank that regulates gets one controller, so `run_control` follows the plan."""

    def __init__(self, net: Any, read: ReadNet, planned: Network) -> None:
        self._net, self._read, self._planned = net, read, planned
        self._pandapower = library("pandapower", "pandapower")
        self._control = library("pandapower.control", "pandapower")
        self._notes: list[str] = []
        self._retired: dict[tuple[str, int], int] = {}  # each controller's index, by its element
        self._shunts = [
            *read.banks,
            *map(self._new_shunt, range(len(read.banks), len(planned.banks))),
        ]

    def apply(self, runs_control: bool) -> list[str]:
        """Returns what the net cannot hold."""
        planned = self._planned.regulators
        adders = {
            Device.TAP: self._tap,
            Device.BANK: self._bank,
            Device.COMPENSATOR: self._compensator,
        }
        self._retire_controllers(planned, runs_control)
        for row in np.flatnonzero(planned.acts).tolist():
            if (adder := adders.get(Device(planned.device[row]))) is not None:
                adder(planned.select([row]))
        if (planned.acts & (planned.device == Device.GENERATOR)).any():
            self._notes.append(
                "pandapower's generators regulate only their own bus, so that is not carried over."
            )
        return self._notes

    def _retire_controllers(self, planned: Regulators, runs_control: bool) -> None:
        """Where the net must be run with its controllers, no old one may undo the plan."""
        stepping, before = planned.device >= Device.TAP, self._read.network.regulators
        held = (stepping & ~planned.acts).any()
        if held and not (runs_control or (stepping & planned.acts).any()):
            self._notes.append(
                "The plan holds the net's controllers fixed, so run it without run_control."
            )
            return
        acting = {(device, n) for device, n in zip(planned.device, planned.element, strict=True)}
        if held or any(
            d >= Device.TAP and (d, n) not in acting
            for d, n in zip(before.device, before.element, strict=True)
        ):
            self._notes.append(
                "The controllers that do not act in the plan do not act in this net either."
            )
        others = []
        for row in elements(self._net, "controller"):
            kind, settings = controller_settings(row)
            if not row.in_service or kind == _TIME_SERIES:
                continue
            self._net.controller.loc[row.index, "in_service"] = False
            if is_modelled(kind, settings):
                self._retired[controlled(kind, settings)[0]] = row.index
            else:
                others.append(f"{row.key} ({kind})")
        if others:
            self._notes.append(
                f"The plan was verified without {listing(others)}, which is now out of service."
            )

    def _renumber(self, new: Any, kind: str, index: int) -> None:
        """A new controller takes the index of the element's old one, to which others may refer."""
        if (place := self._retired.get((kind, index))) is not None:
            table = self._net.controller.drop(index=place).rename(index={new.index: place})
            self._net["controller"], new.index = table.sort_index(), place

    def _limit_tap(self, row: int, trafo: Element) -> None:
        """To a range that the study gives."""
        own, wanted = (tap_ratios(each, row) for each in (self._read.network, self._planned))
        changer = self._read.network.tap_positions.changers.get(row)
        if own.shape == wanted.shape and np.allclose(own, wanted):
            return
        within = own[(own > wanted[0] - 1e-6) & (own < wanted[-1] + 1e-6)]
        if changer is not None and within.size:
            ends = sorted(changer.position_at(ratio) for ratio in within[[0, -1]].tolist())
            self._net[trafo.kind].loc[trafo.index, ["tap_min", "tap_max"]] = ends
        if within.shape != wanted.shape or not np.allclose(within, wanted):
            self._notes.append(
                f"{trafo.key} lacks the study's ratios, so its controller rests at others."
            )

    def _new_shunt(self, bank: int) -> int:
        banks, states = self._planned.banks, self._planned.bank_states
        levels = states.bs_mvar[states.bank == bank + 1]
        return self._pandapower.create_shunt(
            self._net,
            banks.bus[bank] - 1,
            q_mvar=-levels[1],
            step=int(banks.state[bank]),
            max_step=levels.size - 1,
            name="planned",
        )

    def _tap(self, one: Regulators) -> None:
        transformer = self._read.transformers[int(one.element[0]) - 1][0]
        trafo, set_pu, half_pu = (
            transformer.row,
            float(one.vm_set_pu[0]),
            float(one.deadband_pu[0]) / 2,
        )
        node = self._planned.node_rows[
            self._planned.bus_rows(
                [one.bus[0], *(trafo.bus(f"{s}_bus") for s in transformer.sides)]
            )
        ]
        if node[0] not in node[1:]:
            self._notes.append(
                f"pandapower's controllers regulate only a terminal, so {trafo.key} gets none."
            )
            return
        place: dict[str, Any] = {
            "side": transformer.sides[node[1:].tolist().index(node[0])],
            "element": trafo.kind,
        }
        place["level"] = [0, 1]  # alone first, then again beside the banks
        self._limit_tap(int(one.element[0]) - 1, trafo)
        if "autoTapSetp" in trafo:
            self._net[trafo.kind].loc[trafo.index, "autoTapSetp"] = set_pu
        if one.continuous[0]:
            new = self._control.ContinuousTapControl(self._net, trafo.index, set_pu, **place)
        else:
            new = self._control.DiscreteTapControl(
                self._net, trafo.index, set_pu - half_pu, set_pu + half_pu, **place
            )
        self._renumber(new, trafo.kind, trafo.index)

    def _bank(self, one: Regulators) -> None:
        shunt = self._shunts[one.element[0] - 1]
        new = self._control.DiscreteShuntController(
            self._net,
            shunt,
            float(one.vm_set_pu[0]),
            bus_index=int(one.bus[0]) - 1,
            tol=float(one.deadband_pu[0]) / 2,
            level=1,
        )
        self._renumber(new, "shunt", shunt)

    def _compensator(self, one: Regulators) -> None:
        """A new one is a generator behind the reactance that gives its slope."""
        net, row, set_pu = self._net, int(one.element[0]) - 1, float(one.vm_set_pu[0])
        if row < len(self._read.network.compensators):
            key = self._read.network.annex.texts("compensator_key")[row]
            net.svc.loc[int(key.split()[1]), "set_vm_pu"] = set_pu
            return
        new = self._planned.compensators.select([row])
        bus, rating_mvar = int(new.bus[0]) - 1, float(new.rating_mvar[0])
        name = "planned " + ("STATCOM" if new.is_statcom[0] else "SVC")
        if slope_pu := float(new.slope_pu[0]):
            outer, bus = bus, self._pandapower.create_bus(net, net.bus.vn_kv[bus], name=name)
            self._pandapower.create_impedance(net, outer, bus, 0, slope_pu, rating_mvar, name=name)
        limits = {
            "min_q_mvar": rating_mvar * new.least_share[0],
            "max_q_mvar": rating_mvar * new.most_share[0],
        }
        self._pandapower.create_gen(net, bus, 0, set_pu, name=name, **limits)
        self._notes.append(
            f"The {name} is a generator in the net, so its Q limits do not follow the voltage."
        )
