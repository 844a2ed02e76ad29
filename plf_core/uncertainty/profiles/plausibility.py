"""Whether a table's values can be what their unit says."""

from collections.abc import Callable, Iterator, Sequence

import numpy as np

from plf_core.arrays import FloatArray
from plf_core.errors import InputError, listing
from plf_core.formats.tables.measured.measurements import outliers
from plf_core.formats.tables.units import MEGA_PER_UNIT, spelt
from plf_core.uncertainty.inputs.profiles import FACTOR, Profiles
from plf_core.uncertainty.profiles.elements import Elements
from plf_core.uncertainty.profiles.matching import Match

_MOST_RATIO = 30  # about the root of 1,000: beyond it, the next unit fits better
_OVER_RATING = 1.05
_STANDBY_SHARE, _NOISE_SHARE = 0.1, 0.01  # of a unit's largest output


def unit_notes(found: Sequence[Match], block: Profiles) -> list[str]:
    """On the columns that state no unit of their own."""
    usual = "mvar" if block.is_q else "mw"
    notes = [each.measure.note for each in found if each.measure.note]
    if (bare := [m.heading for m in found if not m.unit]) and {m.unit for m in found} - {"", usual}:
        notes.append(f"column {listing(bare)} states no unit, and is read in {spelt(usual)}.")
    return notes


def value_notes(
    values: FloatArray,
    line_of: Callable[[int, int], int],
    found: Sequence[Match],
    elements: Elements,
    block: Profiles,
) -> Iterator[str]:
    """A column that is far too large, or a whole table far too small, is refused unless
    the study states the unit.
    """
    at = np.array([np.abs(column).argmax() for column in values.T])
    peaks = values[at, np.arange(at.size)]
    own = np.abs(elements.power_mva) if block.is_q else elements.size_mw
    sizes = np.array([own[each.rows].sum() for each in found])
    mega = np.array([MEGA_PER_UNIT.get(block.unit or each.unit, 1) for each in found])
    ratios = np.abs(peaks) * mega / np.where(sizes > 0, sizes, np.nan)
    ratios = np.abs(peaks) if block.unit == FACTOR else ratios

    def about(column: int) -> str:
        return (
            f"column {found[column].heading} reaches {peaks[column]:g} in line "
            f"{line_of(at[column], column)}, which is {ratios[column]:.3g} times the "
            f"{sizes[column]:.4g} {'MVA' if block.is_q else 'MW'} that the case has there"
        )

    known = np.flatnonzero(ratios > 0)
    large = known[ratios[known] > _MOST_RATIO]
    small = known[(ratios[known] < 1 / _MOST_RATIO) & (not block.is_q)]
    if large.size or small.size:
        words = about(
            large[ratios[large].argmax()] if large.size else small[ratios[small].argmin()]
        )
        if block.unit is None and (large.size or small.size == known.size):
            unit = ("kvar" if block.is_q else "kW") if large.size else FACTOR
            raise InputError(
                f'{words}; correct it, or set unit = "{unit}" or the like. With a unit, it is '
                "taken as it is"
            )
        yield f"{words}{_others(large.size or small.size)}: check the unit."
    elif elements.kind != "load":
        rated = np.array([elements.rating_mw[each.rows].all() for each in found])
        if (over := np.flatnonzero(rated & (ratios > _OVER_RATING))).size and block.unit != FACTOR:
            yield f"{about(over[ratios[over].argmax()])}{_others(over.size)}. It is not cut back."
    spiky = [n for n, column in enumerate(values.T) if outliers(column).any()]
    if spiky:
        places = (f"{found[n].heading} in line {line_of(at[n], n)}" for n in spiky)
        yield f"a value is far beyond the rest of its column: check {listing(places, 4)}."
    yield from _sign_notes(values, found, elements, block)


def _sign_notes(
    values: FloatArray, found: Sequence[Match], elements: Elements, block: Profiles
) -> Iterator[str]:
    """Exports count either consumption or generation as positive."""
    own = elements.power_mva.imag if block.is_q else elements.power_mva.real
    in_case = np.array([own[each.rows].sum() for each in found])
    means = values.mean(axis=0) * (np.sign(in_case) if block.unit == FACTOR else 1)
    remedy = f"If the table has the other sign, set flip_sign = {str(not block.flip_sign).lower()}."
    if block.is_q:
        if (means * in_case < 0).any() and not (means * in_case > 0).any():
            yield f"each Q mostly has the opposite sign to that in the case. {remedy}"
    elif elements.kind == "load":
        if (negative := np.flatnonzero((means < 0) & (in_case >= 0))).size:
            names = listing(found[n].heading for n in negative.tolist())
            yield f"column {names} is mostly negative, so its load generates. {remedy}"
    elif elements.kind != "storage" and (negative := np.flatnonzero(means < 0)).size:
        names = listing(found[n].heading for n in negative.tolist())
        how = "mostly negative" if values[:, negative].max() > 0 else "never positive"
        yield f"column {names} is {how}, though generation counts as positive. {remedy}"


def without_standby(values: FloatArray, found: Sequence[Match], units: Elements) -> list[str]:
    """Set to 0 what a meter shows of a unit that stands still, and say where."""
    changed = []
    for column, each in zip(values.T, found, strict=True):
        least_mw = units.least_mw[each.rows].min()
        shares = column / (column.max() if column.max() > 0 else np.inf)
        is_still = (
            (shares < 0)
            & (shares > -_STANDBY_SHARE)
            & (column.min() > -_STANDBY_SHARE * column.max())
        )
        is_still |= (shares > 0) & (shares < _NOISE_SHARE) & (least_mw > 0)
        column[is_still] = 0
        changed += [each.heading] * bool(is_still.any())
    note = f"values near 0 in column {listing(changed)} count as 0: the unit stands still."
    return [note] * bool(changed)


def _others(count: int) -> str:
    return f" (and so with {count - 1} more)" * (count > 1)
