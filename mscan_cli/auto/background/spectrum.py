"""What the leading singular pairs of the residuals are: noise, diffuse factors, or blocks."""

from __future__ import annotations

from typing import NamedTuple

import numpy as np

from mscan_cli.arrays import Array, Mask
from mscan_cli.search.core.matrix import Matrix
from mscan_cli.search.core.noise import Noise
from mscan_cli.search.paper.spectral import two_means

MOST_PAIRS = 10
# Noise alone gives a squared singular value of up to 2 (M + N) σ². Below this one, a factor cannot pass for a block.
_NOTICEABLE = 3.0
_SPARE_PAIRS = 3
# Few power steps leave faint pairs too low, by an amount that depends on the seed. A small matrix can afford more.
_FEWEST_STEPS, _MOST_STEPS, _CELLS_VISITED = 4, 24, 1_000_000
_NOISE_EDGE = 1.1  # times Marchenko and Pastur's, for lines of slightly unequal spread
_MOST_SKEWNESS = 0.4  # beyond what chance gives; the excess kurtosis may be twice as much
_MOST_TWO_GROUP_SHARE = 0.83  # two groups explain 0.64 of normal loadings, and 0.75 of uniform ones


class Spectrum(NamedTuple):
    """The pairs that stand above the noise, as Σ left[k] ⊗ right[k], with the matrix's longer side on the left.

    ``own_shares`` says, for each side, how much of each line's variance they leave. ``ends`` says that noise follows
    them, and not ever fainter structure. ``diffuse`` marks those whose loadings single out no group.
    """

    left: Array
    right: Array
    own_shares: tuple[Array, Array]
    ends: bool
    diffuse: Mask

    @classmethod
    def of(cls, matrix: Matrix, rng: np.random.Generator) -> Spectrum:
        """By subspace iteration. Each pair is compared with the variance that it and the stronger ones leave."""
        (M, N), cells = matrix.shape, matrix.observed.total
        nothing = cls(np.empty((0, M)), np.empty((0, N)), (np.ones(M), np.ones(N)), True, np.empty(0, bool))
        if not (count := min(MOST_PAIRS, N // 4)) or not (variance := Noise.of(matrix).variance):
            return nothing
        right = rng.standard_normal((count + _SPARE_PAIRS, N))
        for _ in range(np.clip(_CELLS_VISITED // (M * N), _FEWEST_STEPS, _MOST_STEPS)):
            left = np.linalg.qr(matrix.T.combine(right).T.astype(float))[0].T
            turn, values, right = np.linalg.svd(matrix.combine(left).astype(float), full_matrices=False)
        heights = values**2 / (
            np.maximum(variance - np.cumsum(values**2) / cells, 1e-6 * variance) * cells / (M * N) + 1e-300
        )
        count = int(np.flatnonzero(heights[:count] > _NOTICEABLE * (M + N)).max(initial=-1)) + 1
        ends = bool(heights[count + _SPARE_PAIRS - 1] < _NOISE_EDGE * (M**0.5 + N**0.5) ** 2)
        if not count:
            return nothing._replace(ends=ends)
        left, right = (turn.T @ left)[:count], values[:count, None] * right[:count]
        shares = _own_share(matrix, left * values[:count, None]), _own_share(matrix.T, right)
        # Loadings are judged against each line's own noise, which the pairs themselves must not inflate.
        noises = [
            np.sqrt(share * _cushioned_squares(side)) for share, side in zip(shares, (matrix, matrix.T), strict=True)
        ]
        rotation = _varimax(left / noises[0])
        left, right = rotation @ left, rotation @ right
        diffuse = [
            not _singles_out(u / noises[0], count) and not _singles_out(v / noises[1], count)
            for u, v in zip(left, right, strict=True)
        ]
        return cls(left, right, shares, ends, np.array(diffuse))


def _cushioned_squares(matrix: Matrix) -> Array:
    squares = matrix.power_sums(2)
    return np.asarray(squares + 0.05 * squares.mean())


def _own_share(matrix: Matrix, loadings: Array) -> Array:
    return np.asarray(np.clip(1 - (loadings**2).sum(axis=0) / _cushioned_squares(matrix), 0.02, 1))


def _varimax(loadings: Array) -> Array:
    """Kaiser's rotation. It parts a block from a factor of like strength, with which the SVD would mix it."""
    rotation = np.eye(len(loadings))
    for _ in range(30):
        turned = rotation @ loadings
        u, _, v = np.linalg.svd((turned * (turned**2 - (turned**2).mean(axis=1, keepdims=True))) @ loadings.T)
        rotation = u @ v
    return rotation


def _singles_out(loadings: Array, pairs: int) -> bool:
    """Whether a few lines carry them, or they fall into two groups. Rotating more ``pairs`` finds more by chance."""
    spread = loadings.std()
    if not spread > 1e-3 * np.abs(loadings).mean():
        return False
    within = sum(len(group) * loadings[group].var() for group in two_means(loadings)) / len(loadings)
    z, error = (loadings - loadings.mean()) / spread, (2 + pairs**0.5) * (6 / len(loadings)) ** 0.5
    few = abs(np.mean(z**3)) > _MOST_SKEWNESS + error or np.mean(z**4) - 3 > 2 * (_MOST_SKEWNESS + error)
    return bool(few or 1 - within / spread**2 > _MOST_TWO_GROUP_SHARE)
