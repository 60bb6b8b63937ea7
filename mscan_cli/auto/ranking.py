"""The order in which blocks and groups are reported, with each finding once."""

from dataclasses import replace

from mscan_cli.auto.blocks.finder import Blocks
from mscan_cli.auto.blocks.plaid import Plaid
from mscan_cli.auto.layer import Group, Layer
from mscan_cli.auto.problem import Problem
from mscan_cli.auto.significance.view import View
from mscan_cli.search.paper.spectral import two_means
from mscan_cli.support.arrays import indicator

_SAME = 0.8  # Jaccard's overlap, from which two sets of samples are one finding


def rank(problem: Problem, blocks: Blocks, groups: list[Group]) -> list[Layer]:
    """The leading blocks and the groups by their evidence, and then the blocks that lie beneath the groups."""
    plaid = blocks.plaid
    layers = [_as_reported(layer, problem) for layer in blocks.fit.layers]
    leading, beneath = layers[: blocks.leading], layers[blocks.leading :]
    beneath = [layer for layer in beneath if not any(_share_samples(group, layer) for group in groups)]
    ranked = _in_order(plaid, leading, groups) + _in_order(plaid, beneath, [])
    return _on_the_diagonal(ranked) if problem.symmetry else ranked


def _as_reported(layer: Layer, problem: Problem) -> Layer:
    """The layer in its smallest form. Centring a side leaves it open which of its lines are the members.

    Only the outsiders fix the zero there. If they are few, weak lines pass for members, so only the strong ones stay.
    """
    for axis, side in enumerate(layer.sides):
        if problem.matrix.sums_to_zero[axis] and axis != problem.signed_axis and side.inside.mean() > 0.5:
            layer = layer.with_side(axis, side.agreeing_with(indicator(two_means(side.means)[0], len(side.means))))
    return min(problem.mirrors(layer), key=lambda form: form.cells)


def _in_order(plaid: Plaid, layers: list[Layer], groups: list[Group]) -> list[Layer]:
    """Blocks with more evidence than all the groups together; then the groups and their like; then other blocks."""
    new = [group for group in groups if not _is_repeat(plaid, group, layers)]
    evidence = sum(max(0.0, group.log_evidence) for group in new)

    def tier(layer: Layer) -> int:
        if layer.log_evidence > evidence:
            return 0
        return 1 if any(_share_samples(group, layer) for group in groups) else 2

    return sorted([*new, *layers], key=lambda layer: (tier(layer), -layer.log_evidence))


def _is_repeat(plaid: Plaid, group: Group, layers: list[Layer]) -> bool:
    """Whether a fitted block has the group's samples, or the fitted blocks explain most of its excess."""
    if not layers:
        return False
    whole, (left, right) = View.of(plaid.matrix, group), plaid.terms(layers)
    unexplained = whole._replace(others=(left[:-1], right[:-1])).total(group.found) / (whole.total(group.found) or 1)
    return unexplained < 0.5 or any(_share_samples(group, layer) for layer in layers)


def _share_samples(group: Group, layer: Layer) -> bool:
    return group.overlaps(layer)[group.axis] >= _SAME


def _on_the_diagonal(layers: list[Layer]) -> list[Layer]:
    """The layers of a symmetric matrix, each once.

    In a symmetric matrix, sides that share most lines are one set, and a block's mirror is no second block.
    """
    kept: list[Layer] = []
    for layer in layers:
        rows, columns = layer.sides
        if (rows.inside & columns.inside).sum() > min(rows.inside.sum(), columns.inside.sum()) / 2:
            mean = (rows.probabilities + columns.probabilities) / 2
            both = layer.samples.probabilities if isinstance(layer, Group) else mean
            layer = replace(layer, rows=rows._replace(probabilities=both), columns=columns._replace(probabilities=both))
        if not any(min(layer.overlaps(other.T)) >= _SAME for other in kept):
            kept.append(layer)
    return kept
