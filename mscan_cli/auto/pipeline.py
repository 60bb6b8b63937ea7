"""The default method: two finders on one background.

background  →  spectrum  →  find blocks (scan, message passing)  →  rank  →  test
                         ↘  find groups (sort the samples, mark their variables)  ↗

`ladder.py` repeats the search under ever more flexible backgrounds, each fitted without the blocks found so far.
"""

from collections.abc import Iterator
from dataclasses import replace
from typing import NamedTuple

import numpy as np

from mscan_cli.auto.background.base import Background
from mscan_cli.auto.background.cells import Cells, DenseCells
from mscan_cli.auto.background.known import Known
from mscan_cli.auto.background.models import AUTOMATIC, Normalization, likelier_samples
from mscan_cli.auto.by_method import find_by
from mscan_cli.auto.finders import find_groups, find_structure
from mscan_cli.auto.ladder import Fitted, fit, refitted
from mscan_cli.auto.layer import Group, Layer
from mscan_cli.auto.mirror import plainest_forms
from mscan_cli.auto.problem import Problem
from mscan_cli.auto.request import Request
from mscan_cli.auto.significance.nulls import Null
from mscan_cli.auto.significance.verdict import Tester
from mscan_cli.auto.significance.view import View
from mscan_cli.auto.structure import Structure
from mscan_cli.auto.two_valued import settled
from mscan_cli.search.core.matrix import Matrix
from mscan_cli.search.core.score import Found, Score
from mscan_cli.search.methods import Method
from mscan_cli.support.progress import announce, trace

_SPARE_EVENTS = 2  # that are tested beyond those asked for, in case one has a stronger verdict
# Between two singular values. Factors that fade without such a gap leave no noise, so fitting them is time lost.
_CLEAR_GAP = 2


class Outcome(NamedTuple):
    background: Background
    without_blocks: Background
    reason: str | None
    residuals: Matrix
    layers: list[Layer]  # the first is there even if it is not significant
    axis: int  # of the samples
    null: Null
    correlated: bool  # the variables move together, even within the groups
    more: bool  # a further block is significant
    cut_short: bool  # the search ended at its limit of work


def find_and_test(cells: Cells, request: Request, method: Method) -> Outcome:
    """Up to ``request.blocks`` significant blocks, each with its verdict, or else the best candidate."""
    outcome = _tested(fitted := fit(cells, request), cells, request, method)
    axis, background = outcome.axis, outcome.background
    if request.groups or request.normalize.is_fixed:
        return outcome
    if request.dated and request.levels == "auto" and (background.centred[axis] or background.scaled[axis]):
        # A time's own level would swallow an event in all its variables, so the times are also tried without.
        cells = cells.told(replace(cells.known, levels=(axis == 1, axis == 0)))
        return min(outcome, _tested(fit(cells, request), cells, request, method), key=lambda own: own.layers[0].log_p)
    found = [layer for layer in outcome.layers if layer.significant]
    are_clear = not fitted.structure.leaves_noise and any(fitted.structure.spectrum.gaps > _CLEAR_GAP)
    # A block with more evidence than the matrix has rows and columns is itself one of the factors.
    hold_findings = any(isinstance(own, Group) or own.log_evidence > sum(cells.shape) for own in found)
    if are_clear and request.normalize == AUTOMATIC and not hold_findings:
        # The last rung: clear factors that hold no finding are background. A block must stand out of that too.
        # A failed candidate is a slice of a factor, and would confirm itself if the factors were fitted without it.
        request = replace(request, normalize=Normalization(factors=True))
        beneath = _tested(refitted(cells, request, found), cells, request, method)
        if found or (beneath.layers[0].significant and not beneath.correlated):
            return beneath
    return outcome


