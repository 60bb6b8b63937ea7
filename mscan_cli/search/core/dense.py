"""A prepared matrix held as an array."""

from functools import cache, cached_property, partial

import numpy as np

from mscan_cli.arrays import Array, Indices, Mask, chunks
from mscan_cli.search.core.matrix import SMALL_CELLS, Matrix
from mscan_cli.search.core.observed import Observed

_SIGNS = np.float32(1), np.float32(-1)
_CACHED_CELLS = 1 << 16


class DenseMatrix(Matrix):
    """Searches run in float32 wherever that loses next to nothing; scores come from the given values."""

    def __init__(self, values: Array, observed: Observed | None = None) -> None:
        self.values = np.ascontiguousarray(values)
        self.shape = (values.shape[0], values.shape[1])
        self.observed = observed or Observed(self.shape)
        self._flipped = False
        # A matrix and its transpose share these.
        self._sums: dict[int, tuple[Array, Array]] = {}
        self._search_copy = cache(partial(_search_copy, self.values))

    @property
    def _fast(self) -> Array:
        return self._search_copy().T if self._flipped else self._search_copy()

    @property
    def dtype(self) -> np.dtype[np.floating]:
        return self._fast.dtype

    def _transposed(self) -> Matrix:
        other = DenseMatrix(self.values.T if self._flipped else self.values, self.observed.T)
        other.values, other.shape, other._flipped = self.values.T, self.shape[::-1], not self._flipped
        other._sums, other._search_copy = self._sums, self._search_copy
        return other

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
        if weights.ndim == 2 and len(weights) <= 3 and self._fast.size <= SMALL_CELLS:
            return np.array([line @ self._fast for line in weights])  # a matrix product would repack Z first
        if weights.ndim == 1 or self._fast.flags.c_contiguous:
            return np.asarray(weights @ self._fast)
        return np.ascontiguousarray((self._fast.T @ weights.T).T)

    def add_rows(self, sums: Array, changed: Mask, members: Mask) -> None:
        # Late in a climb few rows change, and reading those alone beats a product with the whole matrix.
        M, by_row = self.shape[0], self._by_row
        places = changed.ravel().nonzero()[0]
        if not by_row.flags.c_contiguous or len(places) > M * (0.8 + len(sums) / 14):
            super().add_rows(sums, changed, members)
            return
        signs, rows = np.where(members.ravel()[places], *_SIGNS).astype(sums.dtype, copy=False), places % M
        start, step = 0, max(16, _CACHED_CELLS // self.shape[1])
        for total, stop in zip(sums, places.searchsorted(np.arange(M, changed.size + 1, M)).tolist(), strict=True):
            while start < stop:
                end = min(stop, start + step)
                total += signs[start:end].dot(by_row.take(rows[start:end], axis=0))
                start = end

    def take(self, rows: Indices) -> Array:
        return self.values[rows]

    def block_sum(self, rows: Indices, columns: Indices) -> float:
        if not self.values.flags.c_contiguous:
            parts = (self.values[np.ix_(rows[part], columns)] for part in chunks(len(rows), len(columns)))
        else:
            parts = (self.values[rows[part]].take(columns, axis=1) for part in chunks(len(rows), self.shape[1]))
        return float(sum(part.sum(dtype=np.float64) for part in parts))

    def power_sums(self, power: int) -> Array:
        if power not in self._sums:
            self._sums[power] = _power_sums(self.values.T if self._flipped else self.values, power)
        return self._sums[power][self._flipped]

    def _rescaled(self, row_shifts: Array, column_shifts: Array, row_scales: Array, column_scales: Array) -> Matrix:
        steps = ((np.subtract, row_shifts, column_shifts, 0), (np.multiply, row_scales, column_scales, 1))
        for apply, by_row, by_column, neutral in steps:
            if (by_row != neutral).any():
                apply(self.values, by_row[:, None].astype(self.values.dtype), out=self.values)
            if (by_column != neutral).any():
                apply(self.values, by_column.astype(self.values.dtype), out=self.values)
        self.observed.clear(self.values)
        return DenseMatrix(self.values, self.observed)


def _power_sums(values: Array, power: int) -> tuple[Array, Array]:
    """Sums along both axes, by strips that stay in the cache and are added up in float64."""
    M, N = values.shape
    by_row, by_column = np.empty(M), np.zeros(N)
    across = np.ones(N, values.dtype)
    for part in chunks(M, N):
        strip = raised = values[part]
        for _ in range(power - 1):
            raised = raised * strip
        by_row[part] = raised @ across
        by_column += np.ones(len(strip), values.dtype) @ raised
    return by_row, by_column


def _search_copy(values: Array) -> Array:
    """The values in float32, unless their size, their offset or the memory for a copy rules it out."""
    if values.size > SMALL_CELLS:
        return values
    high, low = float(values.max()), float(values.min())
    magnitude = max(high, -low)
    fits = 1e-9 < magnitude < 1e9 and magnitude < 10 * (high - low)
    return values.astype(np.float32 if fits else np.float64, copy=False)
