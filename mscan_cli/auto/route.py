"""The one route to the background. Every option is a value that it is given, in the request or with the cells.

start with the plainest background that is allowed
repeat:  search its residuals
         of each block and its mirror, keep the one that leaves the plainer levels
         choose the background again, on the cells outside the blocks
until the blocks stand still
"""

import math
from collections.abc import Callable, Sequence
from dataclasses import replace
from typing import NamedTuple, TypeAlias

import numpy as np

from mscan_cli.auto.background.base import Background
from mscan_cli.auto.background.cells import Cells
from mscan_cli.auto.background.continuous import Continuous
from mscan_cli.auto.background.factors import WithFactors
from mscan_cli.auto.background.models import Choice, choose, level_shares, lines_differ, plain
from mscan_cli.auto.blocks.effort import Efforts
from mscan_cli.auto.diffuse import with_factors
from mscan_cli.auto.layer import Layer
from mscan_cli.auto.mirror import beyond_levels, paying_beside_levels, plainest_forms
from mscan_cli.auto.problem import Problem
from mscan_cli.auto.request import Request
from mscan_cli.auto.significance.nulls import null_for
from mscan_cli.auto.significance.view import View
from mscan_cli.auto.structure import Structure
from mscan_cli.auto.trace import trace
from mscan_cli.support.text import announce

Finder: TypeAlias = Callable[[Problem, np.random.Generator], Structure]

_MOST_TURNS = 6  # a member on the margin may come and go for ever
_UNCHANGED = 0.95  # of a block's lines, on each side
_SLIGHT = 0.02  # of its lines. Such a block cannot have bent their levels or sizes enough to mislead the search.
_UNEVEN = 0.25  # the spread of members' strengths over their mean. Noise gives equal members far less.
_MOST_KURTOSIS = 5.0  # normal noise has 3
_MOST_RESCALING = 300  # with next to no noise, the residuals must still be finite


class Fitted(NamedTuple):
    background: Background  # it made the residuals that were searched
    without_blocks: Background  # the same kind, fitted outside all that was found
    reason: str | None  # why that background; None if the user chose it
    structure: Structure


def fit(cells: Cells, request: Request, find: Finder) -> Fitted:
    """The background, and the structure that ``find`` sees in its residuals."""
    announce("Fitting the background")
    efforts = Efforts.allowed(math.prod(cells.shape), request.blocks)
    choice, hidden, start, turn = _plainest(cells, request, find), list[Layer](), list[Layer](), 1
    while True:
        structure = _search(cells, request, find, choice, start, efforts)
        blocks = _to_hide(structure, choice, cells, request)
        outside = _outside(cells, blocks)
        announce("Fitting the background without the blocks")
        richer = _with_factors(choice, structure, cells, request)
        is_settled = not choice.on_trial and (stand_still(hidden, blocks) or efforts.above.is_spent)
        if turn == _MOST_TURNS or (is_settled and not richer):
            return _as_it_stands(choice, hidden, structure, cells, request)
        again = richer or _chosen_again(choice, outside, blocks, request)
        if _stays_plain(choice, again, structure, outside, request):
            return _in_new_units(structure, choice.background, again, outside)
        start = [] if choice.on_trial else blocks  # what was not fitted has bent a trial's blocks
        choice, hidden, turn = _levels_before_spreads(choice, again, outside), blocks, turn + 1
        del structure  # only one working matrix is alive at a time


def _plainest(cells: Cells, request: Request, find: Finder) -> Choice:
    """Plain noise, on trial, since a broad block looks like levels.

    It is not allowed where a rule or a baseline sets the levels. Nor is a large matrix searched under it in vain, if
    the lines of an excerpt differ even outside the excerpt's own blocks.
    """
    if request.normalize.is_fixed or cells.known.baseline:
        return choose(cells, request.normalize)
    excerpt = cells.excerpt
    if excerpt.shape != cells.shape and not request.groups and lines_differ(excerpt):
        trial = Choice(plain(excerpt), None, on_trial=True)
        structure = _search(excerpt, replace(request, options={}), find, trial, [], None)
        if lines_differ(_outside(excerpt, structure.blocks)):
            return choose(cells, request.normalize)
    return Choice(plain(cells), None, on_trial=True)


