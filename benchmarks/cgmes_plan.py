"""A plan for a CGMES model, confirmed by OpenLoadFlow: python benchmarks/cgmes_plan.py MODEL.zip

It plans the study that `rpp init` writes, and puts the plan into pypowsybl's own network.
"""

import logging
import sys
import tempfile
import warnings
from pathlib import Path
from typing import Any

import numpy as np
import pandas as pd
import pypowsybl
from measuring import markdown_table

import rpp
from plf_core import Network
from rpp.commands.init.run import write_template


def with_plan(path: str, result: rpp.PlanResult) -> Any:
    theirs, case = pypowsybl.network.load(path), result.planned_case
    buses, branches = theirs.get_bus_breaker_view_buses(), case.annex.texts("branch_key")
    levels = theirs.get_voltage_levels(all_attributes=True)
    if (levels.topology_kind != "BUS_BREAKER").any():
        sys.exit("give a bus-branch model: this script adds no bays to a node-breaker one")
    for tap in result.taps.itertuples():
        theirs.update_ratio_tap_changers(id=branches[tap.branch - 1], tap=round(tap.position))
    for bank in result.capacitors.itertuples():
        name, kv = f"planned at {bank.bus}", case.buses.base_kv[bank.bus - 1]
        place = {"voltage_level_id": buses.voltage_level_id.iloc[bank.bus - 1]}
        place |= {"bus_id": buses.index[bank.bus - 1], "section_count": 1, "model_type": "LINEAR"}
        steps = {"g_per_section": 0.0, "b_per_section": bank.q_mvar / kv**2, "max_section_count": 1}
        theirs.create_shunt_compensators(_frame(name, place), _frame(name, steps))
    table, banks = case.regulators, case.annex.texts("bank_key")
    for device, element, bus, vm_set_pu in zip(
        table.device, table.element, table.bus, table.vm_set_pu, strict=True
    ):
        update, keys = {
            1: (theirs.update_generators, case.annex.texts("gen_key")),
            3: (theirs.update_ratio_tap_changers, branches),
            4: (theirs.update_shunt_compensators, banks),
        }[device]
        update(id=keys[element - 1], target_v=vm_set_pu * case.buses.base_kv[bus - 1])
    return theirs


def _frame(name: str, columns: dict[str, Any]) -> Any:
    return pd.DataFrame([columns], index=pd.Index([name], name="id"))


def voltages_pu(theirs: Any, case: Network, controls_act: bool) -> Any:
    buses = theirs.get_bus_breaker_view_buses()
    settings = {
        "slackBusSelectionMode": "NAME",
        "slackBusesIds": buses.bus_id.iloc[int(np.argmax(case.buses.type == 3))],
        "newtonRaphsonConvEpsPerEq": "1e-9",
        "shuntVoltageControlMode": "INCREMENTAL_VOLTAGE_CONTROL",
    }
    parameters = pypowsybl.loadflow.Parameters(
        distributed_slack=False,
        read_slack_bus=False,
        transformer_voltage_control_on=controls_act,
        shunt_compensator_voltage_control_on=controls_act,
        provider_parameters=settings,
    )
    status = pypowsybl.loadflow.run_ac(theirs, parameters)[0].status.name
    if status != "CONVERGED":
        sys.exit(f"OpenLoadFlow ended with {status}")
    return theirs.get_bus_breaker_view_buses().v_mag.to_numpy() / case.buses.base_kv[: len(buses)]


def main(path: str) -> None:
    with tempfile.TemporaryDirectory() as folder:
        write_template(str(Path(path).resolve()), Path(folder, "study.toml"))
        result = rpp.plan(Path(folder, "study.toml"))
    print(result.status, f"with a profit of {result.annual_profit:,.0f} a year")
    case, rows = result.planned_case, []
    ours = rpp.pf(case, controls="automatic")
    limits = result.risk[result.risk.quantity == "vm_pu"]
    for controls_act in (True, False):
        theirs = with_plan(path, result)
        if not controls_act and len(ours.banks):
            states = ours.banks.state.round().astype(int).tolist()
            theirs.update_shunt_compensators(id=case.annex.texts("bank_key"), section_count=states)
        vm_pu = voltages_pu(theirs, case, controls_act)
        limited = vm_pu[limits.element - 1]
        margin_pu = np.minimum(limited - limits.lower_limit, limits.upper_limit - limited).min()
        gap_pu = np.nanmax(np.abs(vm_pu - ours.buses.vm_pu[: vm_pu.size]))
        banks = "Its own controls" if controls_act else "Where ours rest"
        rows.append([banks, f"{gap_pu:.1e}", f"{margin_pu:.4f}"])
    print(markdown_table(["Banks", "Largest gap (p.u.)", "Least margin (p.u.)"], rows))


if __name__ == "__main__":
    logging.disable(logging.WARNING)
    warnings.simplefilter("ignore")
    main(sys.argv[1])
