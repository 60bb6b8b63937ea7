"""The default method: two finders on one background.

background  →  spectrum  →  find blocks (scan, message passing)  →  rank  →  test
                         ↘  find groups (sort the samples, mark their variables)  ↗

The background is fitted again without the blocks, and searched again, until the two agree (`route.py`).
"""

from collections.abc import Iterator
from dataclasses import replace
from functools import wraps
from typing import NamedTuple

import numpy as np

from mscan_cli.auto.background.base import Background
from mscan_cli.auto.background.cells import Cells, DenseCells
from mscan_cli.auto.background.known import Known
from mscan_cli.auto.background.models import Normalization
from mscan_cli.auto.blocks.finder import Blocks
from mscan_cli.auto.by_method import find_by
from mscan_cli.auto.groups.finder import Groups, mark, sort, sort_all
from mscan_cli.auto.layer import Group, Layer
from mscan_cli.auto.mirror import plainest_forms
from mscan_cli.auto.problem import Problem
from mscan_cli.auto.ranking import rank
from mscan_cli.auto.request import Request
from mscan_cli.auto.route import Finder, fit
from mscan_cli.auto.significance.doubt import sides_in_doubt
from mscan_cli.auto.significance.verdict import Tester
from mscan_cli.auto.significance.view import View
from mscan_cli.auto.spectrum import Spectrum
from mscan_cli.auto.structure import Structure
from mscan_cli.auto.trace import trace
from mscan_cli.auto.two_valued import settled
from mscan_cli.search.core.matrix import Matrix
from mscan_cli.search.core.score import Found, Score
from mscan_cli.search.methods import Method
from mscan_cli.support.text import announce


class Outcome(NamedTuple):
    background: Background
    without_blocks: Background
    reason: str | None
    residuals: Matrix
    layers: list[Layer]  # the first is there even if it is not significant
    null: str
    null_in_words: str
    correlated: bool  # the variables move together, even within the groups
    more: bool  # a further block is significant
    too_small: int  # the groups that ``min_size`` ruled out
    cut_short: bool  # the search ended at its limit of work
    ambiguous: list[int]  # the places in ``layers`` of those whose mirror would do about as well


def find_and_test(cells: Cells, request: Request, method: Method) -> Outcome:
    """Up to ``request.blocks`` significant blocks, each with its verdict, or else the best candidate.

    Another ``method`` than auto searches the residuals that the route ends with, so the background is the same for all.
    """
    find = find_groups if request.groups else find_structure
    background, without_blocks, reason, structure = fit(cells, request, find)
    posed = Problem(structure.matrix, replace(request, blocks=1), cells.symmetry, baseline=cells.known.baseline)
    structure = settled(structure, cells, posed)

    def best_evidence(matrix: Matrix, rng: np.random.Generator) -> float:
        problem = posed._replace(matrix=matrix)
        layers = find(problem, rng).layers if method.is_auto else [find_by(method, problem, rng)]
        return max(layer.log_evidence for layer in layers)

    doubt = sides_in_doubt(structure, background, cells, request)
    tester = Tester(background, without_blocks, cells, structure.spectrum, request, best_evidence, doubt)
    announce("Testing")
    if request.groups:  # each is reported, whatever its verdict
        layers, more = [tester.tested(*pair, number) for number, pair in enumerate(structure.views())], False
    elif method.is_auto:
        layers, more = _test(structure, tester, request)
    else:
        layers = list(_test_in_turn(method, posed, background, cells, tester, request.blocks))
        more = sum(tester.passes(*pair) for pair in structure.views()) > request.blocks
    return Outcome(
        background=background,
        without_blocks=without_blocks,
        reason=reason,
        residuals=structure.matrix,
        layers=layers,
        null=tester.describe(layers),
        null_in_words=tester.null(layers[0]).in_words,
        correlated=structure.leaves_factors
        and any(tester.passes(group, View.of(posed.matrix, group)) for group in structure.groups),
        more=more,
        too_small=structure.too_small * method.is_auto,
        cut_short=structure.cut_short and method.is_auto,
        ambiguous=[k for k, layer in enumerate(layers) if (1, 1) in map(layer.overlaps, structure.ambiguous)],
    )


