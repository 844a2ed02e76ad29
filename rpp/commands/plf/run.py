"""The probabilistic load flow of a study."""

import os
from collections.abc import Sequence
from dataclasses import replace
from functools import partial

from plf_core.errors import located, warn
from plf_core.methods.load_flow import analyse
from plf_core.methods.setup import SizeCheck
from plf_core.methods.sizes import check_sizes
from plf_core.methods.unit_ranges import range_notes
from plf_core.runtime import Progress
from rpp.commands.plf.result import PlfResult
from rpp.commands.registry import Command
from rpp.risk.step_tables import step_files
from rpp.study.input_files import InputFiles
from rpp.study.loading import as_study
from rpp.study.running import running
from rpp.study.schema import Study
from rpp.study.setup import Setup, prepare_periods


def plf(
    study: Study | str | os.PathLike[str],
    method: str | None = None,
    samples: int | None = None,
    seed: int | None = None,
    *,
    density: str | None = None,
    precision: float | None = None,
    threads: int | None = None,
    scheduler: str | None = None,
    progress: Progress | None = None,
) -> PlfResult:
    """The distribution of every voltage and flow.

    Args:
        study: A `Study`, the path of a study file, or a bundled study's name.
        method, samples, density, precision: In place of those in the study's [plf] section; see
            `plf_core.probabilistic_load_flow`. For a fast method, `samples` is the size of the
            sample that checks it, and 0 skips the check.
        seed: In place of the study's.
        threads: All cores by default. The result does not depend on it.
        scheduler: The address of a Dask scheduler, whose workers then solve the samples.
        progress: Called with a stage's name, the work done, and the total if it is known.

    Returns:
        The tables, and each output's distribution.

    Raises:
        InputError: The study or an argument is wrong.
    """
    arguments = {"method": method, "samples": samples, "density": density, "precision": precision}
    given = {key: value for key, value in arguments.items() if value is not None}
    resolved = as_study(study, seed)._with_plf(**given)
    resolved.plf.refuse_unused(density, precision)
    files = InputFiles([resolved])
    with running(threads, progress, scheduler) as runtime:
        periods = prepare_periods(resolved, runtime, files, sizes=method_sizes(resolved))
        return replace(analysed(resolved, periods), _inputs=files)


def method_sizes(study: Study) -> SizeCheck:
    return partial(check_sizes, study.plf, _samples_all_states(study) or bool(study.profiles))


def _samples_all_states(study: Study) -> bool:
    return study.outages is not None and study.outages.sample_all_states


def analysed(study: Study, periods: Sequence[Setup]) -> PlfResult:
    with located(study.place):
        flows = [analyse(setup, study.plf, _samples_all_states(study)) for setup in periods]
    result = PlfResult.of(study, periods, flows)
    warn(notes := range_notes(periods))
    return replace(result, notes=(*result.notes, *notes))


def _own_files(studies: Sequence[Study]) -> list[str]:
    names = ["outputs.csv", "contributions.csv", *["hours.csv"] * bool(studies[0].periods)]
    names += step_files(studies[0])
    return names + ["outage_states.csv", "outage_ranking.csv"] * bool(studies[0].outages)


def former_method(studies: Sequence[Study]) -> dict[str, str]:
    """A record that names no method is from a version whose default was pem7."""
    is_named = "method" in studies[0].plf.given() or studies[0].profiles
    return {} if is_named else {"method": "pem7"}


COMMAND = Command(plf, _own_files, former_defaults=former_method)
