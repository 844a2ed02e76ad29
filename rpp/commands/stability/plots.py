"""P-V and Q-V curves, and the distributions of the margin and the L-index."""

from matplotlib.figure import Figure

from rpp.commands.plf.plots import densities
from rpp.commands.stability.data import StabilityData
from rpp.report.figures.plots import AFTER, BEFORE, LIMIT, new_axes, panel_label
from rpp.report.wording import capital, with_name


def stability_figures(result: StabilityData) -> dict[str, Figure]:
    p_v, p_v_axes = new_axes("Total load (MW)", "Voltage (p.u.)")
    q_v, q_v_axes = new_axes("Voltage (p.u.)", "Mvar to inject")
    names = dict(zip(result.buses.bus, result.buses["name"], strict=True))
    for bus in (name.rpartition("_")[2] for name in result.q_v_curves.columns[1:]):
        label = panel_label(capital(with_name(f"bus {bus}", names.get(int(bus), ""))))
        p_v_axes.plot(result.p_v_curves.load_mw, result.p_v_curves[f"vm_pu_{bus}"], label=label)
        q_v_axes.plot(result.q_v_curves.vm_pu, result.q_v_curves[f"q_mvar_{bus}"], label=label)
    p_v_axes.axvline(result.p_v_curves.load_mw.max(), color=LIMIT, lw=1, label="Nose")
    q_v_axes.axhline(0, color=BEFORE, lw=1, label="No injection")
    spread, axes = new_axes("Loading margin (%)", "Scenarios")
    axes.hist(100 * result.margins.loading_margin, bins=40, color=AFTER)
    for each in (p_v_axes, q_v_axes):
        each.legend(frameon=False, loc="upper left", bbox_to_anchor=(1, 1), fontsize=9)
    figures = {
        "P-V curves at the mean": p_v,
        "Q-V curves at the mean": q_v,
        "Loading margin": spread,
    }
    system = result.outputs.query("quantity in ['l_index_max', 'loss_mw', 'loss_mvar']").dropna(
        subset="skewness"
    )
    return figures | (
        {"L-index and losses": densities(result.probabilistic, system)} if len(system) else {}
    )
