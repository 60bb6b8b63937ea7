"""From a matrix of residuals to its blocks: every kind of start, one fit, and the order to report them in."""

from __future__ import annotations

from collections.abc import Callable, Iterator, Sequence
from typing import Any, NamedTuple

import numpy as np

from mscan_cli.auto.background.cells import Cells
from mscan_cli.auto.background.models import level_shares
from mscan_cli.auto.background.repeats import Symmetry
from mscan_cli.auto.blocks.moves import Search, describe
from mscan_cli.auto.blocks.plaid import Plaid
from mscan_cli.auto.groups.sorting import find_groups, wilks_gain
from mscan_cli.auto.layer import Layer, Members
from mscan_cli.auto.request import Request
from mscan_cli.auto.significance.view import View
from mscan_cli.auto.spectrum import Spectrum
from mscan_cli.auto.trace import trace
from mscan_cli.search.core.climb import largest
from mscan_cli.search.core.matrix import Matrix
from mscan_cli.search.core.score import Found
from mscan_cli.search.methods import score_for
from mscan_cli.search.paper.spectral import two_means
from mscan_cli.support.arrays import Array, indicator

_MOST_SPARE = 3
_SAME = 0.8  # Jaccard's overlap, from which two sets of samples are one finding


class Sides(NamedTuple):
    """What the raw values say of rows and columns: whether they mirror each other, and how far their levels differ."""

    symmetry: Symmetry | None = None
    level_shares: tuple[float, float] = (0.0, 0.0)

    @classmethod
    def of(cls, cells: Cells) -> Sides:
        return cls(cells.symmetry, level_shares(cells))


class Structure(NamedTuple):
    """What the search made of ``matrix``, whose leading pairs are in ``spectrum``.

    ``blocks`` are best first. ``layers`` are the same or, if there are none, the best candidate. ``terms`` has a line
    for each block that is not a group, and then for each factor. ``diffuse`` says that the blocks leave factors which
    hold no groups, and so might belong in the background.
    """

    matrix: Matrix
    spectrum: Spectrum
    blocks: list[Layer]
    layers: list[Layer]
    terms: tuple[Array, Array]
    diffuse: bool
    leaves_noise: bool
    too_small: int

    def views(self) -> Iterator[tuple[Layer, View]]:
        """A group is judged on the residuals as they are, and any other block on what the rest of the fit leaves."""
        earlier: list[Found] = []
        for layer in self.layers:
            view = View.of(self.matrix, layer)
            if layer.group_axis is None and self.blocks:
                left, right = (np.delete(side, len(earlier), axis=0) for side in self.terms)
                whole, view = view, view._replace(others=(left, right), earlier=tuple(earlier))
                earlier.append(layer.found)
                if len(earlier) > 1 and whole.total(layer.found) <= 0:
                    # It takes back what other blocks claim too much. Only lines that are high by themselves stay.
                    layer = _without_low_lines(layer, whole)
                    if not layer.cells:
                        continue
            yield layer, view

    def rescaled(self, factor: float, offset: float) -> Structure:
        """For factor × Z + offset. It takes over the matrix's memory."""
        (M, N), (left, right) = self.matrix.shape, self.terms
        matrix = self.matrix.plus(np.full(M, offset / factor), np.ones(N), factor, in_place=True)
        return self._replace(matrix=matrix, terms=(left * factor, right))


