"""The search for several blocks: add, split, merge or drop, and keep a move only if the fit's value rises."""

from collections.abc import Iterator, Sequence
from itertools import combinations
from typing import NamedTuple

import numpy as np

from mscan_cli.arrays import Array, Indices, spread_sample
from mscan_cli.search.auto.layers import CRISP, Fit, Layer, Plaid
from mscan_cli.search.auto.members import Members
from mscan_cli.search.auto.propose import enough, propose
from mscan_cli.search.auto.shapes import completed, in_order, smaller_twin
from mscan_cli.search.core.matrix import Matrix
from mscan_cli.search.core.score import Found, Score

_SPLIT_LINES = 300
_NOTICEABLE_MISFIT = 1.1


def auto(matrix: Matrix, score: Score, rng: np.random.Generator) -> Found:
    """The best single block."""
    return Blocks(Plaid(matrix, score), (1,), rng).grow(1)[0].found


class Blocks:
    """With ``weak_too``, the search goes on past blocks that only a permutation test could confirm."""

    def __init__(self, plaid: Plaid, signs: Sequence[int], rng: np.random.Generator, weak_too: bool = False) -> None:
        self.plaid, self.signs, self.rng, self.weak_too = plaid, signs, rng, weak_too

    def grow(self, count: int, start: Sequence[Layer] = ()) -> list[Layer]:
        """Up to ``count`` layers, the strongest first. There is always one, however weak."""
        fit = self._tidied(self.plaid.backfit(start)) if start else Fit([], 0.0, [])
        weak: list[Layer] = []
        for _ in range(2 * count):
            if len(fit.layers) + len(weak) >= count:
                break
            merit, layer, as_proposed = self._proposal([*fit.layers, *weak])
            if not weak and (larger := self._extended(fit, layer, merit)):
                fit = self._tidied(larger)
                continue
            promising = self.weak_too and (layer.evidence or 0) > enough(self.plaid.matrix)
            if promising or not (fit.layers or weak):
                weak.append(as_proposed)
            if not promising:
                break
        layers = in_order(self.plaid, completed(self.plaid, fit.layers))
        return [*(smaller_twin(self.plaid, layer) for layer in layers), *weak] or [as_proposed]

    def _extended(self, fit: Fit, layer: Layer, merit: float) -> Fit | None:
        """The best fit with one more layer: the proposed one, or the second half of one that is split."""
        trials, worth_a_fit = [], merit > (-np.inf if fit.layers or self.plaid.signed_axis is not None else 0)
        for new in [*[[layer]] * worth_a_fit, *self.plaid.rivals(fit.layers, layer.sign, self.rng)]:
            added = self.plaid.backfit([*fit.layers, *new])
            if len(added.layers) > len(fit.layers) and (added.shares[-1] > 0 or added.value > fit.value + 1):
                trials.append(added)
        # A split claims that a layer is two blocks. On a gradient any cut would gain, so the parts must be crisp.
        for split in map(self.plaid.backfit, self._splits(fit.layers)):
            if split.value > fit.value + 1 and all(part.is_crisp for part in split.layers):
                trials.append(split)
        return max(trials, key=_value, default=None)

    def _proposal(self, layers: list[Layer]) -> tuple[float, Layer, Layer]:
        """The best block in what the layers leave: its merit, a layer to refit, and one to keep as it is."""
        proposals = []
        for sign in self.signs:
            residuals = self.plaid.residuals(layers, sign)
            merit, found = propose(residuals, self.plaid.score, self.rng, thorough=self.weak_too or not layers)
            proposals.append(
                (merit, found, Layer.of(found, residuals, sign if self.plaid.signed_axis is None else 1), sign)
            )
            del residuals
        proposals.sort(key=lambda proposal: (-max(proposal[0], 0), -(proposal[1].evidence or 0), -proposal[0]))
        matrix = self.plaid.matrix
        if (matrix.rows_centred or matrix.columns_centred) and proposals[-1][0] > 0.8 * proposals[0][0] > 0:
            # After centring, a low block and the high one that it leaves beside it are one finding. Take the smaller.
            proposals.sort(key=lambda proposal: len(proposal[1].rows) * len(proposal[1].columns))
        merit, found, layer, sign = proposals[0]
        if self.plaid.signed_axis is not None:
            layer = layer.with_side(self.plaid.signed_axis, layer.sides[self.plaid.signed_axis].times(sign))
        return merit, layer, _with_beliefs(layer, found)

    def _splits(self, layers: list[Layer]) -> Iterator[list[Layer]]:
        """The layer that is furthest from being one block, as two: side by side, or one inside the other."""
        left, right = self.plaid.terms(layers)
        misfits = [_Misfit.of(self.plaid.matrix, layer, left, right) for layer in layers]
        k = max(range(len(layers)), key=lambda k: misfits[k].size, default=None)
        if k is None or misfits[k].size < _NOTICEABLE_MISFIT or layers[k].overdispersion > 2 * CRISP:
            return
        layer, (_, lines, leans) = layers[k], misfits[k]
        halves = [[_leaning(*side, sign) for side in zip(layer.sides, lines, leans, strict=True)] for sign in (1, -1)]
        whole = [Members.even(side.probabilities, np.sign(side.strengths)) for side in layer.sides]
        for pair in (halves, (whole, [_stronger(side) for side in layer.sides])):
            parts = [layer._replace(rows=rows, columns=columns) for rows, columns in pair]
            if all(self.plaid.score.allows(part.found) for part in parts):
                yield [*layers[:k], *parts, *layers[k + 1 :]]

    def _tidied(self, fit: Fit) -> Fit:
        """Drop layers that do not pay, and merge the two that are most alike, for as long as the value rises."""
        while fit.layers:
            trials = [[*fit.layers[:k], *fit.layers[k + 1 :]] for k, share in enumerate(fit.shares) if share < 0]
            trials += self._merges(fit.layers)
            best = max(map(self.plaid.backfit, trials), key=_value, default=fit)
            if best.value <= fit.value:
                break
            fit = best
        return fit

    def _merges(self, layers: list[Layer]) -> Iterator[list[Layer]]:
        """Two layers with the same columns, or the same rows, are one block with unequal members."""
        terms = [
            side[:-1] / (np.linalg.norm(side[:-1], axis=1, keepdims=True) + 1e-300) for side in self.plaid.terms(layers)
        ]
        likeness = [side @ side.T for side in terms]
        pairs = [
            (abs(likeness[axis][a, b]), axis, a, b) for axis in (0, 1) for a, b in combinations(range(len(layers)), 2)
        ]
        for closeness, axis, a, b in sorted(pairs, reverse=True)[:2]:
            if closeness > 0.7:
                first, second = layers[a].sides[1 - axis], layers[b].sides[1 - axis]
                either = np.maximum(first.probabilities, second.probabilities)
                joined = Members.even(either, (first.means + second.means) / np.maximum(either, 1e-9))
                merged = layers[a].with_side(1 - axis, joined)
                yield [merged, *(layer for k, layer in enumerate(layers) if k not in (a, b))]


