"""The model and its objective: Z = level + Σ u_k v_kᵀ + factors + noise.

u_k and v_k are a block's memberships times strengths. Where the matrix was centred they are centred too, which fits
the lines' levels afresh with every change. The objective is the log marginal likelihood, by the Bethe approximation:
that of what the blocks leave, as factors in noise, less the cost of describing each block. For a clear block of equal
members that cost is the paper's λ²/2. So a block must do better than noise, and better than a factor in its place.
"""

from __future__ import annotations

import math
from collections.abc import Sequence
from typing import NamedTuple

import numpy as np

from mscan_cli.auto.blocks.members import infer
from mscan_cli.auto.layer import Layer, Members
from mscan_cli.auto.spectrum import Spectrum
from mscan_cli.search.core.matrix import Matrix
from mscan_cli.search.core.noise import Noise
from mscan_cli.search.core.score import Score
from mscan_cli.support.arrays import Array

_MOST_SWEEPS = 50  # message passing need not converge in pure noise
_SETTLED = 5e-3  # how far a side may still move in a sweep, over its length
_SETTLED_BENEATH = 3e-2  # a block and a factor trade signal for many sweeps after the members are known
_NEARLY_ALL = 0.9
_PRIOR_CELLS = 30  # a line's own variance counts for as much as the common one once it has this many cells
_RUNAWAY = 100  # times the matrix's sum of squares. Centring hides at most that much of a block.
_HEIGHTS = (0.05, 1e4)  # how far least squares may rescale a start


class Fit(NamedTuple):
    """Blocks, the factors in what they leave, and the objective, which is 0 for plain noise."""

    layers: list[Layer]
    factors: Spectrum
    objective: float


