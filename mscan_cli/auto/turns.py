"""Fit the background and the blocks by turns, so that each is judged with the other.

Only one working matrix is alive at a time, which is what the ``del`` statements are for.
"""

import math
from collections.abc import Callable, Sequence
from dataclasses import replace
from typing import NamedTuple, TypeAlias

import numpy as np

from mscan_cli.auto.background.adjusted import with_residuals
from mscan_cli.auto.background.base import Background
from mscan_cli.auto.background.cells import Cells
from mscan_cli.auto.background.continuous import Continuous
from mscan_cli.auto.background.factors import WithFactors
from mscan_cli.auto.background.fixed import FIXED, Fixed
from mscan_cli.auto.background.models import Choice, choose, level_shares, lines_differ, plain
from mscan_cli.auto.background.shrinkage import NormalPrior
from mscan_cli.auto.blocks.effort import Efforts
from mscan_cli.auto.layer import Group, Layer, fitted_blocks
from mscan_cli.auto.plain_trial import clear_of_the_rest, is_levels_in_disguise, tails_are_harmless
from mscan_cli.auto.problem import Problem
from mscan_cli.auto.request import Request
from mscan_cli.auto.spectrum import MOST_DIFFUSE, Spectrum
from mscan_cli.auto.structure import Structure
from mscan_cli.auto.trace import trace
from mscan_cli.search.core.matrix import Matrix
from mscan_cli.search.core.noise import Noise
from mscan_cli.support.text import announce

Finder: TypeAlias = Callable[[Problem, np.random.Generator], Structure]

_MOST_PASSES = 4  # a member on the margin may come and go for ever
_SLIGHT = 0.02  # of its lines. Such a block cannot have bent their levels or sizes enough to mislead the search.
_MOST_RESCALING = 300  # with next to no noise, the residuals must still be finite
_DOUBT = 3.0  # nats, or odds of 20, by which blocks must beat levels
_MOST_LEFT = 5  # faint factors, which a background's own misfit can make
_UNCHANGED = 0.95  # of a block's lines, on each side


class Fitted(NamedTuple):
    background: Background  # it made the residuals that were searched
    baseline: Background  # what is expected without the blocks
    reason: str | None  # why that background; None if the user chose it
    structure: Structure

    def levels_would_do(self, request: Request) -> bool:
        """Whether the lines were taken to be alike, though levels might explain the cells as well as the blocks do.

        Faint levels look like one broad block, and levels that multiply like blocks that are uneven or leave factors.
        The test must then hold under the model that lost too.
        """
        matrix, blocks = self.structure.matrix, fitted_blocks(self.structure.layers)
        noise = Noise.of(matrix)
        if request.normalize != "auto" or self.background.has_own_lines or not noise.variance:
            return False
        gain = 0.0
        for side in (matrix, matrix.T):
            counts = side.observed.per_row
            gain += NormalPrior.fit(side.power_sums(1) / np.maximum(counts, 1), counts / noise.variance, 0.0).gain
        are_equal = not any(side.spread for layer in blocks for side in layer.sides)
        say_it_all = are_equal and self.structure.leaves_noise and self.structure.evidence > gain + _DOUBT
        return gain > 0 and not say_it_all


