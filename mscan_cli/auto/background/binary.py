"""Two values, as in a graph: the rarer one turns up with probability 1 − exp(−row degree × column degree).

This is the degree-corrected model of Karrer and Newman (2011), with repeated edges counted once.
"""

from __future__ import annotations

from collections.abc import Iterator
from dataclasses import dataclass, replace
from functools import partial

import numpy as np

from mscan_cli.auto.background.base import Intervals, Model, each
from mscan_cli.auto.background.cells import Cells, Sample
from mscan_cli.auto.background.sizes import Sizes
from mscan_cli.support.arrays import Array, Indices

_SWEEPS = 4


@dataclass
class Binary(Model):
    name, needs, discrete = "binary", "just two different values", True
    low: float
    high: float
    high_is_rare: bool
    sizes: Sizes
    price: float
    logged: bool

    def __post_init__(self) -> None:
        self.centred, self.cost = self.sizes.differ, self.sizes.cost + self.price

    @classmethod
    def candidates(cls, cells: Cells) -> Iterator[Binary]:
        if len(levels := np.unique(cells.sample.x)) == 2:
            yield cls.fit(cells, *levels)

    @classmethod
    def fit(cls, cells: Cells, low: float, high: float) -> Binary:
        share = float(np.clip(np.mean(cells.sample.x > low), 1e-9, 1 - 1e-9))
        high_is_rare = share <= 0.5 or cells.known.expected is not None  # what is expected is the higher value
        evidence = partial(_evidence, low, high_is_rare)
        sizes = Sizes.start(cells, -np.log(1 - share if high_is_rare else share), evidence)
        for _ in range(_SWEEPS):
            before, sizes = sizes, sizes.swept(cells, evidence)
            if sizes.is_near(before):
                break
        return cls(low, high, high_is_rare, sizes, cells.price, cells.logged)

    def refit(self, cells: Cells) -> Binary:
        return self.fit(cells, self.low, self.high)

    def for_lines(self, cells: Cells, axis: int) -> Binary:
        return replace(self, sizes=self.sizes.for_lines(cells, partial(_evidence, self.low, self.high_is_rare), axis))

    def chance(self, i: Indices, j: Indices) -> Array:
        """The chance of the higher value."""
        rare = np.clip(-np.expm1(-self.sizes.rate(i, j)), 1e-12, 1 - 1e-12)
        return rare if self.high_is_rare else 1 - rare

    def residuals(self, x: Array, i: Indices, j: Indices) -> Array:
        """The signed root of the deviance, less its mean."""
        p = self.chance(i, j)
        return ((x - self.low) / (self.high - self.low) - p) * _gap(p)

    def expected(self, i: Indices, j: Indices, shift: Array | float = 0.0) -> Array:
        p, (low, high) = self.chance(i, j), np.expm1([self.low, self.high]) if self.logged else (self.low, self.high)
        return low + (high - low) * np.clip(p + shift / _gap(p), 0, 1)

    def log_likelihood(self, sample: Sample, intervals: Intervals) -> float:
        p = self.chance(sample.i, sample.j)
        return float(np.log(np.where(sample.x > self.low, p, 1 - p)).sum())

    def describe(self) -> str:
        return "two values, with " + (f"a degree for {each(self.centred)}" if any(self.centred) else "one rate")


def _evidence(low: float, high_is_rare: bool, x: Array, rate: Array) -> tuple[Array, float]:
    """The expected number of events behind each edge, which is the E step of EM."""
    return ((x > low) == high_is_rare) * rate / -np.expm1(-rate), 1.0


def _gap(p: Array) -> Array:
    return np.asarray(np.sqrt(-2 * np.log(p)) + np.sqrt(-2 * np.log1p(-p)))
