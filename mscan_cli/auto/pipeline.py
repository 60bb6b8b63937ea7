"""The default method, from cells to tested blocks.

background  →  starts (scan, groups, scan beneath factors)  →  fit and select  →  test
     ↑__________________________ without the blocks _________________|
"""

from __future__ import annotations

import math
from collections.abc import Sequence
from dataclasses import replace
from typing import NamedTuple

import numpy as np

from mscan_cli.auto.background.base import Background
from mscan_cli.auto.background.cells import Cells
from mscan_cli.auto.background.continuous import Continuous
from mscan_cli.auto.background.factors import WithFactors
from mscan_cli.auto.background.fixed import FIXED, Fixed
from mscan_cli.auto.background.models import Choice, choose, lines_differ, plain
from mscan_cli.auto.layer import Layer
from mscan_cli.auto.request import Request
from mscan_cli.auto.significance.verdict import Tester
from mscan_cli.auto.spectrum import MOST_DIFFUSE, Spectrum
from mscan_cli.auto.structure import Sides, Structure, find_structure
from mscan_cli.auto.trace import trace
from mscan_cli.search.core.matrix import Matrix
from mscan_cli.search.core.score import Found, Score
from mscan_cli.search.methods import Method
from mscan_cli.support.text import announce

_MOST_PASSES = 4  # a member on the margin may come and go for ever
_SLIGHT = 0.02  # of its lines. Such a block cannot have bent their levels or sizes enough to mislead the search.
_MOST_RESCALING = 300  # with next to no noise, the residuals must still be finite
_MOST_KURTOSIS = 5.0  # normal noise has 3
_MOST_LEFT = 5  # faint factors, which a background's own misfit can make
_UNCHANGED = 0.95  # of a block's lines, on each side


class Fitted(NamedTuple):
    """``background`` made the residuals that were searched, and ``baseline`` is what is expected without blocks."""

    background: Background
    baseline: Background
    reason: str | None
    structure: Structure


class Outcome(NamedTuple):
    """The first of the ``layers`` is there even if it is not significant. ``more`` says that a further one is."""

    background: Background
    baseline: Background
    reason: str | None
    residuals: Matrix
    layers: list[Layer]
    null: str
    correlated: bool
    more: bool = False
    too_small: int = 0  # the groups that ``min_size`` ruled out


def find_and_test(cells: Cells, request: Request) -> Outcome:
    """Up to ``request.blocks`` significant blocks, each with its verdict, or else the best candidate."""
    background, baseline, reason, structure = fit(cells, request)

    def search(matrix: Matrix, rng: np.random.Generator) -> float:
        found = find_structure(matrix, replace(request, blocks=1), rng, sides=Sides(cells.symmetry))
        return max(layer.log_evidence for layer in found.layers)

    announce("Testing")
    tester, tested, more = Tester(background, cells, structure.spectrum, request, search), list[Layer](), False
    for number, (layer, view) in enumerate(structure.views()):
        if sum(own.significant for own in tested) == request.blocks:
            more = bool(tester.bound(layer, view).log_p < math.log(request.alpha))
            break
        tested.append(layer := tester.tested(layer, view, number))
        trace(
            f"test: {len(layer.rows.lines)} × {len(layer.columns.lines)}, {'not ' * (not layer.significant)}significant"
        )
    layers = [layer for layer in tested if layer.significant] or tested[:1]
    correlated = any(layer.group_axis is not None and layer.significant for layer in layers)
    null = tester.describe(layers)
    return Outcome(background, baseline, reason, structure.matrix, layers, null, correlated, more, structure.too_small)


def fit(cells: Cells, request: Request) -> Fitted:
    """The background and the blocks, each judged with the other. Only one working matrix is alive at a time."""
    announce("Fitting the background")
    if request.normalize in FIXED:
        fixed = Fixed.fit(request.normalize, cells)
        return Fitted(fixed, fixed, None, _search(fixed, cells, request))
    # A broad block looks like row and column levels, so levels must show outside the blocks that plain noise has.
    if request.normalize == "auto" and _could_be_plain(cells, request):
        background = plain(cells)
        structure = _blocks_alone(background, cells, request)
        outside = cells.outside([layer.found for layer in structure.blocks])
        rest = choose(outside)
        if (
            structure.leaves_noise
            and not rest.background.has_own_lines
            and _tails_are_harmless(structure, background, outside)
        ):
            return _in_new_units(structure, background, outside, rest.background)
        if not any(rest.background.centred):
            blocks = structure.blocks
            del structure
            return _by_turns(rest, blocks, cells, request)
        del structure
    return _by_turns(choose(cells, request.normalize.removesuffix("+factors")), [], cells, request)


