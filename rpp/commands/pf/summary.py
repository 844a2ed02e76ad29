"""The summary of one load flow."""

from rpp.commands.pf.data import PfData
from rpp.report.summary import KeyFigure, Overview, Summary, Table, outcome
from rpp.report.wording import bus_name, no_supply, power, with_caveat, with_name_and_kv


def pf_summary(result: PfData) -> Summary:
    lost = no_supply(result.buses_lost, result.lost_load_mw)
    return Summary(
        title=f"Load flow of {result.case.name}",
        verdict=with_caveat("Converged.", lost, True) if result.converged else "Did not converge.",
        outcome=outcome(result.converged, result.buses_lost > 0),
        explanation=[result.reason] if result.reason else [],
        tables=[_totals(result)] if result.converged else [],
        notes=result.notes,
        overview=Overview(_key_figures(result)) if result.converged else Overview(),
    )


def _key_figures(result: PfData) -> list[KeyFigure]:
    buses, branches = result.buses[result.case.real_buses], result.branches
    found = [
        KeyFigure("Load", power(result.load_mw)),
        KeyFigure("Losses", power(result.loss_mw)),
    ]
    for word, row in (("Lowest", buses.vm_pu.idxmin()), ("Highest", buses.vm_pu.idxmax())):
        where = bus_name(buses.bus[row], buses.loc[row])
        found.append(KeyFigure(f"{word} voltage", f"{buses.vm_pu[row]:.4f} p.u.", where))
    if branches.loading_percent.notna().any():
        most = branches.loc[row := branches.loading_percent.idxmax()]
        where = with_name_and_kv(f"branch {row + 1}", most["name"], most.base_kv)
        found.append(KeyFigure("Highest loading", f"{most.loading_percent:.1f} %", where))
    return found


def _totals(result: PfData) -> Table:
    buses = result.buses[result.case.real_buses]
    rows = [
        ["Buses", f"{len(buses):,}"],
        ["Q limits", result.q_limits],
        *[["Controls", result.controls]] * bool(len(result.regulators)),
        ["Load (MW)", f"{result.load_mw:,.6g}"],
        *[["Static generation (MW)", f"{buses.p_static_mw.sum():,.6g}"]]
        * bool(buses.p_static_mw.any()),
        ["Losses (MW)", f"{result.loss_mw:,.6g}"],
    ]
    return Table("Totals", [], rows)
