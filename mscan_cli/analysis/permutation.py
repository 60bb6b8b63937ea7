"""The permutation test: the whole search again, on shuffled copies of the matrix."""

import math
from collections.abc import Callable

import numpy as np

from mscan_cli.analysis.normalize import standardized
from mscan_cli.memory import require_memory
from mscan_cli.search.core.dense import DenseMatrix
from mscan_cli.search.core.matrix import Matrix


def permutation_log_p(
    matrix: Matrix, how: str, surprise: Callable[[Matrix], float], seen: float, count: int, rng: np.random.Generator
) -> float:
    """log of (1 + the shuffles whose ``surprise`` reaches ``seen``) / (1 + ``count``)."""
    M, N = matrix.shape
    require_memory(24 * M * N, "--permutations, which shuffles dense copies,", "Leave it out to use the bound.")
    values, counted = matrix.take(np.arange(M)), matrix.observed.mask(np.arange(M))
    reached = 0
    for _ in range(count):
        shuffled = values.copy()
        if how in ("none", "global"):
            shuffled[counted] = rng.permutation(values[counted])
        else:
            lines = zip(shuffled.T, counted.T, strict=True) if how == "columns" else zip(shuffled, counted, strict=True)
            for line, present in lines:
                line[present] = rng.permutation(line[present])
        reached += surprise(standardized(DenseMatrix(shuffled, matrix.observed), how)) >= seen - 1e-4
    return math.log((1 + reached) / (1 + count))
