"""Alternating maximization, for many starts at once. Sets of rows or columns are stacks of boolean masks."""

from collections.abc import Callable
from typing import NamedTuple, TypeAlias

import numpy as np

from mscan_cli.arrays import Array, Indices, Mask
from mscan_cli.search.core.matrix import Matrix
from mscan_cli.search.core.score import Found
from mscan_cli.search.core.sums import RunningSums

# A step takes the sums over one side's sets, those sets, and each climber's number.
# It returns the best sets of the other side, and the objective there.
Step: TypeAlias = Callable[[Array, Mask, Indices], tuple[Mask, Array]]

MOST_ROUNDS = 1000  # rounding could otherwise pass for improvement for ever


class Terrain:
    """What the climbs of one search share."""

    def __init__(self, matrix: Matrix) -> None:
        self.over_rows, self.over_columns = RunningSums(matrix), RunningSums(matrix.T)


class Summits(NamedTuple):
    """Where each climber stopped."""

    rows: Mask
    columns: Mask
    objective: Array

    def block(self, index: int | np.integer) -> Found:
        return Found(np.flatnonzero(self.rows[index]), np.flatnonzero(self.columns[index]))


def climb(
    terrain: Terrain, rows: Mask, pick_columns: Step, pick_rows: Step, *, merge: bool, rounds: int = MOST_ROUNDS
) -> Summits:
    """Pick columns, then rows, until the objective stops strictly improving; ties could make a climb cycle.

    With ``merge``, a climber that reaches a row set where another has been is dropped, since their paths
    are the same from there on. Its objective is −∞.
    """
    count = len(rows)
    (M, N), dtype = terrain.over_rows.shape, terrain.over_rows.matrix.dtype
    summits = Summits(rows.copy(), np.zeros((count, N), dtype=bool), np.full(count, -np.inf))
    climbers, best = np.arange(count), summits.objective.copy()
    summed_rows, columns = np.zeros_like(rows), summits.columns.copy()
    column_sums, row_sums = np.zeros((count, N), dtype), np.zeros((count, M), dtype)
    visitors: dict[bytes, int] = {}
    for remaining in reversed(range(rounds)):
        terrain.over_rows.update(column_sums, summed_rows, rows)
        summed_rows, summed_columns = rows, columns
        columns, _ = pick_columns(column_sums, rows, climbers)
        terrain.over_columns.update(row_sums, summed_columns, columns)
        rows, objective = pick_rows(row_sums, columns, climbers)

        going = (objective > best) & (rows != summed_rows).any(axis=1) & (remaining > 0)
        best = objective
        if merge:
            packed = np.packbits(rows, axis=1)
            for i in np.flatnonzero(going):
                if visitors.setdefault(packed[i].tobytes(), climbers[i]) != climbers[i]:
                    going[i], best[i] = False, -np.inf
        if not going.all():
            done = climbers[~going]
            summits.rows[done], summits.columns[done] = rows[~going], columns[~going]
            summits.objective[done] = best[~going]
            if not going.any():
                break
            climbers, best, rows, summed_rows, columns, column_sums, row_sums = (
                part[going] for part in (climbers, best, rows, summed_rows, columns, column_sums, row_sums)
            )
    return summits


def largest(sums: Array, counts: Array, ordered: Array | None = None) -> Mask:
    """Mark the ``counts[i]`` largest of ``sums[i]``, the lowest index first among ties.

    ``ordered`` is ``sums`` sorted along its rows, if the caller has that.
    """
    sums, width = np.ascontiguousarray(sums), sums.shape[1]
    places = (width - counts).tolist()
    if ordered is None:
        ordered = sums.copy()
        if places.count(places[0]) == len(places):
            ordered.partition(places[0])
        else:
            for line, place in zip(ordered, places, strict=True):
                line.partition(place)
    cuts = ordered.ravel()[np.arange(width, sums.size + 1, width) - counts, None]
    chosen: Mask = sums >= cuts
    if np.count_nonzero(chosen) > sums.size - sum(places):
        ties = (sums == cuts).ravel().nonzero()[0]
        lines = ties // width
        first_unwanted = ties.searchsorted(np.arange(width, sums.size + 1, width)) - (set_sizes(chosen) - counts)
        chosen.ravel()[ties[np.arange(len(ties)) >= first_unwanted[lines]]] = False
    return chosen


def set_sizes(sets: Mask) -> Indices:
    return np.asarray(np.bitwise_count(np.packbits(sets, axis=1)).sum(axis=1, dtype=np.intp))


def random_rows(rng: np.random.Generator, M: int, m: int, count: int) -> Mask:
    """``count`` independent, uniform sets of m rows."""
    sets = np.zeros((count, M), dtype=bool)
    for marks in sets:
        marks[rng.choice(M, m, replace=False, shuffle=False)] = True
    return sets
