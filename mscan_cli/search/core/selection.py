"""Choose lines by their sums, without sorting them all: the k largest, or the leading ones that score most."""

import math
from typing import NamedTuple

import numpy as np

from mscan_cli.search.core.masks import flagged, flags
from mscan_cli.support.arrays import Array, Mask
from mscan_cli.support.compiled import kernel

_HALVINGS = 12
_MOST_TIED = 64  # when a halving parts none of so few sums, they are likely to be equal, and are quickly sorted
_DEPTHS, _BUCKET, _COUNT_SHIFT = 1 << 20, 1 << 14, 38


class Merit(NamedTuple):
    """k lines with a total S score  excess × √(k × width / variance) − √(price × (ways[k] + other_ways)).

    The excess is S / (k × width) − mean, lessened for skewed noise if ``skew``, its skewness over its SD, is above 0.
    """

    width: int
    mean: float
    variance: float
    skew: float
    price: float
    other_ways: float


@kernel
def mark_largest(sums: Array, count: int, chosen: Mask) -> None:
    """Mark the ``count`` largest sums, the lowest index first among ties.

    The ties lie among the few sums that were sorted, which spares the passes that ``_mark_from`` would make.
    """
    low, high, above = _bracket(sums, count)
    for i in range(len(sums)):
        chosen[i] = sums[i] > high
    if above == count:
        return
    between = flags(len(sums))
    for i in range(len(sums)):
        between[i] = (sums[i] >= low) & (sums[i] <= high)
    places = flagged(between)
    ordered = _falling(sums, places)
    cut = ordered[count - above - 1]
    ties = count - above - _count_above(ordered, cut)
    for place in places:
        is_tied = (sums[place] == cut) & (ties > 0)
        chosen[place] = (sums[place] > cut) | is_tied
        ties -= is_tied


@kernel
def total_of(sums: Array, chosen: Mask) -> float:
    total = 0.0
    for i in range(len(sums)):
        total += np.float64(sums[i] * sums.dtype.type(chosen[i]))
    return total


@kernel
def mark_best_prefix(sums: Array, least: int, ways: Array, merit: Merit, chosen: Mask) -> float:
    """Mark the largest sums, at least ``least`` and as many as score most, and return that score."""
    low, high = _range(sums)
    step = max((high - low) / (_DEPTHS - 1), 1e-300)
    depths = np.empty(len(sums), np.int32)  # how many steps each sum lies below the greatest
    for i in range(len(sums)):
        depths[i] = np.int32((high - sums[i]) * (1 / step))
    start, stop = _hopeful_depths(depths, high, step, least, ways, merit)

    skipped, total, hopeful = np.int32(0), 0.0, flags(len(sums))
    for i in range(len(sums)):
        skipped = np.int32(skipped + np.int32(depths[i] < start))
        total += np.float64(sums[i]) if depths[i] < start else 0.0
        hopeful[i] = (depths[i] >= start) & (depths[i] < stop)
    ordered = _falling(sums, flagged(hopeful))
    best, count = -np.inf, int(skipped + len(ordered))
    for k in range(skipped + 1, skipped + len(ordered) + 1):
        total += ordered[k - skipped - 1]
        value = _gain(total, k, merit) - _penalty(ways[k], merit)
        if k >= least and value > best:
            best, count = value, k
    _mark_from(sums, ordered[count - skipped - 1], count, chosen)
    return best


