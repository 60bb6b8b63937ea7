"""A user's cells, as the models see them: sums over lines of any function of a cell, and that function as a matrix."""

from __future__ import annotations

import copy
import math
from abc import ABC, abstractmethod
from collections.abc import Callable, Iterable, Sequence
from functools import cached_property
from typing import NamedTuple, Self, TypeAlias

import numpy as np

from mscan_cli.auto.background.known import Known
from mscan_cli.auto.background.repeats import Symmetry, copies
from mscan_cli.search.core.dense import DenseMatrix
from mscan_cli.search.core.matrix import SMALL_CELLS, Matrix
from mscan_cli.search.core.observed import Observed
from mscan_cli.support.arrays import Array, Indices, Mask, Size, SparseArray, chunks, index_chunks, thinned
from mscan_cli.support.memory import require_cells
from mscan_cli.support.threads import in_threads

# Of values x at rows i and columns j. The three broadcast together: they are a grid, or flat lists of cells.
CellFunction: TypeAlias = Callable[[Array, Indices, Indices], Array]
CellFunctions: TypeAlias = Callable[[Array, Indices, Indices], Sequence[Array]]
Places: TypeAlias = Sequence[tuple[Indices, Indices]]

_STRIP_CELLS = 1 << 16
_NARROW = 0.25  # of the columns. With more, it is quicker to copy whole rows and then choose among them.
_ROUGH_LINES = 500
_FEWEST_CELLS_LEFT = 3
_SAMPLES_PER_TERM = 8  # in an excerpt, or the fields alone would fit it exactly


class Sample(NamedTuple):
    """Some of the cells that count, as flat lists."""

    x: Array
    i: Indices
    j: Indices


