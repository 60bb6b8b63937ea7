"""A prepared matrix held as an array."""

from functools import cached_property

import numpy as np

from mscan_cli.search.core.matrix import SMALL_CELLS, Matrix
from mscan_cli.search.core.observed import Observed
from mscan_cli.search.core.passes import copy_as_bytes, dense_column_power_sums, dense_power_sums, gram_times
from mscan_cli.search.core.sums import Lines
from mscan_cli.support.arrays import Array, Indices, chunks
from mscan_cli.support.memory import available_bytes
from mscan_cli.support.threads import in_threads

_BAND = 256  # rows that are transposed together, so that they stay in the cache


class _Store:
    """What a matrix and its transpose share: the given values, and copies to search, made when first needed."""

    def __init__(self, values: Array, precise: bool) -> None:
        self.values, self._precise = np.ascontiguousarray(values), precise

    @cached_property
    def by_row(self) -> Array:
        """The values in float32, unless their size or their offset rules that out."""
        if self._precise:
            return self.values.astype(np.float64, copy=False)
        values = self.values if self._in_bytes is None else self._in_bytes
        high, low = float(values.max()), float(values.min())
        magnitude = max(high, -low)
        fits = high == low == 0 or (1e-9 < magnitude < 1e9 and magnitude < 10 * (high - low))
        return self.values.astype(np.float32 if fits else np.float64, copy=False)

    @property
    def compact(self) -> Array:
        """A byte for each value if all are small whole numbers, since searches wait on memory. Or else ``by_row``."""
        return self.by_row if self._in_bytes is None else self._in_bytes

    @cached_property
    def _in_bytes(self) -> Array | None:
        if self.values.dtype not in (np.float32, np.float64):
            return None
        small = np.empty(self.values.shape, np.int8)
        return small if copy_as_bytes(self.values, small) else None

    @cached_property
    def by_column(self) -> Array:
        values = self.compact
        if values.size > SMALL_CELLS and 1.2 * values.nbytes > available_bytes():
            return values.T  # slower to climb, but it fits
        flipped = np.empty(values.shape[::-1], values.dtype)

        def fill(columns: slice) -> None:
            for rows in chunks(len(values), 1, _BAND):
                flipped[columns, rows] = values[rows, columns].T

        in_threads(fill, _parts(flipped))
        return flipped


class DenseMatrix(Matrix):
    """A matrix held as an array.

    Searches run in float32 wherever that loses next to nothing, unless ``precise``. Scores use the given values.
    """

    def __init__(self, values: Array, observed: Observed | None = None, *, precise: bool = False) -> None:
        self._store, self._flipped = _Store(values, precise), False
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
        return Lines.of_bytes(self._rows, self.dtype) if self._rows.dtype == np.int8 else Lines.of_dense(self._rows)

    @property
    def _rows(self) -> Array:
        return self._store.by_column if self._flipped else self._store.compact

    def combine(self, weights: Array) -> Array:
        values, weights = self._store.by_row, weights.astype(self.dtype, copy=False)
        if weights.ndim == 2 and 0 < len(weights) <= 3 and values.size <= SMALL_CELLS:
            return np.array([self.combine(line) for line in weights])  # a matrix product would repack Z first
        if self._flipped:
            return np.ascontiguousarray(np.concatenate(in_threads(lambda p: values[p] @ weights.T, _parts(values))).T)
        return np.asarray(sum(in_threads(lambda part: weights[..., part] @ values[part], _parts(values))))

    def gram(self, vector: Array) -> Array:
        values, vector = self._rows, vector.astype(self.dtype)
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

    def _power_sums(self) -> Array:
        values = self._store.by_row
        if self._flipped:
            return np.asarray(sum(in_threads(lambda part: dense_column_power_sums(values[part]), _parts(values))))
        return np.hstack(in_threads(lambda part: dense_power_sums(values[part]), _parts(values)))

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
