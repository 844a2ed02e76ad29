"""The first screen of a probabilistic load flow's report."""

import numpy as np
import pandas as pd
from scipy.special import ndtr, ndtri

from plf_core.arrays import FloatArray
from plf_core.methods.schemes import SCHEMES
from plf_core.wording import situation
from rpp.commands.plf.data import PlfData
from rpp.report.hours import duration, risk_figure, sides, worst_breaches, year_hours, yearly_risks
from rpp.report.summary import KeyFigure, Overview
from rpp.report.wording import bus_name, power

_LEVELS = {"q0001": 1e-4, "q10": 0.1, "q90": 0.9, "q9999": 1 - 1e-4}
_NEGLIGIBLE_RISK = 1e-12  # a series' tail can be so thin that its size means nothing


def limit_risks(result: PlfData) -> pd.DataFrame:
    """The limited outputs, with the larger of their estimated and sampled `risk`, and a `side`."""
    rows = result.outputs.dropna(subset="violation_probability")
    risk = rows.filter(["violation_probability", "sampled_probability"]).max(axis=1)
    quantiles = rows[list(_LEVELS)].to_numpy()
    low, high = _below(rows.lower_limit, quantiles), _below(-rows.upper_limit, -quantiles[:, ::-1])
    is_nearer_low = rows.q0001 - rows.lower_limit < rows.upper_limit - rows.q9999
    side = sides(low, high, result.unsolved_share * (low + high < risk / 2), is_nearer_low)
    return rows.assign(risk=risk.where(risk > _NEGLIGIBLE_RISK, 0), side=side)


def _below(limits: pd.Series, quantiles: FloatArray) -> FloatArray:
    """Roughly the share under each limit, which is enough to tell the sides apart."""
    scores = ndtri(list(_LEVELS.values()))
    pairs = zip(limits, quantiles, strict=True)
    return ndtr([np.interp(limit, known, scores, left=-np.inf) for limit, known in pairs])


def voltage_extremes(result: PlfData) -> tuple[pd.Series, pd.Series]:
    """The outputs with the lowest 1e-4 quantile, and with the highest 1 - 1e-4 quantile."""
    outputs, real = result.outputs, result.case.buses.number[result.case.real_buses]
    voltages = outputs[(outputs.quantity == "vm_pu") & outputs.element.isin(real)]
    return voltages.loc[voltages.q0001.idxmin()], voltages.loc[voltages.q9999.idxmax()]


def plf_overview(result: PlfData) -> Overview:
    low, high = voltage_extremes(result)
    figures = [
        KeyFigure("Mean losses", power(result.loss_mw)),
        *(
            KeyFigure(label, f"{value:.3f} p.u.", bus_name(row.element, row) + situation(row))
            for label, value, row in (
                ("Lowest voltage", low.q0001, low),
                ("Highest voltage", high.q9999, high),
            )
        ),
    ]
    rarest = duration(1e-4 * year_hours(result._setups[0]))
    sentences = [f"The lowest and highest voltages are those passed for {rarest} a year."]
    if len(limits := limit_risks(result)):
        yearly = yearly_risks(limits, result._setups)
        figures.insert(0, risk_figure("Worst limit", yearly))
        is_estimate = limits.source[yearly.index[0]] in SCHEMES
        sentences.insert(0, f"Worst{', by the estimate' * is_estimate}: {worst_breaches(yearly)}.")
    return Overview(figures, sentences)
