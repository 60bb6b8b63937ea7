"""Algorithm 2, adaptive LAS: a climb on the multiscale score, in which the block's size may change."""

import numpy as np

from mscan_cli.search.core.matrix import Matrix
from mscan_cli.search.core.score import Found, Score
from mscan_cli.search.paper.climb import MOST_ROUNDS, Terrain, random_rows
from mscan_cli.support.arrays import Size

MOST_PRINTED_ROUNDS = 100  # with two objectives, nothing rules out a cycle


def adaptive(
    matrix: Matrix,
    score: Score,
    rng: np.random.Generator,
    *,
    start_size: Size = (25, 25),
    restarts: int = 50,
    choose_by: str = "score",
    partial_sums: str = "normalized",
    start_from: str = "rows",
    until: str = "no_gain",
) -> Found:
    """The best block of Algorithm 2's climbs.

    In the paper and its code, steps 2 and 4 divide the sum of j lines by √j. The score divides it by √(mn).
    """
    m, n = score.clip(start_size)
    if start_from == "columns":
        matrix, score, m, n = matrix.T, score.T, n, m
    terrain, as_printed = Terrain(matrix, score, until), partial_sums == "as_printed"
    starts = terrain.climb_fixed(random_rows(rng, matrix.shape[0], m, restarts), n).rows  # step 1
    rounds = MOST_PRINTED_ROUNDS if as_printed else MOST_ROUNDS
    summits = terrain.climb_free(starts, rounds, as_printed=as_printed)  # steps 2 to 6

    ms, ns = np.count_nonzero(summits.rows, axis=1), np.count_nonzero(summits.columns, axis=1)
    penalties = score.lam(ms, ns)
    normalized_sums = (summits.objective + penalties) / (np.sqrt(ns) if as_printed else 1)
    # The authors' code keeps the restart with the largest square, with no penalty.
    merits = normalized_sums**2 if choose_by == "normalized_sum" else normalized_sums - penalties
    rows, columns = summits.block(merits.argmax())
    return Found(columns, rows) if start_from == "columns" else Found(rows, columns)
