"""The voltage stability of a study."""

import math
import os
from dataclasses import replace

import numpy as np
import pandas as pd

from plf_core.arrays import IntArray
from plf_core.errors import InputError, located, warn
from plf_core.network.names import name_columns
from plf_core.network.selection import bus_rows, one_for_each_node
from plf_core.network.tables.main import BusType
from plf_core.powerflow.continuation import NoseCurve
from plf_core.runtime import Progress, Runtime
from rpp.commands.plf.result import PlfResult
from rpp.commands.plf.run import analysed, former_method, method_sizes
from rpp.commands.registry import Command, csv_files
from rpp.commands.stability.result import StabilityResult
from rpp.study.input_files import InputFiles
from rpp.study.loading import as_study
from rpp.study.schema import Study
from rpp.study.setup import Setup, prepare
from rpp.voltage_stability.margins import Q_V_POINTS_PU, p_v_curve, q_v_curve, sampled_margins

_BUSES_SHOWN = 5


def stability(
    study: Study | str | os.PathLike[str],
    method: str | None = None,
    samples: int | None = None,
    seed: int | None = None,
    *,
    threads: int | None = None,
    progress: Progress | None = None,
) -> StabilityResult:
    """The L-index, the loading margin, and P-V and Q-V curves.

    Args:
        study: A `Study`, the path of a study file, or a bundled study's name. It has no periods.
        method: For the L-index and the losses, in place of the study's.
        samples: How many scenarios get a loading margin; 1,000 by default.
        seed: In place of the study's.
        threads, progress: As for `plf`.

    Returns:
        The margins, the curves and the weakest buses.

    Raises:
        InputError: The study or an argument is wrong.
    """
    given = as_study(study, seed).replace(stability={} if samples is None else {"samples": samples})
    given = given._with_plf(
        quantities=["l_index", "l_index_max", "loss_mvar"], **({"method": method} if method else {})
    )
    files = InputFiles([given])
    setup = prepare(given, Runtime.of(threads, progress), files, method_sizes(given))
    with located(f"{given.place}: stability.buses"):
        chosen = bus_rows(setup.case, setup.flow.topology, given.stability.buses)
        if setup.flow.topology.regulated_buses[chosen].any():
            raise InputError("a generator holds the voltage at one of these; list load buses only")
    notes = [
        "The L-index covers the outage states; margins and curves are the intact grid's."
    ] * bool(setup.outages)
    warn(notes)
    flows = replace(analysed(given, [setup]), _inputs=files)
    intact = replace(setup, outages=None)
    setup.runtime.progress("Tracing the P-V curves", 0, None)
    curve = p_v_curve(intact)
    margin = math.nan
    if curve.loading.size:
        margin = float(curve.loading.max()) if curve.has_nose else math.inf
    buses = _weakest(intact, curve, flows)
    shown = (
        chosen
        if chosen.size
        else one_for_each_node(setup.flow.topology, setup.case.bus_rows(buses.bus))[:_BUSES_SHOWN]
    )
    numbers = setup.case.buses.number[shown]
    q_v = {
        f"q_mvar_{bus}": q_v_curve(intact, row)
        for bus, row in zip(numbers, shown.tolist(), strict=True)
    }
    reserves = {
        bus: -pd.Series(q_mvar).min() for bus, q_mvar in zip(numbers, q_v.values(), strict=True)
    }
    margins, most = sampled_margins(intact, margin if math.isfinite(margin) else 1)
    if count := int((margins >= most).sum()):
        notes.append(
            f"{count:,} scenarios reach a margin of {most:.0%} with no collapse, and count as that."
        )
        warn(notes[-1:])
    return StabilityResult(
        _inputs=files,
        probabilistic=flows,
        loading_margin=margin,
        margins=pd.DataFrame({"loading_margin": margins}),
        buses=buses.assign(q_margin_mvar=buses.bus.map(reserves)),
        p_v_curves=_p_v_table(intact, curve, shown),
        q_v_curves=pd.DataFrame({"vm_pu": Q_V_POINTS_PU, **q_v}),
        notes=(*flows.notes, *notes),
    )


def _weakest(setup: Setup, curve: NoseCurve, flows: PlfResult) -> pd.DataFrame:
    """The load buses, by how far their voltage falls on the way to the nose."""
    rows = np.flatnonzero(setup.flow.topology.bus_type == BusType.PQ)
    ends = (
        curve.values[[0, curve.nose]]
        if curve.loading.size
        else np.full((2, len(setup.case.buses)), np.nan)
    )
    index = flows.outputs[flows.outputs.quantity == "l_index"]
    table = pd.DataFrame(
        {
            "bus": setup.case.buses.number[rows],
            "vm_pu": ends[0, rows],
            "vm_at_nose_pu": ends[1, rows],
            **{f"l_index_{name}": index[name].to_numpy() for name in ("mean", "std", "q9999")},
            **name_columns(setup.case, "bus", setup.case.buses.number[rows]),
        }
    )
    order = np.argsort(ends[1, rows] - ends[0, rows], kind="stable")
    return table.iloc[order[setup.case.real_buses[rows][order]]].reset_index(drop=True)


def _p_v_table(setup: Setup, curve: NoseCurve, rows: IntArray) -> pd.DataFrame:
    load_mw = (1 + curve.loading) * setup.flow.network.load_mva.real.sum()
    voltages = {f"vm_pu_{setup.case.buses.number[row]}": curve.values[:, row] for row in rows}
    return pd.DataFrame({"loading": curve.loading, "load_mw": load_mw, **voltages})


COMMAND = Command(
    stability,
    csv_files("outputs buses margins p_v_curves q_v_curves"),
    former_defaults=former_method,
)
