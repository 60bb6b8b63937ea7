"""Blocks among rare events, such as words in texts or edges in a graph: Poisson, with rate a_i b_j Π r_k^(u_ik v_jk).

Least squares would value a block by (r − 1)², where the likelihood has r log r − r + 1, and so prefer any small, dense
corner of a group to the group. It would also ask as many events of a short row as of a long one. Here the sizes a and b
are fitted with the blocks, so a line is judged by the share of its events that fall in a block.
"""

from __future__ import annotations

from collections.abc import Iterator, Sequence

import numpy as np

from mscan_cli.arrays import Array, Mask
from mscan_cli.search.auto.folds import TINY, Folds, Kinds
from mscan_cli.search.auto.layers import Fit, Layer, Plaid
from mscan_cli.search.auto.members import Members
from mscan_cli.search.core.matrix import Matrix
from mscan_cli.search.core.score import Score

_MOST_SWEEPS, _ROUNDS_A_STEP, _POWER_STEPS = 30, 4, 8


class Rates(Plaid):
    """Members are judged on ``events``. Their strengths are still in the units of the residuals, ``matrix``."""

    def __init__(self, matrix: Matrix, score: Score, events: Matrix) -> None:
        super().__init__(matrix, score)
        self._events = (events, events.T)
        self._totals = (events.power_sums(1), events.T.power_sums(1))

    def suits(self, rng: np.random.Generator) -> bool:
        """Whether the plainest block multiplies the rates. One that adds the same to every cell is for least squares.

        The likelihood decides: do its events spread over its members by their sizes, or evenly? To be fair to least
        squares, that picks the members, and each event is left out of the size that is to predict it.
        """
        fit = max(map(self.backfit, self.rivals([], 1, rng)), key=lambda fit: fit.value)
        if fit.value <= 0:
            return False
        inside, lead = self._inside(Plaid(self.matrix, self.score).backfit(fit.layers).layers or fit.layers), 0.0
        for axis, totals in enumerate(self._totals):
            own = inside[axis][0]
            lead += self._hits(inside, axis)[0, own] @ np.log(np.maximum(totals[own] - 1, 0.5) / totals[own].mean())
        return bool(lead > 0)

    def backfit(self, layers: Sequence[Layer]) -> Fit:
        """Refit all the members, and drop the layers that are then no blocks."""
        if not layers:
            return Fit([], 0.0, [])
        inside, odds = self._settled(self._inside(layers))
        layers = [self._layer(layer, k, inside, odds) for k, layer in enumerate(layers)]
        folds = self._folds(layers)
        sound = [layer.sign * log > 0 and self._is_block(layer) for layer, log in zip(layers, folds.logs, strict=True)]
        if not all(sound):
            return self.backfit([layer for layer, kept in zip(layers, sound, strict=True) if kept])
        costs = [float(self.score.lam(*map(len, layer.found[:2]))) ** 2 / 2 for layer in layers]
        shares = [folds.gain - folds.without(k).gain - cost for k, cost in enumerate(costs)]
        layers = [layer._replace(log_bound=-share) for layer, share in zip(layers, shares, strict=True)]
        return Fit(self._calibrated(layers), folds.gain - sum(costs), shares)

    def rivals(self, layers: Sequence[Layer], sign: int, rng: np.random.Generator) -> Iterator[list[Layer]]:
        """A scan finds dense corners. Broad groups show at the ends of the leading factor of Pearson's residuals."""
        folds, vectors = self._folds(layers), [np.zeros(0), rng.standard_normal(self.matrix.shape[1])]
        scales = [np.sqrt(totals + TINY) for totals in self._totals]
        for axis in (0, 1) * _POWER_STEPS:
            weights = vectors[1 - axis] / scales[1 - axis]
            sums = self._events[1 - axis].combine(weights) - (folds.T if axis else folds).expected_sums(weights)
            vectors[axis] = sums / scales[axis] / ((sums / scales[axis]).std() + TINY)
        ends = [
            Layer(
                Members.even(1.0 * (end * vectors[0] > 0.5), 1.0),
                Members.even(1.0 * (end * sign * vectors[1] > 0.5), 1.0),
                sign,
            )
            for end in (1, -1)
        ]
        yield from ([end] for end in ends)
        if layers:  # with nothing else in the fit, the two ends are one finding
            yield ends

    def merit(self, layer: Layer) -> float:
        return -(layer.log_bound or 0.0)

    def _settled(self, inside: list[Mask]) -> tuple[list[Mask], list[Array]]:
        """Each row, then each column, joins or leaves the one block where that gains most, until none would."""
        hits, kinds = [self._hits(inside, axis) for axis in (0, 1)], self._kinds(inside)
        odds, folds = [np.zeros(side.shape) for side in inside], None
        for step, axis in enumerate((0, 1) * _MOST_SWEEPS):
            folds = Folds.fit(tuple(kinds), (hits[axis] * inside[axis]).sum(axis=1), folds, _ROUNDS_A_STEP)
            odds[axis] = (folds.T if axis else folds).log_odds(hits[axis])
            changes = np.where(inside[axis], -1.0, 1.0)
            gains = changes * odds[axis]
            moves = (gains > 0) & (gains.argmax(axis=0) == np.arange(len(gains))[:, None])
            if step > 1 and not moves.any():
                break
            hits[1 - axis] += self._events[axis].combine(moves * changes)
            inside[axis] ^= moves
            kinds[axis] = Kinds.of(inside[axis], self._totals[axis])
        return inside, odds

    def _centred(self, means: Array, axis: int) -> Array:
        """A block raised its lines' fitted sizes, which takes from each cell in proportion to its rate."""
        totals = self._totals[axis]
        return np.asarray(means - totals * means.sum() / totals.sum() * self._floating[axis])

    def _inside(self, layers: Sequence[Layer]) -> list[Mask]:
        return [
            np.array([layer.sides[axis].probabilities for layer in layers]).reshape(-1, side) > 0.5
            for axis, side in enumerate(self.matrix.shape)
        ]

    def _kinds(self, inside: Sequence[Mask]) -> list[Kinds]:
        return [Kinds.of(*side) for side in zip(inside, self._totals, strict=True)]

    def _hits(self, inside: Sequence[Mask], axis: int) -> Array:
        """The events of each line across each block."""
        across = inside[1 - axis].astype(float)
        return self._events[1 - axis].combine(across).astype(float) if len(across) else 0.0 * inside[axis]

    def _folds(self, layers: Sequence[Layer]) -> Folds:
        inside = self._inside(layers)
        return Folds.fit(self._kinds(inside), (self._hits(inside, 0) * inside[0]).sum(axis=1))

    def _layer(self, before: Layer, k: int, inside: Sequence[Mask], odds: Sequence[Array]) -> Layer:
        """With the sizes fitted, a block and the opposite corner are the same. This is the smaller."""
        opposite, sides = inside[0][k].mean() + inside[1][k].mean() > 1, []
        for axis, totals in enumerate(self._totals):
            own, log_odds = inside[axis][k] ^ opposite, np.clip(odds[axis][k], -30, 30) * (1 - 2 * opposite)
            chances = Members.even(1 / (1 + np.exp(-log_odds)), totals * own.sum() / (totals[own].sum() + TINY))
            sides.append(chances.agreeing_with(own))
        return before._replace(rows=sides[0].times(before.rows.height), columns=sides[1])
