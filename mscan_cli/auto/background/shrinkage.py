"""Empirical Bayes: lines share a prior, as wide as the data supports. With no support, all get one value.

A prior's ``gain`` is its log marginal likelihood over that of one value for all, less the price of a parameter.
Its ``cost`` is what the likelihood at the fitted values overstates that marginal likelihood by.
"""

from __future__ import annotations

from typing import NamedTuple

import numpy as np

from mscan_cli.support.arrays import Array, spread_sample

LEAST_SHAPE = 1 / 16
_MOST_LINES = 4000


class NormalPrior(NamedTuple):
    """A prior for estimates with normal errors of known precision."""

    mean: float
    variance: float = 0.0
    gain: float = 0.0
    cost: float = 0.0

    @classmethod
    def fit(cls, estimates: Array, precisions: Array, price: float) -> NormalPrior:
        x, noise = estimates[precisions > 0], 1 / precisions[precisions > 0]
        if not len(x):
            return cls(0.0)
        some = spread_sample(np.arange(len(x)), _MOST_LINES)
        widths = np.append(0, x.var() * 2.0 ** np.arange(-9, 0.6, 0.5))[:, None]
        weights = 1 / (widths + noise[some])
        means = (weights @ x[some] / weights.sum(axis=1))[:, None]
        fits = (np.log(weights) - weights * (x[some] - means) ** 2).mean(axis=1) * len(x) / 2
        best = int(fits.argmax())
        if fits[best] - fits[0] <= price:
            return cls(float(np.average(x, weights=1 / noise)))
        mean, variance = float(means[best, 0]), float(widths[best, 0])
        cost = (np.log1p(variance / noise) + variance * ((x - mean) / (variance + noise)) ** 2).sum() / 2
        return cls(mean, variance, fits[best] - fits[0] - price, cost + price)

    def posterior(self, estimates: Array, precisions: Array) -> Array:
        return estimates + (self.mean - estimates) / (1 + self.variance * precisions)


class GammaPrior(NamedTuple):
    """A prior for a rate ρ with the likelihood ρ^events exp(−ρ × exposure): a line's size, or its precision."""

    mean: float
    shape: float = np.inf
    gain: float = 0.0
    cost: float = 0.0

    @classmethod
    def fit(cls, events: Array, exposures: Array, price: float, least_shape: float = LEAST_SHAPE) -> GammaPrior:
        from scipy.special import gammaln

        lines = np.flatnonzero(exposures > 0)
        if not events[lines].sum() > 0:
            return cls(1.0)
        common, some = float(events[lines].sum() / exposures[lines].sum()), spread_sample(lines, _MOST_LINES)
        y, e, shapes = events[some], exposures[some], 2.0 ** np.arange(np.log2(least_shape), 14)[:, None]
        means = np.full(shapes.shape, np.mean((y + 0.01) / (e + 0.01 / common)))
        for _ in range(4):
            weights = 1 / (shapes + means * e)
            means = (weights @ y / (weights @ e))[:, None]
        rates = shapes / means
        marginals = (gammaln(y + shapes) - gammaln(shapes) - shapes * np.log1p(e / rates) - y * np.log(rates + e)).sum(
            1
        )
        best, share = int(marginals.argmax()), len(lines) / len(some)
        pooled = max(y.sum(), 1e-9) / e.sum()
        gain = (marginals[best] - y.sum() * (np.log(pooled) - 1)) * share - price
        if gain <= 0:
            return cls(common)
        fitted = (y + shapes[best]) / (e + rates[best])
        cost = (y @ np.log(fitted) - e @ fitted - marginals[best]) * share + price
        return cls(float(means[best, 0]), float(shapes[best, 0]), float(gain), float(cost))

    def posterior(self, events: Array, exposures: Array) -> Array:
        return (1 + events / self.shape) / (1 / self.mean + exposures / self.shape)
