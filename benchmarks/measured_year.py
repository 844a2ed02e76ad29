"""A SimBench year beside pandapower's time series: python benchmarks/measured_year.py [CODE ...]"""

import logging
import subprocess
import sys
import tempfile
import time
import warnings
from pathlib import Path
from typing import Any

import numpy as np
import pandapower
import pandas as pd
import simbench
from measuring import machine, markdown_table, seconds
from pandapower import timeseries

import rpp

CODES = {"1-MV-rural--2-sw": (0.965, 1.055, 0.1), "1-HV-mixed--1-no_sw": (0.9, 1.1, 2.0)}
PEER_STEPS, CONFIRMED_STEPS, ROUNDS = 1000, 200, 3
STUDY = """case = "net.json"

[power_flow]
controls = "{controls}"

[[profiles]]
from_case = true

[limits]
vm_pu = [{low}, {high}]

[plan]
energy_price_per_mwh = 90.0
lifetime_years = 20
discount_rate = 0.07

[plan.capacitors]
step_mvar = {step}
max_mvar = {most}
cost_per_mvar = 15000.0

{taps}
"""
TAPS = {
    "fixed": "[plan.taps]",
    "automatic": "[plan.regulators]\nmin = 0.96\nmax = 1.08\nstep = 0.005",
}
# Unlike ru_maxrss, Linux's VmHWM leaves out the memory of the process that started this one.
PEAK = "import rpp, sys; rpp.plan(sys.argv[1]); print(open('/proc/self/status').read())"


def write_study(folder: Path, code: str, controls: str) -> Path:
    low, high, step = CODES.get(code, (0.9, 1.1, 0.1))
    keys = {"low": low, "high": high, "step": step, "most": 10 * step, "taps": TAPS[controls]}
    (path := folder / f"{controls}.toml").write_text(STUDY.format(controls=controls, **keys))
    return path


def peer_seconds_per_step(path: Path) -> float:
    """Its reading is spread over the whole year, and its first steps stand for all."""
    start = time.perf_counter()
    net = pandapower.from_json(str(path))
    values = simbench.get_absolute_values(net, profiles_instead_of_study_cases=True)
    simbench.apply_const_controllers(net, values)
    reading = time.perf_counter() - start
    timeseries.run_timeseries(net, range(2), verbose=False)  # compiles
    solving = seconds(lambda: timeseries.run_timeseries(net, range(PEER_STEPS), verbose=False))
    return reading / len(net.profiles["load"]) + solving / PEER_STEPS


def tenfold_ratio(net: Any, folder: Path) -> float:
    """From a CSV file with a column for each load, with one year of hours and with ten."""
    load_mw = simbench.get_absolute_values(net, True)["load", "p_mw"].iloc[::4].add_prefix("load ")
    case, times = rpp.Study(case=net).case, []
    for years in (1, 10):
        table = pd.concat([load_mw] * years)
        table.index = pd.date_range("2010-01-01", periods=len(table), freq="h", name="time")
        table.to_csv(path := folder / "loads.csv", float_format="%.6f")
        study = rpp.Study(case=case, profiles=[{"file": path, "sets": "load"}])
        times.append(min(seconds(lambda s=study: rpp.plf(s, threads=1)) for _ in range(2)))
    return times[1] / times[0]


def confirmation(net: Any, study: Path, automatic: bool) -> list[str]:
    """How far pandapower's voltages lie outside ours, in the extreme steps and in random ones."""
    result = rpp.plan(study)
    steps, planned = result.steps, result.apply_to(net)
    extreme = {*steps.vm_min_pu.nsmallest(20).index, *steps.vm_max_pu.nlargest(20).index}
    others = np.random.default_rng(0).permutation(steps.index.difference(list(extreme)))
    values, gaps, broken = simbench.get_absolute_values(net, True), [], 0
    limits = result.risk.set_index(result.risk.element - 1)
    for step in [*extreme, *others][:CONFIRMED_STEPS]:
        for (kind, column), table in values.items():
            if table.shape[1]:
                planned[kind].loc[table.columns, column] = table.loc[step]
        pandapower.runpp(planned, run_control=automatic)
        vm_pu, ours = planned.res_bus.vm_pu, steps.loc[step]
        outside = np.array([ours.vm_min_pu - vm_pu.min(), vm_pu.max() - ours.vm_max_pu])
        gaps.append(outside.clip(0).max() if automatic else np.abs(outside).max())
        is_broken = not vm_pu[limits.index].between(limits.lower_limit, limits.upper_limit).all()
        broken += is_broken and not ours.violations
    command = [sys.executable, "-W", "ignore", "-c", PEAK, str(study)]
    status = subprocess.run(command, capture_output=True, check=True, text=True).stdout
    peak_kib = int(status.partition("VmHWM:")[2].split()[0])
    return [result.status, f"{peak_kib / 2**20:.2f}", f"{max(gaps):.0e}", str(broken)]


def main() -> None:
    warnings.simplefilter("ignore")
    logging.disable()
    speeds, plans = [], []
    for code in sys.argv[1:] or CODES:
        with tempfile.TemporaryDirectory() as name:
            net, folder = simbench.get_simbench_net(code), Path(name)
            pandapower.to_json(net, str(folder / "net.json"))
            study = write_study(folder, code, "fixed")
            count = len(rpp.plf(study, threads=1).steps)
            ours = (
                min(seconds(lambda s=study: rpp.plf(s, threads=1)) for _ in range(ROUNDS)) / count
            )
            theirs = peer_seconds_per_step(folder / "net.json")
            figures = 1e6 * theirs, 1e6 * ours, theirs / ours
            speeds.append(
                [code, *(f"{each:,.0f}" for each in figures), f"{tenfold_ratio(net, folder):.1f}"]
            )
            for controls in TAPS:
                found = confirmation(
                    net, write_study(folder, code, controls), controls == "automatic"
                )
                plans.append([code, controls, *found])
    print(machine())
    columns = ["Grid", "pandapower, µs a step", "Ours", "Ratio", "Time for ten times the rows"]
    print(markdown_table(columns, speeds), end="\n\n")
    columns = ["Grid", "Taps", "Plan", "GiB", "Largest gap (p.u.)", "Violations that we missed"]
    print(markdown_table(columns, plans))


if __name__ == "__main__":
    main()
