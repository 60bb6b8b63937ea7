"""The search among sets of blocks: add, split, merge or drop, and keep the set with the greatest objective."""

from collections.abc import Iterator, Sequence
from itertools import combinations

import numpy as np

from mscan_cli.auto.blocks.plaid import Fit, Plaid
from mscan_cli.auto.blocks.scan import flat_starts, scan
from mscan_cli.auto.layer import Layer, Members
from mscan_cli.auto.trace import trace
from mscan_cli.support.arrays import Array, Indices, spread_sample

_HOPELESS = -1.0  # a summit's score, below which fitting it is a waste of time
_SUMMITS_BENEATH = 6  # what the factors leave of themselves makes summits too
_SPLIT_LINES = 300  # of each side of a block: enough to see whether it is two
_MISFIT = 1.1  # times the greatest singular value that noise would leave inside a block
_LEANING = 0.7  # standard deviations to the other side, up to which a line starts in both halves of a split
_ALIKE = 0.7  # the correlation between two blocks' sides, from which a merge is tried


class Search:
    """Greedy additions with backfitting, as in flashier (Wang and Stephens 2021)."""

    def __init__(self, plaid: Plaid, signs: Sequence[int], most: int) -> None:
        self.plaid, self.signs, self.most = plaid, signs, most
        self._summits: list[tuple[float, Layer]] = []

    def grow(self, fit: Fit, beneath: bool) -> Fit:
        """Add to ``fit`` until it has ``most`` blocks or the objective stops rising."""
        best, most, patience = fit, self.most, 1
        if fit.factors.are_few and not beneath:
            # The factors may be blocks that overlap, and then the first pays only once a second is there.
            # The matrix's own factors limit their number, or each resumed search would add more.
            tangled = min(len(fit.layers) + fit.factors.strong, self.plaid.spectrum.strong)
            most, patience = max(most, tangled + 1), 1 + bool(fit.factors.strong)
        for _ in range(2 * most):  # a merge or a drop may undo an addition
            if len(fit.layers) >= min(most, len(best.layers) + patience):
                break
            trials = [
                (move, trial) for move, trial in self._larger(fit, beneath) if len(trial.layers) > len(fit.layers)
            ]
            if not trials:
                break
            move, fit = max(trials, key=lambda trial: trial[1].objective)
            trace(f"{move}: {describe(fit)}" + ", not kept" * (fit.objective <= best.objective))
            if fit.objective > best.objective:
                best = fit = fit if beneath else self._pruned(fit)
            elif min(layer.log_evidence for layer in fit.layers) < 0:
                break
        return best

    def candidate(self) -> Layer:
        """The scan's best summit, for when no block pays. One sweep gives it probabilities."""
        plaid, (_, summit) = self.plaid, max(self._summits, key=lambda pair: pair[0])
        (layer,) = plaid.judge(plaid.refit_side(plaid.refit_side(plaid.calibrated([summit]), 0), 1)).layers
        rows, columns = (own.agreeing_with(held.inside) for own, held in zip(layer.sides, summit.sides, strict=True))
        return layer._replace(rows=rows, columns=columns)

    def _larger(self, fit: Fit, beneath: bool) -> Iterator[tuple[str, Fit]]:
        """Fits from starts with one block more."""
        plaid = self.plaid
        for sign in self.signs:
            for move, layers in self._additions(fit, sign, beneath):
                yield move, (trial := plaid.backfit(layers, beneath, held=beneath * len(fit.layers)))
                if trial.objective > fit.objective and len(trial.layers) > len(fit.layers):
                    break
        if fit.layers and not beneath:
            yield from (("split", plaid.backfit(plaid.calibrated(layers))) for layers in _splits(plaid, fit.layers))

    def _additions(self, fit: Fit, sign: int, beneath: bool) -> Iterator[tuple[str, list[Layer]]]:
        """The most promising first."""
        summits = scan(self.plaid, fit, sign, beneath)
        if not fit.layers:
            self._summits.append(summits[0])
        for score, summit in summits[: _SUMMITS_BENEATH if beneath else 1]:
            if score > _HOPELESS:
                yield "scan" + " beneath the factors" * beneath, self._with(fit.layers, [summit], beneath)
        if summits[0][0] < 0 and not fit.layers and not beneath:
            yield from (("flat start", [layer]) for layer in flat_starts(self.plaid, sign))

    def _with(self, kept: list[Layer], new: list[Layer], beneath: bool) -> list[Layer]:
        """Least squares knows nothing of the factors, so it must not rescale blocks that were fitted beneath them."""
        layers = self.plaid.calibrated([*kept, *new])
        return [*kept, *layers[len(kept) :]] if beneath else layers

    def _pruned(self, fit: Fit) -> Fit:
        """Drop or merge blocks for as long as the objective rises."""
        while len(fit.layers) > 1:
            trials = [(move, self.plaid.backfit(layers)) for move, layers in self._smaller(fit)]
            move, best = max(trials, key=lambda trial: trial[1].objective, default=("", fit))
            if best.objective <= fit.objective:
                break
            fit = best
            trace(f"{move}: {describe(fit)}")
        return fit

    def _smaller(self, fit: Fit) -> Iterator[tuple[str, list[Layer]]]:
        """Starts with one block less. Two with the same rows, or the same columns, may be one with unequal members."""
        layers = fit.layers
        for k, layer in enumerate(layers):
            if layer.log_evidence < 0:
                yield "drop", [*layers[:k], *layers[k + 1 :]]
        for axis, side in enumerate(self.plaid.terms(layers)):
            side = side / (np.linalg.norm(side, axis=1, keepdims=True) + 1e-300)
            likeness, a, b = max((abs(side[a] @ side[b]), a, b) for a, b in combinations(range(len(layers)), 2))
            if likeness > _ALIKE:
                first, second = layers[a].sides[1 - axis], layers[b].sides[1 - axis]
                joined = Members.of(first.inside | second.inside, first.signs * second.signs)
                others = [layer for k, layer in enumerate(layers) if k not in (a, b)]
                yield "merge", self.plaid.calibrated([*others, layers[a].with_side(1 - axis, joined)])


