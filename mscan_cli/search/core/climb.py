"""The paper's alternating maximization in NumPy. One matrix product advances all the starts."""

from collections.abc import Callable
from typing import TypeAlias

import numpy as np

from mscan_cli.search.core.matrix import Matrix
from mscan_cli.search.core.noise import Noise
from mscan_cli.search.core.score import Score, Summits
from mscan_cli.support.arrays import Array, Indices, Mask, index_chunks, largest
from mscan_cli.support.threads import in_threads

# For some climbs, from the rising sums of the lines of one side and the number of members on the other side:
# how many lines to take, and the objective.
Rule: TypeAlias = Callable[[int, Indices, Array, Indices], tuple[Indices, Array]]

_SIZES = 3000  # that a step tries: all small ones, and large ones under 0.5% apart. The fit finishes the climb.


def climb_fixed(matrix: Matrix, rows: Mask, ns: Indices, rounds: int) -> Summits:
    """Keep each start's size: its number of ``rows``, and ``ns`` columns. The objective is the block's sum."""
    sizes = np.count_nonzero(rows, axis=1), ns

    def keep_size(axis: int, climbs: Indices, rising: Array, widths: Indices) -> tuple[Indices, Array]:
        counts = sizes[axis][climbs]
        return counts, np.array([line[-count:].sum(dtype=float) for line, count in zip(rising, counts, strict=True)])

    return _climb(matrix, rows, rounds, keep_size)


def climb_free(matrix: Matrix, rows: Mask, score: Score, noise: Noise, rounds: int) -> Summits:
    """Let each step choose the size too. The objective is the multiscale score in this ``noise``."""
    ranges = zip(score.min_size, matrix.shape, strict=True)
    sizes = [np.unique(np.geomspace(least, most, _SIZES).round().astype(np.intp)) for least, most in ranges]

    def choose_size(axis: int, climbs: Indices, rising: Array, widths: Indices) -> tuple[Indices, Array]:
        side, counts = score.T if axis else score, sizes[axis]
        cells = counts * widths[:, None].astype(float)
        excess = noise.normal_equivalent(
            rising[:, ::-1].cumsum(axis=1, dtype=float)[:, counts - 1] / cells - noise.mean
        )
        scores = excess * np.sqrt(cells / noise.variance) - side.lam(counts, widths[:, None])
        return counts[scores.argmax(axis=1)], scores.max(axis=1)

    distinct = np.array(list({start.tobytes(): start for start in rows}.values()))
    return _climb(matrix, distinct, rounds, choose_size)


def _climb(matrix: Matrix, rows: Mask, rounds: int, rule: Rule) -> Summits:
    """Choose columns and then rows, until the rows repeat or the objective stops rising."""
    (count, M), N = rows.shape, matrix.shape[1]
    members, objective = [rows.copy(), np.zeros((count, N), bool)], np.full(count, -np.inf)
    # Each side's sums, and the members across that they are over. Few members change, so only the changes are added.
    sums, summed = [np.zeros(side.shape, matrix.dtype) for side in members], [np.zeros_like(side) for side in members]
    sides = matrix.T, matrix

    def advance(climbs: Indices) -> None:
        for _ in range(rounds):
            for axis in (1, 0):
                held = members[1 - axis][climbs]
                sums[axis][climbs] += sides[axis].sums_over(held.view(np.int8) - summed[1 - axis][climbs])
                summed[1 - axis][climbs], rising = held, np.sort(sums[axis][climbs])
                sizes, reached = rule(axis, climbs, rising, np.count_nonzero(held, axis=1))
                members[axis][climbs] = largest(sums[axis][climbs], sizes, rising)
            goes_on = (members[0][climbs] != summed[0][climbs]).any(axis=1) & (reached > objective[climbs])
            objective[climbs] = reached
            if not len(climbs := climbs[goes_on]):
                break

    in_threads(advance, index_chunks(count, max(M, N)))
    return Summits(members[0], members[1], objective)
