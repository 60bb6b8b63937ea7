"""P-values that allow for the search, in natural logs so that they never underflow.

If cells are exchangeable, a block's cells are draws without replacement from the matrix's own values. A union bound
over all sizes and places gives p ≤ MN C(M, m) C(N, n) P(the draws sum to at least the block's sum).
"""

import numpy as np

from mscan_cli.analysis.tail import log_tail_bound
from mscan_cli.arrays import Array, Indices, indicator, spread_sample
from mscan_cli.model.counting import log_candidates
from mscan_cli.search.core.matrix import Matrix
from mscan_cli.search.core.score import Found

# Past these, evenly spaced rows stand for the others.
_POOLED_CELLS, _ROW_CELLS = 1 << 23, 1 << 21
_RUNS = 2000


def log_p_bound(matrix: Matrix, block: Found) -> float:
    """The bound above, which may exceed 0. After centring, it must hold within rows and within columns alike."""
    rows, columns = block.rows, block.columns
    if not matrix.observed.inside(rows, columns):
        tail = 0.0
    elif matrix.rows_centred or matrix.columns_centred:
        tail = max(_tail_within_rows(matrix, rows, columns), _tail_within_rows(matrix.T, columns, rows))
    else:
        tail = _pooled_tail(matrix, rows, columns)
    return float(log_candidates(matrix.shape, len(rows), len(columns))) + tail


def _pooled_tail(matrix: Matrix, rows: Indices, columns: Indices) -> float:
    M, N = matrix.shape
    observed, urn = matrix.observed, []
    # The block's rows are sampled apart from the rest, since they hold the extreme values that matter most.
    for group in (rows, np.setdiff1d(np.arange(M), rows)):
        sample = spread_sample(group[observed.per_row[group] > 0], N, _POOLED_CELLS)
        if len(sample):
            cells = matrix.take(sample).ravel() if observed.complete else matrix.take(sample)[observed.mask(sample)]
            values, copies = _condensed(cells)
            urn.append(np.array([values, copies * observed.per_row[group].sum() / len(cells)]))
    values, copies = np.hstack(urn)[:, None]
    return log_tail_bound(values, copies, np.array([observed.inside(rows, columns)]), matrix.block_sum(rows, columns))


def _condensed(cells: Array) -> tuple[Array, Array]:
    """Few values with their copies. Each run of sorted cells moves out to its two ends, keeping its sum.

    Spreading values out can only raise the bound. The greatest cells stay as they are.
    """
    cells.sort()
    length = max(1, (len(cells) - _RUNS) // _RUNS)
    split = max(0, len(cells) - _RUNS) // length * length
    runs, greatest = cells[:split].reshape(-1, length), cells[split:]
    low, high = runs[:, 0].astype(np.float64), runs[:, -1].astype(np.float64)
    at_high = (runs.sum(axis=1, dtype=np.float64) - length * low) / np.where(high > low, high - low, np.inf)
    return np.concatenate([low, high, greatest]), np.concatenate([length - at_high, at_high, np.ones(len(greatest))])


def _tail_within_rows(matrix: Matrix, rows: Indices, columns: Indices) -> float:
    draws = matrix.observed.times(indicator(columns, matrix.shape[1]).astype(float))
    rows = rows[draws[rows] > 0]
    sample = spread_sample(rows, matrix.shape[1], _ROW_CELLS)
    values, copies = matrix.take(sample).astype(np.float64), matrix.observed.mask(sample).astype(np.float64)
    return log_tail_bound(values, copies, draws[sample], values[:, columns].sum()) * len(rows) / len(sample)
