"""Blocks as the layers of one model, Z = b + Σ u_k v_kᵀ + noise, as in the plaid model (Lazzeroni and Owen 2002).

u_k and v_k are memberships times strengths. Where the matrix was centred they are centred too, which fits the lines'
levels afresh with every change. A fit's value is its log likelihood, less each block's multiscale penalty λ²/2 and the
cost of its strengths. Where a block's outsiders are overdispersed these count that much more, as in quasi-likelihood,
which keeps a crisp block from spreading into the nearest principal component.
"""

from __future__ import annotations

import math
from collections.abc import Iterator, Sequence
from typing import NamedTuple

import numpy as np

from mscan_cli.arrays import Array, indicator
from mscan_cli.search.auto.members import Members, infer
from mscan_cli.search.auto.survey import merit
from mscan_cli.search.core.matrix import Matrix
from mscan_cli.search.core.noise import Noise
from mscan_cli.search.core.score import Found, Score
from mscan_cli.search.core.selection import normal_equivalent

_MOST_SWEEPS = 20
_SLACK = 2.0  # a sweep may lose this much: it follows the posterior, not the value itself
CRISP = 2.0  # the most overdispersion
_SETTLED = 5e-3
_NEARLY_ALL = 0.9
_LEAST_NOISE_SHARE = 1e-4
_PRIOR_CELLS = 30  # a line's own variance counts for as much as the common one once it has this many cells


class Layer(NamedTuple):
    """The strengths of the columns average 1, so those of the rows are in the matrix's units."""

    rows: Members
    columns: Members
    sign: int = 1
    evidence: float | None = None
    weak: bool = False  # too weak to refit: it stays as it was proposed
    log_bound: float | None = None  # on its p-value given the other layers, if the fit's likelihood gives one

    @classmethod
    def of(cls, found: Found, matrix: Matrix, sign: int) -> Layer:
        """``matrix`` is the one that it was found in, where the block is high."""
        M, N = matrix.shape
        u, v = indicator(found.rows, M).astype(float), indicator(found.columns, N).astype(float)
        mean = matrix.block_sum(found.rows, found.columns) / max(1, matrix.observed.inside(found.rows, found.columns))
        strength = max(mean - Noise.of(matrix).mean, 1e-9)
        return cls(Members.even(u, strength), Members.even(v, 1.0), sign, found.evidence)

    @property
    def found(self) -> Found:
        rows, columns = self.rows, self.columns
        return Found(rows.lines, columns.lines, rows.probabilities, columns.probabilities, self.evidence)

    @property
    def overdispersion(self) -> float:
        return math.sqrt(self.rows.overdispersion * self.columns.overdispersion)

    @property
    def is_crisp(self) -> bool:
        """Its outsiders look like noise, and not like the rest of a gradient."""
        return self.overdispersion < CRISP

    @property
    def sides(self) -> tuple[Members, Members]:
        return self.rows, self.columns

    def with_side(self, axis: int, members: Members) -> Layer:
        return self._replace(columns=members) if axis else self._replace(rows=members)


class Fit(NamedTuple):
    layers: list[Layer]
    value: float
    shares: list[float]  # what each layer gains less its plain cost, with the others as they are


