"""The normalizations. Each is a shift and a scale of rows and columns, so a sparse matrix can stay sparse."""

import numpy as np

from mscan_cli.analysis.prepare import Hidden, Preparation
from mscan_cli.arrays import Array
from mscan_cli.search.core.matrix import Matrix
from mscan_cli.search.core.score import Found

_MOST_SWEEPS = 100


def normalized(preparation: Preparation, how: str, hidden: Hidden = ()) -> Matrix:
    """A fresh working matrix. Hidden blocks take no part in any mean or scale."""
    return standardized(preparation.matrix(hidden, ranked=how == "rank", keep_units=how == "none"), how)


def standardized(matrix: Matrix, how: str) -> Matrix:
    """Takes over the memory of ``matrix``."""
    if how == "none":
        return matrix
    if how == "global":
        return to_background(matrix, None)
    if how == "rows":
        matrix = matrix.rescaled(row_shifts=_means(matrix))
        matrix = matrix.rescaled(row_scales=_inverse_spreads(matrix))
    elif how == "columns":
        matrix = matrix.rescaled(column_shifts=_means(matrix.T))
        matrix = matrix.rescaled(column_scales=_inverse_spreads(matrix.T))
    else:
        before = matrix.power_sums(2).sum()
        row_effects, column_effects = _effects(matrix)
        matrix = matrix.rescaled(row_shifts=row_effects, column_shifts=column_effects)
        left = matrix.power_sums(2).sum()
        # What is left of a purely additive table is rounding error, which must not be blown up into data.
        matrix = scaled(matrix, (matrix.observed.total / left) ** 0.5 if left > 1e-11 * before else 0.0)
    matrix.rows_centred, matrix.columns_centred = how != "columns", how != "rows"
    return matrix


def to_background(matrix: Matrix, block: Found | None) -> Matrix:
    """Shift and scale so that the cells outside the block have mean 0 and variance 1."""
    moments = np.array([matrix.observed.total, matrix.row_sums.sum(), matrix.power_sums(2).sum()])
    mean, variance = _mean_and_variance(moments)
    if block is not None:
        outside = moments - block_moments(matrix, block)
        if outside[0] >= max(10, moments[0] / 10) and _mean_and_variance(outside)[1] > 1e-5 * variance:
            mean, variance = _mean_and_variance(outside)
    return matrix.rescaled(row_shifts=mean, row_scales=variance**-0.5 if variance else 1.0)


def scaled(matrix: Matrix, factor: float) -> Matrix:
    result = matrix.rescaled(row_scales=factor)
    result.rows_centred, result.columns_centred = matrix.rows_centred, matrix.columns_centred
    return result


def block_moments(matrix: Matrix, block: Found) -> Array:
    """The count, sum and sum of squares of a block's observed cells."""
    squares = sum(np.square(strip, dtype=np.float64).sum() for strip in matrix.strips(block.rows, block.columns))
    return np.array([matrix.observed.inside(*block[:2]), matrix.block_sum(*block[:2]), squares])


def _mean_and_variance(moments: Array) -> tuple[float, float]:
    mean, square = moments[1:] / max(1, moments[0])
    return mean, max(0.0, square - mean * mean)


def _means(matrix: Matrix) -> Array:
    return np.asarray(matrix.row_sums / np.maximum(matrix.observed.per_row, 1))


def _inverse_spreads(matrix: Matrix) -> Array:
    squares = matrix.power_sums(2) / np.maximum(matrix.observed.per_row, 1)
    return np.where(squares > 1e-24, np.maximum(squares, 1e-24) ** -0.5, 0.0)


def _effects(matrix: Matrix) -> tuple[Array, Array]:
    """Least-squares row and column effects. One sweep finds them if no cell is missing."""
    observed = matrix.observed
    rows, columns = _means(matrix), np.zeros(matrix.shape[1])
    for _ in range(_MOST_SWEEPS):
        columns = (matrix.T.row_sums - observed.T.times(rows)) / np.maximum(observed.T.per_row, 1)
        previous, rows = rows, (matrix.row_sums - observed.times(columns)) / np.maximum(observed.per_row, 1)
        if np.abs(rows - previous).max() < 1e-9:
            break
    return rows, columns
