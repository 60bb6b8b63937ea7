"""Diffuse factors, on top of any model: influences that move nearly all rows and columns a little.

They are leading singular pairs of the residuals. A pair whose loadings single out a group is a block, and stays.
"""

from __future__ import annotations

from dataclasses import dataclass, replace

import numpy as np

from mscan_cli.arrays import Array, Indices
from mscan_cli.auto.background.base import Background, centred
from mscan_cli.auto.background.cells import Cells
from mscan_cli.auto.background.levels import Levels
from mscan_cli.auto.background.spectrum import Spectrum
from mscan_cli.auto.background.weighted import Weighted
from mscan_cli.search.core.matrix import Matrix
from mscan_cli.text import counted

_REFITS = 3


@dataclass
class WithFactors(Background):
    base: Background
    loadings: tuple[Array, Array]  # a line for each factor
    levels: Levels  # of what the factors leave

    def __post_init__(self) -> None:
        self.name = self.base.name.replace("global", "continuous") + "+factors"
        rows, columns = (a or b for a, b in zip(self.base.centred, self.levels.own_levels, strict=True))
        self.centred, self.discrete = (rows, columns), self.base.discrete
        self.multiplies = self.base.multiplies

    def refit(self, cells: Cells) -> WithFactors:
        base = self.base.refit(cells)
        return _fitted(base, cells, centred(cells.matrix(base.residuals), *self.centred), self.loadings[1])

    def for_rows(self, cells: Cells) -> WithFactors:
        base = self.base.for_rows(cells)
        model = replace(
            self,
            base=base,
            loadings=(_loadings(cells.matrix(base.residuals), self.loadings[1], self.centred[0]), self.loadings[1]),
        )
        return replace(model, levels=self.levels.for_rows(cells, model._left))

    def residuals(self, x: Array, i: Indices, j: Indices) -> Array:
        return self.levels.standardize(self._left(x, i, j), i, j)

    def expected(self, i: Indices, j: Indices, shift: Array | float = 0.0) -> Array:
        return self.base.expected(i, j, _product(self.loadings, i, j) + shift)

    def describe(self) -> str:
        after = f", and then {self.levels.describe()}" * any(self.levels.own_levels + self.levels.own_spreads)
        return f"{self.base.describe()}, plus {counted(len(self.loadings[0]), 'diffuse factor')}{after}"

    def _left(self, x: Array, i: Indices, j: Indices) -> Array:
        return np.asarray(self.base.residuals(x, i, j) - _product(self.loadings, i, j))


def allowing_for_structure(
    base: Background, cells: Cells, matrix: Matrix, rng: np.random.Generator, insist: bool
) -> Background:
    """``base``, or a richer model if its residuals, in ``matrix``, move together.

    Unless the user ``insist``s, factors are taken out only if that leaves noise. Otherwise which of them are
    background and which are findings is not ours to say.
    """
    axis = cells.axes[0]
    spectrum = Spectrum.of(matrix.T if axis else matrix, rng)
    if not len(spectrum.left):
        return base
    for simpler in base.without_spreads(cells):
        # Strong factors pass for unequal spreads and heavy tails, and a model that allowed for those has bent them.
        residuals = centred(simpler.matrix(cells), *base.centred)
        own = Spectrum.of(residuals.T if axis else residuals, rng)
        if own.ends and (richer := _with_diffuse(simpler, cells, residuals, own)):
            return richer
        del residuals
    if richer := _with_diffuse(base, cells, matrix, spectrum):
        rest = None if insist or spectrum.ends else richer.matrix(cells)
        if rest is None or Spectrum.of(rest.T if axis else rest, rng).ends:
            return richer
    # Variables are weighted, never samples, and only a much longer side is plainly the variables.
    lopsided = max(cells.shape) >= 3 * min(cells.shape)
    return Weighted.of(base, axis, spectrum.own_shares[0]) if lopsided and base.standardized[axis] else base


def _with_diffuse(base: Background, cells: Cells, matrix: Matrix, spectrum: Spectrum) -> WithFactors | None:
    right = (spectrum.left if cells.axes[0] else spectrum.right)[spectrum.diffuse]
    return _fitted(base, cells, matrix, right) if len(right) else None


def regress(matrix: Matrix, right: Array) -> Array:
    """Each row's least-squares loadings on the lines of ``right``, over its observed cells."""
    count = len(right)
    grams = matrix.observed.times((right[:, None] * right).reshape(count * count, -1)).T.reshape(-1, count, count)
    ridge = np.diag((right**2).mean(axis=1) * 1e-3 + 1e-30)
    return np.asarray(np.linalg.solve(grams + ridge, matrix.T.combine(right).T[..., None])[..., 0].T)


def _fitted(base: Background, cells: Cells, matrix: Matrix, right: Array) -> WithFactors:
    left = _loadings(matrix, right, matrix.rows_centred)
    for _ in range(0 if matrix.observed.complete else _REFITS):
        right = _loadings(matrix.T, left, matrix.columns_centred)
        left = _loadings(matrix, right, matrix.rows_centred)
    levels = Levels.fit(cells, lambda x, i, j: base.residuals(x, i, j) - _product((left, right), i, j))
    return WithFactors(base, (left, right), levels)


def _loadings(matrix: Matrix, right: Array, with_level: bool) -> Array:
    """Over part of a row the factors do not average out, so a level is fitted beside them."""
    return regress(matrix, np.vstack([right, np.ones((int(with_level), matrix.shape[1]))]))[: len(right)]


def _product(loadings: tuple[Array, Array], i: Indices, j: Indices) -> Array:
    left, right = loadings
    if i.ndim == 2:
        return np.asarray(left[:, i[:, 0]].T @ right[:, j[0]])
    return np.asarray(np.einsum("ki,ki->i", left[:, i], right[:, j]))