def best_block(matrix: Matrix, score: Score, rng: np.random.Generator) -> Found:
    """The first block, in noise that is known to be standard. This is how studies run the method."""
    options = {"penalty": score.penalty, "delta": score.delta, "min_size": score.min_size}
    return find_structure(matrix, Request(normalize="none", options=options), rng).layers[0].found


AUTO = Method("auto", best_block)


def _search(background: Background, cells: Cells, request: Request, start: Sequence[Layer] = ()) -> Structure:
    trace(f"background: {background.describe()}")
    announce("Searching")
    return find_structure(background.matrix(cells), request, request.stream("search"), start, Sides.of(cells))


def _blocks_alone(background: Background, cells: Cells, request: Request) -> Structure:
    trace(f"background: on trial, {background.describe()}")
    announce("Searching")
    matrix, sides = background.matrix(cells), Sides(cells.symmetry)
    return find_structure(matrix, request, request.stream("search"), sides=sides, blocks_only=True)


def _could_be_plain(cells: Cells, request: Request) -> bool:
    """Whether an excerpt has no levels, or none outside its blocks. It spares most real matrices a second search."""
    excerpt = cells.excerpt
    if excerpt.shape == cells.shape or not lines_differ(excerpt):
        return True
    blocks = _blocks_alone(plain(excerpt), excerpt, replace(request, options={})).blocks
    return not lines_differ(excerpt.outside([layer.found for layer in blocks]))


def _tails_are_harmless(structure: Structure, background: Background, outside: Cells) -> bool:
    """Whether the noise's tails are light, or end below the blocks. If not, a model of its law finds fainter blocks."""
    z = background.residuals(*outside.sample)
    deviations = z - z.mean()
    if np.mean(deviations**4) <= _MOST_KURTOSIS * np.mean(deviations**2) ** 2:
        return True
    heights = [abs(structure.matrix.block_sum(*layer.found) / layer.cells - z.mean()) for layer in structure.blocks]
    return bool(min(heights, default=0.0) > np.abs(deviations).max())


def _by_turns(choice: Choice, hidden: list[Layer], cells: Cells, request: Request) -> Fitted:
    """Search, and fit the background again without the blocks, until the two agree."""
    for _ in range(_MOST_PASSES - 1):
        background, reason = choice
        structure = _search(background, cells, request, hidden)
        announce("Fitting the background without the blocks")
        before, hidden = hidden, [layer for layer in structure.blocks if layer.group_axis is None]
        outside = cells.outside([layer.found for layer in hidden])
        insists = request.normalize.endswith("+factors")
        if (structure.diffuse or insists) and (richer := _with_factors(choice, outside, request)):
            choice = richer
        elif structure.layers[0].group_axis is not None:
            # Groups cover their side, and a gradient's end leaves a biased sample. A search would only feed on that.
            baseline = background.refit(cells.outside([layer.found for layer in structure.blocks]))
            return Fitted(background, baseline, reason, structure)
        elif _unchanged(before, hidden):
            return Fitted(background, background, reason, structure)
        else:
            choice = _chosen_again(choice, outside, request)
            if isinstance(background, Continuous) and background.name == choice.background.name == "global":
                return _in_new_units(structure, background, outside, choice.background)._replace(reason=choice.reason)
            # Levels that show only once blocks are hidden rest on what little those leave, and would swallow them.
            if any(np.greater(choice.background.centred, background.centred)):
                return Fitted(background, background, reason, structure)
            if choice.background.name == background.name and _are_slight(hidden):
                return Fitted(background, choice.background, choice.reason, structure)
        del structure  # its matrix makes room for the next
    background, reason = choice
    return Fitted(background, background, reason, _search(background, cells, request, hidden))


def _with_factors(choice: Choice, outside: Cells, request: Request) -> Choice | None:
    """Factors are background if the user says so, or they leave noise. Or else we cannot say which are findings."""
    base, insists = choice.background, request.normalize.endswith("+factors")
    if isinstance(base, WithFactors) or not (insists or request.normalize == "auto"):
        return None
    factors = Spectrum.of(base.matrix(outside), request.stream("factors"))
    count = min(factors.strong, MOST_DIFFUSE if insists or factors.are_few else factors.leading)
    if not count or not (insists or factors.are_diffuse(count)):
        return None
    richer = WithFactors.fit(base, outside, factors.right[:count])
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
