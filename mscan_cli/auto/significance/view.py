"""The residuals that one block is judged on."""

from __future__ import annotations

from typing import NamedTuple

import numpy as np

from mscan_cli.auto.layer import Layer
from mscan_cli.search.core.matrix import Matrix
from mscan_cli.search.core.score import Found
from mscan_cli.support.arrays import Array, Indices, Mask, indicator

_LEAST_LEFT = 0.1  # of a block's signal, that centring is taken to have left


class View(NamedTuple):
    """``matrix`` less the ``others`` (Σ left[k] ⊗ right[k]), times ``signs`` that make the block high. It is no copy.

    ``earlier`` are the blocks that come before this one.
    """

    matrix: Matrix
    others: tuple[Array, Array]
    signs: tuple[Array, Array]
    earlier: tuple[Found, ...] = ()

    @classmethod
    def of(cls, matrix: Matrix, layer: Layer) -> View:
        """The view with nothing taken out."""
        M, N = matrix.shape
        return cls(matrix, (np.empty((0, M)), np.empty((0, N))), (layer.sign * layer.rows.signs, layer.columns.signs))

    @property
    def T(self) -> View:
        (left, right), (by_row, by_column) = self.others, self.signs
        return View(self.matrix.T, (right, left), (by_column, by_row), tuple(block.T for block in self.earlier))

    def less(self, terms: Mask) -> View:
        """The same, with only those of the others taken out."""
        return self._replace(others=(self.others[0][terms], self.others[1][terms]))

    def take(self, rows: Indices) -> Array:
        """Those rows in full, with zeros where cells do not count."""
        values = self.matrix.take(rows) - self.others[0][:, rows].T @ self.others[1]
        return np.asarray(values * self.signs[0][rows, None] * self.signs[1] * self.matrix.observed.mask(rows))

    def total(self, block: Found) -> float:
        """A block's sum, in float64."""
        (rows, columns), (by_row, by_column) = block, self.signs
        parts = [(rows[by_row[rows] == a], columns[by_column[columns] == b], a * b) for a in (1, -1) for b in (1, -1)]
        whole = sum(sign * self.matrix.block_sum(*part) for *part, sign in parts if all(map(len, part)))
        return float(whole - self._sums_of_others(columns)[rows] @ by_row[rows])

    def strengths(self, block: Found) -> Array:
        """Each member row's mean over the block's columns, with what centring took from it put back."""
        matrix, (rows, columns) = self.matrix, block
        (M, N), inside = matrix.shape, indicator(columns, matrix.shape[1]).astype(float)
        sums = (matrix.T.combine(inside * self.signs[1]) - self._sums_of_others(columns)) * self.signs[0]
        left = (1 - matrix.centred[0] * len(columns) / N) * (1 - matrix.centred[1] * len(rows) / M)
        return np.asarray((sums / np.maximum(matrix.observed.times(inside), 1))[rows] / max(left, _LEAST_LEFT))

    def _sums_of_others(self, columns: Indices) -> Array:
        weights = indicator(columns, self.matrix.shape[1]) * self.signs[1]
        return np.asarray((self.others[0] * self.matrix.observed.times(self.others[1] * weights)).sum(axis=0))
