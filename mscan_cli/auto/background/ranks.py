"""Normal scores: each value gives way to the normal quantile at its rank. Ties share their middle rank."""

import numpy as np

from mscan_cli.auto.background.cells import Cells, DenseCells
from mscan_cli.auto.background.sparse_cells import SparseCells
from mscan_cli.support.arrays import Array, SparseArray, chunks
from mscan_cli.support.memory import require_cells


def ranked(cells: Cells) -> Cells:
    """The scores within each column, up to a constant for each column."""
    rows, columns = map(np.arange, cells.shape)
    if isinstance(cells, SparseCells):
        return SparseCells(_sparse_scores(cells.values), rows, columns).hiding(cells.observed.hidden)
    require_cells(cells.shape, 9)
    scores = np.empty(cells.shape, np.float32)
    for part in chunks(len(columns), len(rows), 1 << 22):
        strip = np.ascontiguousarray(cells.grid(rows, columns[part]).T)
        for line in strip:
            present = ~np.isnan(line)
            line[present] = normal_scores(line[present])[0]
        scores[:, part] = strip.T
    return DenseCells(scores, rows, columns).hiding(cells.observed.hidden)


def normal_scores(line: Array, zeros: int = 0) -> tuple[Array, float]:
    """The scores of a line that also has this many unstored zeros, and the score of a zero."""
    from scipy.special import ndtri

    _, places, counts = np.unique(np.append(line, 0), return_inverse=True, return_counts=True)
    counts[places[-1]] += zeros - 1
    total = max(1, counts.sum())
    scores = ndtri(np.clip(counts.cumsum() - counts / 2, 0.5, total - 0.5) / total)
    return scores[places[:-1]], float(scores[places[-1]])


def _sparse_scores(values: SparseArray) -> SparseArray:
    """The normal scores less each column's score of zero, which keeps them sparse. NaN stays NaN."""
    columns = values.tocsc().astype(np.float64)
    for j in range(values.shape[1]):
        line = columns.data[columns.indptr[j] : columns.indptr[j + 1]]
        present = ~np.isnan(line)
        scores, zero_score = normal_scores(line[present], values.shape[0] - len(line))
        line[present] = scores - zero_score
    return columns.tocsr()
