"""What measured rows say of the times that were not measured.

Whole blocks of rows count as independent, and each has some share of violations. Hoeffding's
bound holds for the mean of any such shares, however the rows within a block hang together. Where
the rows of several tables are combined, it holds with the fewest blocks that any of them has.
docs/method.md has the proof.
"""

import math

import numpy as np
from scipy.linalg import subspace_angles
from scipy.special import rel_entr

from plf_core.arrays import FloatArray, IntArray
from plf_core.methods.sampling.tallies import Risks
from plf_core.methods.setup import GridSetup
from plf_core.uncertainty.copula import Copula
from plf_core.uncertainty.histories.grouping import History
from plf_core.uncertainty.histories.times import Times

BLOCK_DAYS = 3  # about as long as a spell of weather lasts
DOUBT = 0.025
_DOUBT_OF_DRAWS = 0.001  # its part for a sample's own noise, which is mostly far the smaller
DAYS_A_YEAR, _LONGEST_HARMLESS_GAP_DAYS = 365, 14
_BLOCKS_A_YEAR, _HOURS_PER_BLOCK = 122, 24 * BLOCK_DAYS
_CHANCE_DEVIATIONS = 3  # of the correlation between neighbouring rows that have no order


def blocks_of(times: Times, series: FloatArray) -> IntArray:
    """Each step's block. Rows with no dates count as hours or less if they show an order."""
    if times.clocks is not None:
        seconds = (times.clocks - times.clocks.min()).astype(int)
        return np.unique(seconds // (3600 * _HOURS_PER_BLOCK), return_inverse=True)[1]
    centred = series - series.mean()
    by_chance = _CHANCE_DEVIATIONS / np.sqrt(times.count) * (centred @ centred)
    if by_chance > 0 and times.count > 30 and abs(centred[1:] @ centred[:-1]) < by_chance:
        return np.arange(times.count)
    return np.arange(times.count) // max(_HOURS_PER_BLOCK, times.count // _BLOCKS_A_YEAR)


def mean_upper(shares: FloatArray, blocks: float, doubt: float) -> FloatArray:
    """The largest mean under which these shares of violations are not too unlikely.

    >>> round(float(mean_upper(np.array(0.0), 1000, 0.05)), 5)  # the rule of three
    0.00299
    """
    low, high = np.array(shares, dtype=float), np.ones(np.shape(shares))
    for _ in range(50):
        middle = (low + high) / 2
        divergence = rel_entr(shares, middle) + rel_entr(1 - shares, 1 - middle)
        likely = divergence <= -np.log(doubt) / blocks
        low, high = np.where(likely, middle, low), np.where(likely, high, middle)
    return high


def unseen_upper(
    setup: GridSetup, seen: Risks, held_out: FloatArray | float = 0.0, attempt: int = 1
) -> FloatArray | None:
    """For each risk that a sample has `seen`. None if nothing rests on measured rows.

    `held_out` shares are added to those risks. A season with no rows counts as broken.
    """
    steps, drawn = setup.model.steps, drawn_groups(setup)
    counts = [
        _block_count(each.times, each.values) * own_variance_share(setup, group[0])
        for group in drawn
        for each in group
    ]
    if steps is not None:
        counts.append(_block_count(steps.times, steps.demand_mw))
    if not counts:
        return None
    shares, doubt = seen.risks, DOUBT
    if not setup.is_exact:  # each attempt gets half of what is left, as in the verdict
        shares, doubt = seen.upper(1 - _DOUBT_OF_DRAWS / 2**attempt), DOUBT - _DOUBT_OF_DRAWS
    upper = mean_upper(np.minimum(shares + held_out, 1), max(min(counts), 1), doubt)
    covered = math.prod(1 - days / DAYS_A_YEAR for days in days_missing(setup))
    return 1 - covered * (1 - upper)


def _block_count(times: Times, series: FloatArray) -> float:
    """No block weighs more than one over this."""
    return times.count / np.bincount(blocks_of(times, series)).max()


def drawn_groups(setup: GridSetup) -> list[list[History]]:
    """The histories whose rows are drawn apart from the steps. A group shares its times."""
    model, groups = setup.model, dict[int, list[History]]()
    in_steps = [] if model.steps is None else model.steps.columns.tolist()
    swept = {model.histories[column].group for column in in_steps if column in model.histories}
    for each in setup.histories:
        if not each.fit and each.group not in swept:
            groups.setdefault(each.group, []).append(each)
    return list(groups.values())


def own_variance_share(setup: GridSetup, history: History) -> float:
    """The share of its group's scores that no stated correlation ties to other inputs.

    Such a tie goes by rank, so an error in the measured distribution shifts the history against
    those inputs. The variance of a risk then grows by up to the inverse of this share.
    """
    model, share = setup.model, 1.0
    columns = [n for n, each in model.correlated.items() if each.group == history.group]
    for copula in model.copulas:
        is_own = np.isin(copula.columns, columns)
        if isinstance(copula, Copula) and is_own.any() and not is_own.all():
            angles = subspace_angles(copula.root[is_own].T, copula.root[~is_own].T)
            share = min(share, math.sin(angles.min()) ** 2)
    return share


def days_missing(setup: GridSetup) -> list[int]:
    """For the steps and each drawn group: the days of the calendar in gaps that are long enough
    to hide a season. A period may be just one.
    """
    every = [group[0].times for group in drawn_groups(setup)]
    every += [setup.model.steps.times] if setup.model.steps else []
    missing = []
    for times in every:
        if times.clocks is not None and "period" not in setup.labels:
            days = np.unique(
                (times.clocks.astype("M8[D]") - times.clocks.astype("M8[Y]")).astype(int)
            )
            gaps = np.diff(days, append=days[0] + DAYS_A_YEAR) - max(times.step_s // 86_000, 1)
            missing.append(int(gaps[gaps > _LONGEST_HARMLESS_GAP_DAYS].sum()))
    return missing
