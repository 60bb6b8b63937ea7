"""The search among sets of blocks: add, split, merge or drop, and keep the set with the greatest objective."""

from collections.abc import Callable, Iterator, Sequence
from dataclasses import replace
from itertools import combinations, permutations
from typing import TypeAlias

import numpy as np

from mscan_cli.auto.blocks.effort import Effort, Efforts
from mscan_cli.auto.blocks.passing import backfit, refit_side
from mscan_cli.auto.blocks.plaid import Fit, Plaid
from mscan_cli.auto.blocks.scan import flat_starts, scan, scan_beneath
from mscan_cli.auto.layer import Layer, Members
from mscan_cli.support.arrays import Array, Indices, largest, spread_sample
from mscan_cli.support.progress import announce, trace
from mscan_cli.support.text import counted

Trials: TypeAlias = Iterator[tuple[str, Fit]]  # each with the name of its move

_HOPELESS = -1.0  # a summit's score, below which fitting it is a waste of time
_SUMMITS_BENEATH = 6  # what the factors leave of themselves makes summits too
_SPLIT_LINES = 300  # of each side of a block: enough to see whether it is two
_MISFIT = 1.1  # times the greatest singular value that noise would leave inside a block
_LEANING = 0.7  # standard deviations to the other side, up to which a line starts in both halves of a split
_ALIKE = 0.7  # the correlation between two blocks' sides, from which a merge is tried
_CANCELLING = 5.0  # nats. Two blocks that cancel need equal heights, a coincidence that the objective does not price.


