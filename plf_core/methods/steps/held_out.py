"""How much better a plan looks on the measured rows because it was fitted to them."""

import numpy as np

from plf_core.arrays import BoolArray, FloatArray, IntArray
from plf_core.compiled import compiled
from plf_core.methods.sampling.sample import Sample
from plf_core.methods.sampling.tails import TailTally
from plf_core.methods.setup import GridSetup
from plf_core.methods.steps.unseen import blocks_of, drawn_groups

_MOST_KEPT_OF_A_BLOCK = 2048


def held_out_depth(setup: GridSetup, sample: Sample) -> int:
    """How many more scenarios of each tail `held_out_shares` needs."""
    if (steps := setup.model.steps) is None or sample.order is None:
        return 0
    largest = np.bincount(blocks_of(steps.times, steps.demand_mw)).max()
    return min(int(largest) * sample.order.draws, _MOST_KEPT_OF_A_BLOCK)


def held_out_shares(setup: GridSetup, sample: Sample, tails: TailTally) -> FloatArray:
    """For each limit, the further share of violations if a plan had not been fitted to the rows.

    A sample does not keep which rows it drew, so of each drawn history one more counts as broken.
    """
    of_drawn = sum(1 / group[0].values.size for group in drawn_groups(setup))
    return _held_out_violations(setup, sample, tails) / sample.size + of_drawn


def _held_out_violations(setup: GridSetup, sample: Sample, tails: TailTally) -> IntArray:
    """Without a block of steps, the quantile that the plan had to keep within the limit is milder.

    The plan is taken to use up that room, and the block is counted under it.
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
        excess[np.isinf(bound)] = np.nan  # a side with no limit has no scenario near it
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
