"""Intensities in which a zero means "not detected": whether a cell is seen is binary, and its value is lognormal."""

from __future__ import annotations

from collections.abc import Iterator
from dataclasses import dataclass, replace

import numpy as np

from mscan_cli.auto.background.base import Intervals, Model, either
from mscan_cli.auto.background.binary import Binary
from mscan_cli.auto.background.cells import Cells, Sample
from mscan_cli.auto.background.continuous import Continuous, log_normal_mass
from mscan_cli.auto.background.levels import Levels
from mscan_cli.auto.background.scales import LogScale, Scale
from mscan_cli.auto.background.terms import Terms
from mscan_cli.support.arrays import Array, Indices

_FURTHEST = 5.0  # a line that is seldom seen has too few values to vouch for its spread


@dataclass
class Detected(Model):
    name, needs, discrete = "detected", "positive values and some zeros", True
    seen: Binary
    values: Continuous

    def __post_init__(self) -> None:
        self.centred, self.scaled = either(self.seen.centred, self.values.centred), self.values.scaled
        self.cost = self.seen.cost + self.values.cost

    @classmethod
    def candidates(cls, cells: Cells) -> Iterator[Detected]:
        if cells.sample.x.min() == 0 and len(np.unique(cells.sample.x)) > 2:
            yield cls.fit(cells)

    @classmethod
    def fit(cls, cells: Cells) -> Detected:
        scale = LogScale.fit(cells.sample.x)
        terms = Terms(cells.known, scale)
        terms = terms.with_fields(cells, lambda x, i, j, shift: np.where(x > 0, scale.forward(x) - shift, np.nan))
        levels = Levels.fit(cells, lambda x, i, j: terms.taken_from(scale.forward(x), i, j), only_positive=True)
        seen = replace(Binary.fit(cells, 0.0, 1.0), logged=False)
        return cls(seen, Continuous(scale, levels, Scale(), cells.price, cells.logged, terms=terms))

    def refit(self, cells: Cells) -> Detected:
        return self.fit(cells)

    def for_lines(self, cells: Cells, axis: int) -> Detected:
        return Detected(self.seen.for_lines(cells, axis), self.values.for_lines(cells, axis))

    def residuals(self, x: Array, i: Indices, j: Indices) -> Array:
        """The normal score in the whole law. A zero gets the mean score of the tail that it stands for."""
        from scipy.special import log_ndtr, ndtri, ndtri_exp

        p = self.seen.chance(i, j)
        unseen = -np.exp(-(ndtri(p) ** 2) / 2) / (np.sqrt(2 * np.pi) * (1 - p))
        if not (x > 0).any():
            return np.asarray(unseen + np.zeros(x.shape))
        z = np.clip(self.values.residuals(x, i, j), -_FURTHEST, _FURTHEST)
        return np.asarray(np.where(x > 0, -ndtri_exp(np.log(p) + log_ndtr(-z)), unseen))

    def expected(self, i: Indices, j: Indices, shift: Array | float = 0.0) -> Array:
        return self.seen.expected(i, j, shift) * self.values.expected(i, j, shift)

    def log_likelihood(self, sample: Sample, intervals: Intervals) -> float:
        x, i, j = (part[sample.x > 0] for part in sample)
        low, high = (self.values.residuals(np.minimum(edge[sample.x > 0], 1e3 * x), i, j) for edge in intervals)
        return self.seen.log_likelihood(sample, intervals) + float(log_normal_mass(low, high).sum())

    def spreads(self, axis: int) -> Array:
        return self.values.spreads(axis)

    def describe(self) -> str:
        return f"{self.values.describe()}; a zero means not detected"