def _tested(fitted: Fitted, cells: Cells, request: Request, method: Method) -> Outcome:
    """Test what the ladder found. Any ``method`` but auto first searches the ladder's last residuals itself."""
    background, without_blocks, reason, structure = fitted
    posed = Problem.of(structure.matrix, replace(request, blocks=1), cells)
    structure = settled(structure, cells, posed)
    if not (method.is_auto or request.normalize.is_fixed):
        # Centring again would take a block out of its lines' sums, which is all that some methods go by.
        background = without_blocks.with_levels_held()
        posed = posed._replace(matrix=background.matrix(cells))

    def best_evidence(matrix: Matrix, rng: np.random.Generator) -> float:
        problem, find = posed._replace(matrix=matrix), find_groups if request.groups else find_structure
        layers = find(problem, rng).layers if method.is_auto else [find_by(method, problem, rng)]
        return max(layer.log_evidence for layer in layers)

    # If a group comes first, its lines are the samples.
    sides = (request.samples, getattr(structure.layers[0], "axis", None), request.likely_samples)
    axis = next((side for side in sides if side is not None), likelier_samples(cells))
    tester = Tester(background, cells, structure, request, axis, best_evidence)
    announce("Testing")
    if request.groups:  # each is reported, whatever its verdict
        layers, more = [tester.tested(*pair, number) for number, pair in enumerate(structure.views())], False
    else:
        layers, more = _test(structure, tester, request, may_shuffle=method.is_auto)
    if not method.is_auto:
        layers = list(_test_in_turn(method, posed, background, cells, tester, request.blocks))
    return Outcome(
        background=background,
        without_blocks=without_blocks,
        reason=reason,
        residuals=structure.matrix,
        layers=layers,
        axis=axis,
        null=tester.null(layers[0]),
        correlated=not structure.leaves_noise and structure.spectrum.strong >= max(1, len(structure.groups)),
        more=more,
        cut_short=structure.cut_short and method.is_auto,
    )


def _test(structure: Structure, tester: Tester, request: Request, may_shuffle: bool) -> tuple[list[Layer], bool]:
    """The significant layers, or else the first; and whether a further one is significant.

    Among times, the strongest verdict comes first: evidence would put a long, mild season before a short event.
    """
    tested, passed = list[Layer](), list[Layer]()
    for number, (layer, view) in enumerate(structure.views()):
        if len(passed) > request.blocks + _SPARE_EVENTS * request.dated:
            break
        tested.append(layer := tester.tested(layer, view, number, may_shuffle and len(passed) < request.blocks))
        passed += [layer] * layer.significant
        trace(f"test: {len(layer.rows.lines)} × {len(layer.columns.lines)}, log p {layer.log_p:.1f}")
    if request.dated and not request.permutations:
        passed.sort(key=lambda layer: layer.log_p)
    return passed[: request.blocks] or tested[:1], len(passed) > request.blocks


def _test_in_turn(
    method: Method, problem: Problem, background: Background, cells: Cells, tester: Tester, most: int
) -> Iterator[Layer]:
    """The method's blocks, each found with the earlier ones hidden, until one is not significant."""
    request, left = problem.request, cells
    for number in range(most):
        announce(f"Searching for block {number + 1}")
        layer = find_by(method, problem, request.stream("search", number))
        if len(request.signs) > 1:
            layer = plainest_forms([layer], left, problem)[0]
        layer = tester.tested(layer, View.of(problem.matrix, layer), number)
        if layer.significant or not number:
            yield layer
        if not layer.significant or number + 1 == most:
            return
        left = left.hiding([layer.found])
        problem = problem._replace(
            matrix=(background.refit(left) if request.normalize.is_fixed else background).matrix(left)
        )


def best_block(matrix: Matrix, score: Score, rng: np.random.Generator) -> Found:
    """The first block, in noise that is known to be standard. This is how studies run the method."""
    problem = Problem.of(matrix, Request(options={}))._replace(score=score)
    structure, (rows, columns) = find_structure(problem, rng), map(np.arange, matrix.shape)
    if len(np.unique(matrix.take(rows[:1]))) <= 2:  # or the copy would be made in vain
        cells = DenseCells(matrix.dense(), rows, columns)
        cells.known = Known(levels=(False, False))
        structure = settled(structure, cells, problem)
    return structure.layers[0].found


AUTO = Method("auto", best_block)
