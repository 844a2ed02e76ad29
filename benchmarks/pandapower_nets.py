"""Solves pandapower's and SimBench's nets beside `runpp`: python benchmarks/pandapower_nets.py"""

import argparse
import inspect
import logging
import tempfile
import warnings
from collections import Counter
from collections.abc import Callable, Iterator
from functools import partial
from pathlib import Path
from typing import Any

import numpy as np
import pandapower
import simbench
from measuring import seconds
from pandapower import networks

from plf_core import InputError, Network, PowerFlow, read_case

MOST_BUSES, VOLTAGE_GAP_PU, LOSS_GAP = 3000, 1e-6, 1e-4
TIMED = ("1-LV-rural2--0-sw", "1-MV-urban--0-sw", "1-HV-mixed--0-sw", "1-EHV-mixed--0-sw")
BUS_SOLUTIONS, ROUNDS, PEER_SCENARIOS = 1_000_000, 5, 10


def pandapower_nets() -> Iterator[tuple[str, Callable[[], Any]]]:
    """Every function of `pandapower.networks` that needs no argument, and the usual variants."""
    for name, make in inspect.getmembers(networks, inspect.isfunction):
        parameters = inspect.signature(make).parameters.values()
        needs = [p for p in parameters if p.default is p.empty and p.kind != p.VAR_KEYWORD]
        if make.__module__.startswith("pandapower.networks") and not needs:
            yield name, make
    variants = {
        networks.create_cigre_network_mv: ("pv_wind", "all"),
        networks.mv_oberrhein: ("generation",),
        networks.create_synthetic_voltage_control_lv_network: (
            *("rural_2", "village_1", "village_2", "suburb_1"),
        ),
    }
    for make, arguments in variants.items():
        for argument in arguments:
            yield f"{make.__name__}({argument})", partial(make, argument)


def simbench_nets() -> Iterator[tuple[str, Callable[[], Any]]]:
    """Each grid of one voltage level, in its three scenarios, with and without switches."""
    for code in simbench.collect_all_simbench_codes():
        if code.split("-")[1] in ("LV", "MV", "HV", "EHV"):
            yield code, partial(simbench.get_simbench_net, code)


def solved_by_pandapower(net: Any) -> bool:
    for start in ("auto", "dc"):
        try:
            pandapower.runpp(net, init=start, max_iteration=30, tolerance_mva=1e-9)
        except Exception:  # it has many ways to say no
            continue
        return True
    return False


def their_loss_mw(net: Any) -> float:
    kinds = ("line", "trafo", "trafo3w", "impedance")
    switches = net.res_switch.reindex(columns=["p_from_mw", "p_to_mw"])[net.switch.et == "b"]
    return sum(net[f"res_{kind}"].pl_mw.sum() for kind in kinds) + switches.sum().sum()


def gaps(network: Network, net: Any) -> tuple[float, float]:
    """In the complex voltage, and in the loss as a share. Infinite where only one has a voltage."""
    flows = PowerFlow(network, "ignore").solve(quantities=["vm_pu", "va_degree", "loss_mw"])
    ours = (flows.vm_pu * np.exp(1j * np.radians(flows.va_degree)))[0]
    ours = ours[network.bus_rows(net.res_bus.index + 1)]
    theirs = (net.res_bus.vm_pu * np.exp(1j * np.radians(net.res_bus.va_degree))).to_numpy()
    if (np.isnan(ours) != np.isnan(theirs)).any():
        return np.inf, np.inf
    loss_mw = their_loss_mw(net)
    return np.nanmax(np.abs(ours - theirs)), abs(flows["loss_mw"].item() - loss_mw) / (loss_mw or 1)


