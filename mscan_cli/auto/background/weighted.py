"""Lines weighted by the precision of their own noise.

A gene that marks a subtype has a large variance for that very reason, and giving it variance 1 buries it. So a line's
residuals are divided by the share of its variance that is its own, as weighted least squares would have it.
"""

from __future__ import annotations

from dataclasses import dataclass, replace

import numpy as np

from mscan_cli.arrays import Array, Indices
from mscan_cli.auto.background.base import Background
from mscan_cli.auto.background.cells import Cells


@dataclass
class Weighted(Background):
    base: Background
    axis: int
    weights: Array

    def __post_init__(self) -> None:
        self.name, self.centred, self.discrete = self.base.name, self.base.centred, self.base.discrete
        self.multiplies = self.base.multiplies

    @classmethod
    def of(cls, base: Background, axis: int, own_shares: Array) -> Weighted:
        return cls(base, axis, own_shares**-1 / np.mean(1 / own_shares))

    def refit(self, cells: Cells) -> Weighted:
        return replace(self, base=self.base.refit(cells))

    def for_rows(self, cells: Cells) -> Weighted:
        base = self.base.for_rows(cells)
        return Weighted(base, self.axis, self.weights if self.axis else np.ones(cells.shape[0]))

    def residuals(self, x: Array, i: Indices, j: Indices) -> Array:
        return np.asarray(self.base.residuals(x, i, j) * self.weights[j if self.axis else i])

    def expected(self, i: Indices, j: Indices, shift: Array | float = 0.0) -> Array:
        return self.base.expected(i, j, shift)

    def describe(self) -> str:
        return f"{self.base.describe()}; {('rows', 'columns')[self.axis]} that move together weigh more"
