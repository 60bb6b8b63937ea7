"""The first stage of ``auto``: climb the multiscale score from starts of many sizes."""

import numpy as np

from mscan_cli.arrays import Array, Indices, Mask
from mscan_cli.search.core.climb import Step, Terrain, climb, largest, set_sizes
from mscan_cli.search.paper.las import climb_fixed
from mscan_cli.search.core.matrix import Matrix
from mscan_cli.search.auto.noise import Noise
from mscan_cli.search.core.score import Found, Score
from mscan_cli.search.core.singular import leading_pair

# A start's side is the matrix's side to one of these powers. Lopsided pairs find long, thin blocks.
_EVEN = ((0.25, 0.25), (0.42, 0.42), (0.6, 0.6), (0.8, 0.8))
_LOPSIDED = ((0.3, 0.75), (0.75, 0.3))
_FIXED_ROUNDS, _FREE_ROUNDS, _LANCZOS_STEPS = 3, 6, 16


def survey(matrix: Matrix, score: Score, noise: Noise, rng: np.random.Generator) -> list[tuple[float, Found]]:
    """The distinct summits with their merits, best first."""
    rows, ns = _starts(matrix, score, noise, rng)
    # Sizes are held at first, or the penalty would shrink every start before it met a weak block.
    terrain = Terrain(matrix)
    rows = climb_fixed(terrain, rows, ns, rounds=_FIXED_ROUNDS).rows
    summits = climb(terrain, rows, _step(score.T, noise), _step(score, noise), merge=True, rounds=_FREE_ROUNDS)
    # Taking a whole side costs no penalty, so such blocks lead the field whenever nothing is significant.
    whole_side = (summits.rows.mean(axis=1) > 0.9) | (summits.columns.mean(axis=1) > 0.9)
    promising = np.isfinite(summits.objective) & ~(whole_side & (summits.objective < 0))
    chosen = np.flatnonzero(promising if promising.any() else np.isfinite(summits.objective))
    _, distinct = np.unique(summits.objective[chosen].round(4), return_index=True)
    blocks = [summits.block(i) for i in chosen[distinct[::-1][:3]]]
    return sorted(((merit(matrix, score, noise, block), block) for block in blocks), key=lambda pair: -pair[0])


def merit(matrix: Matrix, score: Score, noise: Noise, block: Found) -> float:
    """The multiscale score, allowing for the noise's mean, scale and skewness."""
    cells = max(1, matrix.observed.inside(block.rows, block.columns))
    excess = noise.normal_equivalent(np.array(matrix.block_sum(block.rows, block.columns) / cells - noise.mean))
    return float(excess * (cells / noise.variance) ** 0.5 - score.lam(len(block.rows), len(block.columns)))


def _starts(matrix: Matrix, score: Score, noise: Noise, rng: np.random.Generator) -> tuple[Mask, Indices]:
    M, N = matrix.shape
    left, _ = leading_pair(matrix.T.combine, matrix.combine, rng.standard_normal(N), _LANCZOS_STEPS)
    by_rows = [(left, _EVEN[1:]), (-left, _EVEN[1:]), *_marginals(matrix, noise)]
    by_columns = _marginals(matrix.T, noise)

    def expand(orders: list[tuple[Array, tuple[tuple[float, float], ...]]]) -> tuple[Array, Indices, Indices]:
        sizes = np.array([score.clip((round(M**a), round(N**b))) for _, powers in orders for a, b in powers])
        return np.array([order for order, powers in orders for _ in powers]), sizes[:, 0], sizes[:, 1]

    row_orders, ms, ns = expand(by_rows)
    column_orders, more_ms, more_ns = expand(by_columns)
    more_orders = matrix.T.combine(largest(column_orders, more_ns))
    return np.vstack([largest(row_orders, ms), largest(more_orders, more_ms)]), np.concatenate([ns, more_ns])


def _marginals(matrix: Matrix, noise: Noise) -> list[tuple[Array, tuple[tuple[float, float], ...]]]:
    """Sums show large, weak blocks. Small, strong ones show in Σ exp(2x), here to its third Hermite term."""
    sums, squares, cubes = (matrix.power_sums(k) for k in (1, 2, 3))
    scale = noise.variance**0.5
    tails = -sums / scale + squares / scale**2 - matrix.observed.per_row + 2 / 3 * cubes / scale**3
    return [(squares if matrix.rows_centred else sums, _EVEN[1:] + _LOPSIDED), (tails, _EVEN[:2] + _LOPSIDED)]


def _step(score: Score, noise: Noise) -> Step:
    """The step of adaptive LAS, on the merit."""
    least = score.min_size[0]
    ms = np.arange(least, score.shape[0] + 1)

    def step(sums: Array, columns: Mask, _: Indices) -> tuple[Mask, Array]:
        ordered = np.sort(sums, axis=1)
        counts, best = np.empty(len(sums), dtype=np.intp), np.empty(len(sums))
        for i, (line, n) in enumerate(zip(ordered, set_sizes(columns).tolist(), strict=True)):
            cells = ms * float(n)
            excess = noise.normal_equivalent(line[::-1].astype(np.float64).cumsum()[least - 1 :] / cells - noise.mean)
            merits = excess * np.sqrt(cells / noise.variance) - score.lam(ms, n)
            counts[i], best[i] = least + merits.argmax(), merits.max()
        return largest(sums, counts, ordered), best

    return step