def compare(name: str, net: Any, folder: Path) -> tuple[str, float, float]:
    if not solved_by_pandapower(net):
        return "not solved by pandapower", 0, 0
    pandapower.to_json(net, str(stored := folder / "net.json"))
    try:
        voltage_pu, loss = np.max([gaps(read_case(form), net) for form in (net, stored)], axis=0)
    except InputError as error:
        print(f"{name} is refused: {error}", flush=True)
        return "refused", 0, 0
    if voltage_pu <= VOLTAGE_GAP_PU and loss <= LOSS_GAP:
        return "agree", voltage_pu, loss
    print(f"{name} differs by {voltage_pu:.1e} p.u., and by {loss:.1e} of the loss", flush=True)
    return "differ", 0, 0


def agreement(title: str, nets: Iterator[tuple[str, Callable[[], Any]]], is_capped: bool) -> bool:
    outcomes = []
    with tempfile.TemporaryDirectory() as folder:
        for name, make in nets:
            net = make()
            if isinstance(net, pandapower.pandapowerNet) and len(net.bus):
                too_large = is_capped and len(net.bus) > MOST_BUSES
                outcomes.append(
                    ("too large", 0, 0) if too_large else compare(name, net, Path(folder))
                )
    words, voltages_pu, losses = zip(*outcomes, strict=True)
    counts = ", ".join(f"{count} {word}" for word, count in Counter(words).most_common())
    print(
        f"{title}: {counts}; within {max(voltages_pu):.0e} p.u. and {max(losses):.0e} of the loss"
    )
    return "differ" not in words


def speed(code: str) -> str:
    """Each load is scaled by its own normal factor. `runpp` starts from its last result."""
    net, rng = simbench.get_simbench_net(code), np.random.default_rng(1)
    network, loads = read_case(net), net.load[["p_mw", "q_mvar"]].to_numpy()
    factors = rng.normal(1, 0.05, (BUS_SOLUTIONS // len(net.bus), len(loads)))
    load_mva = network.bus_totals(network.loads.bus, (factors * network.loads.power_mva).T).T
    net_mva = load_mva - network.static_mva
    p_mw, q_mvar, flow = net_mva.real.copy(), net_mva.imag.copy(), PowerFlow(network, "ignore", 1)

    def theirs() -> None:
        for factor in factors[:PEER_SCENARIOS]:
            net.load[["p_mw", "q_mvar"]] = loads * factor[:, None]
            pandapower.runpp(net, init="results", lightsim2grid=False)

    solved_by_pandapower(net)
    theirs()
    vm_pu = flow.solve(p_mw, q_mvar).vm_pu[PEER_SCENARIOS - 1, network.bus_rows(net.bus.index + 1)]
    if not np.nanmax(np.abs(vm_pu - net.res_bus.vm_pu)) < VOLTAGE_GAP_PU:
        raise SystemExit(f"{code}: the timed scenarios differ")
    rounds = [[seconds(theirs), seconds(partial(flow.solve, p_mw, q_mvar))] for _ in range(ROUNDS)]
    peer_us, our_us = np.median(rounds, axis=0) / [PEER_SCENARIOS, len(factors)] * 1e6
    return f"| {code} | {len(net.bus)} | {peer_us:,.0f} | {our_us:.1f} | {peer_us / our_us:,.0f} |"


def main() -> None:
    parser = argparse.ArgumentParser(description=__doc__)
    parser.add_argument("--only", choices=["pandapower", "simbench", "speed"])
    only = parser.parse_args().only
    warnings.simplefilter("ignore")
    logging.disable(logging.WARNING)
    agree = True
    if only in (None, "pandapower"):
        agree &= agreement("pandapower.networks", pandapower_nets(), is_capped=True)
    if only in (None, "simbench"):
        agree &= agreement("SimBench", simbench_nets(), is_capped=False)
    if only in (None, "speed"):
        print("| Grid | Buses | `runpp`, µs per scenario | Ours | Ratio |\n|---|--:|--:|--:|--:|")
        for code in TIMED:
            print(speed(code), flush=True)
    raise SystemExit(not agree)


if __name__ == "__main__":
    main()
