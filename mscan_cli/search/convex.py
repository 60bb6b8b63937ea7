"""A convex relaxation of the scan at a known size, after Chen and Xu (2016), solved by ADMM.

It maximizes Σ XY over matrices Y with entries in [0, 1], a sum of mn, and a nuclear norm of at most √(mn).
"""

import numpy as np

from mscan_cli.search.core.matrix import Matrix
from mscan_cli.search.core.score import Found, Score
from mscan_cli.support.arrays import Array, Size, largest

_STEP = 0.1  # it changes only the speed. At 1, the rounds run out before the two projections meet.
_SETTLED = 1e-3  # of a block's norm: how far the two projections may lie apart, and move in a round


def convex(
    matrix: Matrix, score: Score, rng: np.random.Generator, *, size: Size, rounds: int = 200, max_cells: int = 90_000
) -> Found:
    """The rows and the columns of the solution with the greatest sums. Studies keep it within ``max_cells``."""
    Y = relaxation(matrix.dense().astype(float), size[0] * size[1], rounds)
    return Found(np.flatnonzero(largest(Y.sum(axis=1), size[0])), np.flatnonzero(largest(Y.sum(axis=0), size[1])))


def relaxation(X: Array, cells: int, rounds: int, tolerance: float = _SETTLED) -> Array:
    """The best Y for a block of that many ``cells``. Each round projects its entries, and then its singular values."""
    if len(X) < X.shape[1]:
        return relaxation(X.T, cells, rounds, tolerance).T
    pull, low_rank, dual = _STEP * (X - X.mean()) / (X.std() or 1), np.zeros(X.shape), np.zeros(X.shape)
    for _ in range(rounds):
        Y = _lowered(low_rank - dual + pull, cells, ceiling=1.0)
        target = Y + dual
        squares, vectors = np.linalg.eigh(target.T @ target)  # a third of the time of an SVD
        values = np.sqrt(squares.clip(1e-12))
        kept = _lowered(values, cells**0.5) if values.sum() > cells**0.5 else values
        before, low_rank = low_rank, target @ (vectors * kept / values)[:, kept > 0] @ vectors.T[kept > 0]
        dual += Y - low_rank
        if max(np.linalg.norm(Y - low_rank), np.linalg.norm(low_rank - before)) < tolerance * cells**0.5:
            break
    return Y


def _lowered(values: Array, total: float, ceiling: float = np.inf) -> Array:
    """The nearest values in [0, ``ceiling``] with that ``total``: all are lowered by one amount, and then clipped."""
    from scipy.optimize import brentq

    shift = brentq(lambda t: np.clip(values - t, 0, ceiling).sum() - total, values.min() - 1, values.max())
    return np.asarray(np.clip(values - shift, 0, ceiling))
