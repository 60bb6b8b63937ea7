"""The compiled loops of the paper's methods. `auto` uses none of them.

They share one file because Numba recompiles a kernel only when its own file changes.
"""

import math
from typing import NamedTuple

import numpy as np

from mscan_cli.search.core.matrix import Lines
from mscan_cli.support.arrays import Array, Mask
from mscan_cli.support.compiled import kernel

SLOTS = 12  # sets of rows whose sums are remembered
_RUN = 1 << 15  # flags, whose count fits in 16 bits
_HALVINGS = 12
_MOST_TIED = 64  # when a halving parts none of so few sums, they are likely to be equal, and are quickly sorted
_DEPTHS, _BUCKET, _COUNT_SHIFT = 1 << 20, 1 << 14, 38
_MOST_PASSES = 1000  # of 2-means, in which rounding could move an entry to and fro


class Known(NamedTuple):
    """Sets of rows with their column sums. Climbs tend to one block, so a later one borrows from an earlier one."""

    sets: Mask
    sums: Array

    @classmethod
    def empty(cls, shape: tuple[int, int], dtype: np.dtype[np.floating]) -> "Known":
        return cls(np.zeros((SLOTS + 1, shape[0]), bool), np.zeros((SLOTS + 1, shape[1]), dtype))  # the last stays so


class Side(NamedTuple):
    """The rows, or the columns: their cells, the sums at hand, and the log of the ways to choose k of them."""

    lines: Lines
    known: Known
    ways: Array
    least: int


class Rule(NamedTuple):
    rounds: int
    price: float
    log_cells: float
    as_printed: bool
    needs_gain: bool


class Merit(NamedTuple):
    """k lines with a total S score  S / √(k × width) − √(price × (ways[k] + other_ways))."""

    width: int
    price: float
    other_ways: float


# The climb.


@kernel
def climb_each(
    row_side: Side, column_side: Side, all_rows: Mask, all_columns: Mask, objectives: Array, ns: Array, rule: Rule
) -> None:
    """Climb from each set of rows in turn, in place. A count of 0 columns leaves the size free."""
    row_sets, column_sets = row_side.known.sets, column_side.known.sets
    for start in range(len(all_rows)):
        rows, columns, n, slot = all_rows[start], all_columns[start], ns[start], start % SLOTS
        m, best = differences(rows, row_sets[SLOTS]) if n else 0, -np.inf
        for round_number in range(rule.rounds):
            _step(row_side, rows, column_side.least, column_side.ways, columns, n, slot, rule)
            if round_number and not differences(columns, column_sets[slot]):
                break  # the same columns would choose the same rows
            objectives[start] = _step(column_side, columns, row_side.least, row_side.ways, rows, m, slot, rule)
            if not differences(rows, row_sets[slot]) or (objectives[start] <= best and rule.needs_gain):
                break
            best = objectives[start]


@kernel
def _step(held: Side, members: Mask, least: int, ways: Array, chosen: Mask, count: int, slot: int, rule: Rule) -> float:
    """Hold one side's members, which are left in the ``slot``, and choose the other side's. Returns the objective."""
    sums = sums_over(held.lines, held.known, slot, members)
    if count:
        mark_largest(sums, count, chosen)
        return total_of(sums, chosen)
    width = differences(members, held.known.sets[SLOTS])
    merit = Merit(1 if rule.as_printed else width, rule.price, rule.log_cells + held.ways[width])
    return mark_best_prefix(sums, least, ways, merit, chosen)


# Column sums over a changing set of rows, worked out from the nearest set whose sums are known.


