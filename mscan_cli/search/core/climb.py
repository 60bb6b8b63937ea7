"""Alternating maximization: from a set of rows, pick the best columns, then the best rows, and so on."""

from __future__ import annotations

import math
from typing import NamedTuple

import numpy as np

from mscan_cli.search.core.masks import copy_into, differences
from mscan_cli.search.core.matrix import SMALL_CELLS, Matrix
from mscan_cli.search.core.noise import Noise
from mscan_cli.search.core.score import Found, Score
from mscan_cli.search.core.selection import Merit, mark_best_prefix, mark_largest, total_of
from mscan_cli.search.core.sums import SLOTS, Known, Lines, sums_over
from mscan_cli.support.arrays import Array, Indices, Mask
from mscan_cli.support.compiled import kernel
from mscan_cli.support.threads import in_threads

MOST_ROUNDS = 1000  # rounding could otherwise pass for improvement for ever
_STARTS_PER_THREAD = 4
_STANDARD = Noise(0.0, 1.0, 0.0)


class Summits(NamedTuple):
    """Where each climb stopped. Sets of rows or columns are stacks of boolean masks."""

    rows: Mask
    columns: Mask
    objective: Array

    def block(self, index: int | np.integer) -> Found:
        return Found(np.flatnonzero(self.rows[index]), np.flatnonzero(self.columns[index]))


class _Side(NamedTuple):
    """The rows, or the columns: their cells, the sums at hand, and the log of the ways to choose k of them."""

    lines: Lines
    known: Known
    ways: Array
    least: int


class _Rule(NamedTuple):
    rounds: int
    mean: float
    variance: float
    skew: float
    price: float
    log_cells: float
    as_printed: bool
    needs_gain: bool


class Terrain:
    """What the climbs of one search share. A climb goes on ``until`` it makes no gain, or until its sets repeat."""

    def __init__(self, matrix: Matrix, score: Score, until: str = "no_gain") -> None:
        self.matrix, self.score, self._until = matrix, score, until
        self._sides = self._fresh_sides()

    def climb_fixed(self, rows: Mask, n: int | Indices, rounds: int = MOST_ROUNDS) -> Summits:
        """Keep the size: as many rows as each start has, and ``n`` columns. The objective is the block's sum."""
        return self._climb(rows, np.full(len(rows), n, np.int64), self._rule(rounds, _STANDARD, False))

    def climb_free(
        self, rows: Mask, rounds: int = MOST_ROUNDS, noise: Noise = _STANDARD, as_printed: bool = False
    ) -> Summits:
        """Let each step choose the size too. The objective is the multiscale score, in this ``noise``.

        ``as_printed`` divides a step's partial sums by the root of its own count alone.
        """
        return self._climb(rows, np.zeros(len(rows), np.int64), self._rule(rounds, noise, as_printed))

    def _rule(self, rounds: int, noise: Noise, as_printed: bool) -> _Rule:
        log_cells = math.log(math.prod(self.matrix.shape))
        # As printed, the two steps have different objectives, and neither must rise.
        price, needs_gain = 2.0 + self.score.delta, self._until == "no_gain" and not as_printed
        return _Rule(rounds, noise.mean, noise.variance, noise.skew, price, log_cells, as_printed, needs_gain)

    def _fresh_sides(self) -> list[_Side]:
        return [
            _Side(matrix.lines, Known.empty(matrix.shape, matrix.lines.dense.dtype), score.ways, score.min_size[0])
            for matrix, score in ((self.matrix, self.score), (self.matrix.T, self.score.T))
        ]

    def _climb(self, rows: Mask, ns: Array, rule: _Rule) -> Summits:
        summits = Summits(rows.copy(), np.zeros((len(rows), self.matrix.shape[1]), bool), np.empty(len(rows)))

        def climb_part(part: slice, sides: list[_Side]) -> None:
            starts, columns, objectives = (array[part] for array in summits)
            _climb_each(sides[0], sides[1], starts, columns, objectives, ns[part], rule)

        if math.prod(self.matrix.shape) <= SMALL_CELLS:
            climb_part(slice(None), self._sides)
        else:
            parts = [slice(k, k + _STARTS_PER_THREAD) for k in range(0, len(rows), _STARTS_PER_THREAD)]
            in_threads(lambda part: climb_part(part, self._fresh_sides()), parts)
        return summits


@kernel
def _climb_each(
    row_side: _Side, column_side: _Side, all_rows: Mask, all_columns: Mask, objectives: Array, ns: Array, rule: _Rule
) -> None:
    """Climb from each set of rows in turn, in place. A count of 0 columns leaves the size free."""
    before, nobody = np.empty(all_rows.shape[1], np.bool_), row_side.known.sets[SLOTS]
    for start in range(len(all_rows)):
        rows, columns, n, slot = all_rows[start], all_columns[start], ns[start], start % SLOTS
        m, best = differences(rows, nobody) if n else 0, -np.inf
        for _ in range(rule.rounds):
            copy_into(before, rows)
            _step(row_side, rows, column_side, columns, n, slot, rule)
            objectives[start] = _step(column_side, columns, row_side, rows, m, slot, rule)
            if not differences(rows, before) or (objectives[start] <= best and rule.needs_gain):
                break
            best = objectives[start]


@kernel
def _step(held: _Side, members: Mask, free: _Side, chosen: Mask, count: int, slot: int, rule: _Rule) -> float:
    """Hold one side's members, and choose the other side's. Returns the objective."""
    sums = sums_over(held.lines, held.known, slot, members)
    if count:
        mark_largest(sums, count, chosen)
        return total_of(sums, chosen)
    width = differences(members, held.known.sets[SLOTS])
    variance = 1 / width if rule.as_printed else rule.variance
    merit = Merit(width, rule.mean, variance, rule.skew, rule.price, rule.log_cells + held.ways[width])
    return mark_best_prefix(sums, free.least, free.ways, merit, chosen)


def largest(sums: Array, count: int) -> Mask:
    """Mark the ``count`` largest sums, the lowest index first among ties."""
    chosen = np.empty(len(sums), bool)
    mark_largest(np.ascontiguousarray(sums, np.float64), count, chosen)
    return chosen


def random_rows(rng: np.random.Generator, M: int, m: int, count: int) -> Mask:
    """``count`` independent, uniform sets of m rows."""
    sets = np.zeros((count, M), dtype=bool)
    for marks in sets:
        marks[rng.choice(M, m, replace=False, shuffle=False)] = True
    return sets
