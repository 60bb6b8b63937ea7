"""Rising transforms that bring values nearer to normal noise."""

from __future__ import annotations

import math
from dataclasses import dataclass

import numpy as np

from mscan_cli.support.arrays import Array


@dataclass(frozen=True)
class Scale:
    """The values as they are."""

    adjective, parameters = "", 0

    @classmethod
    def fit(cls, x: Array) -> Scale:
        return cls()

    def forward(self, x: Array) -> Array:
        return x

    def backward(self, y: Array) -> Array:
        return y


@dataclass(frozen=True)
class LogScale(Scale):
    """The logarithm. ``floor`` stands in for any value that has no logarithm."""

    adjective, parameters = "log", 1  # the choice is a parameter, or values far from zero would fit either way
    floor: float = 1e-300

    @classmethod
    def fit(cls, x: Array) -> Scale:
        return cls(max(1e-300, float(x[x > 0].min(initial=1e300)) / 4))

    def forward(self, x: Array) -> Array:
        return np.log(np.maximum(x, self.floor))

    def backward(self, y: Array) -> Array:
        return np.exp(np.minimum(y, 700))


@dataclass(frozen=True, eq=False)
class RankScale(Scale):
    """Normal scores: straight lines between a few quantiles, and logarithmic beyond the outermost."""

    adjective = "rank"
    knots: Array
    scores: Array
    parameters: int

    @classmethod
    def fit(cls, x: Array) -> Scale:
        from scipy.special import ndtr, ndtri

        if len(x) > 3:  # the most extreme value at either end may be a slip, and must not be a knot
            x = np.clip(x, *np.partition(x, [1, -2])[[1, -2]])
        levels, counts = np.unique(x, return_counts=True)
        if len(levels) < 2:
            return Scale()
        upto, reach = counts.cumsum() / len(x), -ndtri(0.5 / len(x))
        wanted = ndtr(np.linspace(-reach, reach, 2 * max(2, round(math.log(len(x)) - 3)) + 1))
        picked = np.unique(np.minimum(upto.searchsorted(wanted), len(levels) - 1))
        # A value that many cells share also gets its two edges, so that it has just its share of the law.
        tied = picked[counts[picked] > len(x) / 100]
        edges = np.unique(np.clip(np.concatenate([tied - 1, tied]), 0, len(levels) - 2))
        knots = np.concatenate([levels[picked], levels[edges] / 2 + levels[edges + 1] / 2])
        shares = np.concatenate([upto[picked] - counts[picked] / 2 / len(x), upto[edges]])
        knots, first = np.unique(knots, return_index=True)
        return cls(knots, ndtri(shares[first]), max(1, len(picked) - 2))

    def forward(self, x: Array) -> Array:
        # With so few knots, counting those below a value is twice as quick as np.interp's search.
        piece = np.less.outer(self.knots[1:-1], x).sum(axis=0, dtype=np.int8).astype(int)
        with np.errstate(over="ignore"):
            along = (x - self.knots[piece]) / np.diff(self.knots)[piece]
        within = along.clip(0, 1)
        beyond = np.copysign(np.log1p(abs(along - within)), along)
        return np.asarray(self.scores[piece] + np.diff(self.scores)[piece] * (within + beyond))

    def backward(self, y: Array) -> Array:
        return np.interp(y, self.scores, self.knots)
