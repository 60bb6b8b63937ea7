"""The true maximizer of the multiscale score: try every subset of the shorter side, and sort the other."""

import numpy as np

from mscan_cli.search.core.matrix import Matrix
from mscan_cli.search.core.score import Found, Score
from mscan_cli.support.arrays import Array, Size
from mscan_cli.support.errors import InputError

LONGEST_SHORT_SIDE = 20
_BATCH_CELLS = 1 << 18


def check_shape(shape: Size) -> None:
    if min(shape) > LONGEST_SHORT_SIDE:
        raise InputError(
            f"Method 'exact' tries every subset of the shorter side, so that side can be at most {LONGEST_SHORT_SIDE}; "
            f"this matrix is {shape[0]} × {shape[1]}. Use method 'auto'."
        )


def exact(matrix: Matrix, score: Score, rng: np.random.Generator) -> Found:
    M, N = matrix.shape
    if M > N:
        columns, rows = exact(matrix.T, score.T, rng)
        return Found(rows, columns)
    X = matrix.dense().astype(np.float64)
    ms, ns = np.arange(M + 1)[:, None], np.arange(1, N + 1)
    allowed = (ms >= score.min_size[0]) & (ns >= score.min_size[1])
    scales, penalties = 1 / np.sqrt(np.maximum(ms, 1) * ns), np.where(allowed, score.lam(ms, ns), np.inf)

    # The subsets of the first rows are summed once, and joined to each subset of the rest in turn.
    split = int(np.clip(np.log2(_BATCH_CELLS / N), 0, M))
    heads = _subsets(split)
    head_sums, head_sizes = heads @ X[:split], heads.sum(axis=1)
    best, rows, n = -np.inf, np.arange(M), N
    for tail in _subsets(M - split):
        m = head_sizes + tail.sum()
        totals = np.sort(head_sums + tail @ X[split:], axis=1)[:, ::-1].cumsum(axis=1)
        scores = totals * scales[m] - penalties[m]
        head, place = divmod(int(scores.argmax()), N)
        if scores[head, place] > best:
            best, rows, n = scores[head, place], np.flatnonzero(np.concatenate([heads[head], tail])), place + 1
    return Found(rows, np.sort(np.argsort(-X[rows].sum(axis=0), kind="stable")[:n]))


def _subsets(count: int) -> Array:
    return (np.arange(1 << count)[:, None] >> np.arange(count)) & 1