class Search:
    """Greedy additions with backfitting, as in flashier (Wang and Stephens 2021)."""

    def __init__(self, plaid: Plaid, signs: Sequence[int], efforts: Efforts) -> None:
        self.plaid, self.signs = plaid, signs
        self._above, self._beneath = efforts
        self.cut_short = False
        self._summits: list[tuple[float, Layer]] = []

    def grow(self, fit: Fit, most: int) -> Fit:
        """Add, split, merge and drop blocks, until there are ``most`` or the objective stops rising."""
        patience = 1
        if fit.factors.are_few:
            # The factors may be blocks that overlap, and then the first pays only once a second is there.
            # The matrix's own factors limit their number, or each resumed search would add more.
            most = max(most, 1 + min(len(fit.layers) + fit.factors.strong, self.plaid.spectrum.strong))
            patience = 2 if fit.factors.strong else 1
        return self._greedily(fit, most, patience, self._larger, self._pruned, self._above)

    def grow_beneath(self, fit: Fit, most: int) -> Fit:
        """Add blocks that are fitted together with the factors. Those already there are left alone."""
        return self._greedily(fit, most, 1, self._larger_beneath, lambda fit: fit, self._beneath)

    def candidate(self) -> Layer:
        """The scan's best summit, for when no block pays. One sweep gives it probabilities."""
        plaid, (_, summit) = self.plaid, max(self._summits, key=lambda pair: pair[0])
        for axis, side in enumerate(summit.sides):
            order = np.where(plaid.eligible[axis], side.probabilities, -1)
            count = max(plaid.score.min_size[axis], int((order > 0.5).sum()))
            summit = summit.with_side(axis, side.agreeing_with(largest(order, count)))
        layers = plaid.calibrated([summit])
        for axis in (0, 1):
            layers = refit_side(plaid, layers, axis)
        (layer,) = plaid.judge(layers).layers
        rows, columns = (side.agreeing_with(held.inside) for side, held in zip(layer.sides, summit.sides, strict=True))
        return replace(layer, rows=rows, columns=columns)

    def trace(self, move: str, fit: Fit, remark: str = "") -> None:
        trace(f"{move}: objective {fit.objective:.1f}, factors {fit.factors.rank}, blocks {len(fit.layers)}{remark}")

    def _greedily(
        self,
        fit: Fit,
        most: int,
        patience: int,
        larger: Callable[[Fit], Trials],
        tidy: Callable[[Fit], Fit],
        effort: Effort,
    ) -> Fit:
        """Take the best of the ``larger`` fits, again and again. Give up ``patience`` blocks past the best so far."""
        best = fit
        for _ in range(2 * most):  # a merge or a drop may undo an addition
            if len(fit.layers) >= min(most, len(best.layers) + patience):
                break
            if effort.is_spent and (fit.layers or self._summits):
                self.trace("at the limit of work", best)
                self.cut_short = True
                break
            trials = [(move, trial) for move, trial in larger(fit) if len(trial.layers) > len(fit.layers)]
            if not trials:
                break
            move, fit = max(trials, key=lambda trial: trial[1].objective)
            if fit.objective > best.objective:
                self.trace(move, fit)
                best = fit = tidy(fit)
                announce(f"Searching: {counted(len(fit.layers), 'block')} so far")
            else:
                self.trace(move, fit, ", not kept")
                if min(layer.log_evidence for layer in fit.layers) < 0:
                    break
        return best

    def _larger(self, fit: Fit) -> Trials:
        """Fits with one block more: a new one of each sign, or an old one split in two."""
        for sign in self.signs:
            yield from _until_one_pays(fit, self._additions(fit, sign))
        if fit.layers:
            for layers in _splits(self.plaid, fit.layers):
                yield "split", backfit(self.plaid, self.plaid.calibrated(layers), self._above)

    def _larger_beneath(self, fit: Fit) -> Trials:
        for sign in self.signs:
            yield from _until_one_pays(fit, self._additions_beneath(fit, sign))

    def _additions(self, fit: Fit, sign: int) -> Trials:
        plaid, summits = self.plaid, scan(self.plaid, fit, sign)
        self._above.scan(plaid.matrix)
        score, summit = summits[0]
        if not fit.layers:
            self._summits.append(summits[0])
        if score > _HOPELESS:
            yield "scan", backfit(plaid, plaid.calibrated([*fit.layers, summit]), self._above)
        if score < 0 and not fit.layers:
            for layer in flat_starts(plaid, sign):
                yield "flat start", backfit(plaid, [layer], self._above)

    def _additions_beneath(self, fit: Fit, sign: int) -> Trials:
        plaid, summits = self.plaid, scan_beneath(self.plaid, fit, sign)
        self._beneath.scan(plaid.matrix)
        if not fit.layers:
            self._summits.append(summits[0])
        for score, summit in summits[:_SUMMITS_BENEATH]:
            if score > _HOPELESS:
                # Least squares knows nothing of the factors, so it must not rescale the blocks fitted beneath them.
                layers = [*fit.layers, plaid.calibrated([*fit.layers, summit])[-1]]
                yield (
                    "scan beneath the factors",
                    backfit(plaid, layers, self._beneath, with_factors=True, held=len(fit.layers)),
                )

    def _pruned(self, fit: Fit) -> Fit:
        """Drop, merge or part blocks for as long as the objective rises."""
        for _ in range(2 * len(fit.layers)):
            if len(fit.layers) < 2:
                break
            trials = [(move, backfit(self.plaid, layers, self._above)) for move, layers in self._smaller(fit)]
            gains = [trial.objective - fit.objective + _CANCELLING * (move == "part") for move, trial in trials]
            if max(gains, default=0) <= 0:
                break
            move, fit = trials[int(np.argmax(gains))]
            self.trace(move, fit)
        return fit

    def _smaller(self, fit: Fit) -> Iterator[tuple[str, list[Layer]]]:
        """Starts with a block dropped, merged or redrawn. Two blocks with one side in common may be one block."""
        plaid, layers = self.plaid, fit.layers
        for k, layer in enumerate(layers):
            if layer.log_evidence < 0:
                yield "drop", layers[:k] + layers[k + 1 :]
        for axis, side in enumerate(plaid.terms(layers)):
            side = side / (np.linalg.norm(side, axis=1, keepdims=True) + 1e-300)
            likeness, a, b = max((abs(side[a] @ side[b]), a, b) for a, b in combinations(range(len(layers)), 2))
            if likeness > _ALIKE:
                first, second = layers[a].sides[1 - axis], layers[b].sides[1 - axis]
                joined = Members.of(first.inside | second.inside, first.signs * second.signs)
                others = [layer for k, layer in enumerate(layers) if k not in (a, b)]
                yield "merge", plaid.calibrated([*others, layers[a].with_side(1 - axis, joined)])
            if plaid.matrix.sums_to_zero[axis] and len(self.signs) > 1 and plaid.signed_axis is None:
                yield from (("part", plaid.calibrated(parted)) for parted in _parted(layers, 1 - axis))


