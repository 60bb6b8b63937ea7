"""Alternating maximization, for many starts at once. Sets of rows or columns are stacks of boolean masks."""

from collections.abc import Callable
from typing import NamedTuple, TypeAlias

import numpy as np

from mscan_cli.arrays import Array, Indices, Mask
from mscan_cli.search.matrix import Matrix
from mscan_cli.search.score import Found

# A step takes the sums over one side's sets, those sets, and each climber's number.
# It returns the best sets of the other side, and the objective there.
Step: TypeAlias = Callable[[Array, Mask, Indices], tuple[Mask, Array]]

MOST_ROUNDS = 1000  # rounding could otherwise pass for improvement for ever


class Summits(NamedTuple):
    """Where each climber stopped."""

    rows: Mask
    columns: Mask
    objective: Array

    def block(self, index: int | np.integer) -> Found:
        return Found(np.flatnonzero(self.rows[index]), np.flatnonzero(self.columns[index]))


def climb(
    matrix: Matrix, rows: Mask, pick_columns: Step, pick_rows: Step, *, merge: bool, rounds: int = MOST_ROUNDS
) -> Summits:
    """Pick columns, then rows, until the objective stops strictly improving; ties could make a climb cycle.

    With ``merge``, a climber that reaches a row set where another has been is dropped, since their paths
    are the same from there on. Its objective is −∞.
    """
    count = len(rows)
    M, N = matrix.shape
    summits = Summits(rows.copy(), np.zeros((count, N), dtype=bool), np.full(count, -np.inf))
    climbers, best = np.arange(count), summits.objective.copy()
    summed_rows, columns = np.zeros_like(rows), summits.columns.copy()
    column_sums, row_sums = np.zeros((count, N), matrix.dtype), np.zeros((count, M), matrix.dtype)
    visitors: dict[bytes, int] = {}
    for remaining in reversed(range(rounds)):
        matrix.add_rows(column_sums, summed_rows, rows)
        summed_rows, summed_columns = rows, columns
        columns, _ = pick_columns(column_sums, rows, climbers)
        matrix.T.add_rows(row_sums, summed_columns, columns)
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
    places = sums.shape[1] - counts
    if ordered is None and (places == places[0]).all():
        ordered = np.partition(sums, places[0], axis=1)
    elif ordered is None:
        ordered = sums.copy()
        for line, place in zip(ordered, places, strict=True):
            line.partition(place)
    cuts = ordered[np.arange(len(sums)), places]
    chosen: Mask = sums >= cuts[:, None]
    if np.count_nonzero(chosen) > counts.sum():
        for line, marks, cut, count in zip(sums, chosen, cuts, counts, strict=True):
            if extra := np.count_nonzero(marks) - count:
                marks[(line == cut).nonzero()[0][-extra:]] = False
    return chosen


def set_sizes(sets: Mask) -> Indices:
    return np.array([np.count_nonzero(marks) for marks in sets])


def random_rows(rng: np.random.Generator, M: int, m: int, count: int) -> Mask:
    """``count`` independent, uniform sets of m rows."""
    sets = np.zeros((count, M), dtype=bool)
    for marks in sets:
        marks[rng.choice(M, m, replace=False, shuffle=False)] = True
    return sets
