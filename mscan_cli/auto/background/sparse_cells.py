"""The cells of a large sparse matrix. Stored ones are visited one by one, and the zeros are handled all at once.

At x = 0 a function is smooth in the parameters of the row and the column, so a few rows and columns determine it
(a skeleton, or CUR, approximation).
"""

import numpy as np

from mscan_cli.auto.background.cells import CellFunction, CellFunctions, Cells
from mscan_cli.search.core.matrix import Matrix
from mscan_cli.search.core.observed import Observed
from mscan_cli.search.core.sparse import SparseMatrix, low_rank_at
from mscan_cli.support.arrays import Array, Indices, SparseArray, chunks, with_data
from mscan_cli.support.memory import SEARCH_BYTES_PER_LINE, require_memory
from mscan_cli.support.threads import in_threads

_SKELETON_LINES = 24
_TOLERANCE = 3e-4


class SparseCells(Cells):
    _sample_cells = 1 << 17  # most are zeros

    def __init__(self, values: SparseArray, rows: Indices, columns: Indices, log: bool = False) -> None:
        require_memory(values.nnz * 24 + sum(values.shape) * SEARCH_BYTES_PER_LINE, "This sparse matrix")
        values = values[rows] if len(rows) < values.shape[0] else values
        self.values = values[:, columns] if len(columns) < values.shape[1] else values
        self._log = self.logged = log
        holes, missing = None, np.isnan(self.values.data)
        if missing.any():
            holes = with_data(self.values, missing).copy()
            holes.eliminate_zeros()
        self.observed = Observed(self.values.shape, holes)

    def _submatrix(self, rows: Indices, columns: Indices) -> Cells:
        return SparseCells(self.values, rows, columns, self._log)

    def grid(self, rows: Indices, columns: Indices) -> Array:
        return self._read(self.values[rows][:, columns].toarray())

    def line_sums(self, functions: CellFunctions, axis: int, *, rough: bool = False) -> Array:
        length, observed = self.shape[axis], self.observed.T if axis else self.observed
        sums = np.array([(terms[axis] * observed.times(terms[1 - axis])).sum(0) for terms in self._at_zero(functions)])

        def sum_run(run: slice) -> Array:
            x, i, j, counted = self._entries(run)
            pairs = zip(functions(x, i, j), functions(np.zeros(1), i, j), strict=True)
            return np.array([np.bincount((i, j)[axis], (at_x - at_0) * counted, length) for at_x, at_0 in pairs])

        runs = self._runs()
        for start in range(0, len(runs), 16):
            sums += sum(in_threads(sum_run, runs[start : start + 16]))
        return sums

    def matrix(self, function: CellFunction) -> Matrix:
        ((left, right),) = self._at_zero(lambda x, i, j: [function(x, i, j)])
        data = np.empty(self.values.nnz, np.float32)

        def fill(run: slice) -> None:
            x, i, j, counted = self._entries(run)
            starts = self.values.indptr[run.start : run.stop + 1]
            smooth = low_rank_at(self.values[run], left[:, run], right)
            data[starts[0] : starts[-1]] = np.clip(function(x, i, j) - smooth, -1e9, 1e9) * counted

        in_threads(fill, self._runs())
        return SparseMatrix(with_data(self.values, data), left, right, self.observed)

    def _signatures(self, weights: Array, axis: int) -> Array:
        values = self.values if self.observed.holes is None else with_data(self.values, np.nan_to_num(self.values.data))
        stored = np.bincount(values.indices, minlength=self.shape[1]) if axis else np.diff(values.indptr)
        return np.array([stored, (values.T if axis else values) @ weights])

    def _weights(self, sizes: Array) -> Array:
        """Weights in proportion to the lines' stored cells, or the sample might hold nothing but zeros."""
        return sizes + 1e-6

    def _at_zero(self, functions: CellFunctions) -> list[tuple[Array, Array]]:
        """For each function, terms such that f(0, i, j) ≈ Σ left[k, i] right[k, j]."""

        def evaluate(rows: Indices, columns: Indices) -> list[Array]:
            terms = functions(np.zeros((1, 1)), rows[:, None], columns[None])
            return [np.broadcast_to(term, (len(rows), len(columns))) for term in terms]

        rows, columns = map(np.arange, self.shape)
        some_rows, some_columns = (lines[:: 1 + len(lines) // 4] for lines in (rows, columns))
        pivot_rows = _spanning([term.sum(axis=1) for term in evaluate(rows, some_columns)])
        pivot_columns = _spanning([term.sum(axis=0) for term in evaluate(some_rows, columns)])
        pairs = zip(evaluate(rows, pivot_columns), evaluate(pivot_rows, columns), strict=True)
        return [_skeleton(tall, wide, pivot_rows) for tall, wide in pairs]

    def _runs(self) -> list[slice]:
        return list(chunks(self.shape[0], 1 + self.values.nnz // self.shape[0]))

    def _entries(self, run: slice) -> tuple[Array, Indices, Indices, Array]:
        """Values, rows and columns of the stored cells in a run of rows, and which of them count."""
        starts = self.values.indptr[run.start : run.stop + 1]
        x = self._read(self.values.data[starts[0] : starts[-1]])
        i = np.repeat(np.arange(run.start, run.stop), np.diff(starts))
        j = self.values.indices[starts[0] : starts[-1]].astype(np.intp)
        missing = np.isnan(x)
        return np.where(missing, 0, x), i, j, ~missing & self.observed.unhidden(i, j)

    def _read(self, values: Array) -> Array:
        return np.log1p(values, dtype=np.float64) if self._log else values.astype(np.float64)


def _spanning(summaries: list[Array]) -> Indices:
    """Lines across the whole range of the summary that varies most: half by rank, half by value."""
    summary = max(summaries, key=lambda values: (values / (abs(values).max() + 1e-300)).std())
    order = np.argsort(summary, kind="stable")
    by_rank = np.linspace(0, len(order) - 1, _SKELETON_LINES // 2).astype(np.intp)
    by_value = summary[order].searchsorted(np.linspace(summary.min(), summary.max(), _SKELETON_LINES // 2))
    return np.unique(order[np.minimum(np.concatenate([by_rank, by_value]), len(order) - 1)])


def _skeleton(tall: Array, wide: Array, pivot_rows: Indices) -> tuple[Array, Array]:
    """Low-rank terms that reproduce the pivot columns, ``tall``, and the pivot rows, ``wide``.

    The cells where they cross are scaled first, so that small lines come out as exact as large ones.
    """
    crossing = tall[pivot_rows]
    by_row = 1 / (abs(crossing).max(axis=1) + 1e-100)
    by_column = 1 / (abs(crossing * by_row[:, None]).max(axis=0) + 1e-100)
    u, s, v = np.linalg.svd(crossing * by_row[:, None] * by_column, full_matrices=False)
    kept = s > _TOLERANCE * s[0]
    left, right = (v[kept] * by_column / s[kept, None]) @ tall.T, (u.T[kept] * by_row) @ wide
    size = abs(right).max(axis=1, keepdims=True, initial=1e-100)
    return left * size, right / size