class Turns:
    """For one matrix. ``find`` seeks blocks and groups, and ``find_blocks`` seeks blocks alone."""

    def __init__(self, cells: Cells, request: Request, find: Finder, find_blocks: Finder) -> None:
        self._cells, self._request, self._find, self._find_blocks = cells, request, find, find_blocks
        self._efforts = Efforts.allowed(math.prod(cells.shape), request.blocks)

    def fit(self) -> Fitted:
        announce("Fitting the background")
        cells, name = self._cells, self._request.normalize
        if name in FIXED or self._request.groups or self._request.covariates:
            return self._in_one_pass()
        if name == "auto" and self._is_worth_a_plain_trial() and (fitted := self._from_plain_noise()):
            return fitted
        return self._by_turns(choose(cells, name.removesuffix("+factors")), [])

    def _in_one_pass(self) -> Fitted:
        """Turns would not help: a fixed rule ignores blocks, groups cover their side, and a block may cover a class."""
        cells, name = self._cells, self._request.normalize
        if name in FIXED:
            base, reason = Choice(Fixed.fit(name, cells), None)
        else:
            clear = self._clear_once_adjusted() if name == "auto" and not self._request.groups else []
            base, reason = _held_if_needed(choose(_outside(cells, clear), name), clear)
        background, matrix = with_residuals(base, self._request.covariates, cells)
        structure = self._search_in(matrix, background)
        baseline = background if name in FIXED else background.refit(_outside(cells, structure.blocks))
        return Fitted(background, baseline, reason, structure)

    def _clear_once_adjusted(self) -> list[Layer]:
        """The blocks that plain noise and the covariates leave, if they are clear in the cells as they are."""
        if not self._is_worth_a_plain_trial():
            return []
        cells, background = self._cells, plain(self._cells)
        adjusted, matrix = with_residuals(background, self._request.covariates, cells)
        blocks = self._blocks_in(matrix, adjusted, cells, self._request).blocks
        del matrix
        return clear_of_the_rest(blocks, background.matrix(cells), background, _outside(cells, blocks))

    def _is_worth_a_plain_trial(self) -> bool:
        """Whether an excerpt's lines are alike outside its blocks, or one is clear. It spares most data a search."""
        excerpt = self._cells.excerpt
        if excerpt.shape == self._cells.shape or not lines_differ(excerpt):
            return True
        background = plain(excerpt)
        matrix = background.matrix(excerpt)
        blocks = self._blocks_in(matrix, background, excerpt, replace(self._request, options={})).blocks
        outside = _outside(excerpt, blocks)
        return bool(clear_of_the_rest(blocks, matrix, background, outside)) or not lines_differ(outside)

    def _from_plain_noise(self) -> Fitted | None:
        """A broad block looks like row and column levels, so plain noise with its blocks gets the first try.

        None if the lines have levels even outside those blocks, and no block stands clear of the levels.
        """
        background = plain(self._cells)
        structure = self._blocks_in(background.matrix(self._cells), background, self._cells, self._request)
        blocks, outside = structure.blocks, _outside(self._cells, structure.blocks)
        rest = None if any(map(is_levels_in_disguise, blocks)) else choose(outside)
        if rest is None or any(rest.background.centred):
            clear = clear_of_the_rest(blocks, structure.matrix, background, outside)
            del structure
            return self._by_turns(choose(_outside(self._cells, clear)), clear, clear) if clear else None
        is_plain = structure.leaves_noise and not rest.background.has_own_lines
        if is_plain and tails_are_harmless(structure, background, outside):
            return _in_new_units(structure, background, outside, rest.background)
        del structure
        return self._by_turns(rest, blocks)

    def _by_turns(self, choice: Choice, hidden: list[Layer], clear: Sequence[Layer] = ()) -> Fitted:
        """Search, and fit the background again without the blocks.

        ``choice`` was fitted without ``hidden``. The ``clear`` blocks are known to be no work of the levels.
        """
        choice = _held_if_needed(choice, clear)
        for _ in range(_MOST_PASSES - 1):
            structure = self._search(choice.background, hidden)
            announce("Fitting the background without the blocks")
            step = self._next_step(choice, hidden, structure)
            if isinstance(step, Fitted):
                return step
            choice, hidden = _held_if_needed(step, clear), fitted_blocks(structure.blocks)
            del structure
        return Fitted(choice.background, choice.background, choice.reason, self._search(choice.background, hidden))

    def _next_step(self, choice: Choice, hidden: list[Layer], structure: Structure) -> Fitted | Choice:
        """The result, if another search would add nothing. Or else the background for that search."""
        (background, reason), blocks = choice, fitted_blocks(structure.blocks)
        as_it_is, outside = Fitted(background, background, reason, structure), _outside(self._cells, blocks)
        wants_factors = structure.diffuse or self._request.normalize.endswith("+factors")
        if wants_factors and (richer := _with_factors(choice, outside, self._request, bool(hidden or blocks))):
            return richer
        if isinstance(structure.layers[0], Group):
            # Groups cover their side, and a gradient's end leaves a biased sample. A search would only feed on that.
            return as_it_is._replace(baseline=background.refit(_outside(self._cells, structure.blocks)))
        if _unchanged(hidden, blocks):
            return as_it_is
        if self._efforts.above.is_spent:
            return as_it_is._replace(baseline=background.refit(outside))

        new = _chosen_again(choice, outside, self._request)
        if isinstance(background, Continuous) and background.name == new.background.name == "global":
            return _in_new_units(structure, background, outside, new.background)._replace(reason=new.reason)
        if any(background.centred) and any(np.greater(new.background.centred, background.centred)):
            # Between the blocks the two sides' levels are hard to tell apart, and a second set would swallow them.
            return as_it_is if hidden else as_it_is._replace(baseline=new.background)
        if new.background.name == background.name and _are_slight(blocks):
            return as_it_is._replace(baseline=new.background, reason=new.reason)
        return new

    def _search(self, background: Background, start: Sequence[Layer] = ()) -> Structure:
        return self._search_in(background.matrix(self._cells), background, start)

    def _search_in(self, matrix: Matrix, background: Background, start: Sequence[Layer] = ()) -> Structure:
        trace(f"background: {background.describe()}")
        announce("Searching")
        cells, request = self._cells, self._request
        problem = Problem(matrix, request, cells.symmetry, level_shares(cells), start, efforts=self._efforts)
        return self._find(problem, request.stream("search"))

    def _blocks_in(self, matrix: Matrix, background: Background, cells: Cells, request: Request) -> Structure:
        trace(f"background: on trial, {background.describe()}")
        announce("Searching")
        efforts = Efforts.allowed(math.prod(cells.shape), request.blocks)
        efforts.above.left /= 2  # blocks in plain noise settle quickly, and on other data this trial is time lost
        problem = Problem(matrix, request, cells.symmetry, efforts=efforts)
        return self._find_blocks(problem, request.stream("search"))


