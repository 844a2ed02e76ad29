"""The first screen of a probabilistic load flow's report."""

import numpy as np
import pandas as pd
from scipy.special import ndtr, ndtri

from plf_core.arrays import FloatArray
from plf_core.methods.point_estimates.schemes import SCHEMES
from plf_core.wording import share, situation
from rpp.commands.plf.data import PlfData
from rpp.report.hours import duration, risk_figure, scaled_to_a_year, worst_breaches
from rpp.report.summary import KeyFigure, Overview
from rpp.report.wording import bus_name, counted, power
from rpp.risk.yearly import sides, year_hours, yearly_risks

_LEVELS = {"q0001": 1e-4, "q10": 0.1, "q90": 0.9, "q9999": 1 - 1e-4}
_NEGLIGIBLE_RISK = 1e-12  # a series' tail can be so thin that its size means nothing


def limit_risks(result: PlfData) -> pd.DataFrame:
    """The limited outputs, with the larger of their estimated and sampled `risk`, and a `side`."""
    rows = result.outputs.dropna(subset="violation_probability")
    risk = rows.filter(["violation_probability", "sampled_probability"]).max(axis=1)
    quantiles = rows[list(_LEVELS)].to_numpy()
    low, high = _below(rows.lower_limit, quantiles), _below(-rows.upper_limit, -quantiles[:, ::-1])
    is_nearer_low = rows.q0001 - rows.lower_limit < rows.upper_limit - rows.q9999
    pairs = zip(result._setups, result._flows, strict=True)
    shares = {setup.labels.get("period"): found.unsolved_share for setup, found in pairs}
    unsolved = np.minimum(rows.period.map(shares) if "period" in rows else shares[None], risk)
    outside = (risk - unsolved).to_numpy()
    low_share = np.divide(low, low + high, out=is_nearer_low.to_numpy(float), where=low + high > 0)
    side = sides(low_share * outside, (1 - low_share) * outside, unsolved.to_numpy(), is_nearer_low)
    risk = risk.where(risk > _NEGLIGIBLE_RISK, 0)
    return rows.assign(risk=risk, side=side, band_low=rows.q0001, band_high=rows.q9999)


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
    sentences = [
        *_meaning_of_extremes(result),
        *states_left_out(result),
        *scaled_to_a_year(result._setups),
    ]
    if len(limits := limit_risks(result)):
        yearly = yearly_risks(limits, result._setups)
        figures.insert(0, risk_figure("Worst limit", yearly))
        is_estimate = limits.source[yearly.index[0]] in SCHEMES
        sentences.insert(0, f"Worst{', by the estimate' * is_estimate}: {worst_breaches(yearly)}.")
    return Overview(figures, sentences)


def _meaning_of_extremes(result: PlfData) -> list[str]:
    if all(each.is_exact and each.sample_size(1) * _LEVELS["q0001"] < 1 for each in result._setups):
        return []  # they are the very extremes
    rarest = f"for {duration(_LEVELS['q0001'] * year_hours(result._setups[0]))} a year"
    if (has_periods := len(result._setups) > 1) or result.unsolved_share:
        rarest = f"in {share(_LEVELS['q0001'])} of the " + "solved " * bool(result.unsolved_share)
        rarest += "scenarios" + " of their period" * has_periods
    return [f"The lowest and highest voltages are those passed {rarest}."]


def states_left_out(result: PlfData) -> list[str]:
    left = result.outages["not_enumerated_probability"] if result.outages else 0
    if result.outages is None or left <= _NEGLIGIBLE_RISK:
        return []
    hours = duration(left * year_hours(result._setups[0]))
    return [
        f"These figures cover only {counted(result.outages['states'], 'state', 'states')} of the "
        f"grid. Other outages take up {hours} a year, and may break any limit."
    ]
