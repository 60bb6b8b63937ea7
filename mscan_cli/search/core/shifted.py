"""A large dense matrix plus a few low-rank terms, without a copy of it or of its transpose."""

import numpy as np

from mscan_cli.search.core.dense import DenseMatrix
from mscan_cli.search.core.matrix import SMALL_CELLS, Matrix
from mscan_cli.search.core.passes import dense_power_sums
from mscan_cli.search.core.sums import Lines
from mscan_cli.support.arrays import Array, Indices, chunks
from mscan_cli.support.threads import in_threads


def shifted(matrix: Matrix, left: Array, right: Array, factor: float) -> Matrix:
    """``matrix.plus`` in the least memory, for terms of shapes (K, M) and (K, N)."""
    if isinstance(matrix, DenseMatrix) and matrix.values.size > SMALL_CELLS:
        if matrix.observed.complete and factor == 1:
            return ShiftedMatrix(matrix, left.astype(matrix.dtype), right.astype(matrix.dtype))
        matrix.shed()
    return matrix.plus(left, right, factor)


class ShiftedMatrix(Matrix):
    """``base`` + Σ left[k] ⊗ right[k], with every cell observed."""

    def __init__(self, base: Matrix, left: Array, right: Array) -> None:
        self._base, self._left, self._right = base, np.ascontiguousarray(left), np.ascontiguousarray(right)
        self.shape, self.observed = base.shape, base.observed
        self.rows_centred, self.columns_centred = base.rows_centred, base.columns_centred

    @property
    def lines(self) -> Lines:
        return self._base.lines._replace(left=self._left, right=self._right)

    def combine(self, weights: Array) -> Array:
        return np.asarray(self._base.combine(weights) + weights @ self._left.T @ self._right)

    def take(self, rows: Indices) -> Array:
        return np.asarray(self._base.take(rows) + self._left[:, rows].T @ self._right)

    def block_sum(self, rows: Indices, columns: Indices) -> float:
        left, right = self._left[:, rows].sum(axis=1, dtype=float), self._right[:, columns].sum(axis=1, dtype=float)
        return self._base.block_sum(rows, columns) + float(left @ right)

    def _power_sums(self) -> Array:
        values = self._base.lines.dense

        def sum_part(part: slice) -> Array:
            return dense_power_sums(values[part] + self._left[:, part].T @ self._right)

        return np.hstack(in_threads(sum_part, chunks(*self.shape, SMALL_CELLS // 32)))

    def _plus(self, left: Array, right: Array, factor: float, in_place: bool) -> Matrix:
        return self._base.plus(np.vstack([self._left, left]), np.vstack([self._right, right]), factor)

    def _transposed(self) -> Matrix:
        return ShiftedMatrix(self._base.T, self._right, self._left)