class Cells(ABC):
    observed: Observed
    logged: bool  # the values are log(1 + x) of the user's
    symmetry: Symmetry | None = None
    known = Known()
    _sample_cells = 1 << 15

    @property
    def shape(self) -> Size:
        return self.observed.shape

    @property
    def axes(self) -> tuple[int, int]:
        """The side with more lines first, so that a matrix and its transpose are fitted alike."""
        return (0, 1) if self.shape[0] >= self.shape[1] else (1, 0)

    @property
    def are_few(self) -> bool:
        """Whether the excerpt has room for all the cells."""
        return math.prod(self.shape) <= self._sample_cells

    @property
    def price(self) -> float:
        """What one more parameter must earn, in log likelihood (Schwarz)."""
        return max(2.0, math.log(max(1, self.observed.total)) / 2)

    @property
    def are_counts(self) -> bool:
        """Whether the sampled values, as they were given, are whole numbers of at least 0."""
        x = np.expm1(self.sample.x) if self.logged else self.sample.x
        return bool(((x >= 0) & (x < 1e12) & (abs(x - x.round()) <= 1e-9 * x * self.logged)).all())

    def price_of_levels(self, axis: int) -> float:
        """The gain in log likelihood that levels on this side must bring; infinite if the user rules them out."""
        return self.price if self.known.may_have_levels[axis] else math.inf

    @abstractmethod
    def _submatrix(self, rows: Indices, columns: Indices) -> Cells: ...

    def among(self, rows: Indices, columns: Indices) -> Cells:
        """Those lines alone, stored in the same way, with no block hidden."""
        cells = self._submatrix(rows, columns)
        cells.known = self.known.among(rows, columns)
        return cells

    @abstractmethod
    def grid(self, rows: Indices, columns: Indices) -> Array:
        """Those values in float64, with NaN where they are missing."""

    @abstractmethod
    def line_sums(self, functions: CellFunctions, axis: int, *, rough: bool = False) -> Array:
        """Each function's sums over the counted cells of each row (axis 0) or column. ``rough`` may skip cells."""

    @abstractmethod
    def matrix(self, function: CellFunction) -> Matrix:
        """The function's values, with zeros where cells do not count."""

    @abstractmethod
    def _signatures(self, weights: Array, axis: int) -> Array:
        """Two figures for each line of that side: its size, and a weighted sum that equal lines share exactly."""

    @cached_property
    def signatures(self) -> list[Array]:
        """For the rows and for the columns: each line's size, and a key that only its copies share."""
        return [self._signatures(np.sin(np.arange(self.shape[1 - axis]) + 1.0) + 2, axis) for axis in (0, 1)]

    @cached_property
    def copies(self) -> list[Mask]:
        """The rows, and the columns, that repeat an earlier one."""
        return [copies(self.signatures[axis][1], self.shape[1 - axis], self.sample.x) for axis in (0, 1)]

    def hiding(self, blocks: Places) -> Self:
        self.sampled_lines  # noqa: B018  (the copy is to share them)
        other = copy.copy(self)
        other.observed = Observed(self.shape, self.observed.holes, [*self.observed.hidden, *blocks])
        for cached in ("sample", "excerpt"):
            vars(other).pop(cached, None)
        return other

    def told(self, known: Known) -> Self:
        """The same cells, with something else known of them."""
        other = self.hiding([])
        other.known = known
        return other

    def outside(self, blocks: Places) -> Self:
        """The cells outside the blocks. A block that fills its rows or columns is their level, so it is not hidden."""
        cells = self
        for block in blocks:
            fewer = cells.hiding([block])
            lines_are_left = fewer.observed.per_row[block[0]].any(), fewer.observed.T.per_row[block[1]].any()
            is_level = np.greater(self.known.may_have_levels, lines_are_left).any()
            if not is_level and len(fewer.sample.x) >= _FEWEST_CELLS_LEFT:
                cells = fewer
        return cells

    @cached_property
    def sampled_lines(self) -> list[Indices]:
        """The excerpt's rows and columns. They span all sizes, and do not depend on the file's order."""
        side, lines = math.isqrt(self._sample_cells), []
        for axis, (sizes, _) in enumerate(self.signatures):
            order = np.argsort(sizes, kind="stable")
            totals, count = self._weights(sizes[order]).cumsum(), self._sample_cells // min(self.shape[1 - axis], side)
            if (covariates := self.known.covariates) and covariates.axis == axis:
                count = max(count, _SAMPLES_PER_TERM * len(covariates.basis))
            lines.append(np.unique(order[totals.searchsorted((np.arange(count) + 0.5) / count * totals[-1])]))
        return lines

    def _weights(self, sizes: Array) -> Array:
        """How likely lines of these sizes are to be sampled."""
        return np.ones(len(sizes))

    @cached_property
    def excerpt(self) -> DenseCells:
        """A submatrix small enough to try every model on. It leaves out copied lines, which would pass for levels."""
        return self.excerpt_of(
            *(own[~copies[own]] for own, copies in zip(self.sampled_lines, self.copies, strict=True))
        )

    def counted(self, rows: Indices, columns: Indices) -> Array:
        """As ``grid``, with NaN in the hidden blocks too."""
        return np.where(self.observed.mask(rows, columns), self.grid(rows, columns), np.nan)

    def excerpt_of(self, rows: Indices, columns: Indices) -> DenseCells:
        """A dense copy of those lines, in which hidden cells are missing."""
        excerpt = DenseCells(self.counted(rows, columns), np.arange(len(rows)), np.arange(len(columns)))
        excerpt.logged, excerpt.known = self.logged, self.known.among(rows, columns)
        if self.symmetry and np.array_equal(rows, columns):
            excerpt.symmetry = self.symmetry.among(rows)
        return excerpt

    @cached_property
    def sample(self) -> Sample:
        rows, columns = self.sampled_lines
        i, j = np.nonzero(self.observed.mask(rows, columns))
        return Sample(self.grid(rows, columns)[i, j], rows[i], columns[j])


