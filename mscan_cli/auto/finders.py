"""What is seen in one matrix of residuals: blocks, groups, or both."""

from collections.abc import Callable
from typing import TypeAlias

import numpy as np

from mscan_cli.auto.blocks.finder import Blocks
from mscan_cli.auto.blocks.plaid import Plaid
from mscan_cli.auto.groups.marking import marked
from mscan_cli.auto.groups.sorting import choose_samples, points_of, sort_samples
from mscan_cli.auto.layer import Group
from mscan_cli.auto.problem import Problem
from mscan_cli.auto.ranking import rank
from mscan_cli.auto.spectrum import MOST_FACTORS, Spectrum
from mscan_cli.auto.structure import Structure
from mscan_cli.support.progress import trace

Finder: TypeAlias = Callable[[Problem, np.random.Generator], Structure]


def _upright(find: Finder) -> Finder:
    """Search with the longer side as the rows, so that a matrix and its transpose are treated alike."""

    def find_upright(problem: Problem, rng: np.random.Generator) -> Structure:
        M, N = problem.matrix.shape
        return find(problem, rng) if M >= N else find(problem.T, rng).turned_back(problem.matrix)

    return find_upright


@_upright
def find_blocks(problem: Problem, rng: np.random.Generator) -> Structure:
    """Only the blocks that stand above the noise."""
    return _ranked(problem, Blocks(problem, rng), [])


@_upright
def find_structure(problem: Problem, rng: np.random.Generator) -> Structure:
    """The blocks and, if they leave factors, the groups and any blocks beneath those."""
    blocks = Blocks(problem, rng)
    if blocks.fit.factors.is_noise:
        return _ranked(problem, blocks, [])
    # Among times, groups would take in the baseline or cut a drift into pieces.
    has_times = problem.has_baseline or problem.request.dated
    groups = [] if has_times else _groups(problem, blocks.plaid, blocks.empty.factors)
    blocks.look_beneath(len(groups))
    allowed = [group for group in groups if problem.score.allows(group.found)]
    return _ranked(problem, blocks, [] if blocks.fit.factors.is_noise else allowed)


@_upright
def find_groups(problem: Problem, rng: np.random.Generator) -> Structure:
    """Only groups, with every sample in one of them."""
    plaid = Plaid(problem, rng)
    groups = _groups(problem, plaid, plaid.spectrum)
    return Structure(problem.matrix, plaid.spectrum, [], groups, [*groups], plaid.terms([]), plaid.spectrum.is_noise)


def _groups(problem: Problem, plaid: Plaid, factors: Spectrum) -> list[Group]:
    """The groups that were asked for, or else those that the factors show, if any."""
    wanted = problem.request.groups
    least, most = (wanted, wanted) if isinstance(wanted, int) else (2 if wanted else 1, problem.request.most_groups)
    earlier = [group.samples.inside for group in problem.start if isinstance(group, Group)]
    # Correlations have no depth or degree to remove, so their variables are always sorted by position.
    count = MOST_FACTORS if plaid.correlation_unit else most or 2
    points = {
        axis: points_of(factors, axis, count, problem.matrix.removed[axis], np.array(earlier))
        for axis in problem.sample_odds
        if problem.matrix.shape[axis] >= least
    }
    axis = choose_samples(points, least, most, problem.sample_odds)
    groups = [
        marked(plaid, samples, axis, problem.request.signs) for samples in sort_samples(points[axis], least, most)
    ]
    trace(f"groups: {len(groups)} among {len(points[axis])} samples")
    return sorted(groups, key=lambda group: -group.log_evidence)


def _ranked(problem: Problem, blocks: Blocks, groups: list[Group]) -> Structure:
    ranked = rank(problem, blocks, groups)
    fitted = [layer for layer in ranked if not isinstance(layer, Group)]
    return Structure(
        matrix=problem.matrix,
        spectrum=blocks.plaid.spectrum,
        blocks=fitted,
        groups=[layer for layer in ranked if isinstance(layer, Group)],
        layers=ranked or [blocks.search.candidate()],
        terms=blocks.terms(fitted),
        leaves_noise=blocks.fit.factors.is_noise,
        cut_short=blocks.search.cut_short,
    )
