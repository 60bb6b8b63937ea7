"""A block's score, its p-value and whether its members stand apart."""

import itertools
import math
from collections.abc import Callable, Sequence
from dataclasses import replace
from functools import partial
from typing import NamedTuple, TypeAlias

import numpy as np

from mscan_cli.auto.background.base import Background
from mscan_cli.auto.background.cells import Cells
from mscan_cli.auto.layer import Group, Layer, Verdict
from mscan_cli.auto.request import Request
from mscan_cli.auto.significance.distinct import log_p_of_group
from mscan_cli.auto.significance.nulls import Draw, Null, null_for
from mscan_cli.auto.significance.view import View
from mscan_cli.auto.spectrum import Spectrum
from mscan_cli.model.counting import log_candidates
from mscan_cli.search.core.matrix import Matrix
from mscan_cli.search.core.noise import Noise
from mscan_cli.search.core.score import Found
from mscan_cli.search.core.sparse import SparseMatrix
from mscan_cli.search.methods import score_for
from mscan_cli.support.arrays import Indices, Mask, spread_sample
from mscan_cli.support.memory import require_memory
from mscan_cli.support.text import count_done
from mscan_cli.support.threads import all_cores, in_threads

# Runs the search on a matrix, and says how far its best block stands out, as in ``Layer.log_evidence``.
Search: TypeAlias = Callable[[Matrix, np.random.Generator], float]

_ROUNDING = 1e-4
_CLEAR_GAP = 4.0  # standard deviations between two sets of lines, at which 2% of each lie past the midpoint
_COMPARED_LINES = 256  # of each side of a block
_BYTES_PER_CELL, _BYTES_PER_STORED_CELL = 12, 24  # of a shuffled copy and its transpose


class Bound(NamedTuple):
    log_p: float
    tested_on: str  # as in ``Verdict``


