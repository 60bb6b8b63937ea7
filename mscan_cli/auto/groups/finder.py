"""Find groups: sort the samples, and mark the variables of each group."""

from collections.abc import Iterator
from typing import NamedTuple

import numpy as np

from mscan_cli.auto.blocks.finder import Blocks
from mscan_cli.auto.blocks.plaid import Fit, Plaid
from mscan_cli.auto.groups.marking import marked
from mscan_cli.auto.groups.sorting import Grouping, sort_every_sample, sort_samples, wilks_gain
from mscan_cli.auto.layer import Group, Layer, Members
from mscan_cli.auto.problem import Problem
from mscan_cli.auto.spectrum import Spectrum
from mscan_cli.auto.trace import trace


class Groups(NamedTuple):
    """The groups with their markers.

    ``too_small`` counts those that the least size ruled out. ``diffuse`` says that the factors hold no groups.
    """

    marked: list[Group]
    too_small: int = 0
    diffuse: bool = False
    are_ends: bool = False  # the samples form no groups, so these are only the ends of gradients


def sort(problem: Problem, empty: Fit) -> Grouping:
    """Sort the samples by the factors of the fit that has no blocks."""
    grouping = sort_samples(empty.factors, problem.request.most_groups, problem.level_shares, problem.sample_axes)
    side = ("rows", "columns")[problem.users_axis(grouping.axis)]
    trace(f"groups: {grouping.labels.max() + 1} among the {side}, objective {empty.objective + grouping.gain:.1f}")
    return grouping


def sort_all(problem: Problem, blocks: Blocks) -> list[Group]:
    """Every sample in one of the groups that were asked for, which come in order of their evidence."""
    plaid, factors, wanted = blocks.plaid, blocks.empty.factors, problem.request.groups
    count = wanted if isinstance(wanted, int) else None
    axes = [axis for axis in problem.sample_axes if problem.matrix.shape[axis] >= (count or 2)]
    if count is None or len(axes) > 1:
        suggested = sort_samples(factors, count, problem.level_shares, axes)
        axes, count = [suggested.axis], count or max(2, int(suggested.labels.max()) + 1)
    axis = axes[0]
    trace(f"groups: {count} among the {('rows', 'columns')[problem.users_axis(axis)]}")
    splits = [sort_every_sample(factors, axis, count, np.ones(problem.matrix.shape[axis], bool))]
    if blocks.fit.factors.is_noise:  # otherwise the blocks are only slices of the factors
        splits += _split_by(blocks.fit.layers, factors, axis, count)
    rivals = [[marked(plaid, samples, axis, problem.request.signs) for samples in sets] for sets in splits]
    groups = max(rivals, key=lambda groups: sum(max(0.0, group.log_evidence) for group in groups))
    return sorted(groups, key=lambda group: -group.log_evidence)


def _split_by(blocks: list[Layer], factors: Spectrum, axis: int, count: int) -> Iterator[list[Members]]:
    """The sets, if there are enough, that come of giving the best blocks a group each and sorting the other samples."""
    rest, sets = np.ones(factors.scores(axis).shape[0], bool), []
    for block in sorted(blocks, key=lambda block: -block.log_evidence)[: count - 1]:
        sets.append(block.sides[axis].agreeing_with(block.sides[axis].inside & rest))
        rest &= ~sets[-1].inside
    if sets and all(samples.inside.any() for samples in sets) and rest.sum() >= count - len(sets):
        others = sort_every_sample(factors, axis, count - len(sets), rest)
        free = np.prod([1 - samples.probabilities for samples in sets], axis=0)
        yield [*sets, *(Members.of(free * other.probabilities).agreeing_with(other.inside) for other in others)]


def mark(problem: Problem, plaid: Plaid, grouping: Grouping, factors: Spectrum) -> Groups:
    """The groups with their markers.

    ``factors`` are those that the blocks leave. If they are noise, the blocks have said it all.
    """
    if factors.is_noise or problem.baseline:  # groups would take in the baseline's samples
        return Groups([])
    groups = [marked(plaid, samples, grouping.axis, problem.request.signs) for samples in grouping.sets]
    allowed = [group for group in groups if plaid.score.allows(group.found)]
    diffuse = factors.strong > 0 and wilks_gain(factors.scores(grouping.axis), grouping.labels) <= 0
    return Groups(allowed, len(groups) - len(allowed), diffuse, not grouping.labels.any())
