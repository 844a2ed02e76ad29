"""The summary of one load flow."""

from rpp.commands.pf.data import PfData
from rpp.report.summary import Summary, Table, outcome
from rpp.report.wording import no_supply, with_caveat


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
    vm_pu = result.buses[result.case.real_buses].set_index("bus").vm_pu
    loading = result.branches.loading_percent
    rows = [
        ["Buses", f"{len(vm_pu):,}"],
        ["Q limits", result.q_limits],
        ["Load (MW)", f"{result.load_mw:,.6g}"],
        ["Losses (MW)", f"{result.loss_mw:,.6g}"],
        ["Lowest voltage (p.u.)", f"{vm_pu.min():.4f} at bus {vm_pu.idxmin()}"],
        ["Highest voltage (p.u.)", f"{vm_pu.max():.4f} at bus {vm_pu.idxmax()}"],
    ]
    if loading.notna().any():
        rows.append(["Highest loading", f"{loading.max():.1f} % on branch {loading.idxmax() + 1}"])
    return Table("Totals", [], rows)
