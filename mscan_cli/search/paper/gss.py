"""Algorithm 3: golden section search over the block's size, with LAS standing in for the scan statistic."""

import math
from collections.abc import Callable, Sequence
from itertools import product
from typing import NamedTuple

import numpy as np

from mscan_cli.search.core.matrix import Matrix
from mscan_cli.search.core.score import Found, Score, Summits
from mscan_cli.search.paper import quirks
from mscan_cli.search.paper.climb import Terrain
from mscan_cli.support.arrays import Size

_PHI = (math.sqrt(5) - 1) / 2
_FINAL_WIDTH = 3


def gss(
    matrix: Matrix,
    score: Score,
    rng: np.random.Generator,
    *,
    max_size: Size = (500, 500),
    choose_by: str = "score",
    start_from: str = "rows",
    until: str = "no_gain",
    sections: str = "golden",
    last_step: str = "all_sizes",
) -> Found:
    """The block that Algorithm 3 finds. The defaults follow the paper, and the other values its authors' code."""
    target, rule = _Target(matrix, score, start_from == "columns", until), _SECTIONS[sections]
    frame = list(zip(score.min_size, score.clip(max_size), strict=True))  # step 1
    while any(high - low > _FINAL_WIDTH for low, high in frame):  # step 5
        probes = [rule.probes(*side) for side in frame]  # step 2
        winner = target.best_of(rule.sizes(*probes))  # step 3
        frame = [rule.shrink(*side) for side in zip(frame, probes, winner, strict=True)]  # step 4
    ms, ns = (range(low, high + 1) for low, high in frame)
    sizes = _all_sizes(ms, ns) if last_step == "all_sizes" else quirks.surviving_sizes(ms, ns)
    return target.block(target.best_of(sizes, penalized=choose_by == "score"))  # step 6


def _all_sizes(ms: Sequence[int], ns: Sequence[int]) -> list[Size]:
    return list(product(ms, ns))


class _Sections(NamedTuple):
    """How the frame shrinks. A side stays as it is once it is no wider than ``settled``."""

    phi: float
    settled: int
    keeps_probes_apart: bool
    sizes: Callable[[Sequence[int], Sequence[int]], list[Size]]

    def probes(self, low: int, high: int) -> tuple[int, int]:
        first, second = math.ceil(high - (high - low) * self.phi), math.floor(low + (high - low) * self.phi)
        # As printed, the probes meet when the ends are 4, 6 or 8 apart, and the upper half is dropped unseen.
        if first == second and self.keeps_probes_apart and high - low > self.settled:
            second += 1
        return first, second

    def shrink(self, side: tuple[int, int], probes: tuple[int, int], winner: int) -> tuple[int, int]:
        low, high = side
        if high - low <= self.settled:
            return side
        return (low, probes[1]) if winner == probes[0] else (probes[0], high)


_SECTIONS = {
    "golden": _Sections(_PHI, _FINAL_WIDTH, keeps_probes_apart=True, sizes=_all_sizes),
    "as_coded": _Sections(quirks.ROUNDED_PHI, 0, keeps_probes_apart=False, sizes=quirks.rows_fastest),
}


class _Target:
    """f(m, n), by one LAS run from the m rows, or the n columns, with the largest sums. No size is computed twice."""

    def __init__(self, matrix: Matrix, score: Score, turned: bool, until: str) -> None:
        self._score, self._turned = score, turned
        self._terrain = Terrain(matrix.T, score.T, until) if turned else Terrain(matrix, score, until)
        self._ranks = np.argsort(np.argsort(-self._terrain.matrix.row_sums, kind="stable"))
        self._f: dict[Size, float] = {}
        self._summits: dict[Size, tuple[Summits, int]] = {}

    def best_of(self, sizes: list[Size], penalized: bool = True) -> Size:
        if new := [size for size in dict.fromkeys(sizes) if size not in self._f]:
            ms, ns = np.array(new).T
            held, chosen = (ns, ms) if self._turned else (ms, ns)
            summits = self._terrain.climb_fixed(self._ranks < held[:, None], chosen)
            self._f.update(zip(new, self._score.of_sum(summits.objective, ms, ns), strict=True))
            self._summits.update({size: (summits, i) for i, size in enumerate(new)})
        return max(sizes, key=lambda size: self._f[size] + (0.0 if penalized else float(self._score.lam(*size))))

    def block(self, size: Size) -> Found:
        summits, index = self._summits[size]
        return summits.block(index).T if self._turned else summits.block(index)
