"""Matrices of residuals, drawn under a null. Missing cells stay where they are, and a sparse matrix stays sparse."""

import numpy as np

from mscan_cli.auto.background.adjusted import Covariates
from mscan_cli.auto.background.base import centred
from mscan_cli.search.core.dense import DenseMatrix
from mscan_cli.search.core.matrix import Matrix
from mscan_cli.search.core.passes import scatter_within_rows
from mscan_cli.search.core.sparse import SparseMatrix
from mscan_cli.support.arrays import Array, chunks

_STRATA = 8


def all_over(matrix: Matrix, rng: np.random.Generator) -> Matrix:
    if isinstance(matrix, SparseMatrix):
        for _ in range(4):  # along rows and columns by turns, twice over
            matrix = _within_rows(matrix, np.zeros(matrix.shape[1], np.intp), rng).T
        return matrix
    rows = np.arange(matrix.shape[0])
    values, counted = matrix.take(rows), matrix.observed.mask(rows)
    values[counted] = rng.permutation(values[counted])
    return DenseMatrix(values, matrix.observed)


def within_rows(matrix: Matrix, rng: np.random.Generator, discrete: bool) -> Matrix:
    """Rare and common events have residuals of different laws, so if ``discrete``, like columns keep together."""
    N = matrix.shape[1]
    count = min(_STRATA, N // _STRATA) if discrete else 0
    strata = np.argsort(np.argsort(matrix.T.power_sums(2))) * count // N
    return centred(_within_rows(matrix, strata, rng), matrix.rows_centred, matrix.columns_centred)


def within_classes(matrix: Matrix, rng: np.random.Generator, covariates: Covariates) -> Matrix:
    """Each variable's cells move only among the samples of one class, and are then adjusted as the data was."""
    if covariates.axis:
        shuffled = _within_rows(matrix, covariates.strata, rng)
    else:
        shuffled = _within_rows(matrix.T, covariates.strata, rng).T
    return covariates.taken_from(centred(shuffled, matrix.rows_centred, matrix.columns_centred))[0]


def mirrored(matrix: Matrix) -> Matrix:
    """The upper triangle, on both sides of the diagonal."""
    if isinstance(matrix, SparseMatrix):
        from scipy.sparse import triu

        upper = triu(matrix.stored, 1, format="csr")
        whole: Matrix = SparseMatrix((upper + upper.T).tocsr(), matrix.left, matrix.right, matrix.observed)
    else:
        upper = np.triu(matrix.take(np.arange(matrix.shape[0])), 1)
        whole = DenseMatrix(upper + upper.T, matrix.observed)
    return centred(whole, matrix.rows_centred, matrix.columns_centred)


def correlations(matrix: Matrix, rng: np.random.Generator, freedom: float) -> Matrix:
    """The standardized correlations of independent variables. More cases than ten a variable would change nothing."""
    M = matrix.shape[0]
    cases = max(3, min(round(freedom) + 1, 10 * M))
    values = np.corrcoef(rng.standard_normal((M, cases))) * (cases - 1) ** 0.5 * matrix.observed.mask(np.arange(M))
    return centred(DenseMatrix(values.astype(np.float32), matrix.observed), matrix.rows_centred, matrix.columns_centred)


def _within_rows(matrix: Matrix, strata: Array, rng: np.random.Generator) -> Matrix:
    M, N = matrix.shape
    if isinstance(matrix, SparseMatrix):
        old, order = matrix.stored, np.argsort(strata, kind="stable")
        edges = strata[order].searchsorted(np.arange(strata.max() + 2))
        places = scatter_within_rows(old.indptr, strata[old.indices], order, edges, rng.random(old.nnz))
        stored = type(old)((old.data.copy(), places, old.indptr.copy()), shape=old.shape)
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
