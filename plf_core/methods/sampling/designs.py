"""How a sample's normal scores are laid out. Any chunk can be made without those before it."""

from typing import Protocol

import numpy as np
from scipy.special import ndtri

from plf_core.arrays import FloatArray, IntArray
from plf_core.compiled import compiled, inlined
from plf_core.errors import InputError

DESIGNS = ("mc", "lhs", "lhs-median", "sobol")
_SOBOL_BITS = 30


class Design(Protocol):
    def scores(self, first: int, count: int) -> FloatArray:
        """(count, inputs) independent standard normal scores, from scenario `first` on."""


def design(name: str, size: int, inputs: int, rng: np.random.Generator) -> Design:
    if name == "sobol" and inputs:
        return _Sobol(size, inputs, rng)
    if name in ("lhs", "lhs-median"):
        return _LatinHypercube(size, inputs, rng, at_medians=name == "lhs-median")
    return _Random(inputs, rng)


def balanced_scores(pairs: int, inputs: int, rng: np.random.Generator) -> FloatArray:
    """A Latin hypercube of normal scores and its mirror image, for means with little noise."""
    scores = design("lhs-median", pairs, inputs, rng).scores(0, pairs)
    return np.concatenate([scores, -scores])


class StepOrder:
    """The measured steps in turn, again and again. An `rng` shuffles them, which a sample that is
    sorted by outage state needs: its rare states would else all fall in December.
    """

    def __init__(self, steps: int, size: int, rng: np.random.Generator | None) -> None:
        self.draws, self._steps, self._size = size // steps, steps, size
        self._key = None if rng is None else rng.integers(2**64, dtype=np.uint64)

    def places(self, scenarios: IntArray) -> IntArray:
        """In a run of `draws` whole histories."""
        if self._key is None:
            return scenarios
        places = np.array(scenarios, dtype=np.uint64).ravel()
        _shuffle(places, self._size, _half_bits(self._size), self._key)
        return places.astype(int).reshape(np.shape(scenarios))

    def steps(self, scenarios: IntArray) -> IntArray:
        return self.places(scenarios) % self._steps


def _half_bits(size: int) -> int:
    return (max(size - 1, 15).bit_length() + 1) // 2


class _Random:
    def __init__(self, inputs: int, rng: np.random.Generator) -> None:
        self._inputs = inputs
        self._entropy = rng.integers(2**63, size=4).tolist()

    def stream(self, first: int) -> np.random.Generator:
        seed = np.random.SeedSequence(self._entropy, spawn_key=(first,))
        return np.random.Generator(np.random.SFC64(seed))

    def scores(self, first: int, count: int) -> FloatArray:
        scores, rng = np.empty((count, self._inputs)), self.stream(first)
        _fill_normal(rng, scores.reshape(-1))
        return scores


class _LatinHypercube:
    """One scenario in each of every input's `size` strata. A keyed shuffle needs no memory."""

    def __init__(self, size: int, inputs: int, rng: np.random.Generator, at_medians: bool) -> None:
        self._size, self._at_medians = size, at_medians
        self._keys = rng.integers(2**64, size=inputs, dtype=np.uint64)
        self._random = _Random(inputs, rng)

    def scores(self, first: int, count: int) -> FloatArray:
        strata = np.empty((count, self._keys.size))
        _shuffled(first, self._size, _half_bits(self._size), self._keys, strata)
        within = 0.5 if self._at_medians else self._random.stream(first).random(strata.shape)
        return ndtri(((strata + within) / self._size).clip(1e-16, 1 - 1e-16))


def check_sobol_inputs(inputs: int) -> None:
    from scipy.stats import qmc

    if inputs > qmc.Sobol.MAXDIM:
        raise InputError(f"sobol takes at most {qmc.Sobol.MAXDIM:,} inputs; use lhs")


class _Sobol:
    """scipy's scrambled Sobol points.

    Point i is the XOR of a shift and of one direction number for each bit of i's Gray code.
    Reading those numbers off the engine lets any thread start anywhere.
    """

    def __init__(self, size: int, inputs: int, rng: np.random.Generator) -> None:
        from scipy.stats import qmc

        check_sobol_inputs(inputs)
        engine = qmc.Sobol(inputs, bits=_SOBOL_BITS, seed=rng)
        self._shift, directions = _digits(engine.random(1)[0]), list[IntArray]()
        for bit in range((size - 1).bit_length()):
            # Point 2^bit is the first whose Gray code has this bit, together with the one below.
            engine.fast_forward(2**bit - engine.num_generated)
            lower = directions[-1] if directions else 0
            directions.append(_digits(engine.random(1)[0]) ^ self._shift ^ lower)
        self._directions = directions

    def scores(self, first: int, count: int) -> FloatArray:
        index = np.arange(first, first + count)
        gray, digits = index ^ (index >> 1), np.tile(self._shift, (count, 1))
        for bit, direction in enumerate(self._directions):
            digits[gray >> bit & 1 == 1] ^= direction
        return ndtri((digits + 0.5) / 2**_SOBOL_BITS)


def _digits(point: FloatArray) -> IntArray:
    return (point * 2**_SOBOL_BITS).astype(np.uint32)


@compiled
def _fill_normal(rng: np.random.Generator, scores: FloatArray) -> None:
    """The same numbers as numpy's own loop gives, in a quarter of the time."""
    for index in range(scores.size):
        scores[index] = rng.standard_normal()


@inlined
def _scrambled(value: np.uint64) -> np.uint64:
    """The finaliser of SplitMix64."""
    value = (value ^ (value >> np.uint64(30))) * np.uint64(0xBF58476D1CE4E5B9)
    value = (value ^ (value >> np.uint64(27))) * np.uint64(0x94D049BB133111EB)
    return value ^ (value >> np.uint64(31))


@inlined
def _permuted(index: np.uint64, size: int, half_bits: int, key: np.uint64) -> np.uint64:
    """A Feistel network permutes the indices; one that lands beyond `size` goes round again."""
    shift, mask = np.uint64(half_bits), np.uint64((1 << half_bits) - 1)
    while True:
        left, right = index >> shift, index & mask
        for turn in range(4):
            mixed = _scrambled(key + right + (np.uint64(turn) << np.uint64(32)))
            left, right = right, left ^ (mixed & mask)
        index = (left << shift) | right
        if index < np.uint64(size):
            return index


@compiled
def _shuffled(first: int, size: int, half_bits: int, keys: IntArray, strata: FloatArray) -> None:
    for row in range(strata.shape[0]):
        for column in range(keys.size):
            strata[row, column] = _permuted(np.uint64(first + row), size, half_bits, keys[column])


@compiled
def _shuffle(indices: IntArray, size: int, half_bits: int, key: np.uint64) -> None:
    for place in range(indices.size):
        indices[place] = _permuted(indices[place], size, half_bits, key)
