"""The prepared matrix: all that a method may ask of the data, with the speed tricks kept behind it."""

from __future__ import annotations

from abc import ABC, abstractmethod
from functools import cached_property

import numpy as np

from mscan_cli.arrays import Array, Indices, Size, chunks
from mscan_cli.search.observed import Observed

# Up to this many cells, a second copy of the matrix is a fair price for speed.
SMALL_CELLS = 1 << 25


class Matrix(ABC):
    """A matrix Z whose unobserved cells read as zero.

    ``rows_centred`` and ``columns_centred`` say that normalization removed those means, and a block's with them.
    """

    shape: Size
    observed: Observed
    rows_centred = False
    columns_centred = False

    @property
    @abstractmethod
    def dtype(self) -> np.dtype[np.floating]:
        """The precision of searches."""

    @abstractmethod
    def combine(self, weights: Array) -> Array:
        """``weights @ Z``, for one vector or a stack of them."""

    @abstractmethod
    def take(self, rows: Indices) -> Array:
        """Those rows as a new dense array."""

    @abstractmethod
    def block_sum(self, rows: Indices, columns: Indices) -> float:
        """The sum of a block, in float64."""

    @abstractmethod
    def power_sums(self, power: int) -> Array:
        """For each row, the sum of its entries to that power, in float64."""

    @abstractmethod
    def _transposed(self) -> Matrix: ...

    @cached_property
    def T(self) -> Matrix:
        """The transpose, so that each step is written once, for rows. It holds no reference to this object."""
        flipped = self._transposed()
        flipped.rows_centred, flipped.columns_centred = self.columns_centred, self.rows_centred
        return flipped

    @cached_property
    def row_sums(self) -> Array:
        return self.power_sums(1)

    def add_rows(self, sums: Array, before: Array, after: Array) -> None:
        """Turn the column ``sums`` over each row set in ``before`` into those over the set in ``after``."""
        sums += self.combine(after.view(np.int8) - before.view(np.int8))


class DenseMatrix(Matrix):
    """Searches run in float32 wherever that loses next to nothing; scores come from the given values."""

    def __init__(self, values: Array, observed: Observed | None = None, fast: Array | None = None) -> None:
        self.values = values
        self.shape = (values.shape[0], values.shape[1])
        self.observed = observed or Observed(self.shape)
        self._fast = _search_copy(values) if fast is None else fast

    @property
    def dtype(self) -> np.dtype[np.floating]:
        return self._fast.dtype

    def _transposed(self) -> Matrix:
        return DenseMatrix(self.values.T, self.observed.T, self._fast.T)

    @cached_property
    def _by_row(self) -> Array:
        """The entries with each row contiguous, if memory allows."""
        if self._fast.flags.c_contiguous or self._fast.size > SMALL_CELLS:
            return self._fast
        copy = np.empty(self.shape, self.dtype)
        for start in range(0, self.shape[1], 128):  # in strips that stay in the cache
            copy[:, start : start + 128] = self._fast[:, start : start + 128]
        return copy

    def combine(self, weights: Array) -> Array:
        weights = weights.astype(self.dtype, copy=False)
        if weights.ndim == 1 or self._fast.flags.c_contiguous:
            return np.asarray(weights @ self._fast)
        return np.ascontiguousarray((self._fast.T @ weights.T).T)

    def add_rows(self, sums: Array, before: Array, after: Array) -> None:
        # Late in a climb few rows change, and reading those alone beats a product with the whole matrix.
        changed = before != after
        M = self.shape[0]
        if not self._by_row.flags.c_contiguous or np.count_nonzero(changed) > M * (1 + len(sums) / 12):
            return super().add_rows(sums, before, after)
        signs = np.array([-1, 1], self.dtype)
        for total, change, members in zip(sums, changed, after.view(np.int8), strict=True):
            rows = change.nonzero()[0]
            if len(rows) > M // 4:
                total += (signs.take(members) * change) @ self._fast
            elif len(rows):
                total += signs.take(members.take(rows)) @ self._by_row.take(rows, axis=0)
        return None

    def take(self, rows: Indices) -> Array:
        return self.values[rows]

    def block_sum(self, rows: Indices, columns: Indices) -> float:
        if not self.values.flags.c_contiguous:
            parts = (self.values[np.ix_(rows[part], columns)] for part in chunks(len(rows), len(columns)))
        else:
            parts = (self.values[rows[part]].take(columns, axis=1) for part in chunks(len(rows), self.shape[1]))
        return float(sum(part.sum(dtype=np.float64) for part in parts))

    def power_sums(self, power: int) -> Array:
        if power == 1 and self.values.dtype == np.float64:
            return np.asarray(self.values.sum(axis=1))
        # einsum needs no temporary copy. Its float32 sums are added up in float64, a strip at a time.
        subscripts = ",".join(["ij"] * power) + "->i"
        sums = np.zeros(self.shape[0])
        for start in range(0, self.shape[1], 2048):
            sums += np.einsum(subscripts, *[self._fast[:, start : start + 2048]] * power)
        return sums


def _search_copy(values: Array) -> Array:
    """The values in float32, unless their size, their offset or the memory for a copy rules it out."""
    if values.size > SMALL_CELLS:
        return values
    high, low = float(values.max()), float(values.min())
    magnitude = max(high, -low)
    fits = 1e-9 < magnitude < 1e9 and magnitude < 10 * (high - low)
    return values.astype(np.float32 if fits else np.float64, copy=False)
