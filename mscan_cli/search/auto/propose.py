"""One block, with nothing known of it: a survey of the multiscale score, refined by message passing."""

import math
from collections.abc import Iterator

import numpy as np

from mscan_cli.arrays import indicator
from mscan_cli.search.auto.messages import Start, pass_messages
from mscan_cli.search.auto.survey import merit, survey
from mscan_cli.search.core.matrix import Matrix
from mscan_cli.search.core.noise import Noise
from mscan_cli.search.core.score import Found, Score

# Flat starts guess the block's sides as the matrix's sides to these powers.
_FLAT_POWERS = ((0.35, 0.35), (0.5, 0.5), (0.72, 0.72), (0.42, 0.75), (0.75, 0.42), (0.88, 0.88))


def propose(matrix: Matrix, score: Score, rng: np.random.Generator, *, thorough: bool = True) -> tuple[float, Found]:
    """A block and its merit. Unless ``thorough``, no time goes on blocks that are too weak for the scan."""
    noise = Noise.of(matrix)
    if not noise.variance:
        (m, n), (M, N) = score.min_size, matrix.shape
        return -math.inf, Found(np.arange(m), np.arange(n), np.zeros(M), np.zeros(N), 0.0)
    summits = survey(matrix, score, noise, rng)
    best_merit, scanned = summits[0]
    if best_merit < -1 and not thorough:
        return best_merit, scanned
    starts = [_start_at(matrix, noise, block) for _, block in summits[: 1 + (best_merit > 0)]]
    if best_merit < 0:  # at weak signal the scan's blocks may lead the messages astray
        starts += _flat_starts(score, noise)
    posteriors = pass_messages(matrix, noise, starts, flat=best_merit < 0)
    evidence = max(posterior.evidence for posterior in posteriors)

    if sound := [posterior for posterior in posteriors if posterior.converged and posterior.evidence > enough(matrix)]:
        u, v, *_ = max(sound, key=lambda posterior: posterior.evidence)
        found = Found(np.flatnonzero(u > 0.5), np.flatnonzero(v > 0.5), u, v, evidence)
        if score.allows(found) and (best_merit <= 0 or merit(matrix, score, noise, found) >= best_merit / 2 - 2):
            return best_merit, found
    u, v, *_ = pass_messages(matrix, noise, starts[:1], rounds=1)[0]
    return best_merit, Found(scanned.rows, scanned.columns, u, v, evidence)


def enough(matrix: Matrix) -> float:
    """Learning the densities and the signal earns pure noise a little evidence too, but seldom this much."""
    return math.log(matrix.shape[0] * matrix.shape[1]) / 2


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
