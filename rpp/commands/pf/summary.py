"""The summary of one load flow."""

from rpp.commands.pf.data import PfData
from rpp.report.summary import Summary, Table, outcome
from rpp.report.wording import no_supply, with_caveat, with_name


def pf_summary(result: PfData) -> Summary:
    lost = no_supply(result.buses_lost, result.lost_load_mw)
    return Summary(
        title=f"Load flow of {result.case.name}",
        verdict=with_caveat("Converged.", lost, True) if result.converged else "Did not converge.",
        outcome=outcome(result.converged, result.buses_lost > 0),
        explanation=[result.reason] if result.reason else [],
        tables=[_totals(result)] if result.converged else [],
        notes=result.notes,
    )


def _totals(result: PfData) -> Table:
    buses, loading = result.buses[result.case.real_buses], result.branches.loading_percent
    rows = [
        ["Buses", f"{len(buses):,}"],
        ["Q limits", result.q_limits],
        *[["Controls", result.controls]] * bool(len(result.regulators)),
        ["Load (MW)", f"{result.load_mw:,.6g}"],
        *[["Static generation (MW)", f"{buses.p_static_mw.sum():,.6g}"]]
        * bool(buses.p_static_mw.any()),
        ["Losses (MW)", f"{result.loss_mw:,.6g}"],
    ]
    for word, row in (("Lowest", buses.vm_pu.idxmin()), ("Highest", buses.vm_pu.idxmax())):
        where = with_name(buses.bus[row], buses["name"][row])
        rows.append([f"{word} voltage (p.u.)", f"{buses.vm_pu[row]:.4f} at bus {where}"])
    if loading.notna().any():
        where = with_name(loading.idxmax() + 1, result.branches["name"][loading.idxmax()])
        rows.append(["Highest loading", f"{loading.max():.1f} % on branch {where}"])
    return Table("Totals", [], rows)
