"""Tell a block from its mirrors.

Where rows have levels, a high block equals a low one in the other columns, and likewise for columns. The residuals
cannot tell a block from such a mirror, but the levels can: the wrong form needs a step in them. That is judged
on the ranks of an excerpt, so it needs no model of the noise.
"""

import math
from collections.abc import Sequence
from functools import reduce
from itertools import compress

import numpy as np

from mscan_cli.auto.background.base import centred, effects
from mscan_cli.auto.background.cells import Cells
from mscan_cli.auto.background.ranks import normal_scores
from mscan_cli.auto.layer import Layer
from mscan_cli.auto.problem import Problem
from mscan_cli.search.core.matrix import Matrix
from mscan_cli.support.arrays import Array, Indices, spread_sample

_DECISIVE = 3.0  # nats, or odds of 20
_LINES_OF_EACH = 16  # members and outsiders of each block that join the excerpt, so that a thin block is in it
_LEAST_VARIANCE = 1e-6  # of the levels, for matrices with no noise


def plainest_forms(
    blocks: list[Layer], cells: Cells, problem: Problem, sides: Sequence[bool] = (False, False)
) -> list[Layer]:
    """Of each block and its mirrors, the one that leaves the plainest levels; or the smallest, where that is close.

    ``sides`` may have levels, besides those that the matrix is centred on.
    """
    choices = [problem.mirrors(block, sides) for block in blocks]
    if all(len(forms) == 1 for forms in choices):
        return blocks
    (ranks, lines), chosen = _ranks(cells, blocks), list(blocks)

    def members(block: Layer) -> list[Array]:
        """For each side, 1 for a member, −1 for a low one, and 0 for an outsider."""
        rows, columns = ((side.inside * side.signs)[own] for side, own in zip(block.sides, lines, strict=True))
        return [block.sign * rows, columns]

    def means(block: Layer) -> Array:
        """What a block of height 1 adds to the mean of each row, and then of each column."""
        rows, columns = members(block)
        return np.concatenate([rows * columns.mean(), columns * rows.mean()])

    levels, ranks = np.concatenate(effects(ranks, True, True)), centred(ranks, True, True)
    if covariates := cells.known.among(*lines).covariates:
        ranks = covariates.taken_from(ranks)
    left, right = (np.array([ranks.like_the_matrix(members(b)[axis], axis) for b in blocks]) for axis in (0, 1))
    grams = left @ left.T * (right @ right.T) * ranks.observed.total / math.prod(ranks.shape)
    heights = np.linalg.lstsq(grams, (ranks.combine(left) * right).sum(axis=1), rcond=1e-10)[0]
    for k, forms in enumerate(choices):
        beside_others = levels - np.delete(heights, k) @ np.delete([*map(means, chosen)], k, axis=0)
        left_over = (np.split(beside_others - heights[k] * means(form), [len(lines[0])]) for form in forms)
        costs = np.array([_cost(pair) + math.log(form.cells) for pair, form in zip(left_over, forms, strict=True)])
        chosen[k] = min(compress(forms, costs < costs.min() + _DECISIVE), key=lambda form: form.cells)
    return chosen


def _cost(levels: Sequence[Array]) -> float:
    """The cost of describing the levels as normal, in nats."""
    return sum(len(side) / 2 * math.log(side.var() + _LEAST_VARIANCE) for side in levels)


def _ranks(cells: Cells, blocks: Sequence[Layer]) -> tuple[Matrix, list[Indices]]:
    """The normal scores of an excerpt that holds some lines of each block, and its lines."""
    lines = []
    for axis, sampled in enumerate(cells.sampled_lines):
        sets = [inside for block in blocks for inside in (block.sides[axis].inside, ~block.sides[axis].inside)]
        lines.append(reduce(np.union1d, (spread_sample(np.flatnonzero(s), _LINES_OF_EACH) for s in sets), sampled))
    excerpt = cells.excerpt_of(*lines)
    x, expected = cells.counted(*lines), excerpt.known.expected
    if expected is not None:
        x = x / expected if (expected > 0).all() and not (x < 0).any() else x - expected
    x[~np.isnan(x)] = normal_scores(x[~np.isnan(x)])[0]
    return excerpt.matrix(lambda _, i, j: x[i, j]), lines
