"""The greatest marginal gap method (Brault and Channarond 2016)."""

import numpy as np

from mscan_cli.arrays import Array, Indices
from mscan_cli.search.core.matrix import Matrix
from mscan_cli.search.core.score import Found, Score


def gmg(matrix: Matrix, score: Score, rng: np.random.Generator) -> Found:
    return Found(_above_greatest_gap(matrix.row_sums), _above_greatest_gap(matrix.T.row_sums))


def _above_greatest_gap(sums: Array) -> Indices:
    """Of tied gaps the lowest is taken; with no gap at all, every index."""
    ordered = np.sort(sums)
    gaps = np.diff(ordered, prepend=ordered[0])
    return np.flatnonzero(sums >= ordered[gaps.argmax()])
