"""The model and its objective: Z = level + Σ u_k v_kᵀ + factors + noise.

u_k and v_k are a block's memberships times strengths. Where the matrix was centred they are centred too, which fits
the lines' levels afresh with every change. The objective is the log marginal likelihood, by the Bethe approximation:
that of what the blocks leave, as factors in noise, less the cost of describing each block. For a clear block of equal
members that cost is the paper's λ²/2. So a block must do better than noise, and better than a factor in its place.
"""

import math
from collections.abc import Sequence
from dataclasses import replace
from typing import NamedTuple

import numpy as np

from mscan_cli.auto.layer import Layer
from mscan_cli.auto.problem import Problem
from mscan_cli.auto.spectrum import Spectrum
from mscan_cli.search.core.noise import Noise
from mscan_cli.support.arrays import Array

_HEIGHTS = (0.05, 1e4)  # how far least squares may rescale a start


class Fit(NamedTuple):
    """Blocks, the factors in what they leave, and the objective, which is 0 for plain noise."""

    layers: list[Layer]
    factors: Spectrum
    objective: float


class Plaid:
    """The model for one problem. For correlations, ``correlation_unit`` is the one that a residual of 1 stands for."""

    def __init__(self, problem: Problem, rng: np.random.Generator) -> None:
        self.matrix = matrix = problem.matrix
        self.spectrum = spectrum = Spectrum.of(matrix, rng)
        self.score, self.signed_axis, self.eligible = problem.score, problem.signed_axis, problem.eligible
        self.correlation_unit = problem.symmetry.spread if problem.symmetry else 0.0
        self.noise = Noise.of(matrix)
        self.sides = (matrix, matrix.T)  # with each side as the rows
        self._plain = spectrum.alone(self.noise.variance * matrix.observed.total).log_likelihood

    def terms(self, layers: Sequence[Layer]) -> tuple[Array, Array]:
        """K blocks and then the level, as Σ left[k] ⊗ right[k], with shapes (K + 1, M) and (K + 1, N)."""
        M, N = self.matrix.shape
        left = np.array([layer.sign * self.matrix.like_the_matrix(layer.rows.means, 0) for layer in layers]).reshape(
            -1, M
        )
        right = np.array([self.matrix.like_the_matrix(layer.columns.means, 1) for layer in layers]).reshape(-1, N)
        level = self.noise.mean - (left * self.matrix.observed.times(right)).sum() / max(1, self.matrix.observed.total)
        return np.vstack([left, np.full(M, level)]), np.vstack([right, np.ones(N)])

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
            judged.append(replace(layer, log_evidence=gain - cost))
        return Fit(judged, factors, objective)

    def calibrated(self, layers: Sequence[Layer]) -> list[Layer]:
        """The layers with heights by least squares, so that starts that overlap do not both claim the same signal."""
        left, right = self.terms(layers)
        crosses, grams = (left * self.matrix.T.combine(right)).sum(axis=1), self._inner_products(left, right)
        sizes = np.sqrt(np.diag(grams)) + 1e-100
        heights = np.linalg.lstsq(grams / sizes / sizes[:, None], crosses / sizes, rcond=1e-6)[0] / sizes
        pairs = zip(layers, np.clip(heights, *_HEIGHTS), strict=False)
        return [layer.with_side(0, layer.rows.times(float(height))) for layer, height in pairs]

    def _inner_products(self, left: Array, right: Array) -> Array:
        grams = self.matrix.observed.grams(right)
        if grams.shape[2] == 1:
            return np.asarray(left @ left.T * grams[..., 0])
        return np.asarray(np.einsum("ki,li,kli->kl", left, left, grams))