def _search(
    cells: Cells, request: Request, find: Finder, choice: Choice, start: Sequence[Layer], efforts: Efforts | None
) -> Structure:
    """What ``find`` sees in the residuals, with each block in the form that leaves the plainest levels."""
    trace(f"background: {'on trial, ' * choice.on_trial}{choice.background.describe()}")
    announce("Searching")
    if choice.on_trial:  # blocks in plain noise settle quickly, and on other data the trial is time lost
        efforts = Efforts.allowed(math.prod(cells.shape), request.blocks)
        efforts.above.left /= 2
    problem = Problem(
        matrix=choice.background.matrix(cells),
        request=request,
        symmetry=cells.symmetry,
        level_shares=level_shares(cells),
        start=start,
        efforts=efforts,
        baseline=cells.known.baseline,
        on_trial=choice.on_trial,
    )
    structure = find(problem, request.stream("search"))
    forms = plainest_forms(structure.blocks, cells, problem)
    return structure.with_blocks([block for block, _ in forms], [block for block, is_close in forms if is_close])


def _to_hide(structure: Structure, choice: Choice, cells: Cells, request: Request) -> list[Layer]:
    """What the next background is fitted without. A fixed rule takes all the cells."""
    if request.normalize.is_fixed or (structure.layers[0] in structure.groups and not request.groups):
        return []  # a gradient without its end is a biased sample, and a search would only feed on that
    fitted, blocks = choice.background.centred, structure.blocks
    if choice.on_trial and any(fitted):
        # Likewise if factors are left beside fitted levels: they are gradients.
        blocks = _beyond_shuffles(structure, choice.background, cells, request) if structure.leaves_noise else []
    if (sides := cells.known.may_have_levels if choice.on_trial else fitted) != structure.matrix.sums_to_zero[::-1]:
        problem = Problem(structure.matrix, request, baseline=cells.known.baseline)
        blocks = [form.block for form in plainest_forms(blocks, cells, problem, sides)]
    groups = [group for group in structure.groups if request.groups and group.log_evidence > 0]
    blocks = [*beyond_levels(blocks, cells, fitted), *beyond_levels(groups, cells, fitted)]
    # A trial's blocks may be only levels if they are uneven or leave factors. Hidden, they would confirm themselves.
    are_uneven = any(side.spread > _UNEVEN * side.mean for block in blocks for side in block.sides)
    are_in_doubt = choice.on_trial and (are_uneven or not structure.leaves_noise)
    return paying_beside_levels(blocks, cells) if are_in_doubt else blocks


def _beyond_shuffles(structure: Structure, background: Background, cells: Cells, request: Request) -> list[Layer]:
    """The blocks whose bound is under 1. What a shuffle can match may be only the top of a noisy line."""
    null = null_for(background, cells, request)
    return [block for block in structure.blocks if null.log_p(View.of(structure.matrix, block), block.found) < 0]


def stand_still(before: Sequence[Layer], after: Sequence[Layer]) -> bool:
    """Whether they hide nearly the same cells, so that the background would stay as it is."""

    def is_covered(layer: Layer, others: Sequence[Layer]) -> bool:
        pairs = (zip(layer.found, other.sides, strict=True) for other in others)
        is_slight = all(side.inside.mean() < _SLIGHT for side in layer.sides)
        return is_slight or any(all(side.inside[lines].mean() > _UNCHANGED for lines, side in pair) for pair in pairs)

    return all(is_covered(layer, after) for layer in before) and all(is_covered(layer, before) for layer in after)


