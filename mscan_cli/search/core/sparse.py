"""A prepared matrix held as a sparse part plus a low-rank part, so that centring never makes it dense."""

from functools import cached_property

import numpy as np

from mscan_cli.search.core.matrix import SMALL_CELLS, Lines, Matrix
from mscan_cli.search.core.observed import Observed
from mscan_cli.support.arrays import Array, Indices, SparseArray, chunks, indicator, spread_sample, with_data
from mscan_cli.support.threads import in_threads

_FEW_ROWS = 0.25  # up to this share, picking out the rows that have a weight is quicker than a whole product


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
            stored = stored - with_data(holes, low_rank_at(holes, self.left, self.right).astype(stored.dtype))
        return stored, *self.observed.outside_hidden(self.left, self.right)

    @cached_property
    def lines(self) -> Lines:
        stored, left, right = self._everywhere
        starts, places = stored.indptr.astype(np.int64), stored.indices.astype(np.int32, copy=False)
        terms = (np.ascontiguousarray(side, stored.dtype) for side in (left, right))
        return Lines(np.empty((0, 0), stored.dtype), sparse=(starts, places, stored.data, *terms))

    @property
    def dtype(self) -> np.dtype[np.floating]:
        return self.stored.dtype  # type: ignore[no-any-return]

    def combine(self, weights: Array) -> Array:
        stored, left, right = self._everywhere
        stack = np.atleast_2d(weights).astype(self.dtype)
        used = stack.any(axis=0)
        shares, stored = (stack[:, used], stored[used]) if used.mean() < _FEW_ROWS else (stack, stored)
        halves = np.array_split(shares, 2 if len(stack) > 1 else 1)
        sums = np.vstack(in_threads(lambda half: half @ stored, halves)) + (stack @ left.T) @ right
        return np.asarray(sums if weights.ndim == 2 else sums[0])

    def sums_over(self, sets: Array) -> Array:
        (stored, left, right), rows = self._everywhere, np.flatnonzero(sets.any(axis=0))
        weights = sets[:, rows].astype(self.dtype)
        return np.asarray(weights @ stored[rows] + weights @ left[:, rows].T @ right, self.dtype)

    def take(self, rows: Indices) -> Array:
        values = self.left[:, rows].T @ self.right
        values += self.stored[rows].toarray()
        return values if self.observed.complete else values * self.observed.mask(rows)

    def block_sum(self, rows: Indices, columns: Indices) -> float:
        stored, left, right = self._everywhere
        total = (stored[rows] @ indicator(columns, self.shape[1]).astype(np.float64)).sum()
        return float(total + left[:, rows].sum(axis=1) @ right[:, columns].sum(axis=1))

    def power_sums(self, power: int) -> Array:
        return np.asarray(self._power_sums[power - 1])

    @cached_property
    def _power_sums(self) -> Array:
        stored, left, right = self._everywhere
        M, N = self.shape
        # Cubes only steer the search, so the smooth part's are estimated from some columns.
        sample = right[:, spread_sample(np.arange(N), SMALL_CELLS // M)]

        def sum_part(part: slice) -> Array:
            strip, terms = stored[part], left[:, part].T
            smooth = terms @ sample
            cubes = np.einsum("ij,ij,ij->i", smooth, smooth, smooth) * N / sample.shape[1]
            sums = np.array([terms @ right.sum(axis=1), ((terms @ (right @ right.T)) * terms).sum(axis=1), cubes])
            base = low_rank_at(strip, terms.T, right)
            whole, filled = base + strip.data, np.diff(strip.indptr) > 0
            gains = strip.data, whole * whole - base * base, whole * whole * whole - base * base * base
            for power_sums, gain in zip(sums, gains, strict=True):
                power_sums[filled] += np.add.reduceat(gain, strip.indptr[:-1][filled], dtype=float)
            return sums

        sums = np.hstack(in_threads(sum_part, chunks(M, sample.shape[1] + stored.nnz // M, SMALL_CELLS // 16)))
        sums[1] = np.maximum(sums[1], 0)  # the two parts may cancel to a rounding error
        return sums

    def _plus(self, left: Array, right: Array, factor: float, in_place: bool) -> Matrix:
        parts = [self.stored, self._flipped]
        if factor != 1:
            parts = [
                with_data(p, np.multiply(p.data, factor, p.data if in_place else None, dtype=p.dtype)) for p in parts
            ]
        lefts, rights = factor * np.vstack([self.left, left]), np.vstack([self.right, right])
        return SparseMatrix(parts[0], lefts, rights, self.observed, parts[1])


def low_rank_at(places: SparseArray, left: Array, right: Array) -> Array:
    """Σ left[k, i] right[k, j] at each place that a CSR matrix stores."""
    counts, columns, values = np.diff(places.indptr), places.indices.astype(np.intp), np.zeros(places.nnz)
    for by_row, by_column in zip(left, right, strict=True):
        values += by_row.repeat(counts) * by_column[columns]
    return values
