"""What is too large for a method, which is known before any load flow."""

from plf_core.methods.options import AUTO, PlfOptions
from plf_core.methods.sampling.designs import check_sobol_inputs
from plf_core.outages.options import check_count
from plf_core.outages.states import OutageStates
from plf_core.uncertainty.model import UncertaintyModel


def check_sizes(
    options: PlfOptions, auto_samples: bool, model: UncertaintyModel, outages: OutageStates | None
) -> None:
    """`auto_samples` says that "auto" makes no estimate: with profiles, or all outage states."""
    only_samples = auto_samples and options.samples != 0
    if outages is not None and (options.is_fast or (options.method == AUTO and not only_samples)):
        check_count(outages, "sample them with the method mc")
    if options.method == "sobol":
        check_sobol_inputs(model.drawn)
