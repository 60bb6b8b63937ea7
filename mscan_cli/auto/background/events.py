"""Whether the cells that hold anything are rare, as words are in texts. Their residuals are then far from normal."""

import numpy as np

from mscan_cli.arrays import Array, Indices
from mscan_cli.auto.background.base import Background
from mscan_cli.auto.background.binary import Binary
from mscan_cli.auto.background.cells import Cells
from mscan_cli.search.core.matrix import Matrix

_RARE = 0.2  # up to this chance, a cell's being filled says nine tenths of what its Poisson count would


def rare_events(background: Background, cells: Cells) -> Matrix | None:
    """The Poisson events that each filled cell stands for, whatever its value: a word used once is soon used again.

    Without sizes for the lines, all cells have one variance, and least squares serves.
    """
    if not (background.discrete and any(background.centred) and cells.observed.complete):
        return None
    empty = float(cells.sample.x.min())

    def terms(x: Array, i: Indices, j: Indices) -> list[Array]:
        return [1.0 * (x > empty), x - empty, np.ones(x.shape)]

    rows, columns = (cells.line_sums(terms, axis, rough=True) for axis in (0, 1))
    if not 0 < _typical_share(*rows) * _typical_share(*columns) < _RARE * rows[0].sum() / rows[2].sum():
        return None
    filled = Binary.fit(cells, empty, empty + 1)
    return cells.matrix(filled.events) if filled.high_is_rare else None


def _typical_share(filled: Array, amounts: Array, lengths: Array) -> float:
    """How full a line is, as the median over all that the cells hold. A few full lines may hold most of it."""
    order = np.argsort(filled, kind="stable")
    return float((filled / lengths)[order[amounts[order].cumsum().searchsorted(amounts.sum() / 2)]])
