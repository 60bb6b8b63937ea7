"""The ladder of backgrounds. A flexible one would take in a large event, so rigid ones look for it first.

for background in (plain noise,  each variable's median and robust spread):
    search its residuals, and hide the blocks that are no levels in disguise
    stop if what they leave is plain noise
repeat:  choose the best model on the cells that are left, and search its residuals
until the hidden blocks stand still, or three times
"""

import math
from collections.abc import Sequence
from dataclasses import replace
from typing import NamedTuple

import numpy as np

from mscan_cli.auto.background.base import Background
from mscan_cli.auto.background.cells import Cells, DenseCells
from mscan_cli.auto.background.continuous import Continuous
from mscan_cli.auto.background.factors import with_factors
from mscan_cli.auto.background.fixed import Fixed, Medians
from mscan_cli.auto.background.models import (
    Choice,
    Normalization,
    choose,
    likelier_samples,
    lines_differ,
    plain,
)
from mscan_cli.auto.blocks.effort import Efforts
from mscan_cli.auto.finders import Finder, find_blocks, find_groups, find_structure
from mscan_cli.auto.layer import Layer
from mscan_cli.auto.mirror import plainest_forms
from mscan_cli.auto.problem import NEARLY_ALL, Problem
from mscan_cli.auto.request import Request
from mscan_cli.auto.significance.scores import FEWEST_SAMPLES
from mscan_cli.auto.structure import Structure
from mscan_cli.model.counting import log_candidates
from mscan_cli.support.arrays import excess_kurtosis
from mscan_cli.support.progress import announce, trace

# Shares of the usual effort. Glaring blocks settle quickly, and an excerpt only decides whether a rung is tried.
_RIGID_EFFORT, _EXCERPT_EFFORT = 0.5, 0.2
_MOST_REFITS = 2  # a member on the margin may come and go for ever
_MOST_VARIABLES = 500  # for the medians. Among more, a block has enough variables to show through their spreads.
_SHARE_IF_PLAIN = 0.25  # of the penalty, for an even block in noise. Faint ones pay 0.4 or more, and levels under 0.2.
_UNCHANGED = 0.95  # of a block's lines, on each side
_SLIGHT = 0.02  # of its lines. Such a block cannot have bent their levels or sizes enough to mislead the search.
_MOST_KURTOSIS = 2.0  # above that of normal noise. With heavier tails, a model of their law finds fainter blocks.
_MOST_RESCALING = 300  # with next to no noise, the residuals must still be finite


class Fitted(NamedTuple):
    background: Background  # it made the residuals that were searched
    without_blocks: Background  # the same kind, fitted outside all that was found
    reason: str | None  # why that background; None if the user chose it
    structure: Structure


def fit(cells: Cells, request: Request) -> Fitted:
    """The background, and the structure in its residuals."""
    announce("Fitting the background")
    if request.normalize.is_fixed:
        background, _ = choose(cells, request.normalize)
        find = find_groups if request.groups else find_structure
        return Fitted(background, background, None, _search(cells, request, find, background))
    if request.groups:
        return _sorted_twice(cells, request)
    if request.normalize.factors:  # a factor would take in any block that is still in the cells
        without_factors = replace(request, normalize=Normalization(request.normalize.name))
        return refitted(cells, request, fit(cells, without_factors).structure.blocks)
    hidden, choice = list[Layer](), None
    if not cells.known.baseline and _may_be_plain(cells, request):
        structure = _quick_search(cells, request, noise := plain(cells))
        hidden = _to_hide(structure, cells, request)
        if structure.leaves_noise:
            choice = choose(outside := _outside(cells, hidden), request.normalize)
            if _is_plain(structure, noise, outside, choice):
                return _remeasured(structure, noise, outside, choice)
        del structure  # only one working matrix is alive at a time
    if medians := _medians(_outside(cells, hidden), request):
        return refitted(cells, request, hidden + _to_hide(_quick_search(cells, request, medians), cells, request))
    return refitted(cells, request, hidden, choice)


