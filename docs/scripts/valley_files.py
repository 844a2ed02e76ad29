"""Writes the tutorial's grid and year, which are invented: python docs/scripts/valley_files.py"""

from datetime import datetime
from pathlib import Path

import numpy as np
import pandas as pd
from openpyxl import Workbook
from scipy.signal import lfilter
from scipy.stats import norm, weibull_min

BUNDLED = Path(__file__).parents[2] / "rpp" / "study" / "bundled"
LINE_OHM_PER_KM, BASE_OHM, ROUTE_FACTOR = 0.42 + 0.39j, 4.0, 1.4
# Name, the bus that feeds it, km east and north, peak MW, and the kind of load.
BUSES = [
    ("Grid 110", 0, -1.2, 0.0, 0, ""),
    ("Substation", 1, 0.0, 0.0, 0, ""),
    ("Market Town", 2, 1.2, 1.2, 3.2, "homes"),
    ("Hospital", 3, 0.4, 2.6, 0.8, "works"),
    ("Bridge", 3, 3.2, 2.0, 0.7, "homes"),
    ("Sawmill", 5, 5.2, 1.6, 1.1, "works"),
    ("Church Hill", 5, 3.8, 3.8, 0.5, "homes"),
    ("Upper Village", 6, 7.2, 2.6, 0.9, "homes"),
    ("Quarry", 8, 9.2, 1.8, 0.6, "works"),
    ("Ski Lift", 8, 8.6, 4.4, 0.6, "winter"),
    ("Cold Store", 2, 1.4, -1.4, 1.5, "works"),
    ("Lower Village", 11, 3.6, -1.8, 1.2, "homes"),
    ("Dairy", 12, 5.6, -0.9, 0.8, "works"),
    ("Solar Park", 12, 5.4, -3.4, 0, ""),
    ("Lakeside", 13, 7.8, -1.6, 0.7, "homes"),
    ("Wind Ridge", 15, 9.8, -2.8, 0, ""),
]
PLANTS = {"Solar Park PV": (14, 4.0), "Wind Ridge turbine": (16, 2.0)}  # bus and MW
Q_PER_P = {"homes": 0.33, "works": 0.62, "winter": 0.55, "": 0}


def matrix(name: str, heading: str, rows: list[list[object]]) -> str:
    lines = "".join("\t" + "\t".join(map(str, row)) + ";\n" for row in rows)
    opening, closing = "{}" if name.endswith("name") else "[]"
    return f"\n%\t{heading.replace(' ', chr(9))}\nmpc.{name} = {opening}\n{lines}{closing};\n"


def case_text() -> str:
    buses, branches = [], [[1, 2, 0.016, 0.48, 0, 25, 0, 0, 0.97, 0, 1]]
    for number, (_, feeder, x, y, peak_mw, kind) in enumerate(BUSES, 1):
        load = [round(0.6 * peak_mw * part, 3) for part in (1, Q_PER_P[kind])]
        kind_and_kv = (1, 20) if feeder else (3, 110)
        buses.append([number, kind_and_kv[0], *load, 0, 0, 1, 1, 0, kind_and_kv[1], 1, 1.05, 0.95])
        if feeder > 1:
            km = ROUTE_FACTOR * np.hypot(x - BUSES[feeder - 1][2], y - BUSES[feeder - 1][3])
            z_pu = np.round(km * LINE_OHM_PER_KM / BASE_OHM, 4)
            branches.append([feeder, number, z_pu.real, z_pu.imag, 0, 12, 0, 0, 0, 0, 1])
    units = [[1, 0, 0, 50, -50, 1, 100, 1, 50, -50]]
    units += [[bus, mw / 4, 0, 0, 0, 1, 100, 1, mw, 0] for bus, mw in PLANTS.values()]
    return "".join(
        [
            "function mpc = valley\n% An invented 110/20 kV substation with two feeders.\n",
            "mpc.version = '2';\nmpc.baseMVA = 100;\n",
            matrix("bus", "bus_i type Pd Qd Gs Bs area Vm Va baseKV zone Vmax Vmin", buses),
            matrix("gen", "bus Pg Qg Qmax Qmin Vg mBase status Pmax Pmin", units),
            matrix("branch", "fbus tbus r x b rateA rateB rateC ratio angle status", branches),
            matrix("tap_range", "branch lowest highest step", [[1, 0.91, 1.09, 0.01]]),
            matrix("bus_xy", "bus x y", [[n, *bus[2:4]] for n, bus in enumerate(BUSES, 1)]),
            matrix("bus_name", "name", [[f"'{bus[0]}'"] for bus in BUSES]),
            matrix("gen_name", "name", [[f"'{name}'"] for name in ("Infeed", *PLANTS)]),
        ]
    )


def year(rng: np.random.Generator) -> pd.DataFrame:
    times = pd.date_range("2025-01-01", periods=8760, freq="h")
    hour, works_day = times.hour.to_numpy(), times.dayofweek < 5

    def weather(memory: float) -> np.ndarray:
        """Standard normal, with this correlation from one hour to the next."""
        return lfilter([np.sqrt(1 - memory**2)], [1, -memory], rng.standard_normal(times.size))

    def around(centre_h: float, width_h: float) -> np.ndarray:
        return np.exp(-(((hour - centre_h) / width_h) ** 2))

    winter = np.cos(2 * np.pi * (times.dayofyear.to_numpy() - 15) / 365)
    cold = 1 + 0.2 * winter + 0.05 * weather(0.99)
    shapes = {
        "homes": (0.45 + 0.3 * around(8.5, 3) + 0.55 * around(18, 3.5)) * cold,
        "works": 0.45 + 0.55 * works_day * around(12.5, 6) * cold,
        "winter": 0.05 + (winter > 0.3) * around(13, 4.5),
    }
    table = pd.DataFrame({"Time": times})
    for name, _, _, _, peak_mw, kind in BUSES:
        if kind:
            values = shapes[kind] * (1 + 0.05 * weather(0.7))
            table[name] = peak_mw * values / values.max()
    sun = np.clip(np.cos(np.pi * (hour - 12) / 12) - 0.35 * winter, 0, None) / 1.35
    speed = weibull_min(2, scale=7).ppf(norm.cdf(weather(0.96) + 0.3 * winter))
    outputs = sun * norm.cdf(0.7 + weather(0.9)), np.clip((speed**2 - 9) / 135, 0, 1)
    for (name, (_, rated_mw)), output in zip(PLANTS.items(), outputs, strict=True):
        table[name] = rated_mw * output
    return table.round(dict.fromkeys(table.columns[1:], 2))


def write_workbook(table: pd.DataFrame, path: Path) -> None:
    book = Workbook()
    book.properties.creator, book.properties.created = "", datetime(2025, 1, 1)
    sheet = book.worksheets[0]
    sheet.title, sheet.freeze_panes = "2025", "B2"
    sheet.column_dimensions["A"].width = 20
    sheet.append(["Time", *(f"{name} (MW)" for name in table.columns[1:])])
    for row in table.itertuples(index=False):
        sheet.append(row)
    book.save(path)


if __name__ == "__main__":
    (BUNDLED / "valley.m").write_text(case_text())
    write_workbook(year(np.random.default_rng(2025)), BUNDLED / "valley_2025.xlsx")
