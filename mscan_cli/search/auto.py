"""The default method: a survey of the multiscale score, refined by message passing. It is told nothing."""

import math

import numpy as np

from mscan_cli.arrays import Array, indicator
from mscan_cli.search.matrix import Matrix
from mscan_cli.search.messages import MOST_ROUNDS, Posterior, pass_messages
from mscan_cli.search.noise import Noise
from mscan_cli.search.score import Found, Score
from mscan_cli.search.split import without_hollows
from mscan_cli.search.survey import merit, survey

# Flat starts guess the block's sides as the matrix's sides to these powers.
_FLAT_POWERS = ((0.35, 0.35), (0.5, 0.5), (0.72, 0.72), (0.42, 0.75), (0.75, 0.42), (0.88, 0.88))


def auto(matrix: Matrix, score: Score, rng: np.random.Generator) -> Found:
    noise = Noise.of(matrix)
    if not noise.variance:
        m, n = score.min_size
        return Found(np.arange(m), np.arange(n), np.zeros(matrix.shape[0]), np.zeros(matrix.shape[1]))
    summits = survey(matrix, score, noise, rng)
    best_merit, scanned = summits[0]
    # Learning the densities and the signal earns pure noise a little evidence too, but seldom this much.
    enough = math.log(matrix.shape[0] * matrix.shape[1]) / 2
    posteriors = _refine(matrix, noise, [block for _, block in summits[:2]])
    if best_merit < 0 and max(posterior.evidence for posterior in posteriors) < 5 * enough:
        posteriors += _start_flat(matrix, score, noise)  # at weak signal the scan's blocks lead the messages astray

    found = None
    if sound := [posterior for posterior in posteriors if posterior.converged and posterior.evidence > enough]:
        u, v, *_ = max(sound, key=lambda posterior: posterior.evidence)
        found = Found(np.flatnonzero(u > 0.5), np.flatnonzero(v > 0.5), u, v)
        too_small = len(found.rows) < score.min_size[0] or len(found.columns) < score.min_size[1]
        if too_small or (best_merit > 0 and merit(matrix, score, noise, found) < best_merit / 2 - 2):
            found = None
    if found is None:
        u, v, *_ = _refine(matrix, noise, [scanned], rounds=1)[0]
        found = Found(scanned.rows, scanned.columns, u, v)
    return without_hollows(matrix, score, noise, _smaller_twin(matrix, score, found), rng)


def _refine(matrix: Matrix, noise: Noise, blocks: list[Found], rounds: int = MOST_ROUNDS) -> list[Posterior]:
    u = np.array([indicator(block.rows, matrix.shape[0]) for block in blocks])
    v = np.array([indicator(block.columns, matrix.shape[1]) for block in blocks])
    means = [matrix.block_sum(*block[:2]) / max(1, matrix.observed.inside(*block[:2])) for block in blocks]
    return pass_messages(matrix, noise, u, v, np.array(means) - noise.mean, rounds=rounds)


def _start_flat(matrix: Matrix, score: Score, noise: Noise) -> list[Posterior]:
    M, N = matrix.shape
    m, n = np.array([score.clip((round(M**a), round(N**b))) for a, b in _FLAT_POWERS]).T
    # Each start expects the weakest signal that could be found at its size: by message passing, and at all.
    theta: Array = np.maximum(0.7 * (M * N) ** 0.5, score.lam(m, n) ** 2 / 2) / (m * n)
    u, v = np.outer(m / M, np.ones(M)), np.outer(n / N, np.ones(N))
    return pass_messages(matrix, noise, u, v, np.sqrt(theta * noise.variance), flat=True)


def _smaller_twin(matrix: Matrix, score: Score, found: Found) -> Found:
    """Once rows and columns are both centred, a block and the opposite corner look the same."""
    M, N = matrix.shape
    rows, columns = np.setdiff1d(np.arange(M), found.rows), np.setdiff1d(np.arange(N), found.columns)
    smaller = len(rows) * len(columns) < len(found.rows) * len(found.columns)
    allowed = len(rows) >= score.min_size[0] and len(columns) >= score.min_size[1]
    if not (matrix.rows_centred and matrix.columns_centred and smaller and allowed and not matrix.observed.hidden):
        return found
    return Found(rows, columns, *(None if beliefs is None else 1 - beliefs for beliefs in found[2:]))
