"""The default method, from cells to tested blocks.

background  →  starts (scan, groups, scan beneath factors)  →  fit and select  →  test
     ↑__________________________ without the blocks _________________|
"""

from __future__ import annotations

import math
from dataclasses import replace
from itertools import count
from typing import NamedTuple

import numpy as np

from mscan_cli.auto.background.base import Background
from mscan_cli.auto.background.cells import Cells
from mscan_cli.auto.background.continuous import Continuous
from mscan_cli.auto.background.factors import WithFactors
from mscan_cli.auto.background.fixed import FIXED, Fixed
from mscan_cli.auto.background.models import Choice, choose, looks_plain, plain
from mscan_cli.auto.fit.select import Sides, Structure, broad_blocks, find_structure
from mscan_cli.auto.layer import Layer
from mscan_cli.auto.request import Request
from mscan_cli.auto.spectrum import MOST_DIFFUSE, Spectrum
from mscan_cli.auto.test.verdict import Tester
from mscan_cli.auto.trace import trace
from mscan_cli.search.core.matrix import Matrix
from mscan_cli.search.core.score import Found, Score
from mscan_cli.search.methods import Method
from mscan_cli.text import announce

_MOST_PASSES = 4  # a member on the margin may come and go for ever
_SLIGHT = 0.02  # of its lines. Such a block cannot have bent their levels or sizes enough to mislead the search.
_MOST_RESCALING = 300  # with next to no noise, the units stay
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
            more = bool(tester.bound(layer, view) < math.log(request.alpha))
            break
        tested.append(layer := tester.tested(layer, view, number))
        trace(
            f"test: {len(layer.rows.lines)} × {len(layer.columns.lines)}, {'not ' * (not layer.significant)}significant"
        )
    layers = [layer for layer in tested if layer.significant] or tested[:1]
    correlated = any(layer.group_axis is not None and layer.significant for layer in layers)
    return Outcome(background, baseline, reason, structure.matrix, layers, tester.describe(layers), correlated, more)


def fit(cells: Cells, request: Request) -> Fitted:
    """Fit the background and the blocks by turns, until they agree. Only one working matrix is alive at a time."""
    announce("Fitting the background")
    choice, hidden, sides = _first_choice(cells, request), list[Layer](), Sides.of(cells)
    passes = count(1)
    while True:
        background, reason = choice
        trace(f"background: {background.describe()}")
        announce("Searching")
        structure = find_structure(background.matrix(cells), request, request.stream("search"), hidden, sides)
        if request.normalize in FIXED or next(passes) == _MOST_PASSES:
            return Fitted(background, background, reason, structure)

        announce("Fitting the background without the blocks")
        before, hidden = hidden, [layer for layer in structure.blocks if layer.group_axis is None]
        outside = cells.outside([layer.found for layer in hidden])
        if structure.diffuse and (richer := _with_factors(choice, outside, request)):
            choice = richer
        elif structure.layers[0].group_axis is not None:
            # Groups cover their side, and a gradient's end leaves a biased sample. A search would only feed on that.
            baseline = background.refit(cells.outside([layer.found for layer in structure.blocks]))
            return Fitted(background, baseline, reason, structure)
        elif _unchanged(before, hidden):
            return Fitted(background, background, reason, structure)
        else:
            choice = _chosen_again(choice, outside, request)
            if choice.background.name == background.name and _search_stands(background, hidden):
                return _with_baseline(structure, background, choice, outside)
        del structure  # its matrix makes room for the next


def best_block(matrix: Matrix, score: Score, rng: np.random.Generator) -> Found:
    """The first block, in noise that is known to be standard. This is how studies run the method."""
    options = {"penalty": score.penalty, "delta": score.delta, "min_size": score.min_size}
    return find_structure(matrix, Request(normalize="none", options=options), rng).layers[0].found


AUTO = Method("auto", best_block)


def _first_choice(cells: Cells, request: Request) -> Choice:
    if request.normalize in FIXED:
        return Choice(Fixed.fit(request.normalize, cells), None)
    choice = choose(cells, request.normalize.removesuffix("+factors"))
    if request.normalize == "auto" and any(choice.background.centred) and not choice.background.discrete:
        # A broad block looks like row and column levels. If it leaves plain noise, the background is plain noise.
        background = plain(cells)
        for block in broad_blocks(background.matrix(cells), request.signs):
            if looks_plain(outside := cells.outside([block])) and (rest := choose(outside)).background.name == "global":
                return Choice(background, rest.reason)
    return choice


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


def _search_stands(background: Background, blocks: list[Layer]) -> bool:
    """Whether the same model, fitted without these blocks, would give the same ones."""
    slight = all(side.inside.mean() < _SLIGHT for layer in blocks for side in layer.sides)
    return slight or background.name == "global"


def _with_baseline(structure: Structure, old: Background, choice: Choice, outside: Cells) -> Fitted:
    """Plain noise that was measured again differs in its units alone, and the residuals take those."""
    new, origin = choice.background, np.zeros(1, np.intp)
    if not isinstance(old, Continuous) or old.name != "global":
        return Fitted(old, new, choice.reason, structure)
    at_zero, at_one = (new.residuals(old.levels.value_at(z, origin, origin), origin, origin).item() for z in (0.0, 1.0))
    if not np.ptp(outside.sample.x) or not 0 < at_one - at_zero < _MOST_RESCALING:
        return Fitted(old, new, choice.reason, structure)
    return Fitted(new, new, choice.reason, structure.rescaled(at_one - at_zero, at_zero))
