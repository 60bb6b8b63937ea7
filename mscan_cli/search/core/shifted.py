"""A large dense matrix plus a few low-rank terms, without a copy of it or of its transpose."""

from typing import cast

import numpy as np

from mscan_cli.search.core.dense import DenseMatrix
from mscan_cli.search.core.matrix import SMALL_CELLS, Matrix, sums_of_powers
from mscan_cli.support.arrays import Array, Indices


def shifted(matrix: Matrix, left: Array, right: Array, factor: float) -> Matrix:
    """``matrix.plus`` in the least memory, for terms of shapes (K, M) and (K, N)."""
    if isinstance(matrix, DenseMatrix) and matrix.values.size > SMALL_CELLS:
        if matrix.observed.complete and factor == 1:
            return ShiftedMatrix(matrix, left.astype(matrix.dtype), right.astype(matrix.dtype))
        matrix.shed()
    return matrix.plus(left, right, factor)


class ShiftedMatrix(Matrix):
    """``base`` + Σ left[k] ⊗ right[k], with every cell observed."""

    def __init__(self, base: DenseMatrix, left: Array, right: Array) -> None:
        self._base, self._left, self._right = base, np.ascontiguousarray(left), np.ascontiguousarray(right)
        self.shape, self.observed, self.centred = base.shape, base.observed, base.centred
        self._power_sums: dict[int, Array] = {}

    @property
    def dtype(self) -> np.dtype[np.floating]:
        return self._base.dtype

    def sums_over(self, sets: Array) -> Array:
        return np.asarray(self._base.sums_over(sets) + sets @ self._left.T @ self._right)

    def combine(self, weights: Array) -> Array:
        return np.asarray(self._base.combine(weights) + weights @ self._left.T @ self._right)

    def take(self, rows: Indices) -> Array:
        return np.asarray(self._base.take(rows) + self._left[:, rows].T @ self._right)

    def block_sum(self, rows: Indices, columns: Indices) -> float:
        left, right = self._left[:, rows].sum(axis=1, dtype=float), self._right[:, columns].sum(axis=1, dtype=float)
        return self._base.block_sum(rows, columns) + float(left @ right)

    def power_sums(self, power: int) -> Array:
        def strip(part: slice) -> Array:
            return np.asarray(values[part] + self._left[:, part].T @ self._right)

        values = self._base.rows
        if power not in self._power_sums:
            self._power_sums[power] = sums_of_powers(strip, self.shape, power)[0]
        return self._power_sums[power]

    def _plus(self, left: Array, right: Array, factor: float, in_place: bool) -> Matrix:
        return self._base.plus(np.vstack([self._left, left]), np.vstack([self._right, right]), factor)

    def _transposed(self) -> Matrix:
        return ShiftedMatrix(cast(DenseMatrix, self._base.T), self._right, self._left)
