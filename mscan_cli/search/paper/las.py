"""Algorithm 1, Large Average Submatrix (Shabalin et al. 2009): the scan when the block's size is known."""

import numpy as np

from mscan_cli.arrays import Array, Indices, Mask, Size
from mscan_cli.search.core.climb import MOST_ROUNDS, Summits, Terrain, climb, largest, random_rows, set_sizes
from mscan_cli.search.core.matrix import Matrix
from mscan_cli.search.core.score import Found, Score


def las(matrix: Matrix, score: Score, rng: np.random.Generator, *, size: Size, restarts: int = 50) -> Found:
    m, n = size
    summits = climb_fixed(Terrain(matrix), random_rows(rng, matrix.shape[0], m, restarts), n)
    return summits.block(summits.objective.argmax())


def climb_fixed(terrain: Terrain, rows: Mask, n: int | Indices, rounds: int = MOST_ROUNDS) -> Summits:
    """Run Algorithm 1 from each set of ``rows``, with one ``n`` for all or one each. The objective is the sum."""
    ms, ns = set_sizes(rows), np.broadcast_to(n, len(rows))

    def pick_columns(sums: Array, _: Mask, climbers: Indices) -> tuple[Mask, Array]:
        return largest(sums, ns[climbers]), sums  # only the rows' objective is read

    def pick_rows(sums: Array, _: Mask, climbers: Indices) -> tuple[Mask, Array]:
        counts = ms[climbers]
        chosen = largest(sums, counts)
        return chosen, np.add.reduceat(sums[chosen], counts.cumsum() - counts, dtype=np.float64)

    return climb(terrain, rows, pick_columns, pick_rows, merge=isinstance(n, int), rounds=rounds)
