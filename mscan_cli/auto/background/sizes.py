"""A rate for each cell that is its row's size times its column's, as counts and graphs have."""

from __future__ import annotations

from collections.abc import Callable
from dataclasses import replace
from typing import NamedTuple, TypeAlias

import numpy as np

from mscan_cli.auto.background.cells import Cells
from mscan_cli.auto.background.scales import LogScale
from mscan_cli.auto.background.shrinkage import GammaPrior
from mscan_cli.auto.background.terms import NO_TERMS, Terms
from mscan_cli.support.arrays import Array, Indices, Sides, with_item

# From values and their rates: the Poisson events that each cell is worth, and the weight of its exposure.
Evidence: TypeAlias = Callable[[Array, Array], tuple[Array, Array | float]]


class Sizes(NamedTuple):
    sizes: tuple[Array, Array]
    priors: tuple[GammaPrior, GammaPrior] = (GammaPrior(1.0), GammaPrior(1.0))
    terms: Terms = NO_TERMS  # of the rate's logarithm

    @classmethod
    def start(cls, cells: Cells, rate: float, evidence: Evidence) -> Sizes:
        """Equal sizes that give this mean rate, with the terms for whatever is known of the cells."""
        known, terms = cells.known, NO_TERMS
        if known.expected is not None:
            terms = Terms(known, LogScale.fit(known.expected[cells.sample[1:]]))
            rate /= np.exp(terms.at(*cells.sample[1:])).mean()
        sizes = cls((np.full(cells.shape[0], rate**0.5), np.full(cells.shape[1], rate**0.5)), terms=terms)
        if not known.covariates:
            return sizes
        sizes = sizes.swept(cells, evidence)

        def gap(x: Array, i: Indices, j: Indices, shift: Array) -> Array:
            rates = sizes.sizes[0][i] * sizes.sizes[1][j] * np.exp(shift)
            return np.asarray(np.log1p(evidence(x, rates)[0]) - np.log1p(rates))

        return sizes._replace(terms=replace(terms, known=known).with_fields(cells, gap))

    @property
    def differ(self) -> Sides:
        return self.priors[0].gain > 0, self.priors[1].gain > 0

    @property
    def cost(self) -> float:
        return self.priors[0].cost + self.priors[1].cost

    def rate(self, i: Indices, j: Indices) -> Array:
        return self.sizes[0][i] * self._exposure(i, j, 0)

    def is_near(self, other: Sizes) -> bool:
        return all(abs(now / before - 1).max() < 0.03 for now, before in zip(self.sizes, other.sizes, strict=True))

    def swept(self, cells: Cells, evidence: Evidence) -> Sizes:
        fitted = self
        for axis in cells.axes:
            fitted = fitted._updated(cells, evidence, axis)
        return fitted

    def for_lines(self, cells: Cells, evidence: Evidence, axis: int) -> Sizes:
        prior = self.priors[axis]
        fitted = self._with(axis, np.full(cells.shape[axis], prior.mean), prior)
        fitted = fitted._replace(terms=replace(self.terms, known=cells.known))
        for _ in range(4):
            fitted = fitted._updated(cells, evidence, axis, prior)
        return fitted

    def _exposure(self, i: Indices, j: Indices, axis: int) -> Array:
        """The rate for a line of that side whose size is 1."""
        return self.sizes[1 - axis][i if axis else j] * np.exp(self.terms.at(i, j))

    def _updated(self, cells: Cells, evidence: Evidence, axis: int, prior: GammaPrior | None = None) -> Sizes:
        def terms(x: Array, i: Indices, j: Indices) -> list[Array]:
            exposure = self._exposure(i, j, axis)
            events, weight = evidence(x, self.sizes[axis][j if axis else i] * exposure)
            return [events, weight * exposure]

        events, exposures = np.maximum(cells.line_sums(terms, axis, rough=True), 0)
        prior = prior or GammaPrior.fit(events, exposures, cells.price_of_levels(axis))
        return self._with(axis, prior.posterior(events, exposures), prior)

    def _with(self, axis: int, sizes: Array, prior: GammaPrior) -> Sizes:
        return Sizes(with_item(self.sizes, axis, sizes), with_item(self.priors, axis, prior), self.terms)
