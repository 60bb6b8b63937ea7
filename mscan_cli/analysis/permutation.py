"""The permutation test: the whole search again, on shuffled copies of the residuals."""

import math
from collections.abc import Callable

import numpy as np

from mscan_cli.arrays import Array, chunks
from mscan_cli.auto.background.base import centred
from mscan_cli.memory import require_memory
from mscan_cli.search.core.dense import DenseMatrix
from mscan_cli.search.core.matrix import Matrix
from mscan_cli.search.core.passes import scatter_within_rows
from mscan_cli.search.core.sparse import SparseMatrix
from mscan_cli.threads import all_cores, in_threads

Surprise = Callable[[Matrix, np.random.Generator], float]
_STRATA = 8


def permutation_log_p(
    matrix: Matrix, discrete: bool, surprise: Surprise, seen: float, count: int, rng: np.random.Generator
) -> float:
    """log of (1 + the shuffles whose ``surprise`` reaches ``seen``) / (1 + ``count``)."""
    size = 24 * matrix.stored.nnz if isinstance(matrix, SparseMatrix) else 12 * math.prod(matrix.shape)
    require_memory(
        size * all_cores(), "--permutations, with a shuffled copy for each core,", "Leave it out to use the bound."
    )
    reached = sum(
        in_threads(lambda own: surprise(shuffled(matrix, discrete, own), own) >= seen - 1e-4, rng.spawn(count))
    )
    return math.log((1 + reached) / (1 + count))


def shuffled(matrix: Matrix, discrete: bool, rng: np.random.Generator) -> Matrix:
    """Within the lines that have levels of their own, or else all over. Missing cells stay where they are."""
    if matrix.columns_centred and not matrix.rows_centred:
        return shuffled(matrix.T, discrete, rng).T
    M, N = matrix.shape
    if matrix.rows_centred:
        # The residuals of rare and of common events have different laws, so like columns keep to themselves.
        strata = np.argsort(np.argsort(matrix.T.power_sums(2))) * _STRATA // N if discrete else np.zeros(N, np.intp)
        return centred(_within_rows(matrix, strata, rng), True, matrix.columns_centred)
    if isinstance(matrix, SparseMatrix):
        for _ in range(4):  # along rows and columns by turns, twice over
            matrix = _within_rows(matrix, np.zeros(matrix.shape[1], np.intp), rng).T
        return matrix
    values, counted = matrix.take(np.arange(M)), matrix.observed.mask(np.arange(M))
    values[counted] = rng.permutation(values[counted])
    return DenseMatrix(values, matrix.observed)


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
