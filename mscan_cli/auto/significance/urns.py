"""The chance of a block's sum, in logs, if its cells are draws without replacement from urns of the matrix's values."""

import math
from collections.abc import Callable
from typing import TypeAlias

import numpy as np

from mscan_cli.auto.significance.tail import log_tail_bound
from mscan_cli.auto.significance.view import View
from mscan_cli.search.core.score import Found
from mscan_cli.support.arrays import Array, Indices, chunks, excess_kurtosis, indicator, spread_sample

Strata: TypeAlias = Callable[[Indices, int], Indices]  # from rows and their length, a number for each of their cells

_MOST_CELLS, _MOST_ROWS = 1 << 20, 400  # past these, evenly spaced rows stand for the others
_MOST_URNS = 4000
_POINTS_OF_ONE_URN, _POINTS_OF_MANY = 4096, 64  # values are rounded to a grid, in a way that can only raise the bound
_STANDARD_ERRORS = 3  # by which the kurtosis, or the skewness, may be more than it seems
_L_SKEWNESS_ERROR = 0.43  # its standard error in normal noise, times √n


def from_all_cells(view: View, block: Found, strata: Strata) -> float:
    """The log chance of the block's sum if each urn holds one stratum of the whole matrix."""
    (M, N), observed = view.matrix.shape, view.matrix.observed
    # The block's rows are sampled apart from the rest, since they hold the extreme values that matter most.
    groups = [rows[observed.per_row[rows] > 0] for rows in (block.rows, np.setdiff1d(np.arange(M), block.rows))]
    samples = [spread_sample(rows, _MOST_CELLS // N) for rows in groups]
    numbers = [strata(sample, N) for sample in samples]
    count, values, copies = max(urn_numbers.max(initial=0) for urn_numbers in numbers) + 1, [], []
    for rows, sample, urn_numbers in zip(groups, samples, numbers, strict=True):
        if len(sample):
            counted = observed.mask(sample)
            points, urns = _urns(view.take(sample)[counted], urn_numbers[counted], _POINTS_OF_ONE_URN)
            values.append(np.repeat(points, count, axis=0))
            copies.append(np.pad(urns, ((0, count - len(urns)), (0, 0))) * observed.per_row[rows].sum() / counted.sum())
    drawn = numbers[0][:, block.columns][observed.mask(samples[0], block.columns)]
    draws = np.bincount(drawn, minlength=count) * observed.inside(*block) / max(1, len(drawn))
    return log_tail_bound(np.hstack(values), np.hstack(copies), draws, view.total(block))


def from_its_rows(view: View, block: Found, urn_numbers: Callable[[Indices], Indices], urns_in_a_row: int = 1) -> float:
    """The log chance of the block's sum if its rows' cells are dealt into urns, from which it draws its share."""
    N, observed = view.matrix.shape[1], view.matrix.observed
    inside = indicator(block.columns, N)
    rows = block.rows[observed.times(inside.astype(float))[block.rows] > 0]
    sample = spread_sample(rows, min(_MOST_CELLS // N, _MOST_ROWS, _MOST_URNS // urns_in_a_row))
    values, counted = view.take(sample), observed.mask(sample)
    numbers = np.broadcast_to(urn_numbers(sample), values.shape)
    points, copies = _urns(values[counted], numbers[counted], _POINTS_OF_MANY)
    draws = np.bincount(numbers[counted & inside], minlength=len(copies))
    tail = log_tail_bound(np.broadcast_to(points, copies.shape), copies, draws, values[:, inside].sum())
    return tail * len(rows) / len(sample)


def as_outliers(view: View, block: Found) -> float:
    """The log chance of so few cells being so high.

    No urn can judge a cell or two. They must stand out under the heaviest tails that the rest allows.
    """
    from scipy.special import stdtr

    (M, N), (rows, columns), observed = view.matrix.shape, block, view.matrix.observed
    sample = spread_sample(np.setdiff1d(np.arange(M), rows), _MOST_CELLS // N)
    rest = view.take(sample)[observed.mask(sample)]
    if len(rest) < 2 or not rest.std():
        return 0.0
    kurtosis = max(0.0, excess_kurtosis(rest))
    freedom = 4 + 6 / (kurtosis + _STANDARD_ERRORS * (24 / len(rest)) ** 0.5)
    cells = view.take(rows)[:, columns][observed.mask(rows, columns)]
    least = (cells.min() - rest.mean()) / rest.std()
    heavy = len(cells) * math.log(stdtr(freedom, -least * (freedom / (freedom - 2)) ** 0.5) + 1e-300)
    # A few cells may seem to have a tiny spread by chance. The block's cells share that error, so it counts once.
    t = least * ((len(rest) - 1) / len(rest) / (1 / len(cells) + 1 / len(rest))) ** 0.5
    skewed = len(cells) * _in_a_long_tail(rest, cells.min())
    return max(heavy, skewed, math.log(stdtr(len(rest) - 1, -t) + 1e-300))


def _in_a_long_tail(rest: Array, value: float) -> float:
    """log P(X > value) for X = mean + scale × (exp(σZ − σ²/2) − 1), a lognormal that is as skewed as ``rest`` allows.

    It is fitted by L-moments, since a small sample's third moment says little. Its L-skewness is about σ/2.
    """
    from scipy.special import log_ndtr

    x, u = np.sort(rest) - rest.mean(), (np.arange(len(rest)) + 0.5) / len(rest)
    l_scale, l_third = np.mean(x * (2 * u - 1)), np.mean(x * (6 * u * (u - 1) + 1))
    sigma = 2 * (max(0.0, l_third / l_scale) + _STANDARD_ERRORS * _L_SKEWNESS_ERROR / len(rest) ** 0.5)
    scale = l_scale / math.erf(sigma / 2)
    return float(log_ndtr(-math.log1p(max(0.0, value - rest.mean()) / scale) / sigma - sigma / 2))


def _urns(cells: Array, numbers: Indices, count: int) -> tuple[Array, Array]:
    """A grid of values, and each urn's copies of them. A cell is shared between the two points beside it.

    That keeps the sums, and spreading values out can only raise the bound.
    """
    centre, spread = cells.mean(), cells.std() + 1e-300
    low, high = np.arcsinh(([cells.min(), cells.max()] - centre) / spread)
    step, copies = (high - low) / (count - 1) + 1e-300, np.zeros((numbers.max() + 1) * count)
    points = centre + spread * np.sinh(low + step * np.arange(count))
    for part in chunks(len(cells), 4):  # so that the working arrays stay in the cache
        below = ((np.arcsinh((cells[part] - centre) / spread) - low) / step).clip(0, count - 2).astype(int)
        upper = np.clip((cells[part] - points[below]) / (np.diff(points)[below] + 1e-300), 0, 1)
        below += numbers[part] * count
        np.add.at(copies, below, 1 - upper)
        np.add.at(copies, below + 1, upper)
    return points[None], copies.reshape(-1, count)
