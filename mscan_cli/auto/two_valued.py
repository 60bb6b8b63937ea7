"""Settle the members of a block in two-valued data by that law's own likelihood.

The normal likelihood cuts halfway between members and outsiders, though the members of a nearly full block hardly vary.
These steps only finish a block that was found. Started from nothing, they do worse at weak signal.
"""

from bisect import bisect
from dataclasses import replace

import numpy as np

from mscan_cli.auto.background.binary import Binary
from mscan_cli.auto.background.cells import Cells
from mscan_cli.auto.layer import Layer
from mscan_cli.auto.problem import Problem
from mscan_cli.auto.structure import Structure
from mscan_cli.model.counting import log_binomials
from mscan_cli.support.arrays import Array, Indices, Mask, indicator

_SPARE_LINES = 100  # the likeliest outsiders of each side, which may join
_MOST_CELLS = 1 << 20  # a block of more has lines so long that no cut matters
_MOST_ROUNDS = 10
_TILTS = np.linspace(0.01, 20, 2000)  # in log odds. The greatest gives a block with no gap.
_TRIED_TILTS = np.array([0.8, 0.9, 1, 1.1, 1.25, 1.6, 3])  # times the best for the present members


def settled(structure: Structure, cells: Cells, problem: Problem) -> Structure:
    """The structure with its blocks settled, if the cells take two values and the blocks are all that they hold."""
    blocks = structure.blocks
    if not (blocks and structure.leaves_noise) or problem.signed_axis is not None:
        return structure
    if len(values := np.unique(cells.sample.x)) != 2:
        return structure
    model = Binary.fit(cells.outside([block.found for block in blocks]), *values)
    # Where blocks share lines, each would take the other's members for its own.
    alone = [not any(max(block.overlaps(other)) for other in blocks if other is not block) for block in blocks]
    new = [
        _settled(old, cells, model, problem) if is_alone else old for old, is_alone in zip(blocks, alone, strict=True)
    ]
    return structure.with_blocks(new)


def _settled(block: Layer, cells: Cells, model: Binary, problem: Problem) -> Layer:
    """The block that alternate steps on its rows and its columns lead to, if it pays the scan's whole penalty."""
    rows, columns = lines = [_near(block, problem.eligible[axis], axis) for axis in (0, 1)]
    if len(rows) * len(columns) > _MOST_CELLS:
        return block
    x, chances = cells.grid(rows, columns), model.chance(rows[:, None], columns[None])
    if not np.isin(x[~np.isnan(x)], (model.low, model.high)).all():
        return block
    hits = x == (model.high if block.sign > 0 else model.low)
    chances = np.where(np.isnan(x), 0, chances if block.sign > 0 else 1 - chances)
    inside = [side.inside[near] for side, near in zip(block.sides, lines, strict=True)]
    is_one_set = cells.symmetry is not None and np.array_equal(rows, columns) and np.array_equal(inside[0], inside[1])
    ways = [log_binomials(int(eligible.sum())) for eligible in problem.eligible]
    odds = [np.empty(0)] * 2
    for _ in range(_MOST_ROUNDS):
        before = list(inside)
        for axis, (seen, expected) in enumerate([(hits, chances), (hits.T, chances.T)]):
            across, least = inside[1 - axis], problem.score.min_size[axis]
            inside[axis], odds[axis], gain = _best_rows(
                seen[:, across], expected[:, across], inside[axis], ways[axis], least
            )
            if is_one_set:
                inside[1 - axis], odds[1 - axis] = inside[axis], odds[axis]
        if all(map(np.array_equal, before, inside)):
            break
    if gain <= ways[0][inside[0].sum()] + np.log(cells.shape).sum():
        return block
    sides = []
    for side, near, members, log_odds in zip(block.sides, lines, inside, odds, strict=True):
        probabilities = side.probabilities.copy()
        probabilities[near] = 1 / (1 + np.exp(-log_odds.clip(-30, 30)))
        sides.append(
            side._replace(probabilities=probabilities).agreeing_with(indicator(near[members], len(probabilities)))
        )
    return replace(block, rows=sides[0], columns=sides[1])


def _near(block: Layer, eligible: Mask, axis: int) -> Indices:
    side = block.sides[axis]
    likeliest = np.argsort(-side.probabilities, kind="stable")[: len(side.lines) + _SPARE_LINES]
    return np.sort(likeliest[eligible[likeliest]])


def _best_rows(hits: Mask, chances: Array, inside: Mask, ways: Array, least: int) -> tuple[Mask, Array, float]:
    """The rows that maximize the log likelihood ratio less log C(M, m), each row's log odds, and that maximum.

    A member's cells have the background's log odds plus one tilt. With one chance for all, the ratio is mn × KL.
    """
    tilts = np.minimum(_best_tilt(hits[inside], chances[inside]) * _TRIED_TILTS, _TILTS[-1])
    ratios = np.array([tilt * hits.sum(axis=1) - np.log1p(chances * np.expm1(tilt)).sum(axis=1) for tilt in tilts])
    order = np.argsort(-ratios, axis=1, kind="stable")
    gains = (np.take_along_axis(ratios, order, axis=1).cumsum(axis=1) - ways[1 : len(hits) + 1])[:, least - 1 :]
    best, extra = np.unravel_index(gains.argmax(), gains.shape)
    count, lines = least + int(extra), len(ways) - 1
    prior_odds = np.log(count / max(0.5, lines - count))
    return indicator(order[best, :count], len(hits)), ratios[best] + prior_odds, float(gains.max())


def _best_tilt(hits: Mask, chances: Array) -> float:
    """The rise in log odds at which as many hits are expected as there are."""
    return float(
        _TILTS[bisect(_TILTS[:-1], hits.sum(), key=lambda t: (chances / (chances + (1 - chances) * np.exp(-t))).sum())]
    )
