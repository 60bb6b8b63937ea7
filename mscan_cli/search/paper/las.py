"""Algorithm 1, Large Average Submatrix (Shabalin et al. 2009): the scan when the block's size is known."""

import numpy as np

from mscan_cli.search.core.matrix import Matrix
from mscan_cli.search.core.score import Found, Score
from mscan_cli.search.paper.climb import Terrain, random_rows
from mscan_cli.support.arrays import Size


def las(matrix: Matrix, score: Score, rng: np.random.Generator, *, size: Size, restarts: int = 50) -> Found:
    m, n = size
    summits = Terrain(matrix, score).climb_fixed(random_rows(rng, matrix.shape[0], m, restarts), n)
    return summits.block(summits.objective.argmax())
