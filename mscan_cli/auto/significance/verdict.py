"""One verdict: a block is significant if no noise of the kind that its scores show would give it."""

import itertools
import math
from collections.abc import Callable
from dataclasses import dataclass, replace
from functools import cache, partial
from typing import TypeAlias

import numpy as np

from mscan_cli.auto.background.base import Background
from mscan_cli.auto.background.cells import Cells
from mscan_cli.auto.layer import Group, Layer, Verdict
from mscan_cli.auto.request import Request
from mscan_cli.auto.significance.nulls import Draw, Null, null_for
from mscan_cli.auto.significance.scores import FEWEST_SAMPLES, Scores
from mscan_cli.auto.significance.series import price_of_times
from mscan_cli.auto.significance.view import View
from mscan_cli.auto.structure import Structure
from mscan_cli.model.counting import log_candidates, log_choices
from mscan_cli.search.core.matrix import Matrix
from mscan_cli.search.core.noise import Noise
from mscan_cli.search.core.score import Found
from mscan_cli.search.core.sparse import SparseMatrix
from mscan_cli.search.methods import score_for
from mscan_cli.support.arrays import indicator
from mscan_cli.support.memory import require_memory
from mscan_cli.support.progress import announce
from mscan_cli.support.threads import all_cores, in_threads

# Runs the search on a matrix, and says how far its best block stands out, as in ``Layer.log_evidence``.
Search: TypeAlias = Callable[[Matrix, np.random.Generator], float]

# Of a side, weighed by the lines' sizes, as nearly empty lines agree by chance. Fewer copies cannot bend the fit.
_FEW_COPIES = 0.02
_ROUNDING = 1e-4
_BYTES_PER_CELL, _BYTES_PER_STORED_CELL = 12, 24  # of a shuffled copy and its transpose


