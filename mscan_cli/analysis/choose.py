"""What ``normalize="auto"`` does: see whether the cells outside a pilot block look like the paper's noise."""

from typing import NamedTuple

import numpy as np

from mscan_cli.arrays import Array, Indices, Mask, indicator, spread_sample
from mscan_cli.search.matrix import Matrix
from mscan_cli.search.score import Found

_SAMPLE_CELLS = 1 << 17
_FEWEST_LINES = 5  # with fewer, centring would remove most of any block
_LEAST_NORMALITY = 0.97  # t with 5 degrees of freedom scores 0.98, t with 3 about 0.93, and lognormal 0.76


class Choice(NamedTuple):
    how: str
    reason: str


class _Sample(NamedTuple):
    """Some whole rows, with the cells that are observed and outside the block."""

    values: Array
    outside: Mask

    @classmethod
    def of(cls, matrix: Matrix, rows: Indices, columns: Indices) -> "_Sample":
        M, N = matrix.shape
        taken = spread_sample(np.arange(M), N, max(_SAMPLE_CELLS, 100 * N))
        inside = np.outer(indicator(rows, M)[taken], indicator(columns, N))
        return cls(matrix.take(taken).astype(np.float64), matrix.observed.mask(taken) & ~inside)


def choose(matrix: Matrix, pilot: Found) -> Choice:
    """``matrix`` is globally standardized, and ``pilot`` is the best block in it."""
    if min(matrix.shape) < _FEWEST_LINES:
        return Choice("global", "the matrix is too narrow to tell row or column effects from a block")
    by_row, by_column = _Sample.of(matrix, *pilot[:2]), _Sample.of(matrix.T, pilot.columns, pilot.rows)
    uneven = [
        name
        for name, sample, side, block in (
            ("rows", by_row, matrix, pilot),
            ("columns", by_column, matrix.T, Found(pilot.columns, pilot.rows)),
        )
        if _lines_differ(sample) or _is_upper_half_of_effects(side, block)
    ]
    if not uneven:
        if _normality(by_row.values[by_row.outside]) < _LEAST_NORMALITY:
            return Choice("rank", "the values are skewed or heavy-tailed")
        return Choice("global", "outside the block, the cells look like noise with one mean and variance")
    effects = f"the {' and '.join(uneven)} differ in level"
    residuals = _residuals(by_row)
    if _normality(residuals.values[residuals.outside]) < _LEAST_NORMALITY + 0.02:
        return Choice("rank", f"{effects}, and the rest is not normal noise")
    return Choice("two-way", effects)


def _lines_differ(sample: _Sample) -> bool:
    """A one-way F test that looks at the middle rows only, so that further blocks do not trip it."""
    counts = sample.outside.sum(axis=1)
    values, outside, counts = sample.values[counts > 1], sample.outside[counts > 1], counts[counts > 1]
    if len(counts) < _FEWEST_LINES:
        return False
    means = (values * outside).sum(axis=1) / counts
    within = (((values - means[:, None]) * outside) ** 2).sum() / (counts - 1).sum()
    deviations = (means - np.median(means)) * np.sqrt(counts)
    # For normal deviations, the lower three quarters of the squares have mean 0.3685 times the variance.
    between = np.sort(deviations**2)[: max(2, round(0.75 * len(counts)))].mean() / 0.3685
    return bool(between > (1.4 + 10 / len(counts) ** 0.5) * within + 1e-9)


def _is_upper_half_of_effects(matrix: Matrix, block: Found) -> bool:
    """Whether the block is just the brighter rows in nearly every column, with no gap to the other rows."""
    M, N = matrix.shape
    if len(block.columns) < 0.9 * N or not 1 < len(block.rows) < M - 1:
        return False
    levels = matrix.row_sums / np.sqrt(np.maximum(matrix.observed.per_row, 1))
    inside, outside = levels[block.rows], np.delete(levels, block.rows)
    return bool(levels.var() > 1.4 and abs(inside.mean() - outside.mean()) < 4.5 * outside.std())


def _residuals(sample: _Sample) -> _Sample:
    values = sample.values * sample.outside
    for axis in (1, 0, 1, 0):
        means = values.sum(axis, keepdims=True) / np.maximum(sample.outside.sum(axis, keepdims=True), 1)
        values = (values - means) * sample.outside
    return _Sample(values, sample.outside)


def _normality(values: Array) -> float:
    """The correlation of values with their normal scores. It is near 1 for presence data and low counts too."""
    from scipy.special import ndtri

    levels, counts = np.unique(values[:: 1 + len(values) // _SAMPLE_CELLS], return_counts=True)
    if len(levels) < 3 or counts.sum() < 200:
        return 1.0
    covariance = np.cov(levels, ndtri((counts.cumsum() - counts / 2) / counts.sum()), fweights=counts)
    return float(covariance[0, 1] / np.sqrt(covariance[0, 0] * covariance[1, 1]))
