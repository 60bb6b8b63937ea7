"""Set aside the rows and columns that can hold no evidence."""

from collections.abc import Sequence
from typing import NamedTuple

import numpy as np

from mscan_cli.analysis.source import Source
from mscan_cli.auto.background.cells import Cells, DenseCells
from mscan_cli.auto.background.repeats import Symmetry
from mscan_cli.auto.background.sparse_cells import SparseCells
from mscan_cli.search.core.matrix import SMALL_CELLS
from mscan_cli.support.arrays import Array, Indices, Mask, Values, as_dense, is_sparse, spread_sample
from mscan_cli.support.errors import InputError
from mscan_cli.support.text import counted, listed

# A shorter line of yes/no answers or low counts is often constant by chance, and may belong to the block.
_SHORT_LINE = 20
_SAMPLED_LINES, _MOST_PATTERNS = 200, 20
_FILLED = 0.1  # a large array with fewer cells filled is quicker to handle as a sparse one


class Kept(NamedTuple):
    """The rows and the columns that are searched, notes on the others, and the ``least`` value."""

    rows: Indices
    columns: Indices
    notes: list[str]
    varies: bool
    least: float

    @property
    def lines(self) -> tuple[Indices, Indices]:
        return self.rows, self.columns


def screen(source: Source, log: bool = False, may_have_levels: Sequence[bool] = (True, True)) -> Kept:
    """The lines to search. Empty lines are set aside, and so are constant ones on a side that may have levels."""
    values = source.values
    ranges = _ranges(values)
    filled = [~np.isnan(low) for low, _ in ranges]
    if not filled[0].any():
        raise InputError("Every cell of the matrix is missing. Check the input, and any value given as --missing.")
    least, greatest = np.nanmin(ranges[0][0]), np.nanmax(ranges[0][1])
    if log and least < 0:
        raise InputError(f"--log needs values of at least 0, and the matrix holds {least:g}. Drop --log.")
    kept = [
        filled[axis] & ~(may_have_levels[axis] & _constant(values, axis, *ranges[axis], filled[1 - axis]))
        for axis in (0, 1)
    ]
    if not all(mask.all() for mask in kept) and _is_noiseless(values, *kept):
        kept = filled  # then the constant lines are the background
    notes = []
    for noun, has_values, stays, names in zip(("row", "column"), filled, kept, source.labels, strict=True):
        for kind, left_out in (("empty", ~has_values), ("constant", has_values & ~stays)):
            if left_out.any():
                places = np.flatnonzero(left_out)
                which = listed([names[k] for k in places]) if names else listed(places.tolist()) + " (from 0)"
                notes.append(f"Set aside {counted(len(places), f'{kind} {noun}')}: {which}.")
    return Kept(np.flatnonzero(kept[0]), np.flatnonzero(kept[1]), notes, bool(least < greatest), float(least))


def cells_of(
    values: Values,
    rows: Indices,
    columns: Indices,
    log: bool,
    symmetry: Symmetry | None = None,
    *,
    may_be_sparse: bool = True,
) -> Cells:
    """Those lines as ``Cells``.

    A small matrix is handled as a dense one, so that storage cannot change its answer.
    A large array that is mostly zeros is handled as a sparse one, if it ``may_be_sparse``.
    """
    cells: Cells
    if (size := values.shape[0] * values.shape[1]) > SMALL_CELLS and (
        is_sparse(values) or (may_be_sparse and np.count_nonzero(values) < _FILLED * size)
    ):
        from scipy.sparse import csr_array

        cells = SparseCells(csr_array(values), rows, columns, log)
    else:
        cells = DenseCells(as_dense(values), rows, columns, log)
    cells.symmetry = symmetry and symmetry.among(rows)
    return cells


def _ranges(values: Values) -> list[tuple[Array, Array]]:
    """The least and greatest value of each row, then of each column; NaN where there is none."""
    if is_sparse(values):
        return [
            (side.nanmin(1).toarray().astype(float), side.nanmax(1).toarray().astype(float))
            for side in (values, values.T.tocsr())  # or SciPy would turn it once for each of the two
        ]
    return [(np.fmin.reduce(values, axis).astype(float), np.fmax.reduce(values, axis).astype(float)) for axis in (1, 0)]


def _constant(values: Values, axis: int, low: Array, high: Array, across: Mask) -> Mask:
    constant, length = low == high, int(across.sum())
    if constant.any() and length < _SHORT_LINE and (low < high).any():
        others = (values.T if axis else values)[np.flatnonzero(low < high)[:10_000]][:, np.flatnonzero(across)]
        levels, counts = np.unique(as_dense(others), return_counts=True)
        constant &= ~np.isin(low, levels[(counts / counts.sum()) ** length * len(low) > 0.01])
    return np.asarray(constant)


def _is_noiseless(values: Values, rows: Mask, columns: Mask) -> bool:
    """Whether those rows, and those columns, only repeat a few patterns."""
    for side, kept, across in ((values, rows, columns), (values.T, columns, rows)):
        lines = spread_sample(np.flatnonzero(kept), _SAMPLED_LINES)
        patterns = set()
        for line in side[lines]:
            cells = as_dense(line).ravel()[across].astype(float)
            patterns.add(np.where(np.isnan(cells), np.fmax.reduce(cells, initial=-np.inf), cells).tobytes())
            if len(patterns) > min(_MOST_PATTERNS, (len(lines) + 1) // 2):
                return False
    return True
