"""Find groups: sort the samples, and mark the variables of each group."""

from typing import NamedTuple

from mscan_cli.auto.blocks.plaid import Fit, Plaid
from mscan_cli.auto.groups.marking import marked
from mscan_cli.auto.groups.sorting import Grouping, sort_every_sample, sort_samples, wilks_gain
from mscan_cli.auto.layer import Group
from mscan_cli.auto.problem import Problem
from mscan_cli.auto.spectrum import Spectrum
from mscan_cli.auto.trace import trace


class Groups(NamedTuple):
    """``too_small`` counts those that the least size ruled out. ``diffuse`` says that the factors hold no groups."""

    marked: list[Group]
    too_small: int = 0
    diffuse: bool = False


def sort(problem: Problem, empty: Fit) -> Grouping:
    """By the factors of the fit that has no blocks."""
    grouping = sort_samples(empty.factors, problem.request.most_groups, problem.level_shares, problem.sample_axes)
    side = ("rows", "columns")[problem.users_axis(grouping.axis)]
    trace(f"groups: {grouping.labels.max() + 1} among the {side}, objective {empty.objective + grouping.gain:.1f}")
    return grouping


def sort_all(problem: Problem, plaid: Plaid) -> list[Group]:
    """Every sample in one of the groups that were asked for, which come in order of their evidence."""
    factors, wanted = plaid.judge([]).factors, problem.request.groups
    count = wanted if isinstance(wanted, int) else None
    axes = [axis for axis in problem.sample_axes if problem.matrix.shape[axis] >= (count or 2)]
    if count is None or len(axes) > 1:
        suggested = sort_samples(factors, count, problem.level_shares, axes)
        axes, count = [suggested.axis], count or max(2, int(suggested.labels.max()) + 1)
    grouping = sort_every_sample(factors, axes[0], count)
    trace(f"groups: {count} among the {('rows', 'columns')[problem.users_axis(grouping.axis)]}")
    groups = [marked(plaid, samples, grouping.axis, problem.request.signs) for samples in grouping.sets]
    return sorted(groups, key=lambda group: -group.log_evidence)


def mark(problem: Problem, plaid: Plaid, grouping: Grouping, factors: Spectrum) -> Groups:
    """``factors`` are those that the blocks leave. If they are noise, the blocks have said it all."""
    if factors.is_noise:
        return Groups([])
    groups = [marked(plaid, samples, grouping.axis, problem.request.signs) for samples in grouping.sets]
    allowed = [group for group in groups if plaid.score.allows(group.found)]
    diffuse = factors.strong > 0 and wilks_gain(factors.scores(grouping.axis), grouping.labels) <= 0
    return Groups(allowed, len(groups) - len(allowed), diffuse)
