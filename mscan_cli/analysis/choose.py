"""What ``normalize="auto"`` does: see whether the cells outside a pilot block look like the paper's noise."""

from typing import NamedTuple

import numpy as np

from mscan_cli.analysis.ranks import level_scores
from mscan_cli.arrays import Array, Indices, Mask, indicator, spread_sample
from mscan_cli.search.core.matrix import Matrix
from mscan_cli.search.core.score import Found

_SAMPLE_CELLS = 1 << 17
_FEWEST_LINES = 5  # with fewer, centring would remove most of any block
_LEAST_NORMALITY = 0.97  # t with 5 degrees of freedom scores 0.98, t with 3 about 0.93, and lognormal 0.76
_LEAST_NORMALITY_OF_RESIDUALS = 0.99  # centring makes any noise look more normal
_LEAST_NORMALITY_IF_SPARSE = 0.88  # there all non-zero cells get much the same normal score
_OUTLIER = 7  # standard deviations


class Choice(NamedTuple):
    how: str
    reason: str
    final: bool  # if not, further blocks may be all that is wrong


class _Sample(NamedTuple):
    """Some whole rows, and which of their cells to look at."""

    values: Array
    counted: Mask

    @classmethod
    def of(cls, matrix: Matrix, block: Found, among: Indices, *, inside: bool = False) -> "_Sample":
        """The observed cells outside the block, or else inside it."""
        M, N = matrix.shape
        taken = spread_sample(among, N, max(_SAMPLE_CELLS, min(100 * N, 16 * _SAMPLE_CELLS)))
        in_block = np.outer(indicator(block.rows, M)[taken], indicator(block.columns, N))
        return cls(matrix.take(taken).astype(np.float64), matrix.observed.mask(taken) & (in_block == inside))

    @property
    def cells(self) -> Array:
        return np.asarray(self.values[self.counted])


def choose(matrix: Matrix, pilot: Found, significant: bool) -> Choice:
    """``matrix`` is globally standardized, and ``pilot`` is the best block in it."""
    if min(matrix.shape) < _FEWEST_LINES:
        return Choice("global", "the matrix is too narrow to tell row or column effects from a block", True)
    sides = {"rows": (matrix, pilot), "columns": (matrix.T, Found(pilot.columns, pilot.rows))}
    samples = {name: _Sample.of(side, block, np.arange(side.shape[0])) for name, (side, block) in sides.items()}
    cells = samples["rows"].cells

    has_outlier = not significant and any(strip.max() > _OUTLIER for strip in matrix.strips(*pilot[:2]))
    if has_outlier and len(np.unique(cells[:1000])) > 100:  # a rare count is no outlier
        return Choice("rank", "a few outliers outweigh everything else", True)
    strong = significant and _is_crisp(pilot)
    spanning = [name for name in sides if significant and _is_made_of_effects(*sides[name], strong)]
    noisy = [name for name in sides if significant and _block_is_noisy(cells, *sides[name])]
    final = not strong or bool(spanning or noisy)

    if uneven := [name for name in sides if name in spanning or _lines_differ(samples[name], trim=strong)]:
        effects = f"the {' and '.join(uneven)} differ in level"
        if _normality(_residuals(samples["rows"]).cells) < _LEAST_NORMALITY_OF_RESIDUALS:
            return Choice("rank", f"{effects}, and the rest is not normal noise", final)
        return Choice("two-way", effects, final)
    mostly_one_value = len(cells) and np.mean(cells == np.median(cells)) > 0.9
    if _normality(cells) < (_LEAST_NORMALITY_IF_SPARSE if mostly_one_value else _LEAST_NORMALITY):
        return Choice("rank", "the values are skewed or heavy-tailed", final)
    if uneven := [name for name in sides if name in noisy or _spreads_differ(samples[name])]:
        return Choice("rank", f"the {' and '.join(uneven)} differ in spread", final)
    return Choice("global", "outside the block, the cells look like noise with one mean and variance", final)


def _is_crisp(block: Found) -> bool:
    """The bright corner that row and column effects make has blurred edges; a strong block has none."""
    return all(p is not None and p @ (1 - p) < 0.02 * p.sum() for p in block[2:4])


def _lines_differ(sample: _Sample, trim: bool = True) -> bool:
    """A one-way F test. With ``trim`` it looks at the middle rows only, so that further blocks do not trip it."""
    counts = sample.counted.sum(axis=1)
    values, counted, counts = sample.values[counts > 1], sample.counted[counts > 1], counts[counts > 1]
    if len(counts) < _FEWEST_LINES:
        return False
    means = (values * counted).sum(axis=1) / counts
    within = (((values - means[:, None]) * counted) ** 2).sum() / (counts - 1).sum()
    deviations = (means - np.median(means)) * np.sqrt(counts)
    # For normal deviations, the lower three quarters of the squares have mean 0.3685 times the variance.
    between = np.sort(deviations**2)[: max(2, round(0.75 * len(counts)))].mean() / 0.3685
    if not trim:
        between = max(between, np.mean(deviations**2))
    return bool(between > (1.4 + 10 / len(counts) ** 0.5) * within + 1e-9)


def _is_made_of_effects(matrix: Matrix, block: Found, strong: bool) -> bool:
    """Bright rows make a block that spans nearly every column, or a blurred one whose own rows differ in level."""
    if len(block.columns) >= 0.93 * matrix.shape[1]:
        return True
    return not strong and _lines_differ(_Sample.of(matrix, block, block.rows, inside=True), trim=False)


def _spreads_differ(sample: _Sample) -> bool:
    return bool(sample.counted.any()) and _lines_differ(
        _Sample(np.abs(sample.values - sample.cells.mean()), sample.counted)
    )


def _block_is_noisy(usual: Array, matrix: Matrix, block: Found) -> bool:
    """A few noisy rows would pass for a block, but they have too many low cells as well."""
    own = _Sample.of(matrix, block, block.rows).cells
    if not len(own) or not len(usual):
        return False
    return bool(np.mean(own < np.quantile(usual, 0.1) - 1e-4) > max(0.2, 0.1 + 1.5 / len(own) ** 0.5))


def _residuals(sample: _Sample) -> _Sample:
    values = sample.values * sample.counted
    for axis in (1, 0, 1, 0):
        means = values.sum(axis, keepdims=True) / np.maximum(sample.counted.sum(axis, keepdims=True), 1)
        values = (values - means) * sample.counted
    return _Sample(values, sample.counted)


def _normality(values: Array) -> float:
    """The correlation of values with their normal scores. It is near 1 for presence data and low counts too."""
    levels, counts = np.unique(values[:: 1 + len(values) // _SAMPLE_CELLS], return_counts=True)
    if len(levels) < 3 or counts.sum() < 200:
        return 1.0
    covariance = np.cov(levels, level_scores(counts), fweights=counts)
    return float(covariance[0, 1] / np.sqrt(covariance[0, 0] * covariance[1, 1]))
