"""Stated and measured correlations, as blocks over the input columns."""

import math
import re
from collections.abc import Collection, Mapping, Sequence
from typing import NamedTuple

import numpy as np

from plf_core.errors import InputError, suggestion
from plf_core.powerflow.input_map import Target
from plf_core.uncertainty.copula import Block
from plf_core.uncertainty.histories.grouping import History
from plf_core.uncertainty.inputs.blocks import Correlation
from plf_core.uncertainty.inputs.coefficients import Given, LabelledMatrix, OwnName, in_order
from plf_core.uncertainty.joint_rows import JointRows
from plf_core.uncertainty.model import RandomInput

# A load at a constant power factor is one input, which is both its P and its Q.
_MATCHES = {
    "load": ("load", "load_p", "load_q"),
    "load_p": ("load", "load_p"),
    "load_q": ("load", "load_q"),
}

# By the start of an input's name: the elements whose profiles it may be meant for.
_PROFILED_AS = {
    "load": {"load"},
    "generator": {"generator"},
    "wind": {"generator", "static generator"},
    "pv": {"generator", "static generator"},
    "profile": {"load", "generator", "static generator", "storage"},
}


class _NoSuchInputError(InputError):
    pass


class Member(NamedTuple):
    """What one row of a correlation matrix stands for.

    A sign is -1 for an input that rises as its load falls, which a negative load's factor does.
    """

    names: Sequence[str]  # any of them may be its label
    columns: Sequence[int]
    signs: Sequence[float] | float = 1.0


def between_members(members: Sequence[Member], given: Given) -> Block:
    """Correlate every column of a member with those of the others. A member may have none."""
    if isinstance(given, float):
        filled = sum(bool(member.columns) for member in members)
        if filled > 2 and given < -1 / (filled - 1) - 1e-9:
            raise InputError(
                f"{filled} inputs cannot all have a correlation of {given:g} with each other; "
                f"the least possible is {-1 / (filled - 1):.3g}"
            )
        matrix = np.full((len(members), len(members)), given)
    else:
        if isinstance(given, LabelledMatrix) and len(given) != len(members):
            # It need not list a bus with no load.
            members = [member for member in members if member.columns]
        matrix = in_order(given, [member.names for member in members])
    np.fill_diagonal(matrix, np.nan)
    owner = np.repeat(np.arange(len(members)), [len(member.columns) for member in members])
    columns = np.array([column for member in members for column in member.columns], dtype=int)
    signs = np.concatenate([[], *(np.broadcast_to(m.signs, len(m.columns)) for m in members)])
    return columns, matrix[np.ix_(owner, owner)] * np.outer(signs, signs)


def load_sign(given: RandomInput, part: str = "p") -> float:
    """Whether a load's P (or its Q, if asked for or alone) rises with the input."""
    target, _, gain = given.effects[0]
    if target != Target.LOAD:
        return 1.0
    return math.copysign(1, (gain.imag or gain.real) if part == "q" else (gain.real or gain.imag))


def input_member(
    inputs: Sequence[RandomInput], name: str, *aliases: str, part: str = "p"
) -> Member:
    columns = [column for column, each in enumerate(inputs) if each.name == name]
    signs = [load_sign(inputs[column], part) for column in columns]
    return Member([*names_of(name, inputs[columns[0]].element_names), *aliases], columns, signs)


def names_of(name: str, element_names: Sequence[str] = ()) -> list[str]:
    """The labels that may stand for an input.

    >>> names_of("load_p:4")
    ['load_p:4', 'load:4', '4', 'bus 4']
    """
    kind, _, element = name.partition(":")
    table = {"generator": "gen", "impedance": "branch"}.get(kind, "bus")
    if not element:
        return [name]
    labels = [name, f"{kind.partition('_')[0]}:{element}", element, f"{table} {element}"]
    # A name that is a number could be taken for another element's.
    own = [each for each in element_names if each and not each.isdecimal()]
    return list(
        dict.fromkeys([name, *map(OwnName, own), *labels, *(f"{kind}:{each}" for each in own)])
    )


