"""Starts from the multiscale scan: climbs of the paper's score from many sizes, above or beneath the factors."""

import math
from collections.abc import Iterable, Iterator
from dataclasses import replace
from typing import TypeAlias

import numpy as np

from mscan_cli.auto.blocks.plaid import Fit, Plaid
from mscan_cli.auto.layer import Layer, Members
from mscan_cli.auto.problem import NEARLY_ALL
from mscan_cli.auto.spectrum import LEAST_NOISE_SHARE
from mscan_cli.search.core.climb import climb_fixed, climb_free
from mscan_cli.search.core.matrix import Matrix
from mscan_cli.search.core.noise import Noise
from mscan_cli.search.core.score import Found, Score, Summits
from mscan_cli.search.core.shifted import shifted
from mscan_cli.support.arrays import Array, Indices, Mask, largest

Powers: TypeAlias = tuple[tuple[float, float], ...]

# A start's sides are the matrix's sides to a pair of these powers. Lopsided pairs find long, thin blocks.
_SMALL, _LARGE = ((0.25, 0.25), (0.42, 0.42)), ((0.42, 0.42), (0.6, 0.6), (0.8, 0.8))
_LOPSIDED = ((0.3, 0.75), (0.75, 0.3))
_FLAT = ((0.5, 0.5), (0.72, 0.72))
_FIXED_ROUNDS, _FREE_ROUNDS = 3, 6  # the fit finishes the climb
_SEEDS, _MOST_SUMMITS = 12, 16
_SAME = 0.3  # Jaccard's overlap on each side, from which two summits lead to one block
_SPECTRAL_THRESHOLD = 0.7  # of √(MN): the least θ² m n at which message passing finds a block, helped by the margins


def scan(plaid: Plaid, fit: Fit, sign: int) -> list[tuple[float, Layer]]:
    """The distinct summits in what ``fit`` leaves, with their scores, best first."""
    matrix = plaid.matrix
    if fit.layers or sign < 0:
        left, right = plaid.terms(fit.layers)
        matrix = shifted(matrix, -left, right, sign)
    return _distinct_summits(plaid, matrix, sign, fit.factors.left[:1])


def scan_beneath(plaid: Plaid, fit: Fit, sign: int) -> list[tuple[float, Layer]]:
    """As ``scan``, once each factor has been lowered to the noise's edge.

    A small block that is itself a leading pair then still shows, since it is cheap to describe. A slice of a broad
    factor does not.
    """
    (left, right), factors = plaid.terms(fit.layers), fit.factors
    excess = factors.values[: factors.rank, None] - factors.edge
    left = np.vstack([left, excess * factors.left[: factors.rank] / factors.share])
    right = np.vstack([right, factors.right[: factors.rank]])
    matrix = shifted(plaid.matrix, -left, right, sign)
    return _distinct_summits(plaid, matrix, sign, factors.left[: max(1, factors.rank)])


def _distinct_summits(plaid: Plaid, matrix: Matrix, sign: int, leading: Array) -> list[tuple[float, Layer]]:
    """The summits that lead to different blocks, with their scores.

    ``matrix`` has been multiplied by the ``sign``. Some climbs start from its ``leading`` left vectors.
    """
    summits: list[tuple[float, Layer]] = []
    blocks, noise = _summits(matrix, plaid.score, leading)
    for found in blocks:
        layer = Layer.of(found, matrix.shape, sign)
        if plaid.signed_axis is not None:  # then the members carry the sign
            layer = replace(layer.with_side(plaid.signed_axis, layer.sides[plaid.signed_axis].times(sign)), sign=1)
        if not any(min(layer.overlaps(other)) > _SAME for _, other in summits):
            summits.append((merit(matrix, plaid.score, found, noise=noise), layer))
    return summits


def flat_starts(plaid: Plaid, sign: int) -> Iterator[Layer]:
    """Starts for a block too faint for the scan. Every line is as likely a member, at the least findable signal."""
    M, N = plaid.matrix.shape
    for a, b in _FLAT:
        m, n = plaid.score.clip((round(M**a), round(N**b)))
        energy = max(_SPECTRAL_THRESHOLD * (M * N) ** 0.5, float(plaid.score.lam(m, n)) ** 2 / 2)
        theta = (energy * plaid.noise.variance / (m * n)) ** 0.5
        yield Layer(Members.of(np.full(M, m / M), theta), Members.of(np.full(N, n / N)), sign)


