"""Diffuse factors, on top of any model: influences that move nearly all rows and columns a little.

They are leading singular pairs of the residuals. A pair whose loadings single out a group is a block, and stays.
"""

from __future__ import annotations

from dataclasses import dataclass, replace

import numpy as np

from mscan_cli.arrays import Array, Indices
from mscan_cli.background.base import Background
from mscan_cli.background.cells import Cells
from mscan_cli.background.levels import Levels
from mscan_cli.background.spectrum import Spectrum
from mscan_cli.background.weighted import Weighted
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
        return _fitted(base, cells, base.matrix(cells), self.loadings[1])

    def for_rows(self, cells: Cells) -> WithFactors:
        base = self.base.for_rows(cells)
        model = replace(
            self, base=base, loadings=(regress(cells.matrix(base.residuals), self.loadings[1]), self.loadings[1])
        )
        return replace(model, levels=self.levels.for_rows(cells, model._left))

    def residuals(self, x: Array, i: Indices, j: Indices) -> Array:
        return self.levels.standardize(self._left(x, i, j), i, j)

    def expected(self, i: Indices, j: Indices, shift: Array | float = 0.0) -> Array:
        return self.base.expected(i, j, _product(self.loadings, i, j) + shift)

    def describe(self) -> str:
        return f"{self.base.describe()}, plus {counted(len(self.loadings[0]), 'diffuse factor')}"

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
    if (spectrum := Spectrum.of(matrix.T if axis else matrix, rng)) is None:
        return base
    if (insist or spectrum.ends) and (diffuse := spectrum.diffuse()).any():
        return _fitted(base, cells, matrix, (spectrum.left if axis else spectrum.right)[diffuse])
    # Variables are weighted, never samples, and only a much longer side is plainly the variables.
    lopsided = max(cells.shape) >= 3 * min(cells.shape)
    return Weighted.of(base, axis, spectrum.own_shares[0]) if lopsided and base.standardized[axis] else base


def regress(matrix: Matrix, right: Array) -> Array:
    """Each row's least-squares loadings on the lines of ``right``, over its observed cells."""
    count = len(right)
    grams = matrix.observed.times((right[:, None] * right).reshape(count * count, -1)).T.reshape(-1, count, count)
    ridge = np.diag((right**2).mean(axis=1) * 1e-3 + 1e-30)
    return np.asarray(np.linalg.solve(grams + ridge, matrix.T.combine(right).T[..., None])[..., 0].T)


def _fitted(base: Background, cells: Cells, matrix: Matrix, right: Array) -> WithFactors:
    left = regress(matrix, right)
    for _ in range(0 if matrix.observed.complete else _REFITS):
        right = regress(matrix.T, left)
        left = regress(matrix, right)
    levels = Levels.fit(cells, lambda x, i, j: base.residuals(x, i, j) - _product((left, right), i, j))
    return WithFactors(base, (left, right), levels)


def _product(loadings: tuple[Array, Array], i: Indices, j: Indices) -> Array:
    left, right = loadings
    if i.ndim == 2:
        return np.asarray(left[:, i[:, 0]].T @ right[:, j[0]])
    return np.asarray(np.einsum("ki,ki->i", left[:, i], right[:, j]))
