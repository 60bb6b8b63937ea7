"""The first stage of ``auto``: climb the multiscale score from starts of many sizes."""

import math
from typing import TypeAlias

import numpy as np

from mscan_cli.arrays import Array, Indices, Mask
from mscan_cli.search.core.climb import Terrain, largest
from mscan_cli.search.core.matrix import Matrix
from mscan_cli.search.core.noise import Noise
from mscan_cli.search.core.score import Found, Score
from mscan_cli.search.core.singular import leading_pair

Powers: TypeAlias = tuple[tuple[float, float], ...]

# A start's side is the matrix's side to one of these powers. Lopsided pairs find long, thin blocks.
_EVEN = ((0.25, 0.25), (0.42, 0.42), (0.6, 0.6), (0.8, 0.8))
_LOPSIDED = ((0.3, 0.75), (0.75, 0.3))
_FIXED_ROUNDS, _FREE_ROUNDS, _LANCZOS_STEPS = 3, 6, 16


def survey(matrix: Matrix, score: Score, noise: Noise, rng: np.random.Generator) -> list[tuple[float, Found]]:
    """The distinct summits with their merits, best first."""
    rows, ns = _starts(matrix, score, noise, rng)
    # Sizes are held at first, or the penalty would shrink every start before it met a weak block.
    terrain = Terrain(matrix, score)
    share = matrix.observed.total / math.prod(matrix.shape)  # the climb counts missing cells too, as zeros
    diluted = Noise(noise.mean * share, noise.variance * share, noise.skewness / share**0.5)
    summits = terrain.climb_free(terrain.climb_fixed(rows, ns, _FIXED_ROUNDS).rows, _FREE_ROUNDS, diluted)
    # Taking a whole side costs no penalty, so such blocks lead the field whenever nothing is significant.
    whole_side = (summits.rows.mean(axis=1) > 0.9) | (summits.columns.mean(axis=1) > 0.9)
    promising = ~(whole_side & (summits.objective < 0))
    chosen = np.flatnonzero(promising | (not promising.any()))
    _, distinct = np.unique(summits.objective[chosen].round(4), return_index=True)
    blocks = [summits.block(i) for i in chosen[distinct[::-1][:3]]]
    return sorted(((merit(matrix, score, noise, block), block) for block in blocks), key=lambda pair: -pair[0])


def merit(matrix: Matrix, score: Score, noise: Noise, block: Found, sign: int = 1) -> float:
    """The multiscale score, allowing for the noise's mean, scale and skewness."""
    cells = max(1, matrix.observed.inside(block.rows, block.columns))
    excess = sign * noise.normal_equivalent(matrix.block_sum(block.rows, block.columns) / cells - noise.mean)
    return float(excess * (cells / noise.variance) ** 0.5 - score.lam(len(block.rows), len(block.columns)))


def _starts(matrix: Matrix, score: Score, noise: Noise, rng: np.random.Generator) -> tuple[Mask, Indices]:
    """Sets of rows, and how many columns each is to choose."""
    M, N = matrix.shape

    def sized(orders: list[tuple[Array, Powers]]) -> list[tuple[Array, int, int]]:
        return [(order, *score.clip((round(M**a), round(N**b)))) for order, powers in orders for a, b in powers]

    left, _ = leading_pair(matrix, rng.standard_normal(N), _LANCZOS_STEPS)
    starts = sized([(left, _EVEN[1:]), (-left, _EVEN[1:]), *_marginals(matrix, noise)])
    by_columns = sized(_marginals(matrix.T, noise))
    orders = matrix.T.combine(np.array([largest(order, n) for order, _, n in by_columns]))
    starts += [(order, m, n) for order, (_, m, n) in zip(orders, by_columns, strict=True)]
    return np.array([largest(order, m) for order, m, _ in starts]), np.array([n for _, _, n in starts])


def _marginals(matrix: Matrix, noise: Noise) -> list[tuple[Array, Powers]]:
    """Sums show large, weak blocks. Small, strong ones show in Σ exp(2x), here to its third Hermite term."""
    sums, squares, cubes = (matrix.power_sums(k) for k in (1, 2, 3))
    scale = noise.variance**0.5
    tails = -sums / scale + squares / scale**2 - matrix.observed.per_row + 2 / 3 * cubes / scale**3
    return [(squares if matrix.rows_centred else sums, _EVEN[1:] + _LOPSIDED), (tails, _EVEN[:2] + _LOPSIDED)]