class DenseCells(Cells):
    """Some ``rows`` and ``columns`` of an array, which is read a strip at a time and never changed."""

    def __init__(self, values: Array, rows: Indices, columns: Indices, log: bool = False) -> None:
        self._values, self._rows, self._columns, self._log, self.logged = values, rows, columns, log, log
        shape = len(rows), len(columns)
        self.observed = Observed(shape, self._holes(shape))

    def _submatrix(self, rows: Indices, columns: Indices) -> Cells:
        return DenseCells(self._values, self._rows[rows], self._columns[columns], self._log)

    def grid(self, rows: Indices, columns: Indices) -> Array:
        rows, columns = self._rows[rows], self._columns[columns]
        if len(columns) < _NARROW * self._values.shape[1]:
            values = self._values[np.ix_(rows, columns)]
        elif np.array_equal(columns, np.arange(self._values.shape[1])):
            values = self._values[rows]
        else:
            values = self._values[rows].take(columns, axis=1)
        values = values.astype(np.float64, copy=False)
        return np.log1p(values, out=values) if self._log else values

    def line_sums(self, functions: CellFunctions, axis: int, *, rough: bool = False) -> Array:
        most = max(SMALL_CELLS // self.shape[axis], _ROUGH_LINES) if rough else max(self.shape)
        (all_rows, columns), kept = thinned(self.shape, 1 - axis, most), "ij"[axis]

        def sum_strip(rows: Indices) -> Array:
            x, counted = self._strip(rows, columns)
            terms = (np.broadcast_to(term, x.shape) for term in functions(x, rows[:, None], columns[None]))
            if counted is None:  # einsum is twice as fast here as sum
                return np.array([np.einsum(f"ij->{kept}", term) for term in terms])
            weights = counted.astype(float)
            return np.array([np.einsum(f"ij,ij->{kept}", term, weights) for term in terms])

        def joined(sums: Iterable[Array]) -> Array:
            return np.asarray(sum(sums)) if axis else np.hstack([*sums])

        def sum_run(rows: Indices) -> Array:
            return joined(sum_strip(rows[part]) for part in chunks(len(rows), len(columns), _STRIP_CELLS))

        runs = chunks(len(all_rows), len(columns), SMALL_CELLS // 16)
        return joined(in_threads(sum_run, (all_rows[run] for run in runs)))

    def matrix(self, function: CellFunction, dtype: type = np.float32) -> Matrix:
        require_cells(self.shape, np.dtype(dtype).itemsize * 1.1)
        values: Array = np.empty(self.shape, dtype)
        columns = np.arange(self.shape[1])

        def fill(part: slice) -> None:
            rows = np.arange(part.start, part.stop)
            x, counted = self._strip(rows, columns)
            np.clip(function(x, rows[:, None], columns[None]), -1e9, 1e9, out=values[part])  # so that cubes stay finite
            if counted is not None:
                values[part][~counted] = 0

        in_threads(fill, chunks(*self.shape, 2 * _STRIP_CELLS))
        return DenseMatrix(values, self.observed)

    def _signatures(self, weights: Array, axis: int) -> Array:
        def terms(x: Array, i: Indices, j: Indices) -> list[Array]:
            return [x := np.arcsinh(x), x * weights[i if axis else j]]

        return self.line_sums(terms, axis, rough=True)

    def _strip(self, rows: Indices, columns: Indices) -> tuple[Array, Array | None]:
        """Values, and which of them count. A missing one is replaced by one that every model can take."""
        x = self.grid(rows, columns)
        if self.observed.complete:
            return x, None
        counted = self.observed.outside_hidden_blocks(rows, columns)
        if self.observed.holes is not None:
            missing = np.isnan(x)
            x[missing] = np.nan_to_num(x.flat[missing.argmin()])
            counted &= ~missing
        return x, None if counted.all() else counted

    def _holes(self, shape: Size) -> SparseArray | None:
        parts = index_chunks(*shape, SMALL_CELLS // 8)
        if self._values.dtype.kind != "f" or not any(np.isnan(self._values[self._rows[p]].min()) for p in parts):
            return None
        from scipy import sparse

        strips = [sparse.csr_array(np.isnan(self.grid(rows, np.arange(shape[1])))) for rows in parts]
        holes = sparse.vstack(strips, format="csr")
        return holes if holes.nnz else None
