"""The default method: a survey of the multiscale score, refined by message passing. It is told nothing."""

import math
from collections.abc import Iterator

import numpy as np

from mscan_cli.arrays import indicator
from mscan_cli.search.core.matrix import Matrix
from mscan_cli.search.auto.messages import Start, pass_messages
from mscan_cli.search.core.noise import Noise
from mscan_cli.search.core.score import Found, Score
from mscan_cli.search.auto.split import without_hollows
from mscan_cli.search.auto.survey import merit, survey

# Flat starts guess the block's sides as the matrix's sides to these powers.
_FLAT_POWERS = ((0.35, 0.35), (0.5, 0.5), (0.72, 0.72), (0.42, 0.75), (0.75, 0.42), (0.88, 0.88))


def auto(matrix: Matrix, score: Score, rng: np.random.Generator) -> Found:
    noise = Noise.of(matrix)
    if not noise.variance:
        m, n = score.min_size
        return Found(np.arange(m), np.arange(n), np.zeros(matrix.shape[0]), np.zeros(matrix.shape[1]), 0.0)
    summits = survey(matrix, score, noise, rng)
    best_merit, scanned = summits[0]
    # Learning the densities and the signal earns pure noise a little evidence too, but seldom this much.
    enough = math.log(matrix.shape[0] * matrix.shape[1]) / 2
    starts = [_start_at(matrix, noise, block) for _, block in summits[: 1 + (best_merit > 0)]]
    if best_merit < 0:  # at weak signal the scan's blocks may lead the messages astray
        starts += _flat_starts(score, noise)
    posteriors = pass_messages(matrix, noise, starts, flat=best_merit < 0)

    found = None
    if sound := [posterior for posterior in posteriors if posterior.converged and posterior.evidence > enough]:
        u, v, *_ = max(sound, key=lambda posterior: posterior.evidence)
        found = Found(np.flatnonzero(u > 0.5), np.flatnonzero(v > 0.5), u, v)
        if not score.allows(found) or (best_merit > 0 and merit(matrix, score, noise, found) < best_merit / 2 - 2):
            found = None
    if found is None:
        u, v, *_ = pass_messages(matrix, noise, starts[:1], rounds=1)[0]
        found = Found(scanned.rows, scanned.columns, u, v)
    found = without_hollows(matrix, score, noise, _smaller_twin(matrix, score, found), rng)
    return found._replace(evidence=max(posterior.evidence for posterior in posteriors))


def _start_at(matrix: Matrix, noise: Noise, block: Found) -> Start:
    mean = matrix.block_sum(*block[:2]) / max(1, matrix.observed.inside(*block[:2]))
    return Start(indicator(block.rows, matrix.shape[0]), indicator(block.columns, matrix.shape[1]), mean - noise.mean)


def _flat_starts(score: Score, noise: Noise) -> Iterator[Start]:
    """Each expects the weakest signal that could be found at its size: by message passing, and at all."""
    M, N = score.shape
    for a, b in _FLAT_POWERS:
        m, n = score.clip((round(M**a), round(N**b)))
        energy = max(0.7 * (M * N) ** 0.5, float(score.lam(m, n)) ** 2 / 2)
        yield Start(np.full(M, m / M), np.full(N, n / N), (energy * noise.variance / (m * n)) ** 0.5)


def _smaller_twin(matrix: Matrix, score: Score, found: Found) -> Found:
    """Once rows and columns are both centred, a block and the opposite corner look the same."""
    M, N = matrix.shape
    rows, columns = np.setdiff1d(np.arange(M), found.rows), np.setdiff1d(np.arange(N), found.columns)
    smaller = len(rows) * len(columns) < len(found.rows) * len(found.columns)
    allowed = score.allows(Found(rows, columns))
    if not (matrix.rows_centred and matrix.columns_centred and smaller and allowed and not matrix.observed.hidden):
        return found
    u, v = (None if beliefs is None else 1 - beliefs for beliefs in found[2:4])
    return Found(rows, columns, u, v)
