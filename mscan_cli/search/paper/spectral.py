"""The spectral method (Cai, Liang and Rakhlin 2017): 2-means on the leading singular vectors."""

import numpy as np

from mscan_cli.search.core.dense import DenseMatrix
from mscan_cli.search.core.matrix import Matrix
from mscan_cli.search.core.score import Found, Score
from mscan_cli.search.core.singular import leading_pair
from mscan_cli.search.paper.quirks import hartigan_wong
from mscan_cli.support.arrays import Array, Indices, indicator
from mscan_cli.support.errors import InputError


def spectral(
    matrix: Matrix, score: Score, rng: np.random.Generator, *, svd: str = "leading", split: str = "optimal"
) -> Found:
    """The block from 2-means on the leading singular vectors.

    The vectors' signs are arbitrary, so the block is the pair of clusters with the largest mean.
    """
    row_clusters, column_clusters = clusters(matrix, rng, svd=svd, split=split)
    first = matrix.combine(indicator(row_clusters[0], matrix.shape[0]))
    means = [
        (sums[columns].mean(dtype=float) / len(rows), Found(rows, columns))
        for rows, sums in zip(row_clusters, (first, matrix.T.power_sums(1) - first), strict=False)
        for columns in column_clusters
    ]
    return max(means, key=lambda pair: pair[0])[1]


def clusters(matrix: Matrix, rng: np.random.Generator, *, svd: str, split: str) -> list[list[Indices]]:
    """The clusters of rows, and those of columns."""
    if svd == "leading":
        vectors = leading_pair(matrix, rng.standard_normal(matrix.shape[1]))
    elif isinstance(matrix, DenseMatrix):
        lefts, _, rights = np.linalg.svd(matrix.values.astype(np.float64), full_matrices=False)
        vectors = lefts[:, 0], rights[0]
    else:
        raise InputError("A full SVD would make the sparse matrix dense. Use svd 'leading'.")
    if split == "hartigan_wong":
        return [hartigan_wong(vector, rng) for vector in vectors]
    return [two_means(vector, rng if split == "kmeans" else None) for vector in vectors]


def two_means(vector: Array, rng: np.random.Generator | None = None) -> list[Indices]:
    """The split with the least within-cluster sum of squares; one cluster if all entries are equal.

    With ``rng``, the local optimum that k-means reaches from one random start.
    """
    ordered = np.sort(vector)
    if ordered[-1] - ordered[0] <= 1e-6 * np.abs(ordered).max():
        return [np.arange(len(vector))]
    below = np.arange(1, len(vector))
    between = np.cumsum(ordered - ordered.mean())[:-1] ** 2 / (below * below[::-1])
    possible = np.diff(ordered) > 0
    cuts, between = ordered[:-1][possible], between[possible]
    if rng is None:
        cut = cuts[between.argmax()]
    else:
        centres = rng.choice(np.unique(ordered), 2, replace=False)
        cut = cuts[_nearest_peak(between, int(cuts.searchsorted(centres.mean(), side="right")) - 1)]
    return [np.flatnonzero(vector > cut), np.flatnonzero(vector <= cut)]


def _nearest_peak(between: Array, place: int) -> int:
    """Move the point next to the cut across for as long as that helps."""
    for step in (1, -1):
        while 0 <= place + step < len(between) and between[place + step] > between[place]:
            place += step
    return place
