"""Measurements: normal noise with levels and spreads, on the scale that fits best."""

from __future__ import annotations

from collections.abc import Iterator
from dataclasses import dataclass, replace

import numpy as np

from mscan_cli.auto.background.base import Intervals, Model
from mscan_cli.auto.background.cells import Cells, Sample
from mscan_cli.auto.background.levels import Levels
from mscan_cli.auto.background.scales import LogScale, RankScale, Scale
from mscan_cli.auto.background.terms import NO_TERMS, Terms
from mscan_cli.support.arrays import Array, Indices, excess_kurtosis

_NODES, _WEIGHTS = np.polynomial.hermite_e.hermegauss(21)


@dataclass
class Continuous(Model):
    """Normal noise with levels and spreads.

    ``scale`` comes before the levels and spreads, and ``shape`` after them, for noise with long tails.
    """

    needs = "numbers"
    scale: Scale
    levels: Levels
    shape: Scale
    price: float
    logged: bool
    common: bool = False
    terms: Terms = NO_TERMS

    def __post_init__(self) -> None:
        self.centred, self.scaled = self.levels.own_levels, self.levels.own_spreads
        self.cost = self.levels.cost + self.price * (2 + self.scale.parameters + self.shape.parameters)
        self.multiplies = self.logged or bool(self.scale.adjective)
        self.name = "continuous" if self.has_own_lines or self.scale.adjective or self.shape.adjective else "global"

    @classmethod
    def fit(cls, cells: Cells, scale: type[Scale] = Scale, common: bool = False) -> Continuous:
        fitted = scale.fit(cells.sample.x)
        terms = Terms(cells.known, fitted, _slope(cells) if scale is Scale else 1.0)
        terms = terms.with_fields(cells, lambda x, i, j, shift: fitted.forward(x) - shift)
        levels = Levels.fit(cells, lambda x, i, j: terms.taken_from(fitted.forward(x), i, j), common=common)
        return cls(fitted, levels, Scale(), cells.price, cells.logged, common, terms)

    @classmethod
    def candidates(cls, cells: Cells) -> Iterator[Continuous]:
        x, expected = cells.sample.x, cells.known.expected
        are_positive = (x > 0).all() and (expected is None or (expected[cells.sample[1:]] > 0).all())
        for scale in (Scale, LogScale) if are_positive else (Scale,):
            yield (fitted := cls.fit(cells, scale))
            # Light tails come from groups or factors. Stretching them would bend those into false blocks.
            if excess_kurtosis(fitted.residuals(*cells.sample)) > 0:
                yield fitted.shaped(cells, RankScale)
        if expected is None:  # a factor or an offset means nothing on the scale of ranks
            yield cls.fit(cells, RankScale)
            yield cls.fit(cells, RankScale, common=True)  # plain noise of any law

    def shaped(self, cells: Cells, shape: type[Scale]) -> Continuous:
        return replace(self, shape=shape.fit(self.residuals(*cells.sample)))

    def refit(self, cells: Cells) -> Continuous:
        return self.fit(cells, type(self.scale), self.common).shaped(cells, type(self.shape))

    def spreads(self, axis: int) -> Array:
        return self.levels.sides[axis].spreads

    def for_lines(self, cells: Cells, axis: int) -> Continuous:
        model = replace(self, terms=replace(self.terms, known=cells.known))
        return replace(model, levels=self.levels.for_lines(cells, model._without_terms, axis))

    def _without_terms(self, x: Array, i: Indices, j: Indices) -> Array:
        return self.terms.taken_from(self.scale.forward(x), i, j)

    def residuals(self, x: Array, i: Indices, j: Indices) -> Array:
        return self.shape.forward(self.levels.standardize(self._without_terms(x, i, j), i, j))

    def expected(self, i: Indices, j: Indices, shift: Array | float = 0.0) -> Array:
        total, terms = np.zeros(np.broadcast(i, j).shape), self.terms.at(i, j)
        for node, weight in zip(_NODES, _WEIGHTS / _WEIGHTS.sum(), strict=True):
            x = self.scale.backward(terms + self.levels.value_at(self.shape.backward(np.asarray(node + shift)), i, j))
            total += weight * (np.expm1(np.minimum(x, 700)) if self.logged else x)
        return total

    def log_likelihood(self, sample: Sample, intervals: Intervals) -> float:
        low, high = (
            np.where(np.isinf(x), x, self.residuals(np.where(np.isinf(x), sample.x, x), *sample[1:])) for x in intervals
        )
        return float(log_normal_mass(low, high).sum())

    def describe(self) -> str:
        noise = "skewed or heavy-tailed noise" if self.shape.adjective else "normal noise"
        scale = f" on the {self.scale.adjective} scale" if self.scale.adjective else ""
        return f"{noise}{scale}, with {self.levels.describe()}"


def _slope(cells: Cells) -> float:
    """The one factor on the expected values, by least squares beside an offset."""
    if cells.known.expected is None:
        return 1.0
    x, expected = cells.sample.x, cells.known.expected[cells.sample[1:]]
    deviations = expected - expected.mean()
    return float(deviations @ x / (deviations @ deviations)) if np.ptp(expected) else 1.0


def log_normal_mass(low: Array, high: Array) -> Array:
    """log P(low < Z < high) for a standard normal Z."""
    from scipy.special import log_ndtr

    low, high = np.clip(low, -1e6, 1e6), np.clip(high, -1e6, 1e6)
    middle, width = -abs(low + high) / 2, np.maximum(high - low, 1e-15)
    masses = np.log(width) - (middle**2 + np.log(2 * np.pi)) / 2
    wide = width > 0.05  # for a narrow interval, the density will do
    lower, upper = log_ndtr((middle - width / 2)[wide]), log_ndtr((middle + width / 2)[wide])
    masses[wide] = upper + np.log1p(-np.exp(lower - upper))
    return np.asarray(masses)