def find_structure(
    matrix: Matrix,
    request: Request,
    rng: np.random.Generator,
    start: Sequence[Layer] = (),
    sides: Sides = Sides(),  # noqa: B008
    blocks_only: bool = False,
) -> Structure:
    """The blocks of an M × N matrix of residuals, from earlier ones if there is a ``start``."""
    # The search runs with the longer side as its rows, so that a matrix and its transpose are treated alike.
    turned, score = matrix.shape[0] < matrix.shape[1], score_for(matrix.shape, request.options)
    turn: Callable[[Any], Any] = (lambda thing: thing.T) if turned else (lambda thing: thing)
    order = -1 if turned else 1
    spectrum = Spectrum.of(matrix, rng)
    signed_axis, unit = (
        int(turned) if request.direction == "mixed" else None,
        sides.symmetry.spread if sides.symmetry else 0.0,
    )
    plaid = Plaid(turn(matrix), turn(score), turn(spectrum), signed_axis, unit)
    empty = plaid.judge([])
    trace(f"spectrum: {describe(empty)}")

    # A few blocks more than were asked for keep the last from swallowing the next.
    search = Search(plaid, request.signs, request.blocks + 1 + min(request.blocks // 2, _MOST_SPARE))
    fits = [empty]
    if start:
        # Earlier blocks may lie beneath the factors, or be those factors: then a factor would cover for a wrong member.
        earlier = plaid.calibrated([turn(layer) for layer in start])
        fits += [plaid.backfit(earlier, beneath) for beneath in {False, not empty.factors.is_noise}]
    fit = search.grow(max(fits, key=lambda fit: fit.objective), beneath=False)

    groups: list[Layer] = []
    diffuse, leading, too_small = False, None, 0
    if not fit.factors.is_noise and not blocks_only:
        grouping = find_groups(empty.factors, request.groups, sides.level_shares[::order])
        side = ("rows", "columns")[::order][grouping.axis]
        trace(f"groups: {grouping.labels.max() + 1} among the {side}, objective {empty.objective + grouping.gain:.1f}")
        if not fit.factors.are_few:  # then the groups are findings, and what lies beneath gets the room they leave
            search.most, leading = request.blocks - len(grouping.sets), len(fit.layers)
        fit = search.grow(fit, beneath=True)
        if not fit.factors.is_noise:
            groups = [_marked(plaid, own, grouping.axis, request) for own in grouping.sets]
            groups = [group for group in groups if plaid.score.allows(group.found)]
            too_small = len(grouping.sets) - len(groups)
            diffuse = fit.factors.strong > 0 and wilks_gain(fit.factors.scores(grouping.axis), grouping.labels) <= 0

    mirrored = [centred and axis != plaid.signed_axis for axis, centred in enumerate(plaid.matrix.centring)]
    layers = [_anchored(layer, mirrored).smallest_mirror(mirrored, request.signs, plaid.score) for layer in fit.layers]
    above = layers[:leading]
    beneath = [layer for layer in layers[len(above) :] if not any(_shares_samples(group, layer) for group in groups)]
    layers = _in_order(plaid, above, groups) + _in_order(plaid, beneath, [])
    layers = _on_the_diagonal(layers) if sides.symmetry else layers
    left, right = (side[:-1] for side in plaid.terms([layer for layer in layers if layer.group_axis is None]))
    if not (factors := fit.factors).is_noise:
        left = np.vstack([left, (factors.shrunk[:, None] * factors.left / factors.share)[: factors.rank]])
        right = np.vstack([right, factors.right[: factors.rank]])
    blocks = [turn(layer) for layer in layers]
    terms = (right, left) if turned else (left, right)
    return Structure(
        matrix, spectrum, blocks, blocks or [turn(search.candidate())], terms, diffuse, fit.factors.is_noise, too_small
    )


def _without_low_lines(layer: Layer, view: View) -> Layer:
    """Less its rows, or else its columns, whose mean in it is not above 0: whichever leaves the greater sum."""
    trimmed = []
    for axis, (side, block) in enumerate([(view, layer.found), (view.T, layer.found.T)]):
        high = indicator(block.rows[side.strengths(block) > 0], side.matrix.shape[0])
        trimmed.append(layer.with_side(axis, layer.sides[axis].agreeing_with(high)))
    return max(trimmed, key=lambda own: view.total(own.found))


def _marked(plaid: Plaid, samples: Members, axis: int, request: Request) -> Layer:
    """A set of samples as a block, with the variables that mark it: one step of the paper's adaptive LAS."""
    matrix, score = (plaid.matrix, plaid.score.T) if axis == 0 else (plaid.matrix.T, plaid.score)
    contrast, signed = samples.inside - samples.inside.mean(), plaid.signed_axis == 1 - axis
    z = matrix.combine(contrast) / np.sqrt(contrast @ contrast * plaid.noise.variance * plaid.spectrum.share)
    held, counts, layers = Members.of(samples.inside), np.arange(1, len(z) + 1), []
    for sign in (1,) if signed else request.signs:
        heights = np.abs(z) if signed else sign * z
        scores = np.sort(heights)[::-1].cumsum() / counts**0.5 - score.lam(counts, len(samples.lines))
        inside = largest(heights, score.min_size[0] + int(scores[score.min_size[0] - 1 :].argmax()))
        start = Layer(held, held, sign, group_axis=axis).with_side(
            1 - axis, Members.of(inside, np.sign(z) if signed else 1)
        )
        (layer,) = plaid.judge(plaid.refit_side(plaid.calibrated([start]), 1 - axis)).layers
        layer = layer.with_side(1 - axis, layer.sides[1 - axis].agreeing_with(inside))
        layers.append(layer.with_side(axis, layer.sides[axis]._replace(probabilities=samples.probabilities)))
    return max(layers, key=lambda layer: layer.log_evidence)


def _anchored(layer: Layer, centred: Sequence[bool]) -> Layer:
    """Centring leaves no zero but the outsiders'. If they are a minority, 2-means says who is nearer to them."""
    for axis, side in enumerate(layer.sides):
        if centred[axis] and side.inside.mean() > 0.5:
            layer = layer.with_side(axis, side.agreeing_with(indicator(two_means(side.means)[0], len(side.means))))
    return layer


def _in_order(plaid: Plaid, layers: list[Layer], groups: list[Layer]) -> list[Layer]:
    """By their evidence. The groups are one finding, which only a block with more evidence than all precedes."""
    evidence = sum(max(0.0, group.log_evidence) for group in groups)
    first = [layer for layer in layers if layer.log_evidence > evidence]
    among = [group for group in groups if not _is_repeat(plaid, group, layers)]
    last: list[Layer] = []
    for layer in layers:
        if layer.log_evidence <= evidence:
            (among if any(_shares_samples(group, layer) for group in groups) else last).append(layer)
    return [layer for part in (first, among, last) for layer in sorted(part, key=lambda layer: -layer.log_evidence)]


def _is_repeat(plaid: Plaid, group: Layer, layers: list[Layer]) -> bool:
    """Whether a fitted block has the group's samples, or the fitted blocks explain most of its excess."""
    if not layers:
        return False
    whole, (left, right) = View.of(plaid.matrix, group), plaid.terms(layers)
    unexplained = whole._replace(others=(left[:-1], right[:-1])).total(group.found) / (whole.total(group.found) or 1)
    return unexplained < 0.5 or any(_shares_samples(group, layer) for layer in layers)


def _shares_samples(group: Layer, layer: Layer) -> bool:
    return group.group_axis is not None and group.overlaps(layer)[group.group_axis] >= _SAME


def _on_the_diagonal(layers: list[Layer]) -> list[Layer]:
    """In a symmetric matrix, sides that share most lines are one set, and a block's mirror is no second block."""
    kept: list[Layer] = []
    for layer in layers:
        rows, columns = layer.sides
        if (rows.inside & columns.inside).sum() > min(rows.inside.sum(), columns.inside.sum()) / 2:
            mean = (rows.probabilities + columns.probabilities) / 2
            both = mean if layer.group_axis is None else layer.sides[layer.group_axis].probabilities
            layer = layer._replace(rows=rows._replace(probabilities=both), columns=columns._replace(probabilities=both))
        if not any(min(layer.overlaps(other.T)) >= _SAME for other in kept):
            kept.append(layer)
    return kept
