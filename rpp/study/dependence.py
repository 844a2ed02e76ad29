"""A study's correlations, as blocks over the input columns."""

from collections.abc import Mapping, Sequence

import numpy as np

from plf_core.errors import InputError, suggestion
from plf_core.uncertainty.copula import Block
from plf_core.uncertainty.joint_rows import JointRows
from rpp.study.histories import History
from rpp.study.input_schema import Correlation

Given = float | tuple[tuple[float, ...], ...]
# A load at a constant power factor is one input, which is both its P and its Q.
_MATCHES = {
    "load": ("load", "load_p", "load_q"),
    "load_p": ("load", "load_p"),
    "load_q": ("load", "load_q"),
}


def between_groups(groups: Sequence[Sequence[int]], given: Given) -> Block:
    """Correlate every column of a group with those of the other groups. A group may be empty."""
    count = len(groups)
    if isinstance(given, float):
        filled = sum(map(bool, groups))
        if filled > 2 and given < -1 / (filled - 1) - 1e-9:
            raise InputError(
                f"{filled} inputs cannot all have a correlation of {given:g} with each other; "
                f"the least possible is {-1 / (filled - 1):.3g}"
            )
        matrix = np.full((count, count), given)
    elif len(given) != count:
        raise InputError(f"the matrix has {len(given)} rows for {count} inputs; give one for each")
    else:
        matrix = np.array(given).reshape(count, count).clip(-1, 1)
    np.fill_diagonal(matrix, np.nan)
    owner = np.repeat(np.arange(count), [len(group) for group in groups])
    columns = np.array([column for group in groups for column in group], dtype=int)
    return columns, matrix[np.ix_(owner, owner)]


def with_histories(
    given: Sequence[Block], measured: Mapping[int, History]
) -> tuple[list[Block], list[JointRows]]:
    """Histories that were taken together keep their dependence.

    They are drawn by rows, unless one is fitted or has a correlation from the study. Then they
    get the measured correlations, which the study's override.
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


def named_block(block: Correlation, names: Sequence[str]) -> Block:
    groups: dict[str, list[int]] = {}
    for selector in block.inputs:
        for name in selected(selector, names):
            groups[name] = [column for column, other in enumerate(names) if other == name]
    if len(groups) < 2:
        raise InputError("inputs: a correlation needs two or more inputs; name more")
    given = block.matrix if block.coefficient is None else block.coefficient
    return between_groups(list(groups.values()), given or 0.0)


def selected(selector: str, names: Sequence[str]) -> list[str]:
    """The names that 'wind' or 'wind:23' stands for."""
    kind, _, element = selector.lower().replace(" ", "").partition(":")
    found = [
        name
        for name in dict.fromkeys(names)
        if name.partition(":")[0] in _MATCHES.get(kind, (kind,))
        and element in ("", name.partition(":")[2])
    ]
    if not found:
        examples = {name.partition(":")[0]: name for name in reversed(names)}
        hint = suggestion(selector, sorted({*examples, *examples.values()}))
        raise InputError(
            f"inputs: the study has no random input {selector!r}; {hint}, and the like"
        )
    return found