def with_histories(
    given: Sequence[Block], measured: Mapping[int, History]
) -> tuple[list[Block], list[JointRows]]:
    """Histories that were taken together keep their dependence.

    They are drawn by rows, unless one is fitted or has a stated correlation. Then they get the
    measured correlations, which the stated ones override.
    """
    blocks, rows = [], []
    stated = {column for columns, _ in given for column in columns.tolist()}
    for group in sorted({history.group for history in measured.values()}):
        columns = np.array([column for column, each in measured.items() if each.group == group])
        histories = list(dict.fromkeys(measured[column] for column in columns.tolist()))
        history_of = np.array([histories.index(measured[column]) for column in columns.tolist()])
        values = np.column_stack([history.values for history in histories])
        if any(history.fit for history in histories) or stated & set(columns.tolist()):
            with np.errstate(invalid="ignore", divide="ignore"):
                matrix = np.nan_to_num(np.atleast_2d(np.corrcoef(values, rowvar=False))).round(12)
            np.fill_diagonal(matrix, 1)
            blocks.append((columns, matrix[np.ix_(history_of, history_of)]))
        elif columns.size > 1:
            rows.append(JointRows(columns, history_of, values))
    return [*blocks, *given], rows


def named_block(
    block: Correlation, inputs: Sequence[RandomInput], profiled_kinds: Collection[str] = ()
) -> Block:
    members: dict[str, Member] = {}
    for selector in block.inputs:
        try:
            found = selected(selector, inputs)
        except _NoSuchInputError as error:
            kind = re.split("[_:]", selector.casefold())[0].strip()
            if not _PROFILED_AS.get(kind, set()) & set(profiled_kinds):
                raise
            raise InputError(
                f"{error}. A profile keeps the dependence that was measured, and takes no stated "
                "correlation; remove it, or add a block such as [[loads]] with a cv, whose random "
                "part can have one"
            ) from None
        part = "q" if selector.lower().strip().startswith("load_q") else "p"
        for name in found:
            members[name] = input_member(inputs, name, *[selector] * (len(found) == 1), part=part)
    if len(members) < 2:
        raise InputError("inputs: a correlation needs two or more inputs; name more")
    given = block.matrix if block.coefficient is None else block.coefficient
    return between_members(list(members.values()), given or 0.0)


def _element(given: RandomInput) -> str:
    """3 from 'wind:3', and from 'wind:3/2', which is static generator 2 at bus 3."""
    return given.name.partition(":")[2].partition("/")[0]


def selected(selector: str, inputs: Sequence[RandomInput]) -> list[str]:
    """The names that 'wind', 'wind:23' or 'wind:North' stands for."""
    kind, _, element = selector.casefold().replace(" ", "").partition(":")
    of_kind = [
        each for each in inputs if each.name.partition(":")[0] in _MATCHES.get(kind, (kind,))
    ]
    chosen = [
        each for each in of_kind if element in ("", each.name.partition(":")[2], _element(each))
    ]
    if not chosen and not element.isdecimal():
        chosen = [
            each
            for each in of_kind
            if element in (name.casefold().replace(" ", "") for name in each.element_names)
        ]
        if len({_element(each) for each in chosen}) > 1:
            raise InputError(
                f"inputs: several elements have the name in {selector!r}; give numbers"
            )
    found, names = list(dict.fromkeys(each.name for each in chosen)), [e.name for e in inputs]
    if not found:
        examples = {name.partition(":")[0]: name for name in reversed(names)}
        hint = suggestion(selector, sorted({*examples, *examples.values()}))
        hint = f"{hint}, and the like" if names else "no block of the study gives one"
        raise _NoSuchInputError(f"inputs: there is no random input {selector!r}; {hint}")
    return found