@kernel
def sums_over(lines: Lines, known: Known, slot: int, rows: Mask) -> Array:
    """The column sums over ``rows``, which are left in the ``slot``."""
    nearest, distance = slot, differences(known.sets[slot], rows)
    if distance * len(known.sums[slot]) > SLOTS * len(rows):  # or adding the rows is quicker than looking
        for other in range(SLOTS + 1):
            gap = differences(known.sets[other], rows)
            if gap < distance:
                nearest, distance = other, gap
    sums, before = known.sums[slot], known.sets[nearest]
    if nearest != slot:
        copy_into(sums, known.sums[nearest])
    moved = flags(len(rows))
    for i in range(len(rows)):
        moved[i] = rows[i] != before[i]
    changed, signs = flagged(moved), np.empty(distance, sums.dtype)
    for k in range(distance):
        signs[k] = 1 if rows[changed[k]] else -1
    if len(lines.small):
        _add_dense(lines.small, changed, signs, sums)
    elif len(lines.dense):
        _add_dense(lines.dense, changed, signs, sums)
    else:
        _add_sparse(lines.sparse, changed, signs, sums)
    copy_into(known.sets[slot], rows)
    return sums  # type: ignore[no-any-return]


@kernel
def _add_dense(values: Array, rows: Array, signs: Array, sums: Array) -> None:
    # Four rows at a time keep more reads from memory in flight.
    whole = len(signs) // 4 * 4
    for k in range(0, whole, 4):
        a, b, c, d = values[rows[k]], values[rows[k + 1]], values[rows[k + 2]], values[rows[k + 3]]
        p, q, r, s = signs[k], signs[k + 1], signs[k + 2], signs[k + 3]
        for j in range(len(sums)):
            sums[j] += p * a[j] + q * b[j] + r * c[j] + s * d[j]
    for k in range(whole, len(signs)):
        a, p = values[rows[k]], signs[k]
        for j in range(len(sums)):
            sums[j] += p * a[j]


@kernel
def _add_sparse(sparse: tuple[Array, ...] | None, rows: Array, signs: Array, sums: Array) -> None:
    if sparse is None:  # Numba then compiles no further
        return
    starts, places, entries, left, right = sparse
    for k in range(len(signs)):
        for entry in range(starts[rows[k]], starts[rows[k] + 1]):
            sums[places[entry]] += signs[k] * entries[entry]
    for term in range(len(left)):
        weight = 0.0
        for k in range(len(signs)):
            weight += signs[k] * left[term, rows[k]]
        for j in range(len(sums)):
            sums[j] += weight * right[term, j]


# Choosing lines by their sums, without sorting them all.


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
    count, most = 0, 0.0  # ``most`` bounds the total from above
    gain, penalty = 0.0, _penalty(ways[0], merit)
    for b in range(len(tallies)):
        size, within = tallies[b] >> _COUNT_SHIFT, tallies[b] & ((1 << _COUNT_SHIFT) - 1)
        if size:
            # Were all the bucket's sums at its top, the gain's square would be convex in the count. The penalty is
            # concave. So within the bucket the score passes its better end by no more than a square root's bulge.
            count, most = count + size, most + (high - b * _BUCKET * step) * size
            end, at_start, penalty = (
                _gain(most, count, merit),
                gain - penalty,
                _penalty(ways[count], merit),
            )
            bulge = (end - gain) ** 2 / (4 * (abs(end) + abs(gain)) + 1e-300)
            most -= within * step
            gain = _gain(most, count, merit)
            if count >= least:
                hopes[b] = max(at_start, end - penalty) + bulge
                if gain - penalty > assured:
                    assured = max(assured, _gain(most - count * step, count, merit) - penalty)
    start, stop, threshold = 0, len(tallies), assured - 1e-6 * (1 + abs(assured))
    while start < stop - 1 and hopes[start] < threshold:
        start += 1
    while start < stop - 1 and hopes[stop - 1] < threshold:
        stop -= 1
    return start * _BUCKET, stop * _BUCKET


@kernel
def _gain(total: float, count: int, merit: Merit) -> float:
    return total / math.sqrt(count * merit.width)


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

    LLVM vectorizes a minimum of integers but not of floats, so float32 values are compared by their bits.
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
    """A float's bits, flipped if it is negative, so that they order as the floats do. This is its own inverse."""
    return np.int32(bits ^ ((bits >> 31) & 0x7FFFFFFF))


@kernel
def _falling(sums: Array, places: Array) -> Array:
    """The sums at those places, in falling order. Shellsort will do for so few, and Numba's sort compiles slowly."""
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


