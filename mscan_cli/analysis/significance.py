"""P-values that allow for the search, in natural logs so that they never underflow.

Where residuals are exchangeable, a block's are draws without replacement from urns of the matrix's own values. A union
bound over all sizes and places gives p ≤ MN C(M, m) C(N, n) P(the draws sum to at least the block's sum).
"""

import math
from collections.abc import Callable
from dataclasses import replace
from typing import TypeAlias

import numpy as np

from mscan_cli.analysis.finding import Finding
from mscan_cli.analysis.tail import log_tail_bound
from mscan_cli.arrays import Array, Indices, indicator, spread_sample
from mscan_cli.auto.background.base import Background
from mscan_cli.model.counting import log_candidates
from mscan_cli.search.core.score import Found

Expected: TypeAlias = Callable[[Indices, Indices], Array]

# Past these, evenly spaced rows stand for the others.
_POOLED_CELLS, _ROW_CELLS, _MOST_ROWS = 1 << 20, 1 << 21, 400
_POOLED_POINTS, _URN_POINTS = 4096, 128
_FEW_CELLS = 4
_STRATA_PER_E = 2


def describe_null(background: Background, permutations: int) -> str:
    if not any(background.centred):
        null = "all residuals are exchangeable"
    elif permutations:
        null = f"residuals are exchangeable within each {'row' if background.centred[0] else 'column'}"
    else:
        null = "residuals are exchangeable within each row, or else within each column"
    return null + ", among cells of like expected value" * (background.discrete and any(background.centred))


def log_p_bound(finding: Finding, background: Background | None = None, normal: bool = False) -> float:
    """The bound above, which may exceed 0. With several nulls it must hold under each. ``normal`` noise was found."""
    matrix, (rows, columns) = finding.matrix, finding.found[:2]
    if not finding.cells:
        tail = 0.0
    elif background and finding.log_bound is not None:
        tail = max(_tail_with_outsiders(*side) for side in _either_way(finding, background))
    elif matrix.rows_centred or matrix.columns_centred:
        tail = max(_tail_within_rows(finding), _tail_within_rows(finding.T))
        if background and background.discrete:
            tail = max(tail, *(_tail_within_strata(*side) for side in _either_way(finding, background)))
    else:
        tail = _pooled_tail(finding)
        if normal and finding.cells <= _FEW_CELLS:
            tail = min(tail, _outlier_tail(finding)) + math.log(2)
    if finding.cells and any(
        np.isin(b.rows, rows).any() and np.isin(b.columns, columns).any() for b in finding.neighbours
    ):
        # Counts vary more where they are high, so cells in another block are compared with each other.
        tail = max(
            tail, min(_tail_of_block_rows(side, side.shared_with) for side in (finding, finding.T)) + math.log(2)
        )
    bound = float(log_candidates(matrix.shape, len(rows), len(columns))) + tail
    return bound if finding.log_bound is None else max(bound, finding.log_bound)


def _pooled_tail(finding: Finding) -> float:
    (M, N), observed, rows = finding.matrix.shape, finding.matrix.observed, finding.found.rows
    values, copies = [], []
    # The block's rows are sampled apart from the rest, since they hold the extreme values that matter most.
    for group in (rows, np.setdiff1d(np.arange(M), rows)):
        sample = spread_sample(group[observed.per_row[group] > 0], N, _POOLED_CELLS)
        if len(sample):
            cells = finding.take(sample)[observed.mask(sample)]
            points, urn = _urns(cells, np.zeros(1, np.intp), _POOLED_POINTS)
            values.append(points)
            copies.append(urn * observed.per_row[group].sum() / len(cells))
    return log_tail_bound(np.hstack(values), np.hstack(copies), np.array([finding.cells]), finding.total())


def _tail_within_rows(finding: Finding) -> float:
    return _tail_of_block_rows(finding, lambda rows: np.arange(len(rows))[:, None])


def _either_way(finding: Finding, background: Background) -> list[tuple[Finding, Expected]]:
    return [(finding, background.expected), (finding.T, lambda j, i: background.expected(i.T, j.T).T)]


