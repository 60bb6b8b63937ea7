"""A prepared matrix held as an array."""

from functools import cached_property

import numpy as np

from mscan_cli.search.core.matrix import SMALL_CELLS, Lines, Matrix, sums_of_powers
from mscan_cli.search.core.observed import Observed
from mscan_cli.support.arrays import Array, Indices, chunks
from mscan_cli.support.memory import available_bytes
from mscan_cli.support.threads import in_threads

_CACHED_CELLS = 1 << 20  # up to this, a dense product is quicker than skipping the zeros
_BAND = 256  # rows that are transposed together, so that they stay in the cache


class _Store:
    """What a matrix and its transpose share: the given values, and copies to search, made when first needed."""

    def __init__(self, values: Array, dtype: type | None) -> None:
        self.values, self._dtype = np.ascontiguousarray(values), dtype
        self.power_sums: dict[int, tuple[Array, Array]] = {}

    @cached_property
    def by_row(self) -> Array:
        """The values in float32, unless their size or their offset rules that out."""
        if self._dtype:
            return self.values.astype(self._dtype, copy=False)
        high, low = float(self.values.max()), float(self.values.min())
        magnitude = max(high, -low)
        fits = high == low == 0 or (1e-9 < magnitude < 1e9 and magnitude < 10 * (high - low))
        return self.values.astype(np.float32 if fits else np.float64, copy=False)

    @cached_property
    def by_column(self) -> Array:
        return _transposed_copy(self.by_row)

    @cached_property
    def bytes_by_row(self) -> Array | None:
        """A byte for each value if all are small whole numbers, since the kernels wait on memory."""
        from mscan_cli.search.core.kernels import copy_as_bytes

        small = np.empty(self.values.shape, np.int8)
        return small if self.values.dtype in (np.float32, np.float64) and copy_as_bytes(self.values, small) else None

    @cached_property
    def bytes_by_column(self) -> Array | None:
        return None if self.bytes_by_row is None else _transposed_copy(self.bytes_by_row)


class DenseMatrix(Matrix):
    """A matrix held as an array.

    Searches run in ``dtype``, or else in float32 wherever that loses next to nothing. Scores use the given values.
    """

    def __init__(self, values: Array, observed: Observed | None = None, *, dtype: type | None = None) -> None:
        self._store, self._flipped = _Store(values, dtype), False
        self.values = self._store.values
        self.shape = (values.shape[0], values.shape[1])
        self.observed = observed or Observed(self.shape)

    def _transposed(self) -> Matrix:
        other = DenseMatrix(self._store.values, self.observed.T)
        other._store, other._flipped = self._store, not self._flipped
        other.values, other.shape = self.values.T, self.shape[::-1]
        return other

    @property
    def dtype(self) -> np.dtype[np.floating]:
        return self._store.by_row.dtype

    @property
    def lines(self) -> Lines:
        if self._compact.dtype == np.int8:
            return Lines(np.empty((0, 0), self.dtype), self._compact)  # of one type, so that it compiles once
        return Lines(self._compact)

    @property
    def rows(self) -> Array:
        """The values to search, stored row by row."""
        return self._store.by_column if self._flipped else self._store.by_row

    @property
    def _compact(self) -> Array:
        small = self._store.bytes_by_column if self._flipped else self._store.bytes_by_row
        return self.rows if small is None else small

    def combine(self, weights: Array) -> Array:
        values, weights = self._store.by_row, weights.astype(self.dtype, copy=False)
        if weights.ndim == 2 and 0 < len(weights) <= 3:
            return np.array([self.combine(line) for line in weights])  # a matrix product would repack Z first
        if self._flipped:
            return np.ascontiguousarray(np.concatenate(in_threads(lambda p: values[p] @ weights.T, _parts(values))).T)
        return np.asarray(sum(in_threads(lambda part: weights[..., part] @ values[part], _parts(values))))

    def sums_over(self, sets: Array) -> Array:
        if self.values.size <= _CACHED_CELLS or not (values := self.rows).flags.c_contiguous:
            return self.combine(sets)
        from scipy.sparse import csr_array

        return np.asarray(csr_array(sets, dtype=self.dtype) @ values)

    def gram(self, vector: Array) -> Array:
        from mscan_cli.search.core.kernels import gram_times

        values, vector = self._compact, vector.astype(self.dtype)
        return np.asarray(sum(in_threads(lambda part: gram_times(values[part], vector), _parts(values))))

    def take(self, rows: Indices) -> Array:
        return self._store.values.take(rows, axis=1).T if self._flipped else self.values[rows]

    def shed(self) -> None:
        """Free the transposed copy, which only a climb needs. It comes back when asked for."""
        vars(self._store).pop("by_column", None)

    def block_sum(self, rows: Indices, columns: Indices) -> float:
        values, (rows, columns) = self._store.values, (columns, rows) if self._flipped else (rows, columns)
        parts = (values[rows[part]].take(columns, axis=1) for part in chunks(len(rows), values.shape[1]))
        return float(sum(part.sum(dtype=np.float64) for part in parts))

    def power_sums(self, power: int) -> Array:
        values, known = self._store.by_row, self._store.power_sums
        if power not in known:
            known[power] = sums_of_powers(lambda part: values[part], values.shape, power)
        return known[power][self._flipped]

    def _plus(self, left: Array, right: Array, factor: float, in_place: bool) -> Matrix:
        values = self._store.values
        observed = self.observed.T if self._flipped else self.observed
        left, right = (terms.astype(values.dtype) for terms in ((right, left) if self._flipped else (left, right)))
        result = values if in_place else np.empty_like(values)

        def fill(part: slice) -> None:
            np.multiply(values[part] + left[:, part].T @ right if len(left) else values[part], factor, out=result[part])
            if not observed.complete:
                result[part] *= observed.mask(part)

        in_threads(fill, chunks(values.shape[0], values.shape[1], SMALL_CELLS // 16))
        matrix = DenseMatrix(result, observed)
        return matrix._transposed() if self._flipped else matrix


def _parts(values: Array) -> list[slice]:
    return list(chunks(values.shape[0], values.shape[1], SMALL_CELLS))


def _transposed_copy(values: Array) -> Array:
    if values.size > SMALL_CELLS and 1.2 * values.nbytes > available_bytes():
        return values.T  # slower to climb, but it fits
    flipped = np.empty(values.shape[::-1], values.dtype)

    def fill(columns: slice) -> None:
        for rows in chunks(len(values), 1, _BAND):
            flipped[columns, rows] = values[rows, columns].T

    in_threads(fill, _parts(flipped))
    return flipped
