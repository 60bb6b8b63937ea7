"""Diffuse factors, on top of any model: influences that move nearly all rows and columns a little."""

from __future__ import annotations

from dataclasses import dataclass, replace

import numpy as np

from mscan_cli.auto.background.base import Background, centred, either
from mscan_cli.auto.background.cells import Cells
from mscan_cli.auto.background.levels import Levels
from mscan_cli.auto.background.terms import product_at
from mscan_cli.auto.spectrum import Spectrum
from mscan_cli.search.core.matrix import Matrix
from mscan_cli.support.arrays import Array, Indices
from mscan_cli.support.text import counted

_REFITS = 3  # the start is already a singular pair, but for the hidden cells


@dataclass
class WithFactors(Background):
    base: Background
    loadings: tuple[Array, Array]  # a line for each factor
    levels: Levels  # of what the factors leave

    def __post_init__(self) -> None:
        self.name = self.base.name.replace("global", "continuous") + "+factors"
        self.centred, self.scaled = either(self.base.centred, self.levels.own_levels), self.base.scaled
        self.discrete, self.multiplies = self.base.discrete, self.base.multiplies

    @classmethod
    def fit(cls, base: Background, cells: Cells, right: Array) -> WithFactors:
        """Fit by alternating least squares, from the R × N vectors ``right``. ``base`` was fitted to these cells."""
        matrix = centred(cells.matrix(base.residuals), *base.centred)
        left = _loadings(matrix, right, matrix.centred[0])
        for _ in range(_REFITS):
            right = _loadings(matrix.T, left, matrix.centred[1])
            left = _loadings(matrix, right, matrix.centred[0])
        levels = Levels.fit(cells, lambda x, i, j: base.residuals(x, i, j) - product_at((left, right), i, j))
        return cls(base, (left, right), levels)

    def refit(self, cells: Cells) -> WithFactors:
        return self.fit(self.base.refit(cells), cells, self.loadings[1])

    def for_lines(self, cells: Cells, axis: int) -> WithFactors:
        assert axis == 0, "only the estimator, whose new lines are rows, extends a background with factors"
        base = self.base.for_lines(cells, axis)
        model = replace(
            self,
            base=base,
            loadings=(_loadings(cells.matrix(base.residuals), self.loadings[1], self.centred[0]), self.loadings[1]),
        )
        return replace(model, levels=self.levels.for_lines(cells, model._left, axis))

    def residuals(self, x: Array, i: Indices, j: Indices) -> Array:
        return self.levels.standardize(self._left(x, i, j), i, j)

    def expected(self, i: Indices, j: Indices, shift: Array | float = 0.0) -> Array:
        return self.base.expected(i, j, product_at(self.loadings, i, j) + shift)

    def describe(self) -> str:
        after = f", and then {self.levels.describe()}" if any(self.levels.own_levels + self.levels.own_spreads) else ""
        return f"{self.base.describe()}, plus {counted(len(self.loadings[0]), 'diffuse factor')}{after}"

    def _left(self, x: Array, i: Indices, j: Indices) -> Array:
        return self.base.residuals(x, i, j) - product_at(self.loadings, i, j)


def regress(matrix: Matrix, right: Array) -> Array:
    """Each row's least-squares loadings on the lines of ``right``, over its observed cells."""
    ridge = np.diag((right**2).mean(axis=1) * 1e-3 + 1e-30)
    return np.linalg.solve(matrix.observed.grams(right).T + ridge, matrix.T.combine(right).T[..., None])[..., 0].T


def _loadings(matrix: Matrix, right: Array, with_level: bool) -> Array:
    """Each row's loadings. Over part of a row the factors do not average out, so a level is fitted beside them."""
    return regress(matrix, np.vstack([right, np.ones((int(with_level), matrix.shape[1]))]))[: len(right)]


def with_factors(base: Background, cells: Cells, rng: np.random.Generator, only_clear: bool) -> Background:
    """The ``base``, which was fitted to these cells, with their strong factors, or with ``only_clear`` ones."""
    factors = Spectrum.of(base.matrix(cells), rng)
    count = factors.strong
    if count and (only_clear or not factors.are_few):
        # Uneven noise and blocks add faint factors, so the count stops at the widest gap (Ahn and Horenstein 2013).
        count = int(np.argmax([*factors.gaps, 0])) + 1
    return WithFactors.fit(base, cells, factors.right[:count]) if count else base
