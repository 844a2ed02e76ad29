"""How long each row of a table lasts, and which steps have no row."""

from dataclasses import dataclass

import numpy as np

from plf_core.arrays import BoolArray, IntArray

DAY_S = 86_400
_HOUR_S = 3600
_ROWS_OF_A_STEP = 12  # at an even distance: fewer may be gaps
_ROWS_OF_A_FINER_STEP, _MOST_FINER = 3, 12  # gaps cannot explain these
_SHORTEST_SHARED_S = 60
_JITTER = 0.1  # of a step
_LEAST_SHARE = 0.1  # of the rows that follow at one step, unless the stamps are irregular


@dataclass(frozen=True, eq=False)
class Spacing:
    """Each row lasts `lengths` steps, and `missing` steps come after it."""

    step_s: int
    lengths: IntArray
    missing: IntArray

    @property
    def changes(self) -> IntArray:
        """The rows that are longer or shorter than the one before."""
        return np.flatnonzero(np.diff(self.lengths)) + 1


def is_new_year_of_months(seconds: IntArray) -> BoolArray:
    """Between rows: a typical year takes each month from another year."""
    days = seconds[1:].astype("M8[s]").astype("M8[D]")
    return (days == days.astype("M8[M]")) & (np.abs(np.diff(seconds)) > 300 * DAY_S)


def is_disordered(seconds: IntArray) -> bool:
    """Whether the time goes back, other than as the clocks do."""
    back = np.diff(seconds)
    is_autumn = (back >= -_HOUR_S) & _is_sunday_night(seconds[1:])
    return bool(((back < 0) & ~is_autumn & ~is_new_year_of_months(seconds)).any())


def spacing_of(seconds: IntArray, are_instants: bool, marks_ends: bool) -> Spacing | None:
    """For rows in order of time. None if they have no regular step."""
    gaps = np.diff(seconds)
    if not are_instants:
        gaps = gaps - _HOUR_S * _skips_an_hour(seconds)
    counts = (gaps > 0) & ~is_new_year_of_months(seconds)
    if not counts.any() or (gaps == 0).sum() > max(gaps.size / 4, _ROWS_OF_A_STEP):
        return None
    own = gaps[counts]
    usual = _usual_steps(own)
    step_s = int(np.gcd.reduce(usual))
    is_whole = np.abs(own / step_s - np.rint(own / step_s)) < _JITTER
    is_usual = np.abs(own / usual - 1) < _JITTER
    if step_s < min(usual.min(), _SHORTEST_SHARED_S) or is_whole.mean() < 0.9:
        return None
    if is_usual.mean() < _LEAST_SHARE:
        return None
    # A repeated stamp lasts as long as the one before it.
    per_gap = (usual // step_s)[np.maximum(np.cumsum(counts) - 1, 0)]
    missing = np.where(counts, np.maximum(np.rint(gaps / step_s).astype(int) - per_gap, 0), 0)
    lengths = np.r_[per_gap[0], per_gap] if marks_ends else np.r_[per_gap, per_gap[-1]]
    return Spacing(step_s, lengths, np.r_[missing, 0])


def _usual_steps(gaps: IntArray) -> IntArray:
    """At each gap between rows, the step that the table has there."""
    starts = np.flatnonzero(np.diff(gaps, prepend=-1))
    rows, steps = np.diff(starts, append=gaps.size), gaps[starts]
    lasts = rows >= _ROWS_OF_A_STEP
    commonest = _commonest(gaps)
    finest = steps[lasts].min(initial=commonest)
    lasts |= (steps == commonest) & (commonest <= finest)
    lasts |= (
        (rows >= _ROWS_OF_A_FINER_STEP)
        & (finest % steps == 0)
        & (steps < finest)
        & (finest <= _MOST_FINER * steps)
    )
    starts, ends, steps = starts[lasts], (starts + rows)[lasts], steps[lasts]
    usual = np.full(gaps.size, steps[0])
    for n in np.flatnonzero(np.diff(steps)).tolist():
        # What lies between two runs belongs to the coarser, as far as it fits that.
        odd = np.flatnonzero(gaps[ends[n] : starts[n + 1]] % max(steps[n : n + 2])) + ends[n]
        if steps[n] > steps[n + 1]:
            usual[odd.min(initial=starts[n + 1]) :] = steps[n + 1]
        else:
            usual[odd.max(initial=ends[n] - 1) + 1 :] = steps[n + 1]
    return usual


def _commonest(gaps: IntArray) -> int:
    """Where most rows are left out, the step is still what all gaps are multiples of."""
    shared = int(np.gcd.reduce(gaps))
    if (gaps == shared).mean() >= _LEAST_SHARE:
        return shared
    lengths, counts = np.unique(gaps, return_counts=True)
    return int(lengths[counts.argmax()])


def _is_sunday_night(seconds: IntArray) -> BoolArray:
    return np.is_busday(seconds.astype("M8[s]").astype("M8[D]"), "Sun") & (
        seconds % DAY_S <= 4 * _HOUR_S
    )


def _skips_an_hour(clocks: IntArray) -> BoolArray:
    """Between rows: where the clocks go forward, in the spring of either hemisphere."""
    gaps = np.diff(clocks)
    months = clocks[1:].astype("M8[s]").astype("M8[M]").astype(int) % 12 + 1
    fits = (gaps - _HOUR_S == np.roll(gaps, 1)) | (gaps - _HOUR_S == np.roll(gaps, -1))
    is_late = clocks[1:] % DAY_S >= 2 * _HOUR_S
    return fits & is_late & _is_sunday_night(clocks[1:]) & np.isin(months, (3, 4, 9, 10))