def _sorted_twice(cells: Cells, request: Request) -> Fitted:
    """Sort the samples, fit the background again beside the groups' markers, and sort again."""
    first = _search(cells, request, find_groups, choose(cells, request.normalize).background)
    groups, hidden = first.groups, _to_hide(first, cells, request)
    if first.spectrum.is_noise:  # the spreads may have taken in the groups, so one spread for all is tried too
        hidden += _to_hide(_search(cells, request, find_groups, Fixed.fit("two-way", cells)), cells, request)
    del first
    background, reason = choose(_outside(cells, hidden), request.normalize)
    structure = _search(cells, replace(request, samples=groups[0].axis), find_groups, background, groups)
    return Fitted(background, background, reason, structure)


def refitted(cells: Cells, request: Request, hidden: list[Layer], choice: Choice | None = None) -> Fitted:
    """The best model outside the hidden blocks, chosen again until its own blocks are those.

    ``choice`` is the first such model, if it has been fitted already.
    """
    efforts, start, refits = Efforts.allowed(cells.shape, request.blocks), list[Layer](), 0
    while True:
        announce("Fitting the background")
        outside = _outside(cells, hidden)
        background, reason = choice or choose(outside, request.normalize)
        if request.normalize.factors:
            background = with_factors(background, outside, request.stream("factors"), request.normalize.is_auto)
        structure = _search(cells, request, find_structure, _held(background, hidden), start, efforts)
        # Where groups lead, the blocks are slices of factors. A fit without them would only feed the next search.
        blocks = hidden if structure.layers[0] in structure.groups else _to_hide(structure, cells, request)
        if refits == _MOST_REFITS or _stand_still(hidden, blocks) or efforts.above.is_spent:
            return Fitted(background, _beside(background, structure, hidden, cells), reason, structure)
        hidden, start, choice, refits = blocks, structure.blocks, None, refits + 1
        del structure  # only one working matrix is alive at a time


def _beside(background: Background, structure: Structure, hidden: list[Layer], cells: Cells) -> Background:
    """The background, fitted again if any block or group that was found took part in its fit."""
    found = [*structure.blocks, *structure.groups]
    has_seen_none = cells.known.baseline or (len(found) == len(hidden) and _stand_still(hidden, found))
    return background if has_seen_none else background.refit(_outside(cells, found))


def _search(
    cells: Cells,
    request: Request,
    find: Finder,
    background: Background,
    start: Sequence[Layer] = (),
    efforts: Efforts | None = None,
) -> Structure:
    """What ``find`` sees in the residuals, with each block in the form that leaves the plainest levels."""
    trace(f"background: {background.describe()}")
    announce("Searching")
    problem = Problem.of(background.matrix(cells), request, cells)._replace(start=start, efforts=efforts)
    structure = find(problem, request.stream("search"))
    return structure.with_blocks(plainest_forms(structure.blocks, cells, problem))


def _quick_search(cells: Cells, request: Request, rigid: Background, share: float = _RIGID_EFFORT) -> Structure:
    """A search for blocks alone, with a ``share`` of the usual effort."""
    return _search(cells, request, find_blocks, rigid, efforts=Efforts.allowed(cells.shape, request.blocks, share))


def _to_hide(structure: Structure, cells: Cells, request: Request) -> list[Layer]:
    """The blocks that still pay the scan's penalty once every side that may have levels has them.

    Any other block may be only levels in disguise, and leaving it out of the next fit would make it look real.
    The same goes for a mirror, so each block is hidden in its plainest form, whatever direction was asked for.
    """
    matrix, sides = structure.matrix, cells.known.may_have_levels
    squares, count = matrix.power_sums(2).sum(), max(1, matrix.observed.total)
    for lines in (lines for lines, has_levels in zip((matrix, matrix.T), sides, strict=True) if has_levels):
        sums, lengths = lines.power_sums(1), lines.observed.per_row
        squares -= (sums - lengths * sums.sum() / count) ** 2 @ (1 / np.maximum(lengths, 1))

    def stands_out(block: Layer) -> bool:
        rows, columns = (side.inside * side.signs for side in block.sides)
        is_plain = block.is_even and structure.leaves_noise
        if not is_plain and (abs(rows).mean() * sides[1] > NEARLY_ALL or abs(columns).mean() * sides[0] > NEARLY_ALL):
            return False  # levels that multiply, such as depths
        rows, columns = rows - rows.mean() * sides[1], columns - columns.mean() * sides[0]
        size = rows**2 @ matrix.observed.times(columns**2)
        explained = (matrix.combine(rows) @ columns) ** 2 / (size * squares + 1e-300)
        surprise = -count / 2 * math.log(max(1 - explained, 1e-12))
        penalty = log_candidates(matrix.shape, len(block.rows.lines), len(block.columns.lines))
        return bool(surprise > penalty * (_SHARE_IF_PLAIN if is_plain else 1))

    either_way = Problem.of(matrix, replace(request, direction="mixed" if request.direction == "mixed" else "both"))
    blocks = plainest_forms(list(filter(stands_out, structure.blocks)), cells, either_way, sides)
    return blocks if structure.blocks else list(filter(stands_out, structure.groups))