# Sets of lines.


@kernel
def flags(length: int) -> Array:
    """Room for that many flags, padded to whole words."""
    return np.zeros((length + 7) // 8 * 8, np.uint8)


@kernel
def flagged(marks: Array) -> Array:
    """The places of the set ``flags``. Most are clear, so the words that hold any are listed first."""
    words = marks.view(np.uint64)
    busy, busy_count = np.empty(len(words) + 1, np.uint32), np.uint64(0)
    for word in range(len(words)):
        busy[busy_count] = word
        busy_count += np.uint64(words[word] != 0)
    places, count = np.empty(8 * np.int64(busy_count) + 1, np.uint32), np.uint64(0)
    for word in busy[:busy_count]:
        for k in range(8):
            places[count] = 8 * word + k
            count += np.uint64(marks[np.uint64(8 * word + k)])
    return places[:count]


@kernel
def differences(first: Mask, second: Mask) -> int:
    """How many flags differ. They are counted in 16 bits, so that twice as many go into one instruction."""
    total = 0
    for start in range(0, len(first), _RUN):
        count = np.uint16(0)
        for i in range(start, min(start + _RUN, len(first))):
            count = np.uint16(count + np.uint16(first[np.uint64(i)] != second[np.uint64(i)]))
        total += int(count)
    return total


@kernel
def copy_into(target: Array, source: Array) -> None:
    """Copy one array into another. Numba's slice assignment is slower than this loop, to compile and to run."""
    for i in range(len(target)):
        target[i] = source[i]


# Passes over a whole matrix, and the spectral method.


@kernel
def copy_as_bytes(values: Array, small: Array) -> bool:
    """Fill ``small``, and say whether every value fitted. It stops at the first row in which one does not."""
    for i in range(len(values)):
        line, target, misfits = values[i], small[i], np.int32(0)
        for j in range(len(line)):
            target[j] = np.int32(min(max(line[j], line.dtype.type(-128)), line.dtype.type(127)))
            misfits = np.int32(misfits + np.int32(line.dtype.type(target[j]) != line[j]))
        if misfits:
            return False
    return True


@kernel
def gram_times(values: Array, vector: Array) -> Array:
    """Zᵀ Z v. Each row is used twice while it is at hand, and four at a time keep more reads in flight."""
    product, zero, last = np.zeros(len(vector), vector.dtype), vector.dtype.type(0), len(values) - 1
    for i in range(0, len(values), 4):
        a, b, c, d = values[i], values[min(i + 1, last)], values[min(i + 2, last)], values[min(i + 3, last)]
        p = q = r = s = zero
        for j in range(len(vector)):
            p, q, r, s = p + a[j] * vector[j], q + b[j] * vector[j], r + c[j] * vector[j], s + d[j] * vector[j]
        q, r, s = q if i + 1 <= last else zero, r if i + 2 <= last else zero, s if i + 3 <= last else zero
        for j in range(len(vector)):
            product[j] += p * a[j] + q * b[j] + r * c[j] + s * d[j]
    return product


@kernel
def transfer(values: Array, in_second: Mask) -> None:
    """Visit the entries in order, and move one at once whenever that lowers the sum of squares."""
    sums, counts = np.zeros(2), np.zeros(2)
    for i in range(len(values)):
        sums[int(in_second[i])] += values[i]
        counts[int(in_second[i])] += 1
    for _ in range(_MOST_PASSES):
        moved = False
        for i in range(len(values)):
            own, other, x = int(in_second[i]), 1 - int(in_second[i]), values[i]
            if counts[own] == 1:
                continue
            saved = (x - sums[own] / counts[own]) ** 2 * counts[own] / (counts[own] - 1)
            if (x - sums[other] / counts[other]) ** 2 * counts[other] / (counts[other] + 1) < saved:
                sums[own], counts[own] = sums[own] - x, counts[own] - 1
                sums[other], counts[other] = sums[other] + x, counts[other] + 1
                in_second[i], moved = other == 1, True
        if not moved:
            break