@kernel
def _hopeful_depths(depths: Array, high: float, step: float, least: int, ways: Array, merit: Merit) -> tuple[int, int]:
    """The range of depths in which the best prefix must end, from bounds on the score within buckets of depths."""
    tallies = np.zeros(_DEPTHS // _BUCKET, np.int64)  # the count in the high bits, the depths within in the low
    for depth in depths:
        tallies[np.uint32(depth) // _BUCKET] += (1 << _COUNT_SHIFT) + np.uint32(depth) % _BUCKET
    hopes, assured = np.full(len(tallies), -np.inf), -np.inf
    count, most, level = 0, 0.0, merit.mean * merit.width  # ``most`` bounds the total, less its mean, from above
    gain, penalty = 0.0, _penalty(ways[0], merit)
    for b in range(len(tallies)):
        size, within = tallies[b] >> _COUNT_SHIFT, tallies[b] & ((1 << _COUNT_SHIFT) - 1)
        if size:
            # Were all the bucket's sums at its top, the gain's square would be convex in the count. The penalty is
            # concave. So within the bucket the score passes its better end by no more than a square root's bulge.
            count, most = count + size, most + (high - level - b * _BUCKET * step) * size
            end, at_start, penalty = (
                _gain(most + count * level, count, merit),
                gain - penalty,
                _penalty(ways[count], merit),
            )
            bulge = (end - gain) ** 2 / (4 * (abs(end) + abs(gain)) + 1e-300)
            most -= within * step
            gain = _gain(most + count * level, count, merit)
            if count >= least:
                hopes[b] = max(at_start, end - penalty) + bulge
                if gain - penalty > assured:
                    assured = max(assured, _gain(most + count * (level - step), count, merit) - penalty)
    start, stop, threshold = 0, len(tallies), assured - 1e-6 * (1 + abs(assured))
    while start < stop - 1 and hopes[start] < threshold:
        start += 1
    while start < stop - 1 and hopes[stop - 1] < threshold:
        stop -= 1
    return start * _BUCKET, stop * _BUCKET


@kernel
def normal_equivalent(excess: float, skew: float) -> float:
    """The excess of a mean in normal noise that is as unlikely as ``excess`` is in noise with this ``skew``.

    The rate is Bennett's, that of the scaled Poisson law. Without it, the few ones in a single row of a sparse table
    would outscore a real block.
    """
    ratio = excess * skew
    if ratio < 1e-3:
        return excess
    return math.sqrt(2 * ((1 + ratio) * math.log1p(ratio) - ratio)) / skew


@kernel
def _gain(total: float, count: int, merit: Merit) -> float:
    cells = count * merit.width
    return normal_equivalent(total / cells - merit.mean, merit.skew) * math.sqrt(cells / merit.variance)


@kernel
def _penalty(ways: float, merit: Merit) -> float:
    return math.sqrt(merit.price * max(0.0, ways + merit.other_ways))


@kernel
def _bracket(sums: Array, count: int) -> tuple[float, float, int]:
    """Two values between which the ``count``-th largest sum lies, with few others; and how many sums are above both."""
    least, most = _range(sums)
    bounds, above = np.empty(3, sums.dtype), np.zeros(3, np.int64)  # low, middle and high
    bounds[0], bounds[2], above[0] = least, most, len(sums)
    for _ in range(_HALVINGS):
        bounds[1], between = (bounds[0] + bounds[2]) / 2, above[0] - above[2]
        above[1] = _count_above(sums, bounds[1])
        end = 0 if above[1] > count else 2
        bounds[end], above[end] = bounds[1], above[1]
        if above[2] == count or above[0] - above[2] == between <= _MOST_TIED:
            break
    return bounds[0], bounds[2], above[2]


@kernel
def _mark_from(sums: Array, cut: float, count: int, chosen: Mask) -> None:
    for i in range(len(sums)):
        chosen[i] = sums[i] > cut
    ties = count - _count_above(sums, cut)
    if ties:
        tied = flags(len(sums))
        for i in range(len(sums)):
            tied[i] = sums[i] == cut
        for place in flagged(tied)[:ties]:
            chosen[place] = True


@kernel
def _count_above(sums: Array, cut: float) -> int:
    count = np.int32(0)
    for i in range(len(sums)):
        count = np.int32(count + np.int32(sums[i] > cut))
    return int(count)


@kernel
def _range(sums: Array) -> tuple[float, float]:
    """The least and the greatest value.

    LLVM vectorizes the least of integers but not of floats, so float32's bits stand in.
    """
    if sums.itemsize > 4:
        low = high = sums[0]
        for value in sums:
            low, high = min(low, value), max(high, value)
        return np.float64(low), np.float64(high)
    least, most = np.int32(2**31 - 1), np.int32(-(2**31))
    for i in range(len(sums)):
        key = _in_order(np.float32(sums[i]).view(np.int32))
        least, most = min(least, key), max(most, key)
    return np.float64(np.int32(_in_order(least)).view(np.float32)), np.float64(
        np.int32(_in_order(most)).view(np.float32)
    )


@kernel
def _in_order(bits: np.int32) -> np.int32:
    """Bits that order as their floats do.

    Floats order as their bits do, once those of negative ones are turned round. It is its own inverse.
    """
    return np.int32(bits ^ ((bits >> 31) & 0x7FFFFFFF))


@kernel
def _falling(sums: Array, places: Array) -> Array:
    """The sums at those places, in falling order. Shell's sort: they are few, and Numba's sort is slow to compile."""
    values, gap = np.empty(len(places), sums.dtype), 1
    for i in range(len(places)):
        values[i] = sums[places[i]]
    while 9 * gap < len(values):
        gap = 3 * gap + 1
    while gap:
        for i in range(gap, len(values)):
            value, j = values[i], i
            while j >= gap and values[np.uint64(j - gap)] < value:
                values[np.uint64(j)] = values[np.uint64(j - gap)]
                j -= gap
            values[np.uint64(j)] = value
        gap //= 3
    return values
