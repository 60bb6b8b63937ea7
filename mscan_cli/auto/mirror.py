"""Tell a block from its mirrors.

Where rows have levels, a high block equals a low one in the other columns, and likewise for columns. The residuals
cannot tell a block from such a mirror, but the levels can: the wrong form needs a step in them. That is judged
on the ranks of an excerpt, so it needs no model of the noise.
"""

import math
from collections.abc import Sequence

import numpy as np

from mscan_cli.auto.background.base import centred, effects
from mscan_cli.auto.background.cells import Cells
from mscan_cli.auto.background.ranks import normal_scores
from mscan_cli.auto.layer import Layer
from mscan_cli.auto.problem import Problem
from mscan_cli.support.arrays import Array, spread_sample

_DECISIVE = 3.0  # nats, or odds of 20
_LINES_OF_EACH = 16  # members and outsiders of each block that join the excerpt, so that a thin block is in it
_LEAST_VARIANCE = 1e-6  # of the levels, for matrices with no noise


def plainest_forms(
    blocks: Sequence[Layer], cells: Cells, problem: Problem, sides: Sequence[bool] = (False, False)
) -> list[Layer]:
    """Of each block and its mirrors, the one that leaves the plainest levels; or the smallest, where that is close.

    ``sides`` may have levels, besides those that the matrix is centred on.
    """
    choices = [problem.mirrors(block, sides) for block in blocks]
    if all(len(forms) == 1 for forms in choices):
        return list(blocks)
    ranks, chosen = _Excerpt(cells, blocks), list(blocks)
    heights, levels = ranks.fitted(blocks)
    for k, forms in enumerate(choices):
        left = [ranks.levels_if(levels, blocks[k], form, heights[k]) for form in forms]
        costs = np.array([_cost(pair) + math.log(form.cells) for pair, form in zip(left, forms, strict=True)])
        close = np.flatnonzero(costs < costs.min() + _DECISIVE)
        best = min(close, key=lambda place: forms[place].cells)
        chosen[k], levels = forms[best], left[best]
    return chosen


def _cost(levels: Sequence[Array]) -> float:
    """The cost of describing the levels as normal, in nats."""
    return sum(len(side) / 2 * math.log(side.var() + _LEAST_VARIANCE) for side in levels)


class _Excerpt:
    """The normal scores of an excerpt that holds some lines of each block."""

    def __init__(self, cells: Cells, blocks: Sequence[Layer]) -> None:
        self._lines = []
        for axis, sampled in enumerate(cells.sampled_lines):
            sets = [inside for block in blocks for inside in (block.sides[axis].inside, ~block.sides[axis].inside)]
            extra = [spread_sample(np.flatnonzero(inside), 1, _LINES_OF_EACH) for inside in sets]
            self._lines.append(np.unique(np.concatenate([sampled, *extra])))
        self._excerpt = excerpt = cells.excerpt_of(*self._lines)
        x, expected = excerpt.grid(*map(np.arange, excerpt.shape)), excerpt.known.expected
        if expected is not None:
            x = x / expected if (expected > 0).all() and not (x < 0).any() else x - expected
        self._scores = np.zeros(excerpt.shape)
        self._scores[~np.isnan(x)] = normal_scores(x[~np.isnan(x)])[0]

    def fitted(self, blocks: Sequence[Layer]) -> tuple[Array, list[Array]]:
        """The blocks' heights, and the levels of the rows and of the columns beside them, by least squares."""
        matrix = self._excerpt.matrix(lambda x, i, j: self._scores[i, j])
        levels, observed = effects(matrix, True, True), matrix.observed
        matrix = centred(matrix, True, True)
        if covariates := self._excerpt.known.covariates:
            matrix = covariates.taken_from(matrix)
        members = [np.array([self._members(block, axis) for block in blocks]) for axis in (0, 1)]
        left, right = (
            np.array([matrix.like_the_matrix(line, axis) for line in (*side, np.ones(side.shape[1]))])
            for axis, side in enumerate(members)
        )
        grams = left @ left.T * (right @ right.T) * observed.total / math.prod(matrix.shape)
        products = (matrix.combine(left) * right).sum(axis=1)
        heights = np.linalg.lstsq(grams, products, rcond=1e-10)[0][:-1]
        return heights, [levels[axis] - heights * members[1 - axis].mean(axis=1) @ members[axis] for axis in (0, 1)]

    def levels_if(self, levels: Sequence[Array], block: Layer, form: Layer, height: float) -> list[Array]:
        """What the ``levels`` become if the block takes that form: its lines' means stay as they are."""

        def means(layer: Layer, axis: int) -> Array:
            return np.asarray(height * self._members(layer, axis) * self._members(layer, 1 - axis).mean())

        return [levels[axis] + means(block, axis) - means(form, axis) for axis in (0, 1)]

    def _members(self, block: Layer, axis: int) -> Array:
        """1 for a member of that side, or −1 for a low one, and 0 for an outsider."""
        side = block.sides[axis]
        return np.asarray((side.inside * side.signs * (1 if axis else block.sign))[self._lines[axis]])