def _may_be_plain(cells: Cells, request: Request) -> bool:
    """Whether plain noise is worth a search: not if an excerpt has levels even outside its own blocks."""
    excerpt = cells.excerpt
    if cells.are_few or not lines_differ(excerpt):
        return True
    structure = _quick_search(excerpt, replace(request, options={}), plain(excerpt), _EXCERPT_EFFORT)
    return not lines_differ(_outside(excerpt, structure.blocks))


def _is_plain(structure: Structure, noise: Continuous, outside: Cells, choice: Choice) -> bool:
    """Whether plain noise may stand: the blocks leave no levels, and no long tail that reaches them."""
    best, reason = choice
    if best.name == "global":
        return True
    if best.has_own_lines or not reason or outside.known.expected is not None:  # with no reason, the user chose
        return False
    z = noise.residuals(*outside.sample)
    rises = (abs(structure.matrix.block_sum(*block.found) / block.cells - z.mean()) for block in structure.blocks)
    return bool(excess_kurtosis(z) <= _MOST_KURTOSIS or min(rises, default=0) > np.ptp(z))


def _remeasured(structure: Structure, noise: Continuous, outside: Cells, choice: Choice) -> Fitted:
    """The result under plain noise that is measured without the blocks. Only its units change, so no search is due."""
    was, measured = noise.levels, plain(outside).levels
    unit = max(measured.unit if np.ptp(outside.sample.x) else 0.0, was.unit / _MOST_RESCALING)
    offset = 0.0 if any(structure.matrix.sums_to_zero) else (was.centre - measured.centre) / unit
    return Fitted(
        replace(noise, levels=replace(was, centre=measured.centre, unit=unit)),
        choice.background,
        choice.reason and "no row or column has a level of its own outside the blocks",
        structure.rescaled(was.unit / unit, offset),
    )


def _medians(cells: Cells, request: Request) -> Medians | None:
    """The variables' medians, unless something else sets their levels or the samples are too few to have them."""
    axis, known = likelier_samples(cells) if request.samples is None else request.samples, cells.known
    is_set = known.baseline or known.expected is not None or cells.symmetry or not known.may_have_levels[1 - axis]
    if is_set or cells.shape[axis] < FEWEST_SAMPLES or cells.shape[1 - axis] > _MOST_VARIABLES:
        return None
    return Medians.of(cells, axis) if isinstance(cells, DenseCells) else None


def _held(background: Background, hidden: Sequence[Layer]) -> Background:
    """The background, with its levels held if a hidden block takes most of the cells of its rows or columns.

    Centring again would turn such a block into its mirror. An uneven block does not count: it may be the end of a
    gradient, which held levels would set apart from the rest.
    """
    even = [block for block in hidden if block.is_even]
    shares = [block.sides[1 - axis].inside.mean() for block in even for axis in (0, 1) if background.centred[axis]]
    return background.with_levels_held() if max(shares, default=0) > 0.5 else background


def _stand_still(before: Sequence[Layer], after: Sequence[Layer]) -> bool:
    """Whether the two sets of blocks hide nearly the same cells, so that the background would stay as it is."""

    def is_covered(layer: Layer, others: Sequence[Layer]) -> bool:
        pairs = (zip(layer.found, other.sides, strict=True) for other in others)
        is_slight = all(side.inside.mean() < _SLIGHT for side in layer.sides)
        return is_slight or any(all(side.inside[lines].mean() > _UNCHANGED for lines, side in pair) for pair in pairs)

    return all(is_covered(layer, after) for layer in before) and all(is_covered(layer, before) for layer in after)


def _outside(cells: Cells, layers: Sequence[Layer]) -> Cells:
    return cells.outside([layer.found for layer in layers])
