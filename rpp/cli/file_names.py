"""The files that each command may write, known before it runs."""

from collections.abc import Sequence

from rpp.report.files import common_files
from rpp.study.schema import Study

_TABLES = {
    "pf": "buses branches generators",
    "plf": "outputs contributions",
    "plan": "plan risk front",
    "verify": "tested_plan risk inputs/plan",
    "dispatch": "participation participation_economic risk",
    "stability": "outputs buses margins p_v_curves q_v_curves",
    "compare": "runs summary tests history",
}


def file_names(command: str, studies: Sequence[Study], xlsx: bool) -> list[str]:
    tables, cases = _TABLES[command].split(), []
    if command == "plf":
        tables += ["hours"] * bool(studies[0].periods)
        tables += ["outage_states", "outage_ranking"] * bool(studies[0].outages)
    if command == "plan":
        cases = ["planned_case", *(f"planned_case_{n + 1}" for n in range(len(studies[0].periods)))]
    own = [*(f"{name}.csv" for name in tables), *(f"{name}.m" for name in cases)]
    return [*own, *common_files(len(studies), xlsx)]
