"""f(m, n), the best score among blocks of each size, with each size started from its neighbours' blocks too."""

import numpy as np

from mscan_cli.search.core.matrix import Matrix
from mscan_cli.search.core.score import Score, Summits
from mscan_cli.search.paper.climb import Terrain
from mscan_cli.support.arrays import Array, Mask, Size

_ROUNDING = 1e-5  # of a sum in float32


def map_surface(matrix: Matrix, score: Score, bound: Size, restarts: int, rng: np.random.Generator) -> Array:
    """f(m, n) at [m − 1, n − 1]. Passes cross the sizes in all four directions until no block improves."""
    blocks = _Blocks(matrix, score, bound)
    for m in range(1, bound[0] + 1):
        for _ in range(restarts):
            keys = rng.random((bound[1], matrix.shape[0]), np.float32)
            starts = np.zeros(keys.shape, bool)
            np.put_along_axis(starts, keys.argpartition(m - 1)[:, :m], True, axis=1)
            blocks.offer(
                0, m - 1, np.arange(bound[1]), blocks.terrains[0].climb_fixed(starts, np.arange(1, bound[1] + 1))
            )
    while blocks.untold.any():
        for axis in (0, 1):
            for step in (1, -1):
                blocks.sweep(axis, step)
    ms, ns = np.arange(1, bound[0] + 1)[:, None], np.arange(1, bound[1] + 1)
    return score.of_sum(blocks.sums, ms, ns)


class _Blocks:
    """The best block yet at each size. ``untold`` marks, for each direction, those that the neighbour has not tried."""

    def __init__(self, matrix: Matrix, score: Score, bound: Size) -> None:
        self.terrains = Terrain(matrix, score), Terrain(matrix.T, score.T)
        self.sums = np.full(bound, -np.inf)
        self.members: list[Mask] = [np.zeros((*bound, length), bool) for length in matrix.shape]
        self.untold = np.zeros((*bound, 2, 2), bool)

    def sweep(self, axis: int, step: int) -> None:
        """Offer each size a start from its neighbour.

        Along ``axis``, a size keeps its neighbour's other side, and picks one line more or fewer on this one.
        """
        untold, across = (
            self.untold[..., axis, int(step > 0)].swapaxes(0, axis),
            self.members[1 - axis].swapaxes(0, axis),
        )
        for here in range(len(untold))[::step]:
            news, there = np.flatnonzero(untold[here]), here + step
            untold[here] = False
            if len(news) and 0 <= there < len(untold):
                summits = self.terrains[1 - axis].climb_fixed(across[here, news], there + 1)
                self.offer(axis, there, news, summits._replace(rows=summits.columns, columns=summits.rows))

    def offer(self, axis: int, line: int, places: Array, summits: Summits) -> None:
        """Blocks for some sizes on one line of the surface. Their ``rows`` lie along ``axis``."""
        sums = self.sums.swapaxes(0, axis)[line]
        better = summits.objective - _ROUNDING * np.abs(summits.objective) > sums[places]
        places = places[better]
        sums[places] = summits.objective[better]
        self.members[axis].swapaxes(0, axis)[line, places] = summits.rows[better]
        self.members[1 - axis].swapaxes(0, axis)[line, places] = summits.columns[better]
        self.untold.swapaxes(0, axis)[line, places] = True
