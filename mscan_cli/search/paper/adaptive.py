"""Algorithm 2, adaptive LAS: a climb on the multiscale score, in which the block's size may change."""

import numpy as np

from mscan_cli.arrays import Array, Indices, Mask, Size
from mscan_cli.search.core.climb import Step, Summits, Terrain, climb, largest, random_rows, set_sizes
from mscan_cli.search.paper.las import climb_fixed
from mscan_cli.search.core.matrix import Matrix
from mscan_cli.search.core.score import Found, Score


def adaptive(
    matrix: Matrix,
    score: Score,
    rng: np.random.Generator,
    *,
    start_size: Size = (25, 25),
    restarts: int = 50,
    choose_by: str = "score",
) -> Found:
    m, n = score.clip(start_size)
    summits = climb_adaptive(matrix, score, random_rows(rng, matrix.shape[0], m, restarts), n)
    merit = summits.objective
    if choose_by == "normalized_sum":  # the rule of the authors' code: the square, with no penalty
        normalized_sums = merit + score.lam(set_sizes(summits.rows), set_sizes(summits.columns))
        merit = np.where(np.isfinite(merit), normalized_sums**2, -np.inf)
    return summits.block(merit.argmax())


def climb_adaptive(matrix: Matrix, score: Score, rows: Mask, n: int) -> Summits:
    """Run Algorithm 2 from each set of ``rows``."""
    terrain = Terrain(matrix)
    start = climb_fixed(terrain, rows, n)  # step 1
    rows = start.rows[np.isfinite(start.objective)]
    return climb(terrain, rows, best_prefix(score.T), best_prefix(score), merge=True)  # steps 2 to 6


def best_prefix(score: Score) -> Step:
    """Steps 4 and 5: order the rows by their sums, and keep the leading ones that score most."""
    least = score.min_size[0]
    ms = np.arange(least, score.shape[0] + 1)
    inverse_roots = 1 / np.sqrt(ms)
    penalties: dict[int, Array] = {}

    def step(sums: Array, columns: Mask, _: Indices) -> tuple[Mask, Array]:
        ordered = np.sort(sums, axis=1)
        counts, best = np.empty(len(sums), dtype=np.intp), np.empty(len(sums))
        for i, (line, n) in enumerate(zip(ordered, set_sizes(columns).tolist(), strict=True)):
            if n not in penalties:
                penalties[n] = score.lam(ms, n) * n**0.5
            scaled = line[::-1].astype(np.float64).cumsum()[least - 1 :] * inverse_roots - penalties[n]
            peak = scaled.argmax()
            counts[i], best[i] = least + peak, scaled[peak] / n**0.5
        return largest(sums, counts, ordered), best

    return step
