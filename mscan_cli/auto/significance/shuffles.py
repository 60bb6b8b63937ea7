"""Matrices of residuals, drawn under a null. Missing cells stay where they are, and a sparse matrix stays sparse."""

import numpy as np

from mscan_cli.auto.background.base import centred
from mscan_cli.auto.background.known import Known
from mscan_cli.auto.significance.urns import Strata
from mscan_cli.search.core.dense import DenseMatrix
from mscan_cli.search.core.matrix import Matrix
from mscan_cli.search.core.sparse import SparseMatrix
from mscan_cli.support.arrays import Array, chunks

_STRATA = 8


def all_over(matrix: Matrix, rng: np.random.Generator, strata: Strata | None = None) -> Matrix:
    """Every cell may change places with any other, or with any of its stratum."""
    if isinstance(matrix, SparseMatrix):
        for _ in range(4):  # along rows and columns by turns, twice over
            matrix = _within_rows(matrix, _like_columns(matrix, strata is not None), rng).T
        return matrix
    rows = np.arange(matrix.shape[0])
    values, counted = matrix.take(rows), matrix.observed.mask(rows)
    numbers = np.where(counted, strata(rows, matrix.shape[1]) if strata else 0, -1)
    for number in range(numbers.max() + 1):
        values[numbers == number] = rng.permutation(values[numbers == number])
    return DenseMatrix(values, matrix.observed)


def within_lines(matrix: Matrix, rng: np.random.Generator, axis: int, known: Known, discrete: bool) -> Matrix:
    """Cells move within each line of that side, and within any classes. The result is then treated as the data was."""
    lines, covariates = matrix.T if axis else matrix, known.covariates
    strata = covariates.strata if covariates and covariates.axis != axis else _like_columns(lines, discrete)
    lines = _within_rows(lines, strata, rng)
    if known.baseline:
        ordinary = known.baseline.samples.astype(float)
        means = lines.T.combine(ordinary) / np.maximum(lines.observed.times(ordinary), 1)
        lines = lines.plus(-means, np.ones(len(ordinary)), in_place=True)
    shuffled = centred(lines.T if axis else lines, *matrix.centred)
    return covariates.taken_from(shuffled) if covariates else shuffled


def _like_columns(matrix: Matrix, discrete: bool) -> Array:
    """A stratum for each column. If ``discrete``, like columns keep together, as rare events have laws of their own."""
    N = matrix.shape[1]
    count = min(_STRATA, N // _STRATA) if discrete else 0
    return np.argsort(np.argsort(matrix.T.power_sums(2))) * count // N


def mirrored(matrix: Matrix) -> Matrix:
    """The upper triangle, on both sides of the diagonal."""
    if isinstance(matrix, SparseMatrix):
        from scipy.sparse import triu

        upper = triu(matrix.stored, 1, format="csr")
        whole: Matrix = SparseMatrix((upper + upper.T).tocsr(), matrix.left, matrix.right, matrix.observed)
    else:
        upper = np.triu(matrix.dense(), 1)
        whole = DenseMatrix(upper + upper.T, matrix.observed)
    return centred(whole, *matrix.centred)


def correlations(matrix: Matrix, rng: np.random.Generator, freedom: float) -> Matrix:
    """The standardized correlations of independent variables. More cases than ten a variable would change nothing."""
    M = matrix.shape[0]
    cases = max(3, min(round(freedom) + 1, 10 * M))
    values = np.corrcoef(rng.standard_normal((M, cases))) * (cases - 1) ** 0.5 * matrix.observed.mask(np.arange(M))
    return centred(DenseMatrix(values.astype(np.float32), matrix.observed), *matrix.centred)


def _within_rows(matrix: Matrix, strata: Array, rng: np.random.Generator) -> Matrix:
    M, N = matrix.shape
    if isinstance(matrix, SparseMatrix):
        old, stored = matrix.stored, matrix.stored.copy()
        for stratum in np.unique(strata):
            columns, entries = np.flatnonzero(strata == stratum), np.flatnonzero(strata[old.indices] == stratum)
            for of_a_row in filter(len, np.split(entries, entries.searchsorted(old.indptr[1:-1]))):
                stored.indices[of_a_row] = rng.choice(columns, len(of_a_row), replace=False)
        if matrix.observed.holes is not None:
            stored = (stored - stored.multiply(matrix.observed.holes)).tocsr()
        return SparseMatrix(matrix.observed.without_hidden(stored), matrix.left, matrix.right, matrix.observed)
    values = np.empty((M, N), matrix.dtype)
    for part in chunks(M, N):
        rows = np.arange(part.start, part.stop)
        groups = np.where(matrix.observed.mask(rows), strata, -1)
        moved = np.take_along_axis(matrix.take(rows), np.argsort(groups + rng.random(groups.shape), axis=1), axis=1)
        np.put_along_axis(values[part], np.argsort(groups, axis=1), moved, axis=1)
    return DenseMatrix(values, matrix.observed)