def _value(fit: Fit) -> float:
    return fit.value


class _Misfit(NamedTuple):
    """The leading singular pair of what the fit leaves inside a layer. Noise alone gives a ``size`` of about 1."""

    size: float
    lines: Sequence[Indices]
    leans: Sequence[Array]

    @classmethod
    def of(cls, matrix: Matrix, layer: Layer, left: Array, right: Array) -> "_Misfit":
        rows, columns = lines = [spread_sample(own, 1, _SPLIT_LINES) for own in layer.found[:2]]
        if min(len(rows), len(columns)) < 4:
            return cls(0.0, (), ())
        cells = np.vstack(list(matrix.strips(rows, columns))) - left[:, rows].T @ right[:, columns]
        cells *= matrix.observed.mask(rows, columns) * layer.sign
        u, s, v = np.linalg.svd(cells, full_matrices=False)
        return cls(s[0] / (cells.std() + 1e-300) / (len(rows) ** 0.5 + len(columns) ** 0.5), lines, (u[:, 0], v[0]))


def _leaning(members: Members, lines: Indices, lean: Array, sign: int) -> Members:
    """Those of the ``lines`` that do not lean clearly the other way."""
    probabilities = np.zeros(len(members.probabilities))
    probabilities[lines] = sign * lean > -0.7 * lean.std()
    return Members.even(probabilities, np.sign(members.strengths))


def _stronger(members: Members) -> Members:
    sizes = np.abs(members.means)
    return Members.even(1.0 * (sizes > sizes[members.lines].mean()), np.sign(members.strengths))


def _with_beliefs(layer: Layer, found: Found) -> Layer:
    """With the proposal's own probabilities, where it has them."""
    rows, columns = (
        members
        if beliefs is None
        else members._replace(probabilities=beliefs).agreeing_with(members.probabilities > 0.5)
        for members, beliefs in zip(layer.sides, found[2:4], strict=True)
    )
    return layer._replace(rows=rows, columns=columns, weak=True)
