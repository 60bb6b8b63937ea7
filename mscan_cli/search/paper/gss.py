"""Algorithm 3: golden section search over the block's size, with LAS standing in for the scan statistic."""

import math
from itertools import product

import numpy as np

from mscan_cli.arrays import Size
from mscan_cli.search.core.climb import Summits, Terrain
from mscan_cli.search.core.matrix import Matrix
from mscan_cli.search.core.score import Found, Score

_PHI = (math.sqrt(5) - 1) / 2
_FINAL_WIDTH = 3


def gss(
    matrix: Matrix, score: Score, rng: np.random.Generator, *, max_size: Size = (500, 500), choose_by: str = "score"
) -> Found:
    target = _Target(matrix, score)
    frame = list(zip(score.min_size, score.clip(max_size), strict=True))  # step 1
    while any(high - low > _FINAL_WIDTH for low, high in frame):  # step 5
        probes = [_probes(*side) for side in frame]  # step 2
        winner = target.best_of(list(product(probes[0], probes[1])))  # step 3
        frame = [_shrink(*side) for side in zip(frame, probes, winner, strict=True)]  # step 4
    ms, ns = (range(low, high + 1) for low, high in frame)
    # The authors' code leaves the penalty out of this last choice.
    return target.block(target.best_of(list(product(ms, ns)), penalized=choose_by == "score"))  # step 6


def _probes(low: int, high: int) -> tuple[int, int]:
    return math.ceil(high - (high - low) * _PHI), math.floor(low + (high - low) * _PHI)


def _shrink(side: tuple[int, int], probes: tuple[int, int], winner: int) -> tuple[int, int]:
    low, high = side
    if high - low <= _FINAL_WIDTH:
        return side
    return (low, probes[1]) if winner == probes[0] else (probes[0], high)


class _Target:
    """f(m, n), by one LAS run from the m rows with the largest sums. No size is computed twice."""

    def __init__(self, matrix: Matrix, score: Score) -> None:
        self._terrain, self._score = Terrain(matrix, score), score
        self._row_ranks = np.argsort(np.argsort(-matrix.row_sums, kind="stable"))
        self._f: dict[Size, float] = {}
        self._summits: dict[Size, tuple[Summits, int]] = {}

    def best_of(self, sizes: list[Size], penalized: bool = True) -> Size:
        if new := [size for size in dict.fromkeys(sizes) if size not in self._f]:
            ms, ns = np.array(new).T
            summits = self._terrain.climb_fixed(self._row_ranks < ms[:, None], ns)
            self._f.update(zip(new, self._score.of_sum(summits.objective, ms, ns), strict=True))
            self._summits.update({size: (summits, i) for i, size in enumerate(new)})
        return max(sizes, key=lambda size: self._f[size] + (0.0 if penalized else float(self._score.lam(*size))))

    def block(self, size: Size) -> Found:
        summits, index = self._summits[size]
        return summits.block(index)
