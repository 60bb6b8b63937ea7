"""The leading singular pairs of the residuals, as factors in noise (the spiked model; Gavish and Donoho 2017)."""

from __future__ import annotations

import math
from dataclasses import dataclass, replace
from functools import cached_property

import numpy as np

from mscan_cli.search.core.matrix import Matrix
from mscan_cli.search.core.noise import Noise
from mscan_cli.search.core.observed import Observed
from mscan_cli.support.arrays import Array

MOST_FACTORS = 20
MOST_DIFFUSE = 10  # in a background
LINES_PER_FACTOR = 4  # with fewer, factors could fit anything
LEAST_NOISE_SHARE = 1e-4  # of the whole variance. A matrix with no noise must not get an infinite likelihood.
# Noise alone gives a squared singular value of up to 2 (M + N) σ². A factor below this one cannot pass for a block.
_STRONG = 3.0
_MOST_FAINT = 2  # lines of slightly unequal spread push a pair or two past the noise's edge
_KRYLOV_WIDTH, _FEWEST_STEPS = 8, 6  # enough for a pair that is a tenth above the edge to show
_CONVERGED = 3e-3  # a pair's residual, over its eigenvalue
_DEPENDENT = 1e-5  # float32 products cannot tell directions apart that are closer than this


@dataclass(frozen=True)
class Spectrum:
    """Σ values[k] left[k] ⊗ right[k], with orthonormal lines in ``left`` (R × M) and ``right`` (R × N).

    ``squares`` is the whole matrix's sum of squares, and ``least_variance`` the least that its noise may be given.
    ``sides`` is its shape less what centring took, and ``share`` is the share of its cells that are observed.
    """

    left: Array
    values: Array
    right: Array
    squares: float
    least_variance: float
    sides: tuple[int, int]
    share: float

    @classmethod
    def of(cls, matrix: Matrix, rng: np.random.Generator) -> Spectrum:
        """The matrix's spectrum, by block Lanczos iteration until every pair above the noise has converged."""
        M, N = matrix.shape
        if M < N:
            return cls.of(matrix.T, rng).T
        sides = max(1, matrix.freedom(0)), max(1, matrix.freedom(1))
        squares, least = float(matrix.power_sums(2).sum()), LEAST_NOISE_SHARE * Noise.of(matrix).variance + 1e-100
        basis = images = np.empty((0, N))
        spectrum = cls(np.empty((0, M)), np.empty(0), basis, squares, least, sides, matrix.observed.total / (M * N))
        new = rng.standard_normal((min(_KRYLOV_WIDTH, N), N))
        while len(new := _beyond(basis, new)):
            basis, new = np.vstack([basis, new]), matrix.combine(matrix.T.combine(new)).astype(float)
            images = np.vstack([images, new])
            eigenvalues, vectors = _leading_eigenpairs(basis @ images.T)
            spectrum = replace(spectrum, values=eigenvalues**0.5, right=vectors @ basis)
            errors = np.linalg.norm(vectors @ images - eigenvalues[:, None] * spectrum.right, axis=1)
            if (
                len(basis) >= _FEWEST_STEPS * _KRYLOV_WIDTH
                and (errors < _CONVERGED * eigenvalues)[: spectrum.rank].all()
            ):
                break
        return replace(spectrum, left=matrix.T.combine(spectrum.right) / spectrum.values[:, None])

    @property
    def T(self) -> Spectrum:
        return replace(self, left=self.right, right=self.left, sides=self.sides[::-1])

    def without(self, left: Array, right: Array, products: Array, squares: float, observed: Observed) -> Spectrum:
        """The spectrum of Z − Σ left[k] ⊗ right[k], from its ``squares`` and ``products``[k] = Z right[k] alone.

        Its pairs are sought among combinations of these and the old ones (Rayleigh and Ritz).
        """
        sizes = np.linalg.norm(right, axis=1, keepdims=True) + 1e-300
        basis = np.vstack([self.right, right / sizes])
        images = np.vstack([self.values[:, None] * self.left, products / sizes])
        if observed.complete:
            images -= basis @ right.T @ left
        else:  # or the holes in a strong block would pass for factors
            images -= sum(u * observed.times(basis * v) for u, v in zip(left, right, strict=True))
        lengths, directions = np.linalg.eigh(basis @ basis.T)
        orthonormal = directions.T[lengths > _DEPENDENT] / lengths[lengths > _DEPENDENT, None] ** 0.5
        eigenvalues, vectors = _leading_eigenpairs(orthonormal @ (images @ images.T) @ orthonormal.T)
        mixtures, values = vectors @ orthonormal, eigenvalues**0.5
        return replace(
            self, left=mixtures / values[:, None] @ images, values=values, right=mixtures @ basis, squares=squares
        )

    def alone(self, squares: float) -> Spectrum:
        """Noise with that sum of squares, and no factors."""
        return replace(self, left=self.left[:0], values=self.values[:0], right=self.right[:0], squares=squares)

    @cached_property
    def variance(self) -> float:
        """The noise's variance, by maximum likelihood. A missing cell counts as a zero."""
        variance, before = max(self.squares / math.prod(self.sides), self.least_variance), math.inf
        while variance < (1 - 1e-5) * before:
            explained = self.values @ self._shrunk(variance)
            variance, before = max((self.squares - explained) / math.prod(self.sides), self.least_variance), variance
        return variance

    @property
    def edge(self) -> float:
        """The greatest singular value that the noise would have (Marchenko and Pastur)."""
        return math.sqrt(self.variance) * sum(map(math.sqrt, self.sides))

    @property
    def rank(self) -> int:
        """The number of factors: of pairs above the edge."""
        return int((self.values > self.edge).sum())

    @property
    def shrunk(self) -> Array:
        """The singular values of the factors' posterior mean."""
        return self._shrunk(self.variance)

    @property
    def strong(self) -> int:
        """The number of factors that a scan would mistake for blocks."""
        return int((self.values**2 > _STRONG * sum(self.sides) * self.variance).sum())

    @property
    def is_noise(self) -> bool:
        return not self.strong and self.rank <= _MOST_FAINT

    @property
    def are_few(self) -> bool:
        """Whether the strong factors are few enough to be a background, or blocks that a search could untangle."""
        return self.rank < MOST_FACTORS and self.strong <= self._room

    @property
    def gaps(self) -> Array:
        """Each singular value over the next, for as many factors as a background could hold."""
        values = self.values[: self._room + 1]
        return values[:-1] / values[1:]

    @property
    def _room(self) -> int:
        """How many factors a background could hold."""
        return min(MOST_DIFFUSE, min(self.sides) // LINES_PER_FACTOR)

    @property
    def log_likelihood(self) -> float:
        """The log likelihood up to a constant, with normal loadings integrated out by the Bethe approximation."""
        (M, N), cells = self.sides, math.prod(self.sides) * self.share
        signal, by_row, by_column = self._signals(self.variance)
        gains = sum(lines * (ratio - np.log1p(ratio)) for lines, ratio in ((M, by_row), (N, by_column)))
        gains = gains - signal * M * N * by_row / (1 + by_row) * by_column / (1 + by_column)
        return float(self.share * (np.sum(gains) - self.squares / self.variance) - cells * math.log(self.variance)) / 2

    def scores(self, axis: int) -> Array:
        """Principal component scores, with a row for each line of that side."""
        return (self.left, self.right)[axis].T * self.values

    def _signals(self, variance: float) -> tuple[Array, Array, Array]:
        """Each pair's variance per cell c, and the signal-to-noise ratios of a row's and of a column's loading.

        A factor shows as the singular value s with s²/σ² = (1 + cM)(1 + cN)/c.
        """
        M, N = self.sides
        excess = np.maximum(self.values**2 / variance - M - N, 2 * (M * N) ** 0.5)
        c = (excess + np.sqrt(np.maximum(excess**2 - 4 * M * N, 0))) / (2 * M * N)
        visible = np.maximum(c * c * M * N - 1, 0)
        return c, visible / (c * M + 1), visible / (c * N + 1)

    def _shrunk(self, variance: float) -> Array:
        c, by_row, by_column = self._signals(variance)
        return np.asarray(
            np.sqrt(variance * c * math.prod(self.sides) / (1 + by_row) / (1 + by_column) * by_row * by_column)
        )


def _beyond(basis: Array, vectors: Array) -> Array:
    """Orthonormal lines for what ``vectors`` add to the span of ``basis``."""
    vectors = vectors / (np.linalg.norm(vectors, axis=1, keepdims=True) + 1e-300)
    for _ in range(2):  # twice is enough to keep the basis orthogonal
        vectors = vectors - vectors @ basis.T @ basis
    _, lengths, directions = np.linalg.svd(vectors, full_matrices=False)
    return directions[lengths > _DEPENDENT]


def _leading_eigenpairs(gram: Array) -> tuple[Array, Array]:
    eigenvalues, vectors = np.linalg.eigh((gram + gram.T) / 2)
    kept = np.flatnonzero(eigenvalues > _DEPENDENT**2 * eigenvalues.max(initial=0) + 1e-200)[::-1][:MOST_FACTORS]
    return eigenvalues[kept], vectors.T[kept]
