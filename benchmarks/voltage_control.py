"""Automatic taps beside pandapower's controllers: python benchmarks/voltage_control.py"""

import logging
import warnings
from collections.abc import Callable
from functools import partial
from typing import Any

import numpy as np
import pandapower
import simbench
from measuring import markdown_table, seconds
from pandapower import control, networks

from plf_core import PowerFlow, read_case

COMPARED, BUS_SOLUTIONS, ROUNDS = 200, 2_000_000, 7
BAND_PU = (0.97, 0.99)  # several steps from where the taps stand
NETS: dict[str, Callable[[], Any]] = {
    "mv_oberrhein": networks.mv_oberrhein,
    "1-MV-rural--0-sw": partial(simbench.get_simbench_net, "1-MV-rural--0-sw"),
    "1-MV-urban--0-sw": partial(simbench.get_simbench_net, "1-MV-urban--0-sw"),
}


def with_controllers(net: Any) -> Any:
    """On each transformer from the high-voltage grid."""
    for index in net.trafo.index[net.trafo.vn_hv_kv > 100]:
        net.trafo.loc[index, "tap_changer_type"] = "Ratio"
        control.DiscreteTapControl(net, index, *BAND_PU)
    return net


def compare(name: str) -> list[str]:
    """All loads share a factor from 0.1 to 1.6, and each has another with a spread of 10 %."""
    net, rng = with_controllers(NETS[name]()), np.random.default_rng(1)
    network, scenarios = read_case(net), BUS_SOLUTIONS // len(net.bus)
    factors = rng.uniform(0.1, 1.6, (scenarios, 1)) * rng.normal(1, 0.1, (scenarios, len(net.load)))
    load_mva = network.bus_totals(network.loads.bus, (factors * network.loads.power_mva).T).T
    loads = (load_mva - network.static_mva).real.copy(), (load_mva - network.static_mva).imag.copy()
    fixed, automatic = (PowerFlow(network, "ignore", 1, controls=c) for c in ("fixed", "automatic"))
    ours = automatic.solve(*loads, quantities=["vm_pu", "tap_position"])
    two_threads = PowerFlow(network, "ignore", 2, controls="automatic").solve(*loads)
    if not (ours.converged.all() and np.array_equal(ours.vm_pu, two_threads.vm_pu, equal_nan=True)):
        raise SystemExit(f"{name}: a scenario is unsolved, or depends on the threads")

    start, scaling = net.trafo.tap_pos.copy(), net.load.scaling.copy()
    rows, gap_pu, peer_seconds, moves = network.bus_rows(net.bus.index + 1), 0.0, [], []
    for n in range(COMPARED):
        net.trafo["tap_pos"], net.load["scaling"] = start.copy(), scaling * factors[n]
        run = partial(pandapower.runpp, net, run_control=True, lightsim2grid=False)
        peer_seconds.append(seconds(run))
        positions = ours["tap_position"][n, len(net.line) :][: len(net.trafo)]
        if (positions != net.trafo.tap_pos).any():
            raise SystemExit(f"{name}: the positions differ in scenario {n}")
        gap_pu = max(gap_pu, np.nanmax(np.abs(ours.vm_pu[n, rows] - net.res_bus.vm_pu)))
        moves.append((net.trafo.tap_pos - start).abs().max())
    jobs = [partial(flow.solve, *loads) for flow in (fixed, automatic)]
    rounds = [[seconds(job) for job in jobs] for _ in range(1 + ROUNDS)][1:]
    fixed_us, automatic_us = np.median(rounds, axis=0) / scenarios * 1e6
    peer_us = np.mean(peer_seconds[1:]) * 1e6  # the first one compiles
    return [
        name,
        f"{min(moves):g} to {max(moves):g}",
        f"{gap_pu:.0e}",
        f"{automatic_us:.1f}",
        f"{automatic_us / fixed_us:.2f}",
        f"{peer_us / automatic_us:,.0f}",
    ]


def main() -> None:
    warnings.simplefilter("ignore")
    logging.disable(logging.WARNING)
    columns = ["Grid", "Steps taken", "Largest voltage gap (p.u.)", "Our µs per scenario"]
    columns += ["Over ours with fixed taps", "pandapower's over ours"]
    print(markdown_table(columns, map(compare, NETS)))


if __name__ == "__main__":
    main()
