"""How far one step of each tap or bank moves the regulated voltages."""

from collections.abc import Iterator

import numpy as np

from plf_core.arrays import FloatArray
from plf_core.network.regulator_groups import tap_ratios
from plf_core.network.tables.regulators import Device
from plf_core.powerflow.kernel import regulator_arrays as at
from plf_core.powerflow.kernel.batch import start_lanes
from plf_core.powerflow.kernel.elimination import substitute
from plf_core.powerflow.kernel.equations import compute_mismatch
from plf_core.powerflow.kernel.lanes import WIDTH
from plf_core.powerflow.kernel.layout import BaseSolution
from plf_core.powerflow.operating_point.base_solution import regulator_states, single_workspace
from plf_core.powerflow.preparation.circuit import Circuit

_NO_EFFECT_PU = 1e-5
_LEAST_INTERACTION = 0.02  # of a step of its own


def step_effects_pu(circuit: Circuit, base: BaseSolution) -> FloatArray:
    """For each group, that of its largest step at the base solution. 0 if it takes no steps."""
    return np.diag(cross_effects_pu(circuit, base)).copy()


def interacting(circuit: Circuit, base: BaseSolution) -> tuple[bool, ...]:
    """For each group, whether where it can rest depends on where another one rests."""
    kinds = circuit.grid.regulators.places[:, at.KIND]
    banded = np.array([each.group.play_pu > 0 for each in circuit.regulators.wired], dtype=bool)
    stepped, effects_pu = kinds >= at.STEPPED_TAP, np.abs(cross_effects_pu(circuit, base))
    own_pu = np.diag(effects_pu)
    moved = (effects_pu - np.diag(own_pu)).max(axis=1) > (_LEAST_INTERACTION * own_pu).clip(
        _NO_EFFECT_PU
    )
    unknown = (banded & (kinds == at.CONTINUOUS)).any() or (
        not base.factors.size and stepped.sum() > 1
    )
    return tuple((stepped & (moved | unknown)).tolist())


def cross_effects_pu(circuit: Circuit, base: BaseSolution) -> FloatArray:
    """(groups, groups): on the first one's bus, from a step of the second."""
    places, terms = circuit.grid.regulators[:2]
    effects_pu = np.zeros((len(places), len(places)))
    stepped = np.flatnonzero(places[:, at.KIND] >= at.STEPPED_TAP)
    if not (stepped.size and base.factors.size):
        return effects_pu
    kernel_inputs, batch, work = single_workspace(circuit)
    for first in range(0, stepped.size, WIDTH):
        chosen = stepped[first : first + WIDTH]
        lanes, states = np.arange(chosen.size), regulator_states(circuit, work.voltage)
        start_lanes(base, kernel_inputs, batch, work, WIDTH)
        present = states[chosen, at.SETTING, lanes].astype(int)
        way = np.where(present < terms[chosen, at.MOST], 1, -1)
        states[chosen, at.SETTING, lanes] += way
        compute_mismatch(circuit.pattern, circuit.grid, work)
        substitute(circuit.pattern, base.factors, work.step)
        buses = places[:, at.BUS]
        vm_pu = np.hypot(base.voltage[2 * buses], base.voltage[2 * buses + 1])
        steps = [circuit.regulators.steps[each] for each in chosen]
        taken = np.minimum(present, present + way)
        to_largest = [each.max() / each[n] for each, n in zip(steps, taken, strict=True)]
        effects_pu[:, chosen] = (
            np.outer(vm_pu, way * to_largest) * work.step[2 * buses + 1][:, lanes]
        )
    return effects_pu


def step_notes(circuit: Circuit, effects_pu: FloatArray) -> Iterator[str]:
    pairs = list(zip((each.group for each in circuit.regulators.wired), effects_pu, strict=True))
    if narrow := [(group, pu) for group, pu in pairs if pu > group.deadband_pu]:
        group, effect_pu = max(narrow, key=lambda pair: pair[1] - pair[0].deadband_pu)
        yield (
            f"One step of {group} moves bus {group.bus} by {effect_pu:.2g} p.u., which is more "
            f"than its deadband of {group.deadband_pu:.2g}{_and_others(len(narrow))}. It may never "
            "settle: widen the deadband."
        )
    network = circuit.network
    for row in network.regulators.acting_rows(Device.TAP).tolist():
        ratios, ratio = tap_ratios(network, row), network.branches.tap_ratio[row]
        if ratios.size > 1 and not ratios[0] - 1e-4 <= ratio <= ratios[-1] + 1e-4:
            yield (
                f"The tap of branch {row + 1} stands at {ratio:.4g}, outside its range of "
                f"{ratios[0]:.4g} to {ratios[-1]:.4g}. That counts as one more position."
            )
    if wrong := [group for group, pu in pairs if pu < -_NO_EFFECT_PU]:
        yield (
            f"A step of {wrong[0]} moves bus {wrong[0].bus} the wrong way"
            f"{_and_others(len(wrong))}, so it runs to its end. Check which bus it regulates."
        )


def _and_others(count: int) -> str:
    return f" (and so with {count - 1} more)" * (count > 1)