class Tester:
    """Gives the blocks of one analysis their verdicts. ``spectrum`` is the residuals', with the blocks in them."""

    def __init__(
        self,
        background: Background,
        without_blocks: Background,
        cells: Cells,
        spectrum: Spectrum,
        request: Request,
        search: Search,
        doubt: Sequence[int] = (),
    ) -> None:
        self._background, self._request, self._search, self._cells = background, request, search, cells
        self._without_blocks, self._doubt = without_blocks, doubt
        # Giving a line variance 1 would bend a gradient into two clumps, so that is undone.
        self._scores = [spectrum.scores(axis) * background.spreads(axis)[..., None] for axis in (0, 1)]

    def tested(self, layer: Layer, view: View, number: int) -> Layer:
        """The block with its verdict. ``number`` tells its shuffles from those of other blocks."""
        request, block = self._request, layer.found
        if request.permutations:
            log_p, tested_on = self._by_permutation(layer, view, number), "block"
        else:
            log_p, tested_on = self.bound(layer, view)
        significant = bool(log_p <= math.log(request.alpha) + 1e-12)
        if significant and self._contradicts_the_values(layer):
            log_p, significant = 0.0, False
        rows, columns = (significant and self._is_distinct(layer, view, axis) for axis in (0, 1))
        testable = rows or self._is_testable(layer, view, 0), columns or self._is_testable(layer, view, 1)
        strengths = view.strengths(block), view.T.strengths(block.T)
        score, log_p = self._score(view, block), min(0.0, float(log_p))
        return replace(
            layer, verdict=Verdict(score, log_p, significant, strengths, (rows, columns), tested_on, testable)
        )

    def _contradicts_the_values(self, layer: Layer) -> bool:
        """Whether a high block lies below what is expected, or a low one above, in its sum and in most of its cells.

        With next to no noise, the background's own misfit is all that the residuals hold, and no shuffle matches it.
        """
        if self._request.normalize.is_fixed or self._request.direction == "mixed":
            return False
        rows, columns = (spread_sample(lines, 1, _COMPARED_LINES) for lines in layer.found)
        x = self._cells.grid(rows, columns)
        with np.errstate(over="ignore", invalid="ignore"):
            expected = self._without_blocks.expected(rows[:, None], columns[None])
            excess = layer.sign * ((np.expm1(x) if self._cells.logged else x) - expected)[~np.isnan(x)]
            return bool(excess.sum() < 0 and np.median(excess) < 0)

    def _is_distinct(self, layer: Layer, view: View, axis: int, share: float | None = None) -> bool:
        once, removed = ~self._cells.copies[axis], view.matrix.removed[axis]
        scores, inside = self._scores[axis][once], layer.sides[axis].inside[once]
        log_p = log_p_of_group(scores, inside, None if removed is None else removed[:, once], share)
        return log_p <= math.log(self._request.alpha)

    def _is_testable(self, layer: Layer, view: View, axis: int) -> bool:
        """Whether a failure to show a gap on that side says anything.

        It does not if the lines are too few for even a clear gap to pass. Nor does it if such a gap is there along the
        block's own score, in a group too small to lead the components that the test goes by.
        """
        inside = layer.sides[axis].inside
        between = _CLEAR_GAP**2 * inside.var()
        if not between or not self._is_distinct(layer, view, axis, between / (1 + between)):
            return False
        side, block = (view.T, layer.found.T) if axis else (view, layer.found)
        scores = side.strengths(Found(np.arange(len(inside)), block.columns))
        return bool(
            scores[inside].mean() - scores[~inside].mean()
            < _CLEAR_GAP * max(scores[inside].std(), scores[~inside].std())
        )

    def null(self, layer: Layer) -> Null:
        group_axis = layer.axis if isinstance(layer, Group) else None
        return null_for(self._background, self._cells, self._request, group_axis, self._doubt)

    def describe(self, layers: list[Layer]) -> str:
        """The null of the first of these blocks, and of any that has another."""
        nulls = [self.null(layer).description for layer in layers]
        others = [str(number) for number, null in enumerate(nulls, 1) if null != nulls[0]]
        if not others:
            return nulls[0]
        noun = "blocks" if len(others) > 1 else "block"
        return f"{nulls[0]}; but for {noun} {', '.join(others)}, {nulls[int(others[0]) - 1]}"

    def bound(self, layer: Layer, view: View) -> Bound:
        """The bound on the p-value. It holds for all blocks at once, so the test may choose which to judge."""
        if isinstance(layer, Group) and self._cells.symmetry is None:
            return Bound(self._bound_of_group(layer, view), "samples")
        # The search could also have chosen the block's sign or, if they may be mixed, each row's.
        signed_axis = 0 if self._request.direction == "mixed" else None
        return self._bound_of_block_or_core(self.null(layer), view, layer.found, signed_axis)

    def passes(self, layer: Layer, view: View) -> bool:
        """Whether the block is significant by the bound."""
        return bool(self.bound(layer, view).log_p < math.log(self._request.alpha))

    def _bound_of_group(self, group: Group, view: View) -> float:
        """The bound for a group.

        Its samples are tested with every variable in which they differ, low ones too, and not with its markers.
        """
        sets = [group.samples.inside]
        if self._cells.copies[group.axis].any() and not sets[0].all():
            # A group is judged against the rest, so that must stand out too once its own copies count once.
            sets.append(~sets[0])
        null, profiles = self.null(group), [_profile(view, samples, group.axis) for samples in sets]
        return max(self._bound_of_block_or_core(null, *profile, 1 - group.axis).log_p for profile in profiles)

    def _bound_of_block_or_core(self, null: Null, view: View, block: Found, signed_axis: int | None) -> Bound:
        """The bound for the block, or for its core.

        A block that a faint fringe keeps from significance is judged by its strongest rows or columns.
        """

        def log_p(part: Found) -> float:
            part = Found(self._once_each(part.rows, 0), self._once_each(part.columns, 1))
            choices = len(self._request.signs) - 1 if signed_axis is None else len(part[signed_axis])
            return null.log_p(view, part) + choices * math.log(2)

        whole = log_p(block)
        if whole <= math.log(self._request.alpha):
            return Bound(whole, "block")
        core = min(log_p(_core(view, block)), log_p(_core(view.T, block.T).T))
        return Bound(core, "core") if core < min(whole, 0) else Bound(whole, "block")

    def _once_each(self, lines: Indices, axis: int) -> Indices:
        """Those lines, with only the first of any that are copies of each other."""
        if not self._cells.copies[axis].any():
            return lines
        return np.sort(lines[np.unique(self._cells.signatures[axis][1, lines], return_index=True)[1]])

    def _by_permutation(self, layer: Layer, view: View, number: int) -> float:
        """log of (1 + the draws whose best block stands out as far) / (1 + all the draws)."""
        matrix, count = view.matrix.plus(-view.others[0], view.others[1]), self._request.permutations
        stored = isinstance(matrix, SparseMatrix) and _BYTES_PER_STORED_CELL * matrix.stored.nnz
        require_memory(
            (stored or _BYTES_PER_CELL * math.prod(matrix.shape)) * all_cores(),
            "--permutations, with a shuffled copy for each core,",
            "Leave it out to use the bound.",
        )
        reached, draws, done = [], self.null(layer).draws(), itertools.count(1)
        count_done("Shuffling", 0, count * len(draws))

        def search(draw: Draw, rng: np.random.Generator) -> float:
            evidence = self._search(draw(matrix, rng), rng)
            count_done("Shuffling", next(done), count * len(draws))
            return evidence

        for draw in draws:
            streams = self._request.stream("shuffles", number).spawn(count)
            found = in_threads(partial(search, draw), streams)
            reached.append(sum(evidence >= layer.log_evidence - _ROUNDING for evidence in found))
        return math.log((1 + max(reached)) / (1 + count))

    def _score(self, view: View, block: Found) -> float:
        score, cells = score_for(view.matrix.shape, self._request.options), view.matrix.observed.inside(*block)
        # The residuals of mostly empty cells have a variance well under the 1 that the penalty expects.
        variance = min(Noise.of(view.matrix).variance or 1.0, 1.0) if self._background.discrete else 1.0
        squared_penalty = float(score.lam(*map(len, block))) ** 2
        if self._request.direction == "mixed":  # each row's sign was a choice too
            squared_penalty += (2 + score.delta) * len(block.rows) * math.log(2)
        return view.total(block) / math.sqrt(max(1, cells) * variance) - math.sqrt(squared_penalty)


def _profile(view: View, samples: Mask, axis: int) -> tuple[View, Found]:
    """A group of samples with the variables in which it differs most, each signed so that the group is high."""
    if axis == 0:
        view, block = _profile(view.T, samples, 1)
        return view.T, block.T
    M, N = view.matrix.shape
    view = view._replace(signs=(np.where(view.matrix.T.combine(samples - samples.mean()) < 0, -1.0, 1.0), np.ones(N)))
    return view, _core(view, Found(np.arange(M), np.flatnonzero(samples)), math.log(2))


def _core(view: View, block: Found, price: float = 0.0) -> Found:
    """The strongest rows, as many as make the block stand out most if each costs a further ``price``."""
    matrix, strengths, n = view.matrix, view.strengths(block), len(block.columns)
    order, counts = np.argsort(-strengths, kind="stable"), np.arange(1, len(strengths) + 1)
    precision = matrix.observed.inside(*block) / len(strengths) / (Noise.of(matrix).variance + 1e-100)
    surprises = strengths[order].cumsum() ** 2 * precision / counts / 2 - log_candidates(matrix.shape, counts, n)
    return Found(np.sort(block.rows[order[: (surprises - price * counts).argmax() + 1]]), block.columns)
