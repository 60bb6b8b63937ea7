"""The prepared matrix: all that a method may ask of the data, with the speed tricks kept behind it."""

from __future__ import annotations

from abc import ABC, abstractmethod
from collections.abc import Iterator
from functools import cached_property

import numpy as np

from mscan_cli.arrays import Array, Indices, Mask, Size, chunks
from mscan_cli.search.core.observed import Observed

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
    def _rescaled(self, row_shifts: Array, column_shifts: Array, row_scales: Array, column_scales: Array) -> Matrix: ...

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
        # After centring they are zero, and rounding errors must not pass for an order among the rows.
        return np.zeros(self.shape[0]) if self.rows_centred else self.power_sums(1)

    def rescaled(
        self,
        *,
        row_shifts: Array | float = 0.0,
        column_shifts: Array | float = 0.0,
        row_scales: Array | float = 1.0,
        column_scales: Array | float = 1.0,
    ) -> Matrix:
        """(Z − shifts) × scales. The result may take over this object's memory, so stop using this one."""
        M, N = self.shape
        return self._rescaled(
            np.full(M, row_shifts, float),
            np.full(N, column_shifts, float),
            np.full(M, row_scales, float),
            np.full(N, column_scales, float),
        )

    def strips(self, rows: Indices, columns: Indices) -> Iterator[Array]:
        """A block as dense arrays, a few rows at a time."""
        return (self.take(rows[part])[:, columns] for part in chunks(len(rows), self.shape[1], SMALL_CELLS // 16))

    def add_rows(self, sums: Array, changed: Mask, members: Mask) -> None:
        """To each line of ``sums``, add the ``changed`` rows that are now ``members``, and subtract the others."""
        sums += self.combine(changed.view(np.int8) * (2 * members.view(np.int8) - 1))
