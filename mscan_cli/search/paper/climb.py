"""Alternating maximization: from a set of rows, pick the best columns, then the best rows, and so on."""

import math
from typing import Any

import numpy as np

from mscan_cli.search.core.matrix import SMALL_CELLS, Matrix
from mscan_cli.search.core.score import Score, Summits
from mscan_cli.support.arrays import Array, Indices, Mask
from mscan_cli.support.threads import in_threads

MOST_ROUNDS = 1000  # rounding could otherwise pass for improvement for ever
_STARTS_PER_THREAD = 4


class Terrain:
    """What the climbs of one search share. A climb goes on ``until`` it makes no gain, or until its sets repeat."""

    def __init__(self, matrix: Matrix, score: Score, until: str = "no_gain") -> None:
        self.matrix, self.score, self._until = matrix, score, until
        self._sides = self._fresh_sides()

    def climb_fixed(self, rows: Mask, n: int | Indices, rounds: int = MOST_ROUNDS) -> Summits:
        """Keep the size: as many rows as each start has, and ``n`` columns. The objective is the block's sum."""
        return self._climb(rows, np.full(len(rows), n, np.int64), rounds, as_printed=False)

    def climb_free(self, rows: Mask, rounds: int = MOST_ROUNDS, as_printed: bool = False) -> Summits:
        """Let each step choose the size too. The objective is the multiscale score.

        ``as_printed`` divides a step's partial sums by the root of its own count alone.
        """
        return self._climb(rows, np.zeros(len(rows), np.int64), rounds, as_printed)

    def _fresh_sides(self) -> list[Any]:
        from mscan_cli.search.core.kernels import Known, Side

        return [
            Side(matrix.lines, Known.empty(matrix.shape, matrix.dtype), score.ways, score.min_size[0])
            for matrix, score in ((self.matrix, self.score), (self.matrix.T, self.score.T))
        ]

    def _climb(self, rows: Mask, ns: Array, rounds: int, as_printed: bool) -> Summits:
        from mscan_cli.search.core.kernels import Rule, climb_each

        summits = Summits(rows.copy(), np.zeros((len(rows), self.matrix.shape[1]), bool), np.empty(len(rows)))
        # As printed, the two steps have different objectives, and neither must rise.
        cells, needs_gain = math.prod(self.matrix.shape), self._until == "no_gain" and not as_printed
        rule = Rule(rounds, 2.0 + self.score.delta, math.log(cells), as_printed, needs_gain)

        def climb_part(part: slice, sides: list[Any]) -> None:
            starts, columns, objectives = (array[part] for array in summits)
            climb_each(sides[0], sides[1], starts, columns, objectives, ns[part], rule)

        if cells <= SMALL_CELLS:
            climb_part(slice(None), self._sides)
        else:
            parts = [slice(k, k + _STARTS_PER_THREAD) for k in range(0, len(rows), _STARTS_PER_THREAD)]
            in_threads(lambda part: climb_part(part, self._fresh_sides()), parts)
        return summits


def random_rows(rng: np.random.Generator, M: int, m: int, count: int) -> Mask:
    """``count`` independent, uniform sets of m rows."""
    sets = np.zeros((count, M), dtype=bool)
    for marks in sets:
        marks[rng.choice(M, m, replace=False, shuffle=False)] = True
    return sets
