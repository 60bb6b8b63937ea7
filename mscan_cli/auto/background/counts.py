"""Counts: negative binomial, with mean μ = row size × column size and variance μ + α μ².

The residual is the signed root of the deviance, less its mean. Pearson's residual (Lause, Berens and Kobak 2021) would
let a single count in a rare line outweigh a block.
"""

from __future__ import annotations

from bisect import bisect
from collections.abc import Iterator
from dataclasses import dataclass, replace
from functools import cached_property, partial

import numpy as np

from mscan_cli.auto.background.base import Intervals, Model, each
from mscan_cli.auto.background.cells import Cells, Sample
from mscan_cli.auto.background.sizes import Sizes
from mscan_cli.support.arrays import Array, Indices

_DISPERSIONS = np.geomspace(1e-6, 50, 1024)
_SWEEPS = 2  # the first is exact for Poisson counts, and the second allows for the dispersion
_LOG_MEANS = np.linspace(-30, 30, 1 << 15)


@dataclass
class Counts(Model):
    name, needs = "counts", "whole numbers of at least 0"
    discrete = multiplies = True
    sizes: Sizes
    dispersion: float
    price: float

    def __post_init__(self) -> None:
        self.centred, self.cost = self.sizes.differ, self.sizes.cost + 2 * self.price

    @classmethod
    def candidates(cls, cells: Cells) -> Iterator[Counts]:
        x = cells.sample.x
        if ((x >= 0) & (x < 1e12) & (x == x.round())).all():
            yield cls.fit(cells)

    @classmethod
    def fit(cls, cells: Cells, unbiased: bool = False) -> Counts:
        sizes, dispersion = Sizes.start(cells, max(1e-9, cells.sample.x.mean()), partial(_evidence, 0.0)), 0.0
        leverage = sizes.terms.leverage if unbiased else 0.0
        for _ in range(_SWEEPS):
            sizes = sizes.swept(cells, partial(_evidence, dispersion))
            dispersion = _best_dispersion(np.maximum(cells.sample.x, 0), sizes.rate(*cells.sample[1:]), leverage)
        return cls(sizes, dispersion, cells.price)

    def refit(self, cells: Cells) -> Counts:
        """The model with an unbiased dispersion. While models compete, the likeliest dispersion is used instead."""
        return self.fit(cells, unbiased=True)

    def for_lines(self, cells: Cells, axis: int) -> Counts:
        return replace(self, sizes=self.sizes.for_lines(cells, partial(_evidence, self.dispersion), axis))

    def residuals(self, x: Array, i: Indices, j: Indices) -> Array:
        mean = self.sizes.rate(i, j)
        log_mean = np.log(mean)
        places = (log_mean - _LOG_MEANS[0]) / (_LOG_MEANS[1] - _LOG_MEANS[0]) + 0.5
        bias = self._biases.take(places.astype(np.intp), mode="clip")
        return np.asarray(_root_deviance(np.maximum(x, 0), mean, log_mean, self.dispersion) - bias)

    def expected(self, i: Indices, j: Indices, shift: Array | float = 0.0) -> Array:
        mean = self.sizes.rate(i, j)
        return mean * np.exp(shift * np.sqrt(np.minimum(1 / mean, 1) + self.dispersion))

    def log_likelihood(self, sample: Sample, intervals: Intervals) -> float:
        return float(_log_mass(sample.x, self.sizes.rate(sample.i, sample.j), self.dispersion).sum())

    def describe(self) -> str:
        sizes = f"a size for {each(self.centred)}" if any(self.centred) else "one mean"
        return f"counts, with {sizes} and an overdispersion of {round(self.dispersion, 3):.2g}"

    @cached_property
    def _biases(self) -> Array:
        """The root deviance's mean at each of ``_LOG_MEANS``: summed for small μ, and then −skewness/6 takes over."""
        alpha, x = self.dispersion, np.arange(1000.0)
        log_means = np.linspace(-20, np.log(60 / (1 + alpha)), 100)[:, None]
        masses = np.exp(_log_mass(x, np.exp(log_means), alpha))
        summed = (masses * _root_deviance(x, np.exp(log_means), log_means, alpha)).sum(axis=1)
        large = np.exp(np.maximum(_LOG_MEANS, log_means[-1]))
        asymptote = -(1 + 2 * alpha * large) / (6 * np.sqrt(large + alpha * large**2))
        return np.asarray(-np.exp(np.interp(_LOG_MEANS, log_means[:, 0], np.log(-summed))) + asymptote - asymptote[0])


def _evidence(dispersion: float, x: Array, mean: Array) -> tuple[Array, Array]:
    weight = 1 / (1 + dispersion * mean)
    return np.maximum(x, 0) * weight, weight


def _root_deviance(x: Array, mean: Array, log_mean: Array, alpha: float) -> Array:
    half = x * (np.log(np.maximum(x, 1e-300)) - log_mean) - (x + 1 / alpha) * np.log1p((x - mean) / (mean + 1 / alpha))
    return np.asarray(np.copysign(np.sqrt(2 * np.maximum(half, 0)), x - mean))


def _log_mass(x: Array, mean: Array, alpha: float) -> Array:
    from scipy.special import gammaln

    ways = gammaln(x + 1 / alpha) - gammaln(1 / alpha) - gammaln(x + 1)
    return np.asarray(ways + x * np.log(alpha * mean) - (x + 1 / alpha) * np.log1p(alpha * mean))


def _best_dispersion(x: Array, mean: Array, leverage: float) -> float:
    """The likeliest dispersion, by halving on the sign of the slope. SciPy's bounded search takes six times as long.

    Means that were fitted with this ``leverage`` lie too close to the counts, and Cox and Reid's term allows for it.
    """
    from scipy.special import digamma

    levels, copies = np.unique(x, return_counts=True)

    def is_too_great(dispersion: float) -> bool:
        size = 1 / dispersion
        slopes = (mean - x - leverage / 2 * mean / size) / (mean + size) - np.log1p(mean / size)
        return bool(copies @ (digamma(levels + size) - digamma(size)) + slopes.sum() > 0)

    return float(_DISPERSIONS[bisect(_DISPERSIONS[:-1], False, key=is_too_great)])
