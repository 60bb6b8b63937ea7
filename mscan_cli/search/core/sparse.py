"""A prepared matrix held as a sparse part plus a low-rank part, so that centring never makes it dense."""

from collections.abc import Iterator
from itertools import product

import numpy as np

from mscan_cli.arrays import Array, Indices, SparseArray, chunks, indicator
from mscan_cli.search.core.matrix import Matrix
from mscan_cli.search.core.observed import Observed


class SparseMatrix(Matrix):
    """``stored`` + Σ left[k] ⊗ right[k] on the observed cells. ``stored`` is CSR or CSC, and empty elsewhere."""

    def __init__(self, stored: SparseArray, left: Array, right: Array, observed: Observed) -> None:
        self.stored, self.left, self.right, self.observed = stored, left, right, observed
        self.shape = observed.shape
        self._sums: dict[int, Array] = {}

    @property
    def dtype(self) -> np.dtype[np.floating]:
        return np.dtype(np.float64)

    def _transposed(self) -> Matrix:
        return SparseMatrix(self.stored.T, self.right, self.left, self.observed.T)

    def combine(self, weights: Array) -> Array:
        sums = np.array((self.stored.T @ weights.T.astype(self.dtype)).T, order="C")
        if self.observed.complete:
            sums += (weights @ self.left.T) @ self.right
        else:
            for left, right in zip(self.left, self.right, strict=True):
                sums += self.observed.T.times(weights * left) * right
        return sums

    def take(self, rows: Indices) -> Array:
        values = self.left[:, rows].T @ self.right
        values += self.stored[rows].toarray()
        return np.asarray(values if self.observed.complete else values * self.observed.mask(rows))

    def block_sum(self, rows: Indices, columns: Indices) -> float:
        total = self.stored[rows][:, columns].data.sum(dtype=np.float64)
        low_rank = self.left * self.observed.times(self.right * indicator(columns, self.shape[1]))
        return float(total + low_rank[:, rows].sum())

    def power_sums(self, power: int) -> Array:
        if power not in self._sums:
            self._sums[power] = self._sum_powers(power)
        return self._sums[power]

    def _sum_powers(self, power: int) -> Array:
        sums = np.zeros(self.shape[0])
        for terms in map(list, product(range(len(self.left)), repeat=power)):  # as if nothing were stored
            sums += self.left[terms].prod(axis=0) * self.observed.times(self.right[terms].prod(axis=0))
        for part, rows, columns in self._entries():
            base = sum((left[rows] * right[columns] for left, right in zip(self.left, self.right, strict=True)), 0.0)
            whole = self.stored.data[part].astype(np.float64) + base
            gain = np.prod([whole] * power, axis=0) - np.prod([base] * power, axis=0)
            sums += np.bincount(rows, gain, minlength=len(sums))
        return sums if power % 2 else np.maximum(sums, 0)  # the two parts may cancel to a rounding error

    def _rescaled(self, row_shifts: Array, column_shifts: Array, row_scales: Array, column_scales: Array) -> Matrix:
        for part, rows, columns in self._entries():
            self.stored.data[part] *= row_scales[rows] * column_scales[columns]
        terms = list(zip(self.left, self.right, strict=True))
        for left, right in ((-row_shifts, np.ones(self.shape[1])), (np.ones(self.shape[0]), -column_shifts)):
            if left.any() and right.any():
                terms.append((left, right))
        lefts = np.array([left * row_scales for left, _ in terms]).reshape(-1, self.shape[0])
        rights = np.array([right * column_scales for _, right in terms]).reshape(-1, self.shape[1])
        return SparseMatrix(self.stored, lefts, rights, self.observed)

    def _entries(self) -> Iterator[tuple[slice, Indices, Indices]]:
        """The stored entries in runs: their places in the data, their rows and their columns."""
        starts = self.stored.indptr
        lines = len(starts) - 1
        for run in chunks(lines, 1 + self.stored.nnz // lines):
            part = slice(starts[run.start], starts[run.stop])
            major = np.repeat(np.arange(run.start, run.stop), np.diff(starts[run.start : run.stop + 1]))
            minor = self.stored.indices[part].astype(np.intp)
            yield (part, major, minor) if self.stored.format == "csr" else (part, minor, major)