def _with_factors(choice: Choice, structure: Structure, cells: Cells, request: Request) -> Choice | None:
    """The background with factors added, if the user asks for them, or they hold no groups and leave noise."""
    normalize = request.normalize
    are_wanted = normalize.factors or (normalize.is_auto and structure.diffuse)
    if not are_wanted or choice.on_trial or isinstance(choice.background, WithFactors):
        return None
    outside = _outside(cells, structure.blocks)
    richer = with_factors(choice.background, outside, normalize.factors, request.stream("factors"))
    reason = choice.reason and f"{choice.reason}; the factors hold no groups, and noise lies beneath them"
    return Choice(richer, reason) if richer else None


def _chosen_again(choice: Choice, outside: Cells, blocks: Sequence[Layer], request: Request) -> Choice:
    """The best background for the cells outside the blocks. One that has factors keeps them."""
    if isinstance(choice.background, WithFactors):
        again = Choice(choice.background.refit(outside), choice.reason)
    else:
        again = choose(outside, request.normalize)
    for axis, has_levels in enumerate(again.background.centred):
        # Centring again would turn a block that takes most of its lines' cells into its mirror.
        if has_levels and not request.groups and any(block.sides[1 - axis].inside.mean() > 0.5 for block in blocks):
            return again._replace(background=again.background.with_levels_held())
    return again


def _levels_before_spreads(choice: Choice, again: Choice, outside: Cells) -> Choice:
    """The next choice. After plain noise its levels go on trial alone, since spreads can absorb an unfound block."""
    richer = again.background
    if choice.on_trial and not choice.background.has_own_lines and any(richer.centred) and any(richer.scaled):
        trial = richer.refit(outside.with_one_spread())
        if any(trial.centred):
            return Choice(trial, None, on_trial=True)
    return again


def _stays_plain(choice: Choice, again: Choice, structure: Structure, outside: Cells, request: Request) -> bool:
    """Whether the search under plain noise stands: outside its blocks no line differs, and the tails do no harm.

    Tails are harmless if they are light, or end below the blocks. If not, a model of their law finds fainter blocks.
    """
    background = choice.background
    if background.name != "global" or (choice.on_trial and not structure.leaves_noise):
        return False
    if again.background.name == "global":
        return not request.normalize.factors
    if again.background.has_own_lines or not request.normalize.is_auto or outside.known.expected is not None:
        return False
    z = background.residuals(*outside.sample)
    deviations = z - z.mean()
    if np.mean(deviations**4) <= _MOST_KURTOSIS * np.mean(deviations**2) ** 2:
        return True
    heights = [abs(structure.matrix.block_sum(*block.found) / block.cells - z.mean()) for block in structure.blocks]
    return bool(min(heights, default=0.0) > np.abs(deviations).max())


def _in_new_units(structure: Structure, old: Background, again: Choice, outside: Cells) -> Fitted:
    """The result under plain noise. Measured without the blocks it differs only in its units, so no search is due."""
    assert isinstance(old, Continuous)
    was, measured = old.levels, plain(outside).levels
    unit = max(measured.unit if np.ptp(outside.sample.x) else 0.0, was.unit / _MOST_RESCALING)
    new = replace(old, levels=replace(was, centre=measured.centre, unit=unit))
    is_centred = any(structure.matrix.sums_to_zero)
    structure = structure.rescaled(was.unit / unit, 0.0 if is_centred else (was.centre - measured.centre) / unit)
    reason = again.reason and "no row or column has a level of its own outside the blocks"
    return Fitted(new, again.background, reason, structure)


def _as_it_stands(
    choice: Choice, hidden: Sequence[Layer], structure: Structure, cells: Cells, request: Request
) -> Fitted:
    """The result. What is expected of the cells is fitted again, if the background has seen any that were found."""
    background, found = choice.background, [*structure.blocks, *structure.groups]
    has_seen_none = len(found) == len(hidden) and stand_still(hidden, found)
    stays = has_seen_none or request.normalize.is_fixed or cells.known.baseline
    return Fitted(
        background, background if stays else background.refit(_outside(cells, found)), choice.reason, structure
    )


def _outside(cells: Cells, layers: Sequence[Layer]) -> Cells:
    return cells.outside([layer.found for layer in layers])
