"""The probabilistic load flow of a study."""

import os
from collections.abc import Sequence
from dataclasses import replace

from plf_core.errors import InputError
from plf_core.methods.schemes import SCHEMES
from rpp.analysis.fast import estimated
from rpp.analysis.findings import Findings
from rpp.analysis.plf_result import PlfResult
from rpp.analysis.sampling import sampled
from rpp.analysis.sheet import Sheet
from rpp.progress import Progress
from rpp.running import running
from rpp.study.input_files import InputFiles
from rpp.study.loading import as_study
from rpp.study.schema import Study
from rpp.study.setup import Setup, prepare_periods, warn
from rpp.verification.unit_ranges import range_notes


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
    """The distribution of every output. The arguments default to the study's [plf] section.

    For a fast method, `samples` is the size of the sample that checks it, and 0 skips the check.
    """
    arguments = {"method": method, "samples": samples, "density": density, "precision": precision}
    resolved = as_study(study, seed).replace(
        plf={k: v for k, v in arguments.items() if v is not None}
    )
    fast, name = resolved.plf.method in SCHEMES, resolved.plf.method
    if fast and precision is not None:
        raise InputError(f"precision is for sampling; remove it, or use mc in place of {name}")
    if not fast and density is not None:
        raise InputError(f"{name} gives the empirical density; remove density")
    files = InputFiles([resolved])
    with running(threads, progress, scheduler) as runtime:
        return replace(analysed(resolved, prepare_periods(resolved, runtime, files)), _inputs=files)


def analysed(study: Study, periods: Sequence[Setup]) -> PlfResult:
    result, notes = PlfResult.of(study, [analyse(setup) for setup in periods]), range_notes(periods)
    warn(notes)
    return replace(result, notes=(*result.notes, *notes))


def analyse(setup: Setup) -> Findings:
    options, fast, outages = setup.study.plf, setup.study.plf.method in SCHEMES, setup.outages
    if outages is not None and setup.study.outages is not None:
        if setup.study.outages.sample_all_states and not fast:
            setup = replace(setup, outages=outages.unlimited())
        elif not all(map(outages.probability, outages.listed)):
            raise InputError(
                f"{setup.study.place}: outages.states: a listed state never occurs; "
                "give its elements an availability below 1"
            )
    sheet = Sheet.of(setup, options.quantities)
    findings = estimated(sheet) if fast else sampled(sheet)
    warn(findings.notes)
    return findings