def describe(fit: Fit) -> str:
    """A fit, for the trace."""
    newest = "".join(f", the last {len(layer.rows.lines)} × {len(layer.columns.lines)}" for layer in fit.layers[-1:])
    return f"objective {fit.objective:.1f}, factors {fit.factors.rank}, blocks {len(fit.layers)}{newest}"


def _splits(plaid: Plaid, layers: list[Layer]) -> Iterator[list[Layer]]:
    """The block that is furthest from being one, as two: side by side, or one inside the other."""
    left, right = plaid.terms(layers)
    misfits = [_misfit(plaid, layer, left, right) for layer in layers]
    k = max(range(len(layers)), key=lambda k: misfits[k][0])
    layer, (size, vectors) = layers[k], misfits[k]
    if size < _MISFIT:
        return
    halves = [
        [side.inside & (sign * vector > -_LEANING) for side, vector in zip(layer.sides, vectors, strict=True)]
        for sign in (1, -1)
    ]
    stronger = [np.abs(side.means) > np.abs(side.means[side.inside]).mean() for side in layer.sides]
    for pair in (halves, ([side.inside for side in layer.sides], stronger)):
        parts = [
            Layer(Members.of(rows, layer.rows.signs), Members.of(columns, layer.columns.signs), layer.sign)
            for rows, columns in pair
        ]
        if all(plaid.score.allows(part.found) for part in parts):
            yield [*layers[:k], *parts, *layers[k + 1 :]]


def _misfit(plaid: Plaid, layer: Layer, left: Array, right: Array) -> tuple[float, list[Array]]:
    """The leading singular pair of what the fit leaves in a block: its size over noise's, and its vectors."""
    rows, columns = (spread_sample(own, 1, _SPLIT_LINES) for own in layer.found)
    cells = np.vstack(list(plaid.matrix.strips(rows, columns))) - left[:, rows].T @ right[:, columns]
    cells *= plaid.matrix.observed.mask(rows, columns) * layer.sign
    for axis in (0, 1):  # or a few noisy lines would pass for a second block
        cells /= np.sqrt((cells**2).mean(axis=axis, keepdims=True)) + 1e-100
    u, s, v = np.linalg.svd(cells, full_matrices=False)

    def spread(vector: Array, lines: Indices, length: int) -> Array:
        return np.bincount(lines, vector * len(lines) ** 0.5, length)

    size = s[0] / (len(rows) ** 0.5 + len(columns) ** 0.5)
    return size, [spread(u[:, 0], rows, left.shape[1]), spread(v[0], columns, right.shape[1])]