class Plaid:
    """The model for one matrix. ``signed_axis`` is the side, if any, whose members may each be raised or lowered.

    If the matrix holds correlations, ``correlation_unit`` is the correlation that a residual of 1 stands for.
    """

    def __init__(
        self,
        matrix: Matrix,
        score: Score,
        spectrum: Spectrum,
        signed_axis: int | None = None,
        correlation_unit: float = 0.0,
    ) -> None:
        self.matrix, self.score, self.spectrum, self.signed_axis = matrix, score, spectrum, signed_axis
        self._correlation_unit = correlation_unit
        self.noise = Noise.of(matrix)
        self._sides = (matrix, matrix.T)
        self._centring = matrix.centring
        self._plain = spectrum.alone(self.noise.variance * matrix.observed.total).log_likelihood

    def terms(self, layers: Sequence[Layer]) -> tuple[Array, Array]:
        """K blocks and then the level, as Σ left[k] ⊗ right[k], with shapes (K + 1, M) and (K + 1, N)."""
        M, N = self.matrix.shape
        left = np.array([layer.sign * self._centred(layer.rows.means, 0) for layer in layers]).reshape(-1, M)
        right = np.array([self._centred(layer.columns.means, 1) for layer in layers]).reshape(-1, N)
        level = self.noise.mean - (left * self.matrix.observed.times(right)).sum() / max(1, self.matrix.observed.total)
        return np.vstack([left, np.full(M, level)]), np.vstack([right, np.ones(N)])

    def backfit(self, layers: Sequence[Layer], with_factors: bool = False, held: int = 0) -> Fit:
        """Refit each block against what the others leave, rows then columns, until nothing moves.

        Factors take up any misfit, and so keep the blocks where they are: only those beneath them need
        ``with_factors``. The first ``held`` blocks are left alone.
        """
        layers = list(layers)
        for _ in range(_MOST_SWEEPS if layers else 0):
            before = layers
            for axis in (0, 1):
                layers = self.refit_side(layers, axis, with_factors, held)
            settled = max(map(_movement, before, layers)) <= (_SETTLED_BENEATH if with_factors else _SETTLED)
            layers = list(filter(self._is_alive, layers))
            if settled or not layers:
                break
        return self.judge([layer for layer in layers if self._is_block(layer)])

    def judge(self, layers: list[Layer]) -> Fit:
        """The objective for the blocks as they are."""
        left, right = self.terms(layers)
        products = self.matrix.T.combine(right).astype(float)
        crosses, grams = (left * products).sum(axis=1), self._inner_products(left, right)
        squares = max(0.0, self.spectrum.squares - 2 * crosses.sum() + grams.sum())
        factors, white = (
            self.spectrum.without(left, right, products, squares, self.matrix.observed),
            self.spectrum.alone(squares),
        )
        objective, judged = factors.log_likelihood - self._plain, []
        for layer, drop in zip(layers, 2 * (crosses - grams.sum(axis=1)) + np.diag(grams), strict=False):
            gain = white.log_likelihood - self.spectrum.alone(squares + drop).log_likelihood
            cost = layer.rows.cost + layer.columns.cost + math.log(math.prod(self.matrix.shape)) / 2
            objective -= cost
            judged.append(layer._replace(log_evidence=gain - cost))
        return Fit(judged, factors, objective)

    def calibrated(self, layers: Sequence[Layer]) -> list[Layer]:
        """With heights by least squares, so that starts that overlap do not both claim the same signal."""
        left, right = self.terms(layers)
        crosses, grams = (left * self.matrix.T.combine(right)).sum(axis=1), self._inner_products(left, right)
        sizes = np.sqrt(np.diag(grams)) + 1e-100
        heights = np.linalg.lstsq(grams / sizes / sizes[:, None], crosses / sizes, rcond=1e-6)[0] / sizes
        pairs = zip(layers, np.clip(heights, *_HEIGHTS), strict=False)
        return [layer._replace(rows=layer.rows.times(float(height))) for layer, height in pairs]

    def refit_side(self, layers: list[Layer], axis: int, with_factors: bool = False, held: int = 0) -> list[Layer]:
        """Infer one side of each block from the other: half a round of approximate message passing."""
        matrix, terms, layers = self._sides[axis], self.terms(layers), list(layers)
        own, across = terms[axis], terms[1 - axis]
        products, grams = matrix.T.combine(across).astype(float), self._grams(across, axis)
        fitted = np.einsum("ki,kli->li", own, grams) if grams.shape[2] > 1 else grams[..., 0] @ own
        squares = np.maximum(matrix.power_sums(2) + (own * (fitted - 2 * products)).sum(axis=0), 0)
        spectrum = self.spectrum.T if axis else self.spectrum
        spectrum = (
            spectrum.without(own, across, products, squares.sum(), matrix.observed)
            if with_factors
            else spectrum.alone(squares.sum())
        )
        products -= across @ spectrum.right.T * spectrum.shrunk @ spectrum.left
        squares -= spectrum.values * spectrum.shrunk @ spectrum.left**2
        common, cells = spectrum.variance / spectrum.share, matrix.observed.per_row - matrix.rows_centred
        variances = np.maximum((squares + _PRIOR_CELLS * common) / (cells + _PRIOR_CELLS), common)
        skew = self._skew(terms[0][held:], terms[1][held:], spectrum)

        for k, layer in list(enumerate(layers))[held:]:
            mine, other, sign = layer.sides[axis], layer.sides[1 - axis], 1 if axis else layer.sign
            if not grams[k, k].max() > 1e-9 * (other.means @ other.means) > 0:  # centring leaves nothing to go by
                layers[k] = layer.with_side(axis, Members.of(0 * mine.probabilities))
                continue
            size = np.maximum(grams[k, k], 1e-9 * grams[k, k].max())
            # Onsager's term: the other side's last refit listened to each line, and that echo is taken out.
            echo = own[k] * matrix.observed.times(other.variances)
            x = mine.means + sign * (products[k] - (own * grams[k]).sum(axis=0) - echo) / size
            noise, signed = variances / size, axis == self.signed_axis
            # Correlations with variables that go together err together: a sum with weights w has variance ∝ wᵀRw.
            if self._correlation_unit:
                noise *= 1 + self._correlation_unit * max(0, across[k] @ products[k]) / (across[k] @ across[k])
            x -= self._centring[axis] * np.average(x - mine.means, weights=1 / noise)
            skew_of_x = 0.0 if signed else max(0.0, sign * skew * (across[k] ** 3).sum() / (across[k] ** 2).sum())
            members = infer(x, noise, skew_of_x, mine, signed)
            own[k] = sign * self._centred(members.means, axis)
            layers[k] = _balanced(layer.with_side(axis, members))
        return layers

    def _is_alive(self, layer: Layer) -> bool:
        """Its expected signal is more than one cell of noise, and has not run away as message passing can."""
        energy = math.prod(side.means @ side.strengths for side in layer.sides)
        return bool(self.noise.variance < energy < _RUNAWAY * self.spectrum.squares)

    def _is_block(self, layer: Layer) -> bool:
        """A layer that takes nearly all of a centred side, or every cell, is only the level under another name.

        With both sides centred, one that takes most cells is a factor with its zero moved, or has a smaller mirror.
        """
        shares = [side.inside.mean() for side in layer.sides]
        whole = any(share > _NEARLY_ALL and centred for share, centred in zip(shares, self._centring, strict=True))
        too_broad = math.prod(shares) > 0.5 if all(self._centring) else math.prod(shares) == 1
        return self.score.allows(layer.found) and not whole and not too_broad

    def _centred(self, means: Array, axis: int) -> Array:
        return np.asarray(means - means.mean() * self._centring[axis])

    def _grams(self, across: Array, axis: int) -> Array:
        """Inner products of the other side's terms over each line's observed cells; for one line if none is missing."""
        observed, count = self._sides[axis].observed, len(across)
        if observed.complete:
            return np.asarray(across @ across.T)[..., None]
        return observed.times((across[:, None] * across).reshape(count * count, -1)).reshape(count, count, -1)

    def _inner_products(self, left: Array, right: Array) -> Array:
        grams = self._grams(right, 0)
        if grams.shape[2] == 1:
            return np.asarray(left @ left.T * grams[..., 0])
        return np.asarray(np.einsum("ki,li,kli->kl", left, left, grams))

    def _skew(self, left: Array, right: Array, rest: Spectrum) -> float:
        """That of the noise, as a ``Noise.skew``: the matrix's third moment, less the blocks'."""
        noise, variance = self.noise, rest.variance / rest.share
        if not noise.skew:
            return 0.0
        left = np.vstack([left[:-1], left[-1] - noise.mean])
        cubes = sum((((u * left) @ left.T) * ((v * right) @ right.T)).sum() for u, v in zip(left, right, strict=True))
        third_moment = noise.skewness * noise.variance**1.5 - cubes / math.prod(self.matrix.shape)
        return Noise(0.0, variance, float(np.clip(third_moment / variance**1.5, 0, noise.skewness))).skew


def _balanced(layer: Layer) -> Layer:
    """The columns' strengths average 1, so those of the rows are in the matrix's units."""
    size = layer.columns.mean or 1.0
    return layer._replace(rows=layer.rows.times(size), columns=layer.columns.times(1 / size))


def _movement(before: Layer, after: Layer) -> float:
    pairs = ((old.means, new.means) for old, new in zip(before.sides, after.sides, strict=True))
    return max(float(np.linalg.norm(new - old) / (np.linalg.norm(new) + 1e-100)) for old, new in pairs)
