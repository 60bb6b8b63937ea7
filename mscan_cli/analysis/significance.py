"""P-values that allow for the search, in natural logs so that they never underflow.

If cells are exchangeable, Chernoff's bound holds for one block's sum with the cells' own distribution (Hoeffding
1963 covers drawing without replacement), and a union bound over sizes and places covers every block:

    p ≤ MN C(M, m) C(N, n) exp(−mn I(mean)).
"""

import math
from collections.abc import Callable
from typing import NamedTuple

import numpy as np

from mscan_cli.arrays import Array, Indices, Mask, chunks, indicator, spread_sample
from mscan_cli.model.counting import log_candidates
from mscan_cli.search.matrix import Matrix
from mscan_cli.search.noise import Noise
from mscan_cli.search.score import Found

_SAMPLE_CELLS = 1 << 22  # past this, evenly spaced rows stand for the others
_MOST_STEPS = 40


class _Lines(NamedTuple):
    """Rows of the matrix, each less its greatest value so that exponentials cannot overflow."""

    gaps: Array
    tops: Array
    counted: Mask | None
    counts: Array

    @classmethod
    def of(cls, matrix: Matrix, rows: Indices) -> "_Lines":
        rows = rows[matrix.observed.per_row[rows] > 0]
        values, counted = matrix.take(rows), None if matrix.observed.complete else matrix.observed.mask(rows)
        tops = values.max(axis=1, initial=-np.inf, where=True if counted is None else counted)
        values -= tops[:, None]
        return cls(np.minimum(values, 0, out=values), tops.astype(np.float64), counted, matrix.observed.per_row[rows])

    def tilted(self, tilt: float) -> tuple[Array, Array, Array]:
        """For each row, log E exp(tilt × value), and the tilted mean and variance."""
        sums = np.empty((3, len(self.gaps)))
        for part in chunks(*self.gaps.shape, 1 << 15):
            gaps = self.gaps[part].astype(np.float64)
            weights = np.exp(np.maximum(tilt * gaps, -60))
            if self.counted is not None:
                weights *= self.counted[part]
            sums[0, part] = weights.sum(axis=1)
            weights *= gaps
            sums[1, part], sums[2, part] = weights.sum(axis=1), np.einsum("ij,ij->i", weights, gaps)
        mean, square = sums[1:] / sums[0]
        return np.log(sums[0] / self.counts) + tilt * self.tops, mean + self.tops, square - mean * mean


def log_p_bound(matrix: Matrix, block: Found) -> float:
    """The bound above, which may exceed 0. After centring, it must hold within rows and within columns alike."""
    if matrix.rows_centred or matrix.columns_centred:
        exponent = min(_exponent_within_rows(matrix, *block[:2]), _exponent_within_rows(matrix.T, *block[1::-1]))
    else:
        exponent = _pooled_exponent(matrix, block.rows, block.columns)
    return float(log_candidates(matrix.shape, len(block.rows), len(block.columns))) - exponent


def _pooled_exponent(matrix: Matrix, rows: Indices, columns: Indices) -> float:
    M, N = matrix.shape
    # The block's rows are sampled apart from the rest, since they hold the extreme values that matter most.
    groups = [group[matrix.observed.per_row[group] > 0] for group in (rows, np.setdiff1d(np.arange(M), rows))]
    samples = [spread_sample(group, N, _SAMPLE_CELLS) for group in groups]
    lines = _Lines.of(matrix, np.concatenate(samples))
    shares = lines.counts * np.repeat([len(g) / max(1, len(s)) for g, s in zip(groups, samples, strict=True)], [len(s) for s in samples])
    cells = matrix.observed.inside(rows, columns)

    def cumulants(tilt: float) -> Array:
        logs, means, variances = lines.tilted(tilt)
        weights = shares * np.exp(logs - logs.max()) / shares.sum()
        mean = np.average(means, weights=weights)
        variance = np.average(variances + (means - mean) ** 2, weights=weights)
        return cells * np.array([logs.max() + math.log(weights.sum()), mean, variance])

    return _legendre(cumulants, matrix.block_sum(rows, columns), matrix, cells)


def _exponent_within_rows(matrix: Matrix, rows: Indices, columns: Indices) -> float:
    draws = matrix.observed.times(indicator(columns, matrix.shape[1]).astype(float))
    rows = rows[draws[rows] > 0]
    sample = spread_sample(rows, matrix.shape[1], _SAMPLE_CELLS)
    lines, weights = _Lines.of(matrix, sample), draws[sample] * draws[rows].sum() / max(1, draws[sample].sum())
    total = matrix.block_sum(rows, columns)
    return _legendre(lambda tilt: np.array(lines.tilted(tilt)) @ weights, total, matrix, round(draws[rows].sum()))


def _legendre(cumulants: Callable[[float], Array], total: float, matrix: Matrix, cells: int) -> float:
    """sup over t ≥ 0 of t × total − K(t), by Newton's method in a bracket. Any t gives a valid bound."""
    noise = Noise.of(matrix)
    if not cells or not noise.variance or total <= cells * noise.mean:
        return 0.0
    low, high, best = 0.0, math.inf, 0.0
    tilt = min((total / cells - noise.mean) / noise.variance, noise.variance**-0.5)
    for _ in range(_MOST_STEPS):
        K, slope, curvature = map(float, cumulants(tilt))
        best = max(best, tilt * total - K)
        if (total - slope) ** 2 <= 2e-3 * curvature or abs(total - slope) < 1e-6 * cells * noise.variance**0.5:
            break
        low, high = (tilt, high) if slope < total else (low, tilt)
        tilt += (total - slope) / max(curvature, 1e-300)
        if not low < tilt < min(high, 4 * low or high):
            tilt = 4 * low if high == math.inf else (low + high) / 2 if low else high / 8
        if tilt * noise.variance**0.5 > 1e4:  # the block holds nothing but the greatest values
            break
    return best