def _parted(layers: list[Layer], axis: int) -> Iterator[list[Layer]]:
    """Part a small block from a larger one that holds most of its lines, and redraw the small block's other side.

    Once a row is centred, being high in some columns is being low in all the rest. So the rows of a high block can
    pass for members of a low one, with a second block to make up the difference.
    """
    sizes = [len(layer.sides[axis].lines) for layer in layers]
    shares = [
        (layers[large].sides[axis].inside[layers[small].sides[axis].lines].mean(), large, small)
        for large, small in permutations(range(len(layers)), 2)
        if sizes[large] > sizes[small]
    ]
    share, large, small = max(shares, default=(0.0, 0, 0))
    if share > _ALIKE:
        a, b = layers[large], layers[small]
        pattern = sum(layer.sign * layer.sides[axis].mean * layer.sides[1 - axis].means for layer in (a, b))
        high = np.asarray(pattern > (np.min(pattern) + np.max(pattern)) / 2)
        parted = list(layers)
        parted[large] = a.with_side(axis, Members.of(a.sides[axis].inside & ~b.sides[axis].inside))
        parted[small] = replace(b.with_side(1 - axis, Members.of(high)), sign=1)
        yield parted


def _until_one_pays(fit: Fit, trials: Trials) -> Trials:
    for move, trial in trials:
        yield move, trial
        if trial.objective > fit.objective and len(trial.layers) > len(fit.layers):
            return


def _splits(plaid: Plaid, layers: list[Layer]) -> Iterator[list[Layer]]:
    """Split the block that fits worst into two: side by side, or one inside the other."""
    left, right = plaid.terms(layers)
    misfits = [_misfit(plaid, layer, left, right) for layer in layers]
    k = int(np.argmax([size for size, _ in misfits]))
    layer, (size, vectors) = layers[k], misfits[k]
    if size < _MISFIT:
        return
    halves = [
        [side.inside & (sign * vector > -_LEANING) for side, vector in zip(layer.sides, vectors, strict=True)]
        for sign in (1, -1)
    ]
    stronger = [abs(side.means) > abs(side.means[side.inside]).mean() for side in layer.sides]
    for pair in (halves, ([side.inside for side in layer.sides], stronger)):
        parts = [
            Layer(Members.of(rows, layer.rows.signs), Members.of(columns, layer.columns.signs), layer.sign)
            for rows, columns in pair
        ]
        if all(plaid.score.allows(part.found) for part in parts):
            yield [*layers[:k], *parts, *layers[k + 1 :]]


def _misfit(plaid: Plaid, layer: Layer, left: Array, right: Array) -> tuple[float, list[Array]]:
    """The leading singular pair of what the fit leaves in a block: its size over noise's, and its vectors."""
    rows, columns = (spread_sample(lines, _SPLIT_LINES) for lines in layer.found)
    cells = np.vstack(list(plaid.matrix.strips(rows, columns))) - left[:, rows].T @ right[:, columns]
    cells *= plaid.matrix.observed.mask(rows, columns) * layer.sign
    if (cells**2).mean() < plaid.spectrum.least_variance:  # scaled up, a perfect fit's rounding would be a misfit
        return 0.0, []
    for axis in (0, 1):  # or a few noisy lines would pass for a second block
        cells /= np.sqrt((cells**2).mean(axis=axis, keepdims=True)) + 1e-100
    u, s, v = np.linalg.svd(cells, full_matrices=False)

    def spread(vector: Array, lines: Indices, length: int) -> Array:
        return np.bincount(lines, vector * len(lines) ** 0.5, length)

    size = s[0] / (len(rows) ** 0.5 + len(columns) ** 0.5)
    return size, [spread(u[:, 0], rows, left.shape[1]), spread(v[0], columns, right.shape[1])]
