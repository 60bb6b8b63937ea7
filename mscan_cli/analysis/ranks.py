"""Normal scores: each value gives way to the normal quantile at its rank. Ties share their middle rank."""

import numpy as np

from mscan_cli.arrays import Array, SparseArray, chunks


def level_scores(counts: Array) -> Array:
    """The score of each distinct value, from how often each occurs, in rising order."""
    from scipy.special import ndtri

    total = max(1, counts.sum())
    return np.asarray(ndtri(np.clip((counts.cumsum() - counts / 2) / total, 0.5 / total, 1 - 0.5 / total)))


def normal_scores(line: Array, zeros: int = 0) -> tuple[Array, float]:
    """The scores of a line that also has this many unstored zeros, and the score of a zero."""
    _, places, counts = np.unique(np.append(line, 0), return_inverse=True, return_counts=True)
    counts[places[-1]] += zeros - 1
    scores = level_scores(counts)
    return scores[places[:-1]], float(scores[places[-1]])


def score_dense_columns(values: Array) -> None:
    """In place. NaN stays NaN."""
    for part in chunks(values.shape[1], values.shape[0], 1 << 22):
        strip = np.ascontiguousarray(values[:, part].T)
        for line in strip:
            present = ~np.isnan(line)
            line[present] = normal_scores(line[present])[0]
        values[:, part] = strip.T


def score_sparse_columns(values: SparseArray) -> tuple[SparseArray, Array]:
    """The scores as a CSR matrix plus each column's score of zero. NaN stays NaN."""
    columns = values.tocsc()
    zero_scores = np.empty(values.shape[1])
    for j in range(values.shape[1]):
        line = columns.data[columns.indptr[j] : columns.indptr[j + 1]]
        present = ~np.isnan(line)
        scores, zero_scores[j] = normal_scores(line[present], values.shape[0] - len(line))
        line[present] = scores - zero_scores[j]
    return columns.tocsr(), zero_scores