def _tail_with_outsiders(finding: Finding, expected: Expected) -> float:
    """Among rare events, much of a broad block's evidence is that the other rows lack its columns (Fisher's method)."""
    (rows, columns), (by_row, by_column) = finding.found[:2], finding.signs
    rest = replace(
        finding, found=Found(np.setdiff1d(np.arange(len(by_row)), rows), columns), signs=(-by_row, by_column)
    )
    both = _tail_within_strata(finding, expected) + (_tail_within_strata(rest, expected) if rest.cells else 0)
    return both + math.log1p(-both)


def _tail_within_strata(finding: Finding, expected: Expected) -> float:
    def strata(rows: Indices) -> Indices:
        means = expected(rows[:, None], np.arange(finding.matrix.shape[1])[None])
        levels = np.log(np.maximum(means - min(0, means.min()), 1e-9))
        return np.asarray(((levels - levels.min()) * _STRATA_PER_E).astype(np.intp))

    return _tail_of_block_rows(finding, strata)


def _tail_of_block_rows(finding: Finding, urn_numbers: Callable[[Indices], Indices]) -> float:
    """The cells of the block's rows are dealt into urns, and the block draws from each as many as it holds."""
    N, observed = finding.matrix.shape[1], finding.matrix.observed
    inside = indicator(finding.found.columns, N)
    rows = finding.found.rows[observed.times(inside.astype(float))[finding.found.rows] > 0]
    sample = spread_sample(rows, N, min(_ROW_CELLS, _MOST_ROWS * N))
    values, counted = finding.take(sample), observed.mask(sample)
    numbers = np.broadcast_to(urn_numbers(sample), values.shape)
    points, copies = _urns(values[counted], numbers[counted], _URN_POINTS)
    draws = np.bincount(numbers[counted & inside], minlength=len(copies))
    tail = log_tail_bound(np.broadcast_to(points, copies.shape), copies, draws, values[:, inside].sum())
    return tail * len(rows) / len(sample)


def _urns(cells: Array, numbers: Indices, count: int) -> tuple[Array, Array]:
    """A grid of values, and each urn's copies of them. A cell is shared between the two points beside it.

    That keeps the sums, and spreading values out can only raise the bound.
    """
    centre, spread = cells.mean(), cells.std() + 1e-300
    stretched = np.arcsinh((cells - centre) / spread)
    low, step = stretched.min(), np.ptp(stretched) / (count - 1) + 1e-300
    points = centre + spread * np.sinh(low + step * np.arange(count))
    below = np.minimum(((stretched - low) / step).astype(np.intp), count - 2)
    upper = np.clip((cells - points[below]) / (np.diff(points)[below] + 1e-300), 0, 1)
    places, length = numbers * count + below, (numbers.max() + 1) * count
    copies = np.bincount(places, 1 - upper, length) + np.bincount(places + 1, upper, length)
    return points[None], copies.reshape(-1, count)


def _outlier_tail(finding: Finding) -> float:
    """Shuffling cannot judge a cell or two. Judge them by Student's t, with the heaviest tails that the rest allows."""
    from scipy.special import stdtr

    (M, N), (rows, columns), observed = finding.matrix.shape, finding.found[:2], finding.matrix.observed
    sample = spread_sample(np.setdiff1d(np.arange(M), rows), N, _POOLED_CELLS)
    rest = finding.take(sample)[observed.mask(sample)]
    if len(rest) < 2 or not rest.std():
        return 0.0
    kurtosis = max(0.0, np.mean(((rest - rest.mean()) / rest.std()) ** 4) - 3) + 3 * (24 / len(rest)) ** 0.5
    freedom = 4 + 6 / kurtosis
    least = (finding.take(rows)[:, columns][observed.mask(rows, columns)].min() - rest.mean()) / rest.std()
    return finding.cells * math.log(stdtr(freedom, -least * (freedom / (freedom - 2)) ** 0.5) + 1e-300)
