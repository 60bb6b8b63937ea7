"""The spectral method (Cai, Liang and Rakhlin 2017): 2-means on the leading singular vectors."""

import numpy as np

from mscan_cli.arrays import Array, Indices, indicator
from mscan_cli.errors import InputError
from mscan_cli.search.core.dense import DenseMatrix
from mscan_cli.search.core.matrix import Matrix
from mscan_cli.search.core.score import Found, Score
from mscan_cli.search.core.singular import leading_pair


def spectral(matrix: Matrix, score: Score, rng: np.random.Generator, *, svd: str = "leading") -> Found:
    if svd == "leading":
        left, right = leading_pair(matrix.T.combine, matrix.combine, rng.standard_normal(matrix.shape[1]))
    elif isinstance(matrix, DenseMatrix):
        lefts, _, rights = np.linalg.svd(matrix.values.astype(np.float64), full_matrices=False)
        left, right = lefts[:, 0], rights[0]
    else:
        raise InputError("A full SVD would make the sparse matrix dense. Use svd 'leading'.")
    # The vectors' signs are arbitrary, so the block is the pair of clusters with the largest mean.
    means, column_clusters = [], two_means(right)
    for rows in two_means(left):
        sums = matrix.combine(indicator(rows, len(left))).astype(np.float64)
        means += [(sums[columns].mean() / len(rows), Found(rows, columns)) for columns in column_clusters]
    return max(means, key=lambda pair: pair[0])[1]


def two_means(vector: Array) -> list[Indices]:
    """The split with the least within-cluster sum of squares; one cluster if all entries are equal."""
    ordered = np.sort(vector)
    if ordered[-1] - ordered[0] <= 1e-6 * np.abs(ordered).max():
        return [np.arange(len(vector))]
    below = np.arange(1, len(vector))
    between = np.cumsum(ordered - ordered.mean())[:-1] ** 2 / (below * below[::-1])
    cut = ordered[np.where(np.diff(ordered) > 0, between, -1).argmax()]
    return [np.flatnonzero(vector > cut), np.flatnonzero(vector <= cut)]
