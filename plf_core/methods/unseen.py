"""What measured steps say of the times that were not measured.

Whole blocks of steps count as independent, and each has some share of violations. Hoeffding's
bound holds for the mean of any such shares, however the steps within a block hang together.
"""

from collections.abc import Iterator

import numpy as np
from scipy.special import rel_entr

from plf_core.arrays import BoolArray, FloatArray, IntArray
from plf_core.compiled import compiled
from plf_core.methods.sample import Sample
from plf_core.methods.setup import GridSetup
from plf_core.methods.tails import TailTally
from plf_core.uncertainty.histories.times import Times

BLOCK_DAYS = 3  # about as long as a spell of weather lasts
DOUBT = 0.025
DAYS_A_YEAR, _LONGEST_HARMLESS_GAP_DAYS = 365, 14
_BLOCKS_A_YEAR, _HOURS_PER_BLOCK = 122, 24 * BLOCK_DAYS
_CHANCE_DEVIATIONS = 3  # of the correlation between neighbouring rows that have no order
_MOST_KEPT_OF_A_BLOCK = 2048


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


def mean_upper(shares: FloatArray, blocks: IntArray) -> FloatArray:
    """The largest mean under which these shares of violations are not too unlikely."""
    count = blocks.size / np.bincount(blocks).max()
    low, high = np.array(shares, dtype=float), np.ones(np.shape(shares))
    for _ in range(50):
        middle = (low + high) / 2
        divergence = rel_entr(shares, middle) + rel_entr(1 - shares, 1 - middle)
        likely = count * divergence <= -np.log(DOUBT)
        low, high = np.where(likely, middle, low), np.where(likely, high, middle)
    return high


def unseen_upper(setup: GridSetup, shares: FloatArray) -> FloatArray | None:
    """For limits with these shares of violations. None if nothing rests on measured rows.

    A history that is drawn apart from the steps adds what its own rows leave open, and a season
    with no step counts as broken.
    """
    steps, drawn = setup.model.steps, list(_drawn_histories(setup))
    if steps is None and not drawn:
        return None
    upper = shares if steps is None else mean_upper(shares, blocks_of(steps.times, steps.demand_mw))
    upper = upper + sum(mean_upper(np.array(1 / blocks.size), blocks) for blocks in drawn)
    return 1 - (1 - days_missing(setup) / DAYS_A_YEAR) * (1 - np.minimum(upper, 1))


def days_missing(setup: GridSetup) -> int:
    """Of the calendar, in gaps that are long enough to hide a season. A period may be just one."""
    steps = setup.model.steps
    every = [each.times for each in setup.histories if not each.fit] + (
        [steps.times] if steps else []
    )
    missing = [0]
    for times in every:
        if times.clocks is not None and "period" not in setup.labels:
            days = np.unique(
                (times.clocks.astype("M8[D]") - times.clocks.astype("M8[Y]")).astype(int)
            )
            gaps = np.diff(days, append=days[0] + DAYS_A_YEAR) - max(times.step_s // 86_000, 1)
            missing.append(int(gaps[gaps > _LONGEST_HARMLESS_GAP_DAYS].sum()))
    return max(missing)


def _drawn_histories(setup: GridSetup) -> Iterator[IntArray]:
    model = setup.model
    in_steps = [] if model.steps is None else model.steps.columns.tolist()
    swept = {model.histories[column].group for column in in_steps if column in model.histories}
    for each in {
        h.group: h for h in setup.histories if not h.fit and h.group not in swept
    }.values():
        yield blocks_of(each.times, each.values)


def held_out_depth(setup: GridSetup, sample: Sample) -> int:
    """How many more scenarios of each tail `held_out_violations` needs."""
    if (steps := setup.model.steps) is None or sample.order is None:
        return 0
    largest = np.bincount(blocks_of(steps.times, steps.demand_mw)).max()
    return min(int(largest) * sample.order.draws, _MOST_KEPT_OF_A_BLOCK)


def held_out_violations(setup: GridSetup, sample: Sample, tails: TailTally) -> IntArray:
    """For each limit, the further violations in the blocks if a plan had not been fitted to them.

    Without a block, the quantile that the plan had to keep within the limit is milder. The plan
    is taken to use up that room, and the block is counted under it.
    """
    limits, found = setup.limits, np.zeros(len(setup.limits), dtype=np.int64)
    if (steps := setup.model.steps) is None or sample.order is None:
        return found
    blocks = blocks_of(steps.times, steps.demand_mw)
    ranks = (limits.risk * (sample.size - np.bincount(blocks) * sample.order.draws)).astype(int)
    for sign, tail, bound in zip(
        (-1, 1), (tails.lowest, tails.highest), limits.bounds, strict=True
    ):
        block = blocks[sample.order.steps(tail.scenarios.clip(0))]
        excess = sign * (tail.values - bound[:, None])
        _count_held_out(
            excess, block, int(limits.risk * sample.size), ranks, np.zeros(ranks.size, bool), found
        )
    return found


@compiled
def _count_held_out(
    excess: FloatArray,
    blocks: IntArray,
    rank: int,
    ranks: IntArray,
    done: BoolArray,
    found: IntArray,
) -> None:
    """Each row of `excess` falls, and ends in NaN where there are no more scenarios.

    `done` is room for a mark on each block.
    """
    for limit in range(excess.shape[0]):
        values, block = excess[limit], blocks[limit]
        kept = values.size
        while kept and np.isnan(values[kept - 1]):
            kept -= 1
        if kept <= rank or values[0] + values[rank] - values[kept - 1] <= 0:
            continue
        done[:] = False
        for left_out in block[: rank + 1]:
            if done[left_out]:
                continue
            done[left_out], place, others = True, 0, int(block[0] != left_out)
            while others <= ranks[left_out] and place < kept - 1:
                place += 1
                others += block[place] != left_out
            room = values[rank] - values[place]
            for scenario in range(kept):
                if values[scenario] <= -room:
                    break
                found[limit] += block[scenario] == left_out and values[scenario] <= 0
