"""A prepared matrix held as a sparse part plus a low-rank part, so that centring never makes it dense."""

from functools import cached_property

import numpy as np

from mscan_cli.search.core.matrix import SMALL_CELLS, Matrix
from mscan_cli.search.core.observed import Observed
from mscan_cli.search.core.passes import LANES, low_rank_at, sparse_power_gains, sparse_times
from mscan_cli.search.core.sums import Lines
from mscan_cli.support.arrays import Array, Indices, SparseArray, chunks, indicator, spread_sample
from mscan_cli.support.threads import in_threads


class SparseMatrix(Matrix):
    """``stored`` + Σ left[k] ⊗ right[k] on the observed cells. ``stored`` is CSR, and empty elsewhere."""

    def __init__(
        self, stored: SparseArray, left: Array, right: Array, observed: Observed, flipped: SparseArray | None = None
    ) -> None:
        self.stored, self.left, self.right, self.observed = stored, left, right, observed
        self.shape = observed.shape
        self._flipped = stored.T.tocsr() if flipped is None else flipped

    def _transposed(self) -> Matrix:
        return SparseMatrix(self._flipped, self.right, self.left, self.observed.T, self.stored)

    @cached_property
    def _everywhere(self) -> tuple[SparseArray, Array, Array]:
        """The same three parts, made to cancel on the cells that are not observed."""
        stored, holes = self.stored, self.observed.holes
        if holes is not None:
            under = low_rank_at(holes.indptr, holes.indices, self.left.T.copy(), self.right.T.copy())
            stored = stored - type(stored)((under.astype(stored.dtype), holes.indices, holes.indptr), shape=self.shape)
        return stored, *self.observed.outside_hidden(self.left, self.right)

    @cached_property
    def _by_column(self) -> SparseArray:
        return self._flipped if self.observed.holes is None else self._everywhere[0].T.tocsr()

    @cached_property
    def lines(self) -> Lines:
        stored, left, right = self._everywhere
        starts, places = stored.indptr.astype(np.int64), stored.indices.astype(np.int32, copy=False)
        terms = (np.ascontiguousarray(side, stored.dtype) for side in (left, right))
        return Lines(np.empty((0, 0), stored.dtype), starts, places, stored.data, *terms)

    def combine(self, weights: Array) -> Array:
        by_column, (_, left, right) = self._by_column, self._everywhere
        stack = np.atleast_2d(weights).astype(by_column.dtype)
        padded = np.vstack([stack, np.zeros((-len(stack) % LANES, self.shape[0]), stack.dtype)])
        vectors = np.ascontiguousarray(padded.reshape(-1, LANES, self.shape[0]).swapaxes(1, 2))
        products = np.empty((len(vectors), self.shape[1], LANES), stack.dtype)

        def multiply(part: slice) -> None:
            starts = by_column.indptr[part.start : part.stop + 1]
            for batch, into in zip(vectors, products, strict=True):
                sparse_times(starts, by_column.indices, by_column.data, batch, into[part])

        in_threads(multiply, chunks(self.shape[1], 1 + by_column.nnz // self.shape[1], SMALL_CELLS // 16))
        sums = products.swapaxes(1, 2).reshape(-1, self.shape[1])[: len(stack)] + (stack @ left.T) @ right
        return np.asarray(sums if weights.ndim == 2 else sums[0])

    def take(self, rows: Indices) -> Array:
        values = self.left[:, rows].T @ self.right
        values += self.stored[rows].toarray()
        return np.asarray(values if self.observed.complete else values * self.observed.mask(rows))

    def block_sum(self, rows: Indices, columns: Indices) -> float:
        stored, left, right = self._everywhere
        total = (stored[rows] @ indicator(columns, self.shape[1]).astype(np.float64)).sum()
        return float(total + left[:, rows].sum(axis=1) @ right[:, columns].sum(axis=1))

    def _power_sums(self) -> Array:
        stored, left, right = self._everywhere
        (M, N), by_row, by_column = self.shape, left.T.copy(), right.T.copy()
        # Cubes only steer the search, so the smooth part's are estimated from some columns.
        sample = right[:, spread_sample(np.arange(N), M, SMALL_CELLS)]

        def sum_part(part: slice) -> Array:
            starts, terms = stored.indptr[part.start : part.stop + 1], by_row[part]
            smooth = terms @ sample
            cubes = np.einsum("ij,ij,ij->i", smooth, smooth, smooth) * N / sample.shape[1]
            sums = np.array([terms @ right.sum(axis=1), ((terms @ (right @ right.T)) * terms).sum(axis=1), cubes])
            base = low_rank_at(starts, stored.indices, terms, by_column)
            return np.asarray(sums + sparse_power_gains(starts, stored.data, base))

        sums = np.hstack(in_threads(sum_part, chunks(M, sample.shape[1] + stored.nnz // M, SMALL_CELLS // 16)))
        sums[1] = np.maximum(sums[1], 0)  # the two parts may cancel to a rounding error
        return sums

    def _plus(self, left: Array, right: Array, factor: float, in_place: bool) -> Matrix:
        parts = [self.stored, self._flipped]
        if factor != 1:
            data = [
                np.multiply(part.data, factor, out=part.data if in_place else None, dtype=part.dtype) for part in parts
            ]
            parts = [type(p)((d, p.indices, p.indptr), shape=p.shape) for p, d in zip(parts, data, strict=True)]
        lefts, rights = factor * np.vstack([self.left, left]), np.vstack([self.right, right])
        return SparseMatrix(parts[0], lefts, rights, self.observed, parts[1])
