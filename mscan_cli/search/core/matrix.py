"""The prepared matrix: all that a method may ask of the data, with the speed tricks kept behind it."""

from __future__ import annotations

from abc import ABC, abstractmethod
from collections.abc import Callable, Iterator
from functools import cached_property
from typing import NamedTuple

import numpy as np

from mscan_cli.search.core.observed import Observed
from mscan_cli.support.arrays import Array, Indices, Sides, Size, chunks
from mscan_cli.support.threads import in_threads

# Up to this many cells, copies of the matrix are cheap and threads do not pay.
SMALL_CELLS = 1 << 23


class Lines(NamedTuple):
    """A matrix's rows for the kernels: ``dense``, or ``small`` whole numbers in a byte each, or ``sparse``.

    ``sparse`` has the three arrays of a CSR matrix, and then left and right for an added leftᵀ right. It is None
    where unused, since a kernel counts references to every array that it is passed, at every call.
    """

    dense: Array
    small: Array = np.empty((0, 0), np.int8)
    sparse: tuple[Array, ...] | None = None


class Matrix(ABC):
    """A matrix Z whose unobserved cells read as zero. It never changes.

    ``centred`` says whether each row's mean, and each column's, was taken out, and part of any block's rise with it.
    ``removed`` goes further: for each axis, it may hold orthonormal lines along which the matrix has no part.
    """

    shape: Size
    observed: Observed
    centred = (False, False)
    removed: tuple[Array | None, Array | None] = (None, None)

    @property
    def lines(self) -> Lines:
        """The rows, as the compiled climb reads them."""
        return Lines(self.dense())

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
        """For each row, the sum of its entries to the power 1, 2 or 3, in float64."""

    @abstractmethod
    def _plus(self, left: Array, right: Array, factor: float, in_place: bool) -> Matrix: ...

    @abstractmethod
    def _transposed(self) -> Matrix: ...

    @property
    def sums_to_zero(self) -> Sides:
        """Whether ``Z.sum(axis)`` is zero, for each axis as in NumPy. Axis 0 sums over the rows, down each column."""
        return self.centred[::-1]

    def freedom(self, axis: int) -> int:
        """The length of that side, less the dimensions that centring or what was ``removed`` took from it."""
        basis = self.removed[axis]
        return self.shape[axis] - (self.sums_to_zero[axis] if basis is None else len(basis))

    def like_the_matrix(self, vector: Array, axis: int) -> Array:
        """A vector over one side, less what the matrix has lost along that side."""
        if (basis := self.removed[axis]) is not None:
            return np.asarray(vector - basis @ vector @ basis)
        return np.asarray(vector - vector.mean()) if self.sums_to_zero[axis] else vector

    @cached_property
    def T(self) -> Matrix:
        """The transpose, so that each step is written once, for rows. It holds no reference to this object."""
        flipped = self._transposed()
        flipped.centred, flipped.removed = self.centred[::-1], self.removed[::-1]
        return flipped

    def dense(self) -> Array:
        """The whole matrix as a new array."""
        return self.take(np.arange(self.shape[0]))

    def sums_over(self, sets: Array) -> Array:
        """As ``combine``, for a stack of weights that are mostly zero."""
        return self.combine(sets)

    @property
    def row_sums(self) -> Array:
        # After centring they are zero, and rounding errors must not pass for an order among the rows.
        return np.zeros(self.shape[0]) if self.centred[0] else self.power_sums(1)

    def gram(self, vector: Array) -> Array:
        """Zᵀ Z v."""
        return self.combine(self.T.combine(vector))

    def plus(self, left: Array, right: Array, factor: float = 1.0, *, in_place: bool = False) -> Matrix:
        """factor × (Z + Σ left[k] ⊗ right[k]) on the observed cells. After ``in_place``, stop using this object."""
        result = self._plus(left.reshape(-1, self.shape[0]), right.reshape(-1, self.shape[1]), factor, in_place)
        result.centred, result.removed = self.centred, self.removed
        return result

    def scaled(self, factor: float) -> Matrix:
        return self.plus(np.empty(0), np.empty(0), factor)

    def strips(self, rows: Indices, columns: Indices) -> Iterator[Array]:
        """A block as dense arrays, a few rows at a time."""
        return (self.take(rows[part])[:, columns] for part in chunks(len(rows), self.shape[1], SMALL_CELLS // 4))


def sums_of_powers(strip: Callable[[slice], Array], shape: Size, power: int) -> tuple[Array, Array]:
    """Each row's and each column's sum of that power of its entries. ``strip`` gives a few rows of the matrix."""

    def sum_run(run: slice) -> tuple[Array, Array]:
        by_row, by_column = [], np.zeros(shape[1])
        for part in chunks(run.stop - run.start, shape[1]):
            x = strip(slice(run.start + part.start, run.start + part.stop))
            terms = x if power == 1 else x * x if power == 2 else x * x * x
            by_row.append(terms @ np.ones(shape[1], x.dtype))
            by_column += np.ones(len(x), x.dtype) @ terms
        return np.concatenate(by_row, dtype=float), by_column

    rows, columns = zip(*in_threads(sum_run, chunks(*shape, SMALL_CELLS)), strict=True)
    return np.concatenate(rows), np.sum(columns, axis=0)