def _outside(cells: Cells, layers: Sequence[Layer]) -> Cells:
    return cells.outside([layer.found for layer in layers])


def _held_if_needed(choice: Choice, clear: Sequence[Layer]) -> Choice:
    """Centring again would turn a block that takes most of its lines' cells into its mirror, so the levels are held."""
    rows_centred, columns_centred = choice.background.centred
    for layer in clear:
        if (rows_centred and layer.columns.inside.mean() > 0.5) or (columns_centred and layer.rows.inside.mean() > 0.5):
            return choice._replace(background=choice.background.with_levels_held())
    return choice


def _with_factors(choice: Choice, outside: Cells, request: Request, is_stale: bool) -> Choice | None:
    """Factors are background if the user says so, or they leave noise. Or else we cannot say which are findings.

    ``is_stale`` says that ``choice`` may have been fitted to other cells than those ``outside``.
    """
    base, insists = choice.background, request.normalize.endswith("+factors")
    if isinstance(base, WithFactors) or not (insists or request.normalize == "auto"):
        return None
    factors = Spectrum.of(base.matrix(outside), request.stream("factors"))
    count = min(factors.strong, MOST_DIFFUSE if insists or factors.are_few else factors.leading)
    if not count or not (insists or factors.are_diffuse(count)):
        return None
    richer = WithFactors.fit(base.refit(outside) if is_stale else base, outside, factors.right[:count])
    rest = Spectrum.of(richer.matrix(outside), request.stream("factors"))
    if not insists and (rest.strong > 1 or rest.rank > _MOST_LEFT):  # one may be a block that the factors hid
        return None
    return Choice(richer, choice.reason and f"{choice.reason}; the factors hold no groups, and noise lies beneath them")


def _chosen_again(choice: Choice, outside: Cells, request: Request) -> Choice:
    background, reason = choice
    if isinstance(background, WithFactors):
        return Choice(background.refit(outside), reason)
    return choose(outside, request.normalize.removesuffix("+factors"))


def _unchanged(before: list[Layer], after: list[Layer]) -> bool:
    """Whether they hide the same cells, so that the background would stay as it is."""

    def covered(layer: Layer, others: list[Layer]) -> bool:
        pairs = (zip(layer.found, other.sides, strict=True) for other in others)
        return any(all(side.inside[lines].mean() > _UNCHANGED for lines, side in pair) for pair in pairs)

    return all(covered(layer, after) for layer in before) and all(covered(layer, before) for layer in after)


def _are_slight(blocks: list[Layer]) -> bool:
    """Whether the same model, fitted without these blocks, would give the same ones."""
    return all(side.inside.mean() < _SLIGHT for layer in blocks for side in layer.sides)


def _in_new_units(structure: Structure, old: Continuous, outside: Cells, baseline: Background) -> Fitted:
    """Plain noise that is measured without its blocks differs in its units alone, and the residuals take those."""
    was, measured = old.levels, plain(outside).levels
    unit = max(measured.unit if np.ptp(outside.sample.x) else 0.0, was.unit / _MOST_RESCALING)
    new = replace(old, levels=replace(was, centre=measured.centre, unit=unit))
    structure = structure.rescaled(was.unit / unit, (was.centre - measured.centre) / unit)
    return Fitted(new, baseline, "no row or column has a level of its own outside the blocks", structure)
