"""Which cells of a matrix count."""

from __future__ import annotations

from collections.abc import Sequence
from functools import cached_property

import numpy as np

from mscan_cli.support.arrays import Array, Indices, Mask, Size, SparseArray, indicator


class Observed:
    """The 0/1 matrix of the cells that count, never stored in full.

    A cell is left out if it is one of the ``holes`` (a CSR matrix of ones at the missing cells) or lies in one
    of the ``hidden`` blocks. Rows that lie in the same hidden blocks share one pattern of open columns.
    """

    def __init__(
        self, shape: Size, holes: SparseArray | None = None, hidden: Sequence[tuple[Indices, Indices]] = ()
    ) -> None:
        self.shape, self.hidden = shape, tuple(hidden)
        self.complete = holes is None and not hidden
        self._group = np.zeros(shape[0], dtype=np.intp)
        self._open = np.ones((1, shape[1]), dtype=bool)
        for rows, columns in hidden:
            kinds, self._group = np.unique(2 * self._group + indicator(rows, shape[0]), return_inverse=True)
            self._open = self._open[kinds // 2] & ~np.outer(kinds % 2 == 1, indicator(columns, shape[1]))
        self.holes = holes if holes is None or not hidden else self.without_hidden(holes)

    @cached_property
    def T(self) -> Observed:
        holes = None if self.holes is None else self.holes.T.tocsr()
        return Observed(self.shape[::-1], holes, [(columns, rows) for rows, columns in self.hidden])

    @cached_property
    def per_row(self) -> Array:
        return self.times(np.ones(self.shape[1]))

    @cached_property
    def total(self) -> int:
        return int(self.per_row.sum())

    def times(self, weights: Array) -> Array:
        """For each row, the sum of the column ``weights`` (a vector, or a stack of them) over its cells that count."""
        sums: Array = (weights @ self._open.T)[..., self._group]
        return sums if self.holes is None else sums - (self.holes @ weights.T).T

    def grams(self, vectors: Array) -> Array:
        """The inner products of K vectors over each row's cells that count: K × K × M, or K × K × 1 if all count."""
        if self.complete:
            return np.asarray(vectors @ vectors.T)[..., None]
        count = len(vectors)
        return self.times((vectors[:, None] * vectors).reshape(count * count, -1)).reshape(count, count, -1)

    def inside(self, rows: Indices, columns: Indices) -> int:
        """How many of a block's cells count."""
        if self.complete:
            return len(rows) * len(columns)
        return int(self.times(indicator(columns, self.shape[1]).astype(float))[rows].sum())

    def mask(self, rows: Indices | slice, columns: Indices | None = None) -> Mask:
        counted: Mask = self._open[self._group[rows]]
        if self.holes is not None:
            counted &= ~self.holes[rows].toarray()
        return counted if columns is None or np.array_equal(columns, np.arange(self.shape[1])) else counted[:, columns]

    def outside_hidden_blocks(self, rows: Indices, columns: Indices) -> Mask:
        """As ``mask``, for a caller that knows the holes already."""
        return self._open.take(columns, axis=1)[self._group[rows]]

    def unhidden(self, rows: Indices, columns: Indices) -> Mask:
        """Whether each of a flat list of cells lies outside the hidden blocks."""
        return np.asarray(self._open[self._group[rows], columns] if self.hidden else np.True_)

    def outside_hidden(self, left: Array, right: Array) -> tuple[Array, Array]:
        """Terms left[k] ⊗ right[k] that add up to the given ones, except that they are zero in the hidden blocks."""
        groups = range(len(self._open))
        return np.vstack([left * (self._group == g) for g in groups]), np.vstack([right * line for line in self._open])

    def without_hidden(self, matrix: SparseArray) -> SparseArray:
        """A copy of a CSR matrix that stores nothing in the hidden blocks."""
        kept = matrix.copy()
        if self.hidden:
            kept.data *= self.unhidden(np.repeat(np.arange(self.shape[0]), np.diff(kept.indptr)), kept.indices)
        kept.eliminate_zeros()
        return kept
