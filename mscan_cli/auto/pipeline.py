"""The default method: two finders on one background.

background  →  spectrum  →  find blocks (scan, message passing)  →  rank  →  test
                         ↘  find groups (sort the samples, mark their variables)  ↗

The background is fitted again without the blocks, and searched again, until the two agree (`turns.py`).
"""

import math
from dataclasses import replace
from functools import wraps
from typing import NamedTuple

import numpy as np

from mscan_cli.auto.background.base import Background
from mscan_cli.auto.background.cells import Cells
from mscan_cli.auto.blocks.finder import Blocks
from mscan_cli.auto.blocks.plaid import Plaid
from mscan_cli.auto.groups.finder import Groups, mark, sort, sort_all
from mscan_cli.auto.layer import Group, Layer
from mscan_cli.auto.problem import Problem
from mscan_cli.auto.ranking import rank
from mscan_cli.auto.request import Request
from mscan_cli.auto.significance.verdict import Tester
from mscan_cli.auto.spectrum import Spectrum
from mscan_cli.auto.structure import Structure
from mscan_cli.auto.trace import trace
from mscan_cli.auto.turns import Finder, Fitted, Turns
from mscan_cli.search.core.matrix import Matrix
from mscan_cli.search.core.score import Found, Score
from mscan_cli.search.methods import Method
from mscan_cli.support.text import announce


class Outcome(NamedTuple):
    background: Background
    baseline: Background
    reason: str | None
    residuals: Matrix
    layers: list[Layer]  # the first is there even if it is not significant
    null: str
    null_in_words: str
    correlated: bool  # a group is significant, so the variables are not independent
    more: bool = False  # a further block is significant
    too_small: int = 0  # the groups that ``min_size`` ruled out
    cut_short: bool = False  # the search ended at its limit of work


def find_and_test(cells: Cells, request: Request) -> Outcome:
    """Up to ``request.blocks`` significant blocks, each with its verdict, or else the best candidate."""
    background, baseline, reason, structure = fitted = fit(cells, request)

    def best_evidence(matrix: Matrix, rng: np.random.Generator) -> float:
        found = _finder(request)(Problem(matrix, replace(request, blocks=1), cells.symmetry), rng)
        return max(layer.log_evidence for layer in found.layers)

    tester = Tester(background, cells, structure.spectrum, request, best_evidence, fitted.levels_would_do(request))
    announce("Testing")
    if request.groups:  # each is reported, whatever its verdict
        layers, more = [tester.tested(*pair, number) for number, pair in enumerate(structure.views())], False
    else:
        layers, more = _test(structure, tester, request)
    correlated = any(isinstance(layer, Group) and layer.significant for layer in layers)
    return Outcome(
        background=background,
        baseline=baseline,
        reason=reason,
        residuals=structure.matrix,
        layers=layers,
        null=tester.describe(layers),
        null_in_words=tester.null(layers[0]).in_words,
        correlated=correlated,
        more=more,
        too_small=structure.too_small,
        cut_short=structure.cut_short,
    )


def fit(cells: Cells, request: Request) -> Fitted:
    """The background, and the structure in what it leaves."""
    return Turns(cells, request, _finder(request), find_blocks).fit()


def _finder(request: Request) -> Finder:
    return find_groups if request.groups else find_structure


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
    if not blocks.fit.factors.is_noise:
        grouping = sort(problem, blocks.empty)
        blocks.look_beneath(len(grouping.sets))
        groups = mark(problem, blocks.plaid, grouping, blocks.fit.factors)
    return _ranked(problem, blocks, groups)


@_upright
def find_blocks(problem: Problem, rng: np.random.Generator) -> Structure:
    """Only the blocks that stand above the noise."""
    return _ranked(problem, Blocks(problem, Spectrum.of(problem.matrix, rng)), Groups([]))


@_upright
def find_groups(problem: Problem, rng: np.random.Generator) -> Structure:
    """Only groups, with every sample in one of them."""
    matrix, spectrum = problem.matrix, Spectrum.of(problem.matrix, rng)
    groups: list[Layer] = [*sort_all(problem, Plaid(matrix, problem.score, spectrum, problem.signed_axis))]
    no_terms = np.empty((0, matrix.shape[0])), np.empty((0, matrix.shape[1]))
    return Structure(matrix, spectrum, groups, groups, no_terms, leaves_noise=False, diffuse=False, too_small=0)


def _ranked(problem: Problem, blocks: Blocks, groups: Groups) -> Structure:
    ranked = rank(problem, blocks, groups.marked)
    return Structure(
        matrix=problem.matrix,
        spectrum=blocks.plaid.spectrum,
        blocks=ranked,
        layers=ranked or [blocks.candidate()],
        terms=blocks.terms(ranked),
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
        if sum(own.significant for own in tested) == request.blocks:
            more = bool(tester.bound(layer, view).log_p < math.log(request.alpha))
            break
        tested.append(tester.tested(layer, view, number))
        verdict = "significant" if tested[-1].significant else "not significant"
        trace(f"test: {len(layer.rows.lines)} × {len(layer.columns.lines)}, {verdict}")
    return [layer for layer in tested if layer.significant] or tested[:1], more


def best_block(matrix: Matrix, score: Score, rng: np.random.Generator) -> Found:
    """The first block, in noise that is known to be standard. This is how studies run the method."""
    options = {"penalty": score.penalty, "delta": score.delta, "min_size": score.min_size}
    return find_structure(Problem(matrix, Request(normalize="none", options=options)), rng).layers[0].found


AUTO = Method("auto", best_block)
