"""A rate for each cell that is its row's size times its column's, as counts and graphs have."""

from __future__ import annotations

from collections.abc import Callable
from typing import NamedTuple, TypeAlias

import numpy as np

from mscan_cli.auto.background.cells import Cells
from mscan_cli.auto.background.shrinkage import GammaPrior
from mscan_cli.support.arrays import Array, Indices

# From values and their rates: the Poisson events that each cell is worth, and the weight of its exposure.
Evidence: TypeAlias = Callable[[Array, Array], tuple[Array, Array | float]]


class Sizes(NamedTuple):
    sizes: tuple[Array, Array]
    priors: tuple[GammaPrior, GammaPrior] = (GammaPrior(1.0), GammaPrior(1.0))

    @classmethod
    def flat(cls, cells: Cells, rate: float) -> Sizes:
        return cls((np.full(cells.shape[0], rate**0.5), np.full(cells.shape[1], rate**0.5)))

    @property
    def differ(self) -> tuple[bool, bool]:
        return self.priors[0].gain > 0, self.priors[1].gain > 0

    @property
    def cost(self) -> float:
        return self.priors[0].cost + self.priors[1].cost

    def rate(self, i: Indices, j: Indices) -> Array:
        return np.asarray(self.sizes[0][i] * self.sizes[1][j])

    def is_near(self, other: Sizes) -> bool:
        return all(np.abs(now / before - 1).max() < 0.03 for now, before in zip(self.sizes, other.sizes, strict=True))

    def swept(self, cells: Cells, evidence: Evidence) -> Sizes:
        fitted = self
        for axis in cells.axes:
            fitted = fitted._updated(cells, evidence, axis)
        return fitted

    def for_rows(self, cells: Cells, evidence: Evidence) -> Sizes:
        fitted = self._replace(sizes=(np.full(cells.shape[0], self.priors[0].mean), self.sizes[1]))
        for _ in range(4):
            fitted = fitted._updated(cells, evidence, 0, self.priors[0])
        return fitted

    def _updated(self, cells: Cells, evidence: Evidence, axis: int, prior: GammaPrior | None = None) -> Sizes:
        def terms(x: Array, i: Indices, j: Indices) -> list[Array]:
            events, weight = evidence(x, self.rate(i, j))
            return [events, weight * self.sizes[1 - axis][i if axis else j]]

        events, exposures = np.maximum(cells.line_sums(terms, axis, rough=True), 0)
        prior = prior or GammaPrior.fit(events, exposures, cells.price)
        sizes = prior.posterior(events, exposures)
        if axis:
            return Sizes((self.sizes[0], sizes), (self.priors[0], prior))
        return Sizes((sizes, self.sizes[1]), (prior, self.priors[1]))