class Plaid:
    """``signed_axis`` is the side, if any, whose members may each be raised or lowered."""

    def __init__(self, matrix: Matrix, score: Score, signed_axis: int | None = None) -> None:
        self.matrix, self.score, self.signed_axis, self.noise = matrix, score, signed_axis, Noise.of(matrix)
        self._sides = (matrix, matrix.T)
        self._floating = (matrix.columns_centred, matrix.rows_centred)

    def terms(self, layers: Sequence[Layer]) -> tuple[Array, Array]:
        """The fitted part of the matrix, as Σ left[k] ⊗ right[k]. The last term is the level b."""
        M, N = self.matrix.shape
        left = np.array([layer.sign * self._centred(layer.rows.means, 0) for layer in layers]).reshape(-1, M)
        right = np.array([self._centred(layer.columns.means, 1) for layer in layers]).reshape(-1, N)
        level = self.noise.mean - (left * self.matrix.observed.times(right)).sum() / max(1, self.matrix.observed.total)
        return np.vstack([left, np.full(M, level)]), np.vstack([right, np.ones(N)])

    def residuals(self, layers: Sequence[Layer], sign: int = 1) -> Matrix:
        if not layers and sign > 0:
            return self.matrix
        self.matrix.shed()
        left, right = self.terms(layers)
        return self.matrix.plus(-left, right, sign)

    def backfit(self, layers: Sequence[Layer]) -> Fit:
        """Refit each layer against what the others leave, rows then columns, until nothing moves or the value falls."""
        best, layers = None, self._calibrated(layers)
        for _ in range(_MOST_SWEEPS):
            before, layers = layers, self._refit_side(self._refit_side(layers, 0), 1)
            settled = all(map(_has_settled, before, layers))
            layers = [layer for layer in layers if self._is_block(layer)]
            fit = self._judge(layers)
            if best and fit.value < best.value - _SLACK:
                return best
            best = fit
            if settled:
                break
        return fit

    def rivals(self, layers: Sequence[Layer], sign: int, rng: np.random.Generator) -> Iterator[list[Layer]]:
        """Other layers to try adding, beside the scan's proposal. In normal noise the scan needs none."""
        return iter(())

    def merit(self, layer: Layer) -> float:
        return merit(self.matrix, self.score, self.noise, layer.found, layer.sign)

    def _judge(self, layers: list[Layer]) -> Fit:
        crosses, grams = self._inner_products(layers)
        cells, least = self.matrix.observed.total, _LEAST_NOISE_SHARE * self.noise.variance + 1e-300
        squares = max(float(self.matrix.power_sums(2).sum() - 2 * crosses.sum() + grams.sum()), least * cells)
        value, shares = cells / 2 * math.log((self.noise.variance + least) * cells / squares), []
        skew = self._skew_left(self.terms(layers), squares / cells)
        for layer, drop in zip(layers, 2 * (crosses - grams.sum(axis=1)) + np.diag(grams), strict=False):
            gain, height = (
                cells / 2 * math.log1p(max(drop, 0) / squares),
                layer.rows.height * layer.columns.height + 1e-100,
            )
            luck = gain * (
                1 - (normal_equivalent(height, skew * (layer.sign > 0)) / height) ** 2
            )  # high cells come cheaper in skewed noise
            cost = float(self.score.lam(*map(len, layer.found[:2]))) ** 2 / 2 + layer.rows.cost + layer.columns.cost
            value -= luck + cost * layer.overdispersion
            shares.append(gain - luck - cost)
        return Fit(layers, value, shares)

    def _inner_products(self, layers: Sequence[Layer]) -> tuple[Array, Array]:
        """Of each term with the matrix, and of the terms with each other."""
        left, right = self.terms(layers)
        crosses, grams = (left * self.matrix.T.combine(right)).sum(axis=1), self._grams(right, 0)
        return crosses, (left @ left.T) * grams[..., 0] if grams.shape[2] == 1 else np.einsum(
            "ki,li,kli->kl", left, left, grams
        )

    def _calibrated(self, layers: Sequence[Layer]) -> list[Layer]:
        """Heights by least squares, so that layers that overlap do not both claim the same signal."""
        crosses, grams = self._inner_products(layers)
        sizes = np.sqrt(np.diag(grams)) + 1e-100
        heights = np.linalg.lstsq(grams / sizes / sizes[:, None], crosses / sizes, rcond=1e-6)[0] / sizes
        return [
            layer._replace(rows=layer.rows.times(float(np.clip(height, 0.05, 1e4))))
            for layer, height in zip(layers, heights, strict=False)
        ]

    def _is_block(self, layer: Layer) -> bool:
        """A layer that takes all of a centred side, or nearly all cells, is only the level under another name."""
        shares = [len(layer.sides[axis].lines) / self.matrix.shape[axis] for axis in (0, 1)]
        whole = any(share > _NEARLY_ALL and floats for share, floats in zip(shares, self._floating, strict=True))
        return self.score.allows(layer.found) and not whole and math.prod(shares) <= _NEARLY_ALL

    def _centred(self, means: Array, axis: int) -> Array:
        return np.asarray(means - means.mean() * self._floating[axis])

    def _grams(self, across: Array, axis: int) -> Array:
        """Inner products of the other side's terms, over each line's observed cells."""
        observed, count = self._sides[axis].observed, len(across)
        if observed.complete:
            return np.asarray(across @ across.T)[..., None]
        return observed.times((across[:, None] * across).reshape(count * count, -1)).reshape(count, count, -1)

    def _refit_side(self, layers: list[Layer], axis: int) -> list[Layer]:
        matrix, terms, layers = self._sides[axis], self.terms(layers), list(layers)
        own, across = terms[axis], terms[1 - axis]
        products, grams = matrix.T.combine(across).astype(float), self._grams(across, axis)
        variances, skew = self._noise_left(matrix, own, across, products, grams)
        for k, layer in enumerate(layers):
            mine, sign = layer.sides[axis], 1 if axis else layer.sign
            if not grams[k, k].max() > 1e-9 * layer.sides[1 - axis].height ** 2:  # nothing is left to listen to
                layers[k] = layer.with_side(axis, Members.even(0 * mine.probabilities, 0.0))
                continue
            size = np.maximum(grams[k, k], 1e-9 * grams[k, k].max() + 1e-100)
            x = sign * (
                own[k]
                + (products[k] - (own * grams[k]).sum(axis=0) - self._echo(layer, axis, own[k], variances)) / size
            )
            lean = sign * skew * (across[k] ** 3).sum() / max((across[k] ** 2).sum(), 1e-300)
            signed = axis == self.signed_axis
            members = infer(
                x,
                variances / size,
                0.0 if signed else max(lean, 0.0),
                mine,
                floating=self._floating[axis],
                signed=signed,
            )
            own[k] = sign * self._centred(members.means, axis)
            layers[k] = _balanced(layer._replace(columns=members)) if axis else layer._replace(rows=members)
        return layers

    def _echo(self, layer: Layer, axis: int, own: Array, variances: Array) -> Array:
        """Onsager's term: the other side's last refit listened to each line, and that echo is taken out."""
        observed = self._sides[axis].observed
        heard = (own @ own + 1e-300) * observed.total / math.prod(observed.shape)
        return np.asarray(observed.times(layer.sides[1 - axis].response) * variances * own / heard)

    def _noise_left(
        self, matrix: Matrix, own: Array, across: Array, products: Array, grams: Array
    ) -> tuple[Array, float]:
        """Each line's variance about the fit, and the skew of all that the fit leaves."""
        fitted = np.einsum("ki,kli->li", own, np.broadcast_to(grams, (*grams.shape[:2], own.shape[1])))
        squares = np.maximum(matrix.power_sums(2) + (own * (fitted - 2 * products)).sum(axis=0), 0)
        cells, noise = matrix.observed.total, self.noise
        common = max(squares.sum() / cells, _LEAST_NOISE_SHARE * noise.variance, 1e-100)
        variances = (squares + _PRIOR_CELLS * common) / (matrix.observed.per_row + _PRIOR_CELLS)
        return np.maximum(variances, common), self._skew_left(
            (own, across) if matrix is self.matrix else (across, own), common
        )

    def _skew_left(self, terms: tuple[Array, Array], variance: float) -> float:
        """The matrix's third moment less that of the fitted part, as a ``Noise.skew``."""
        noise, (left, right) = self.noise, terms
        if not noise.skew:
            return 0.0
        left = np.vstack([left[:-1], left[-1] - noise.mean])
        cubes = sum((((u * left) @ left.T) * ((v * right) @ right.T)).sum() for u, v in zip(left, right, strict=True))
        third_moment = noise.skewness * noise.variance**1.5 - cubes / math.prod(self.matrix.shape)
        return Noise(0.0, variance, float(np.clip(third_moment / (variance**1.5 + 1e-300), 0, noise.skewness))).skew


def _has_settled(before: Layer, after: Layer) -> bool:
    pairs = ((old.means, new.means) for old, new in zip(before.sides, after.sides, strict=True))
    return all(np.abs(new - old).max() <= _SETTLED * np.abs(new).max() for old, new in pairs)


def _balanced(layer: Layer) -> Layer:
    columns = layer.columns
    size = float(np.abs(columns.means).sum() / columns.probabilities.sum()) + 1e-100
    return layer._replace(rows=layer.rows.times(size), columns=columns.times(1 / size))
