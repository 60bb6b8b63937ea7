"""The random numbers of R 3.5.2 after ``set.seed``, and the matrices and samples that the authors drew."""

import math
from collections.abc import Callable
from functools import cache
from typing import Any

import numpy as np

from mscan_cli.model.planted import Design, Truth
from mscan_cli.support.arrays import Array, Indices, chunks

LARGEST_SEED = 2**31 - 1
LARGEST_POISSON_MEAN = 10  # from here on, R takes a varying number of uniforms for a draw
UNIFORMS_PER_CELL = {"normal": 2, "poisson": 1, "rademacher": 1}

_WORDS, _SHIFT = 624, 397  # of the Mersenne Twister (Matsumoto and Nishimura 1998)
_DISCARDED = 51  # steps of the congruential generator that scrambles the seed
_TWISTS_PER_MILESTONE = 4096  # a millisecond's work
_CELLS_AT_ONCE = 1 << 16  # they stay in the processor's cache


class Uniforms:
    """R's ``runif``, from the ``position``-th number after the seed on."""

    def __init__(self, seed: int, position: int = 0) -> None:
        twists, offset = divmod(position, _WORDS)
        words = np.random.MT19937(0)
        words.state = {"bit_generator": "MT19937", "state": {"key": _state_after(seed, twists), "pos": _WORDS}}
        words.random_raw(offset)
        self._words = np.random.Generator(words)

    def take(self, count: int) -> Array:
        """The next ones. None is 0."""
        return np.asarray(
            np.maximum(self._words.integers(2**32, size=count, dtype=np.uint32) * 2.0**-32, 0.5 / (2**32 - 1))
        )


class Sampler(np.random.Generator):
    """A generator whose ``choice`` is R's ``sample``. What else is drawn, the authors' code did not draw."""

    def __init__(self, uniforms: Uniforms, other_draws: np.random.Generator) -> None:
        super().__init__(other_draws.bit_generator)
        self._uniforms = uniforms

    def choice(self, count: int, size: int, **_: Any) -> Indices:  # type: ignore[override]
        """``size`` of 0 … ``count`` − 1, without replacement. The last entry fills the place of one that is taken."""
        moved: dict[int, int] = {}
        taken = []
        for left, uniform in zip(range(count, 0, -1), self._uniforms.take(size), strict=False):
            place = int(uniform * left)
            taken.append(moved.get(place, place))
            moved[place] = moved.get(left - 1, left - 1)
        return np.array(taken, np.intp)


def plant_in_corner(design: Design, family: str, theta: float, uniforms: Uniforms) -> tuple[Array, Truth]:
    """An M × N matrix in float64, drawn column by column, with the block at the top left."""
    (M, N, m, n), per_cell = design, UNIFORMS_PER_CELL[family]
    X = np.empty((M, N))
    for part in chunks(N, M, _CELLS_AT_ONCE):
        drawn = uniforms.take((part.stop - part.start) * M * per_cell).reshape(-1, M, per_cell)
        columns, inside = _entries(family, drawn, None), slice(max(0, n - part.start))
        columns[inside, :m] = _entries(family, drawn[inside, :m], theta)
        X[:, part] = columns.T
    return X, Truth(np.arange(m), np.arange(n))


def _entries(family: str, uniforms: Array, theta: float | None) -> Array:
    """The entries by inversion, from each cell's uniforms along the last axis. ``theta`` is None outside the block."""
    first = uniforms[..., 0]
    if family == "normal":
        from scipy.special import ndtri

        return np.asarray(ndtri((np.floor(2**27 * first) + uniforms[..., 1]) / 2**27) + (theta or 0.0))
    if family == "poisson":
        mean = math.exp(theta or 0.0)
        distribution = np.cumsum(np.cumprod([math.exp(-mean), *(mean / np.arange(1, 6 * LARGEST_POISSON_MEAN))]))
        counts = np.zeros(first.shape, np.int8)
        for step in distribution[distribution < first.max(initial=0)]:
            counts += first > step
        return counts - 1.0
    plus = first >= 0.5 if theta is None else first < 1 / (1 + math.exp(-2 * theta))
    return 2.0 * plus - 1


def _state_after(seed: int, twists: int) -> Array:
    milestones, (wanted, rest) = _milestones(seed), divmod(twists, _TWISTS_PER_MILESTONE)
    for k in range(len(milestones), wanted + 1):
        milestones[k] = _twister()(milestones[k - 1], _TWISTS_PER_MILESTONE)
    return _twister()(milestones[wanted], rest)


@cache
def _milestones(seed: int) -> dict[int, Array]:
    """States that this process has passed, so that no trial winds the stream on from its start."""
    words = [seed]
    for _ in range(_DISCARDED + _WORDS):
        words.append((69069 * words[-1] + 1) % 2**32)
    return {0: np.array(words[-_WORDS:], np.uint32)}


@cache
def _twister() -> Callable[[Array, int], Array]:
    """The compiled ``_twisted``. Numba is imported only by the studies that use this stream."""
    from mscan_cli.support.compiled import kernel

    return kernel(_twisted)


def _twisted(state: Array, times: int) -> Array:
    """The state after 624 × ``times`` draws, which need not be made."""
    words = np.empty(2 * _WORDS, np.uint32)
    for i in range(_WORDS):
        words[i] = state[i]
    for _ in range(times):
        for i in range(_WORDS):
            joined = np.uint32((words[i] & 0x80000000) | (words[i + 1] & 0x7FFFFFFF))
            words[i + _WORDS] = words[i + _SHIFT] ^ (joined >> 1) ^ ((joined & 1) * 0x9908B0DF)
        for i in range(_WORDS):
            words[i] = words[i + _WORDS]
    return words[:_WORDS]