def _upright(find: Finder) -> Finder:
    """Search with the longer side as the rows, so that a matrix and its transpose are treated alike."""

    @wraps(find)
    def find_upright(problem: Problem, rng: np.random.Generator) -> Structure:
        M, N = problem.matrix.shape
        return find(problem, rng) if M >= N else find(problem.T, rng).turned_back(problem.matrix)

    return find_upright


@_upright
def find_structure(problem: Problem, rng: np.random.Generator) -> Structure:
    """The blocks and, if they leave factors, the groups and any blocks beneath those."""
    blocks = Blocks(problem, Spectrum.of(problem.matrix, rng))
    groups = Groups([])
    if not (blocks.fit.factors.is_noise or problem.on_trial):
        grouping = sort(problem, blocks.empty)
        blocks.look_beneath(len(grouping.sets))
        groups = mark(problem, blocks.plaid, grouping, blocks.fit.factors)
    return _ranked(problem, blocks, groups)


@_upright
def find_groups(problem: Problem, rng: np.random.Generator) -> Structure:
    """Only groups, with every sample in one of them. The scan's best block competes as a way to split them."""
    matrix, spectrum = problem.matrix, Spectrum.of(problem.matrix, rng)
    blocks = Blocks(problem._replace(start=(), efforts=None), spectrum)
    groups = sort_all(problem, blocks)
    no_terms = np.empty((0, matrix.shape[0])), np.empty((0, matrix.shape[1]))
    leaves_noise = blocks.fit.factors.is_noise
    fitted = blocks.fit.layers if leaves_noise else []  # they are not reported, but the background is to leave them out
    return Structure(matrix, spectrum, fitted, groups, [*groups], no_terms, leaves_noise, diffuse=False, too_small=0)


def _ranked(problem: Problem, blocks: Blocks, groups: Groups) -> Structure:
    ranked = rank(problem, blocks, groups.marked, groups.are_ends)
    fitted, marked = (
        [layer for layer in ranked if not isinstance(layer, Group)],
        [layer for layer in ranked if isinstance(layer, Group)],
    )
    return Structure(
        matrix=problem.matrix,
        spectrum=blocks.plaid.spectrum,
        blocks=fitted,
        groups=marked,
        layers=ranked or [blocks.candidate()],
        terms=blocks.terms(fitted),
        leaves_noise=blocks.fit.factors.is_noise,
        diffuse=groups.diffuse,
        too_small=groups.too_small,
        cut_short=blocks.cut_short,
        evidence=blocks.evidence,
    )


def _test(structure: Structure, tester: Tester, request: Request) -> tuple[list[Layer], bool]:
    """The significant layers, or else the first; and whether a further one is significant."""
    tested: list[Layer] = []
    more = False
    for number, (layer, view) in enumerate(structure.views()):
        if sum(block.significant for block in tested) == request.blocks:
            more = tester.passes(layer, view)
            break
        tested.append(tester.tested(layer, view, number))
        verdict = "significant" if tested[-1].significant else "not significant"
        trace(f"test: {len(layer.rows.lines)} × {len(layer.columns.lines)}, {verdict}")
    return [layer for layer in tested if layer.significant] or tested[:1], more


def _test_in_turn(
    method: Method, problem: Problem, background: Background, cells: Cells, tester: Tester, most: int
) -> Iterator[Layer]:
    """The method's blocks, each found with the earlier ones hidden, until one is not significant."""
    request, left = problem.request, cells
    for number in range(most):
        announce(f"Searching for block {number + 1}")
        layer = find_by(method, problem, request.stream("search", number))
        if len(request.signs) > 1:
            layer = plainest_forms([layer], left, problem)[0].block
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
    options = {"penalty": score.penalty, "delta": score.delta, "min_size": score.min_size}
    problem = Problem(matrix, Request(normalize=Normalization("none"), options=options))
    structure, (rows, columns) = find_structure(problem, rng), map(np.arange, matrix.shape)
    if len(np.unique(matrix.take(rows[:1]))) <= 2:  # or the copy would be made in vain
        cells = DenseCells(matrix.take(rows), rows, columns)
        cells.known = Known(levels=(False, False))
        structure = settled(structure, cells, problem)
    return structure.layers[0].found


AUTO = Method("auto", best_block)
