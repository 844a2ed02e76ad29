"""The verdict on a given plan."""

import os
from collections.abc import Iterable, Sequence
from dataclasses import replace
from pathlib import Path

import pandas as pd

from plf_core.errors import warn
from plf_core.formats.text import user_path
from plf_core.runtime import Progress
from rpp.commands.registry import Command
from rpp.planning.assess.removals import VERIFY_PURPOSE, removals
from rpp.planning.model.plan_file import read_plan
from rpp.planning.model.planning_model import PlanningModel
from rpp.planning.model.terms.public import Term, checked_terms
from rpp.report.plan.device_reasons import device_reasons
from rpp.results.plan import PlanResult, plan_result
from rpp.risk.step_tables import step_files
from rpp.risk.verdict import Verifier
from rpp.study.input_files import InputFiles
from rpp.study.loading import as_study
from rpp.study.running import running
from rpp.study.schema import Study


def verify(
    study: Study | str | os.PathLike[str],
    plan: PlanResult | pd.DataFrame | str | os.PathLike[str],
    seed: int | None = None,
    *,
    threads: int | None = None,
    scheduler: str | None = None,
    progress: Progress | None = None,
    plain: bool = False,
    explain: bool = False,
    terms: Iterable[Term] = (),
) -> PlanResult:
    """Test a plan on new AC samples.

    Args:
        study: A `Study`, the path of a study file, or a bundled study's name.
        plan: A result, a table like its `plan`, or a CSV or xlsx file of that. It needs the
            columns `control`, `element` and `value`. A control with no row stays as it is.
        seed, threads, scheduler, progress, terms: As for `plan`.
        plain: Count violations in plain samples, which takes more load flows at a small risk.
        explain: Also test the plan without each of its devices.

    Returns:
        The plan's money and risks, with the status "verified" or "unverified".

    Raises:
        InputError: The study is wrong, or the plan is not among those that it allows.
    """
    with running(threads, progress, scheduler) as runtime:
        resolved = as_study(study, seed)
        given = plan.plan if isinstance(plan, PlanResult) else plan
        source = given if isinstance(given, pd.DataFrame) else user_path(given)
        files = InputFiles([resolved], [source] if isinstance(source, Path) else [])
        model = PlanningModel.of(resolved, runtime, files, checked_terms(terms))
        point, notes = read_plan(source, model.controls)
        notes += _left_out(plan._model.terms if isinstance(plan, PlanResult) else (), model.terms)
        warn(notes)
        verdict = Verifier(VERIFY_PURPOSE, plain=plain).judge(model.under(point))
        status = "verified" if verdict.holds else "unverified"
        result = plan_result(model, point, verdict, status, notes)
        reasons = device_reasons(result, removals(model, result, asked=True)) if explain else None
        return replace(result, device_reasons=reasons, _is_explained=explain, _inputs=files)


def _left_out(planned_with: Sequence[Term], given: Sequence[Term]) -> list[str]:
    names = [each.name for each in given]
    missing = ", ".join(str(each) for each in planned_with if each.name not in names)
    note = (
        f"This test leaves out {missing}, with which the plan was made. Pass terms to verify too."
    )
    return [note] * bool(missing)


def _own_files(studies: Sequence[Study]) -> list[str]:
    return [
        "tested_plan.csv",
        "risk.csv",
        "reasons.csv",
        "inputs/plan.csv",
        *step_files(studies[0]),
    ]


COMMAND = Command(
    verify,
    _own_files,
    {"plan": Path, "plain": bool, "explain": bool},
    former_defaults=lambda _: {"plain": True},
)