@dataclass
class Tester:
    """Gives the blocks of one analysis their verdicts. The samples are the lines of side ``axis``."""

    background: Background
    cells: Cells
    structure: Structure
    request: Request
    axis: int
    search: Search

    def __post_init__(self) -> None:
        self._log_alpha = math.log(self.request.alpha) + 1e-12
        self._once_each: Matrix | None = None  # the residuals without the lines that copy another
        sizes = (abs(own) for own, _ in self.cells.signatures)
        if any(own @ copies > _FEW_COPIES * own.sum() for own, copies in zip(sizes, self.cells.copies, strict=True)):
            (rows, columns), (M, N) = map(np.flatnonzero, self.cells.copies), self.cells.shape
            self._once_each = self.background.matrix(self.cells.hiding([(rows, np.arange(N)), (np.arange(M), columns)]))

    def tested(self, layer: Layer, view: View, number: int, may_shuffle: bool = True) -> Layer:
        """The block with its verdict. ``number`` tells its random draws from those of other blocks."""
        request, block, axis = self.request, layer.found, self.axis
        counted = View.of(self._once_each, layer) if self._once_each else view  # copies bend the whole fit
        scores = [self._scores(counted, block, side) for side in (0, 1)]

        @cache
        def log_p_of_group(side: int) -> float:
            rng = request.stream("groups", number)
            return scores[side].log_p_of_group(rng, self._log_alpha) if scores[side].are_enough else 0.0

        # Which noise do the samples show?
        own = scores[axis]
        serial = own.serial_correlation([group.sides[axis].inside for group in self.structure.groups])
        can_show = own.are_enough and self.cells.symmetry is None
        follow = bool(request.dated or self.cells.known.baseline or serial)
        is_series = can_show and follow and own.ordinary.sum() >= FEWEST_SAMPLES

        # The block must stand out of shuffled residuals, and then out of that noise too.
        if request.permutations and may_shuffle and not own.inside.all():  # such a block may only offset another
            log_p, tested_on = self._by_permutation(layer, view, number), "block"
        else:
            log_p, tested_on = self._bound(self.null(layer), counted, block, is_series)
        noise = "noise"
        # A group is cut from the factors of all the variables, so its few markers cannot vouch for independence.
        if log_p <= self._log_alpha and can_show and (is_series or isinstance(layer, Group) or own.are_correlated):
            noise, of_samples = ("drift", own.log_p_of_change()) if is_series else ("correlation", log_p_of_group(axis))
            log_p, tested_on = max((log_p, tested_on), (of_samples, "samples"))

        passes = log_p <= self._log_alpha
        verdict = Verdict(
            score=self._score(view, block),
            log_p=min(0.0, float(log_p)),
            explained_by=None if passes else noise,
            strengths=(view.strengths(block), view.T.strengths(block.T)),
            distinct=[bool(passes and log_p_of_group(side) <= self._log_alpha) for side in (0, 1)],
            testable=[bool(side.are_enough) for side in scores],
            tested_on=tested_on,
            serial_correlation=serial,
        )
        return replace(layer, verdict=verdict)

    def _scores(self, view: View, block: Found, axis: int) -> Scores:
        baseline = self.cells.known.baseline
        ordinary = baseline.samples if baseline and baseline.axis == axis else None
        view, block = (view, block) if axis else (view.T, block.T)
        components, spreads = self.structure.spectrum.scores(axis), self.background.spreads(axis)
        are_blocks = self.structure.leaves_noise and all(other.is_even for other in self.structure.blocks)
        return Scores(view, block, components, spreads, ordinary, are_blocks)

    def null(self, layer: Layer) -> Null:
        group_axis = layer.axis if isinstance(layer, Group) else None
        return null_for(self.background, self.cells, self.request, group_axis)

    def _bound(self, null: Null, view: View, block: Found, is_series: bool) -> tuple[float, str]:
        """The log bound, of the "block" or its "core". A bound covers all blocks, so a faint fringe may be left out."""

        def log_p(part: Found) -> float:
            part = Found(*(lines[~copies[lines]] for lines, copies in zip(part, self.cells.copies, strict=True)))
            # The search could also have chosen the block's sign or, if they may be mixed, each row's.
            choices = len(part.rows) if self.request.direction == "mixed" else len(self.request.signs) - 1
            bound = null.log_p(view, part) + choices * math.log(2)
            if is_series:
                times, baseline = indicator(part[self.axis], view.matrix.shape[self.axis]), self.cells.known.baseline
                times = times[~baseline.samples] if baseline else times
                bound += price_of_times(times) - log_choices(len(times), times.sum())
            return bound

        if (whole := log_p(block)) <= self._log_alpha:
            return whole, "block"
        core = min(log_p(_core(view, block)), log_p(_core(view.T, block.T).T))
        return (core, "core") if core < min(whole, 0) else (whole, "block")

    def _by_permutation(self, layer: Layer, view: View, number: int) -> float:
        """log of (1 + the draws whose best block stands out as far) / (1 + all the draws)."""
        matrix, count = view.matrix.plus(-view.others[0], view.others[1]), self.request.permutations
        stored = isinstance(matrix, SparseMatrix) and _BYTES_PER_STORED_CELL * matrix.stored.nnz
        require_memory(
            (stored or _BYTES_PER_CELL * math.prod(matrix.shape)) * all_cores(),
            "--permutations, with a shuffled copy for each core,",
            "Leave it out to use the bound.",
        )
        reached, draws, done = [], self.null(layer).draws(), itertools.count(1)
        announce("Shuffling", 0, count * len(draws))

        def search(draw: Draw, rng: np.random.Generator) -> float:
            evidence = self.search(draw(matrix, rng), rng)
            announce("Shuffling", next(done), count * len(draws))
            return evidence

        for draw in draws:
            streams = self.request.stream("shuffles", number).spawn(count)
            found = in_threads(partial(search, draw), streams)
            reached.append(sum(evidence >= layer.log_evidence - _ROUNDING for evidence in found))
        return math.log((1 + max(reached)) / (1 + count))

    def _score(self, view: View, block: Found) -> float:
        score, cells = score_for(view.matrix.shape, self.request.options), view.matrix.observed.inside(*block)
        # The residuals of mostly empty cells have a variance well under the 1 that the penalty expects.
        variance = min(Noise.of(view.matrix).variance or 1.0, 1.0) if self.background.discrete else 1.0
        squared_penalty = float(score.lam(*map(len, block))) ** 2
        if self.request.direction == "mixed":  # each row's sign was a choice too
            squared_penalty += (2 + score.delta) * len(block.rows) * math.log(2)
        return view.total(block) / math.sqrt(max(1, cells) * variance) - math.sqrt(squared_penalty)


def _core(view: View, block: Found) -> Found:
    """The strongest rows, as many as make the block stand out most."""
    matrix, strengths, n = view.matrix, view.strengths(block), len(block.columns)
    order, counts = np.argsort(-strengths, kind="stable"), np.arange(1, len(strengths) + 1)
    precision = matrix.observed.inside(*block) / len(strengths) / (Noise.of(matrix).variance + 1e-100)
    surprises = strengths[order].cumsum() ** 2 * precision / counts / 2 - log_candidates(matrix.shape, counts, n)
    return Found(np.sort(block.rows[order[: surprises.argmax() + 1]]), block.columns)