def merit(matrix: Matrix, score: Score, block: Found, sign: int = 1, noise: Noise | None = None) -> float:
    """The multiscale score, allowing for the noise's mean, scale and skewness."""
    noise, cells = noise or Noise.of(matrix), max(1, matrix.observed.inside(*block))
    excess = sign * noise.normal_equivalent(matrix.block_sum(*block) / cells - noise.mean)
    return float(excess * (cells / (noise.variance or math.inf)) ** 0.5 - score.lam(*map(len, block)))


def _summits(matrix: Matrix, score: Score, leading: Array) -> tuple[list[Found], Noise]:
    noise = Noise.of(matrix)
    if not noise.variance:
        return [Found(np.arange(score.min_size[0]), np.arange(score.min_size[1]))], noise
    share = matrix.observed.total / math.prod(matrix.shape)  # the climb counts missing cells too, as zeros

    def climb(noise: Noise) -> Summits:
        diluted = Noise(noise.mean * share, noise.variance * share, noise.skewness / share**0.5)
        return climb_free(matrix, held.rows, score, diluted, _FREE_ROUNDS)

    # Sizes are held at first, or the penalty would shrink every start before it met a weak block.
    held = climb_fixed(matrix, *_starts(matrix, score, noise, leading), _FIXED_ROUNDS)
    summits = climb(noise._replace(skewness=0.0))
    if noise.skew:
        # A small, strong block widens and skews the matrix by itself, so the noise is measured again without it.
        rest = Noise.outside(matrix, *summits.block(summits.objective.argmax()))
        noise = Noise(noise.mean, max(rest.variance, LEAST_NOISE_SHARE * noise.variance), rest.skewness)
        summits = climb(noise)
    # Taking a whole side costs no penalty, so such blocks lead the field whenever nothing is significant.
    whole_side = np.maximum(summits.rows.mean(axis=1), summits.columns.mean(axis=1)) > NEARLY_ALL
    order = np.lexsort((-summits.objective, whole_side & (summits.objective < 0)))
    return [summits.block(k) for k in order[:_MOST_SUMMITS]], noise


def _starts(matrix: Matrix, score: Score, noise: Noise, leading: Array) -> tuple[Mask, Indices]:
    """Sets of rows, and how many columns each is to choose."""
    M, N = matrix.shape

    def sized(orders: Iterable[Array], powers: Powers) -> list[tuple[Array, int, int]]:
        return [(order, *score.clip((round(M**a), round(N**b)))) for order in orders for a, b in powers]

    def marginal(side: Matrix) -> tuple[list[tuple[Array, int, int]], Array]:
        """Starts that are ranked by each row's sum or by its upper tail, and the measure of that tail.

        Sums show large, weak blocks. Small, strong ones show in Σ exp(2x), here to its third Hermite term.
        """
        sums, squares, cubes = (side.power_sums(k) / noise.variance ** (k / 2) for k in (1, 2, 3))
        tails = -sums + squares - side.observed.per_row + 2 / 3 * cubes
        broad = sized([squares if side.centred[0] else sums], _LARGE + _LOPSIDED)
        return broad + sized([tails], _SMALL + _LOPSIDED), tails

    by_rows, tails = marginal(matrix)
    starts = sized([*leading[:1], *-leading[:1]], _LARGE) + sized([*leading[1:], *-leading[1:]], _SMALL[1:]) + by_rows
    # One member's own cells are a fair guess at the other side of a strong block.
    by_columns = marginal(matrix.T)[0] + sized(matrix.take(np.argsort(-tails)[:_SEEDS]), _SMALL[1:])
    orders = matrix.T.sums_over(np.array([largest(order, n) for order, _, n in by_columns]))
    starts += [(order, m, n) for order, (_, m, n) in zip(orders, by_columns, strict=True)]
    orders, ms, ns = map(np.array, zip(*starts, strict=True))
    return largest(orders, ms), ns
