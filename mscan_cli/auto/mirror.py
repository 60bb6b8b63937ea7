"""Tell blocks from the levels of their lines.

Where rows have levels, a high block equals a low one in the other columns, and likewise for columns. The residuals
cannot tell a block from such a mirror, but the levels can: the wrong form needs a step in them. That is judged
on the ranks of an excerpt, so it needs no model of the noise.
"""

import math
from collections.abc import Sequence
from typing import NamedTuple

import numpy as np

from mscan_cli.auto.background.base import centred, effects
from mscan_cli.auto.background.cells import Cells
from mscan_cli.auto.background.ranks import normal_scores
from mscan_cli.auto.layer import Layer
from mscan_cli.auto.problem import Problem
from mscan_cli.model.counting import log_candidates
from mscan_cli.support.arrays import Array, spread_sample

_DECISIVE = 3.0  # nats, or odds of 20
_LINES_OF_EACH = 16  # members and outsiders of each block that join the excerpt, so that a thin block is in it
_LEAST_VARIANCE = 1e-6  # of the levels, for matrices with no noise


class Form(NamedTuple):
    """A block as it is reported. ``is_close`` says that its mirror would do about as well."""

    block: Layer
    is_close: bool = False


def plainest_forms(
    blocks: Sequence[Layer], cells: Cells, problem: Problem, sides: Sequence[bool] = (False, False)
) -> list[Form]:
    """Of each block and its mirrors, the one that leaves the plainest levels; or the smallest, where that is close.

    ``sides`` may have levels, besides those that the matrix is centred on.
    """
    choices = [problem.mirrors(block, sides) for block in blocks]
    if all(len(forms) == 1 for forms in choices):
        return [Form(block) for block in blocks]
    ranks, chosen = _Excerpt(cells, blocks), [Form(block) for block in blocks]
    heights, levels, _ = ranks.fitted(blocks, (True, True))
    for k, forms in enumerate(choices):
        left = [ranks.levels_if(levels, blocks[k], form, heights[k]) for form in forms]
        costs = np.array([_cost(pair) + math.log(form.cells) for pair, form in zip(left, forms, strict=True)])
        close = np.flatnonzero(costs < costs.min() + _DECISIVE)
        best = min(close, key=lambda place: forms[place].cells)
        chosen[k], levels = Form(forms[best], len(close) > 1), left[best]
    return chosen


def beyond_levels(blocks: Sequence[Layer], cells: Cells, fitted: tuple[bool, bool]) -> list[Layer]:
    """The blocks that keep most of their height when not just the ``fitted`` sides get levels, but all that may."""
    allowed = cells.known.may_have_levels
    if not blocks or fitted == allowed:
        return list(blocks)
    ranks = _Excerpt(cells, blocks)

    def keep_height(some: Sequence[Layer]) -> Array:
        return np.asarray(ranks.fitted(some, allowed).heights > np.abs(ranks.fitted(some, fitted).heights) / 2)

    # Beside levels, either block of a checkerboard can stand for the other. So each is also judged alone.
    return [block for block, keeps in zip(blocks, keep_height(blocks), strict=True) if keeps or keep_height([block])[0]]


def paying_beside_levels(blocks: Sequence[Layer], cells: Cells) -> list[Layer]:
    """The blocks that would pay the scan's penalty even with levels on every side that may have them.

    Values or ranks may show it: ranks flatten a glaring block in a small matrix, and one wild cell drowns the values.
    """
    if not blocks:
        return []
    scales, sides = [_Excerpt(cells, blocks, ranked) for ranked in (False, True)], cells.known.may_have_levels
    return [block for block in blocks if any(on.fitted([block], sides).surprise > on.price(block) for on in scales)]


def _cost(levels: Sequence[Array]) -> float:
    """The cost of describing the levels as normal, in nats."""
    return sum(len(side) / 2 * math.log(side.var() + _LEAST_VARIANCE) for side in levels)


class _Fit(NamedTuple):
    heights: Array  # of the blocks
    levels: list[Array]  # of the rows, and of the columns
    surprise: float  # the log likelihood ratio of the blocks, against the levels alone


class _Excerpt:
    """An excerpt that holds some lines of each block: its normal scores, or its values if it is not ``ranked``."""

    def __init__(self, cells: Cells, blocks: Sequence[Layer], ranked: bool = True) -> None:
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
        seen = x[~np.isnan(x)]
        self._scores[~np.isnan(x)] = (
            normal_scores(seen)[0] if ranked else (seen - np.median(seen)) / (np.ptp(seen) or 1)
        )

    def price(self, block: Layer) -> float:
        """The log of the number of blocks of that one's size in the excerpt."""
        m, n = (int(np.count_nonzero(self._members(block, axis))) for axis in (0, 1))
        return float(log_candidates(self._excerpt.shape, m, n))

    def fitted(self, blocks: Sequence[Layer], sides: tuple[bool, bool]) -> _Fit:
        """The blocks by least squares, with levels on those ``sides``."""
        matrix = self._excerpt.matrix(lambda x, i, j: self._scores[i, j])
        levels, observed = effects(matrix, *sides), matrix.observed
        matrix = centred(matrix, *sides)
        if covariates := self._excerpt.known.covariates:
            matrix = covariates.taken_from(matrix)
        members = [np.array([self._members(block, axis) for block in blocks]) for axis in (0, 1)]
        left, right = (
            np.array([matrix.like_the_matrix(line, axis) for line in (*side, np.ones(side.shape[1]))])
            for axis, side in enumerate(members)
        )
        grams = left @ left.T * (right @ right.T) * observed.total / math.prod(matrix.shape)
        products = (matrix.combine(left) * right).sum(axis=1)
        heights = np.linalg.lstsq(grams, products, rcond=1e-10)[0]
        share_left = 1 - heights @ products / (matrix.power_sums(2).sum() + 1e-30)
        return _Fit(
            heights[:-1],
            [levels[axis] - heights[:-1] * members[1 - axis].mean(axis=1) @ members[axis] for axis in (0, 1)],
            -observed.total / 2 * math.log(max(share_left, _LEAST_VARIANCE)),
        )

    def levels_if(self, levels: Sequence[Array], block: Layer, form: Layer, height: float) -> list[Array]:
        """What the ``levels`` become if the block takes that form: its lines' means stay as they are."""

        def means(layer: Layer, axis: int) -> Array:
            return np.asarray(height * self._members(layer, axis) * self._members(layer, 1 - axis).mean())

        return [levels[axis] + means(block, axis) - means(form, axis) for axis in (0, 1)]

    def _members(self, block: Layer, axis: int) -> Array:
        """1 for a member of that side, or −1 for a low one, and 0 for an outsider."""
        side = block.sides[axis]
        return np.asarray((side.inside * side.signs * (1 if axis else block.sign))[self._lines[axis]])
