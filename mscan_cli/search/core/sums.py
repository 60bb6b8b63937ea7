"""Column sums over a changing set of rows, worked out from the nearest set whose sums are known."""

from typing import NamedTuple

import numpy as np

from mscan_cli.search.core.masks import copy_into, differences, flagged, flags
from mscan_cli.support.arrays import Array, Mask
from mscan_cli.support.compiled import kernel

SLOTS = 12


class Lines(NamedTuple):
    """A matrix's rows for the kernels: ``dense``, ``small`` or the three arrays of a CSR matrix; plus leftᵀ right.

    ``small`` holds whole numbers in a byte each. ``dense`` gives the sums their type even when it is empty.
    """

    dense: Array
    starts: Array
    places: Array
    entries: Array
    left: Array
    right: Array
    small: Array = np.empty((0, 0), np.int8)

    @classmethod
    def of_dense(cls, values: Array) -> "Lines":
        no_terms = np.empty((0, 0), values.dtype)
        return cls(values, np.empty(0, np.int64), np.empty(0, np.int32), np.empty(0, values.dtype), no_terms, no_terms)

    @classmethod
    def of_bytes(cls, values: Array, dtype: np.dtype[np.floating]) -> "Lines":
        return cls.of_dense(np.empty((0, 0), dtype))._replace(small=values)


class Known(NamedTuple):
    """Sets of rows with their column sums. Climbs tend to one block, so a later one borrows from an earlier one."""

    sets: Mask
    sums: Array

    @classmethod
    def empty(cls, shape: tuple[int, int], dtype: np.dtype[np.floating]) -> "Known":
        return cls(np.zeros((SLOTS + 1, shape[0]), bool), np.zeros((SLOTS + 1, shape[1]), dtype))  # the last stays so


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
    if len(lines.starts):
        _add_sparse(lines, changed, signs, sums)
    elif len(lines.small):
        _add_dense(lines.small, changed, signs, sums)
    else:
        _add_dense(lines.dense, changed, signs, sums)
    _add_terms(lines, changed, signs, sums)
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
def _add_sparse(lines: Lines, rows: Array, signs: Array, sums: Array) -> None:
    for k in range(len(signs)):
        for entry in range(lines.starts[rows[k]], lines.starts[rows[k] + 1]):
            sums[lines.places[entry]] += signs[k] * lines.entries[entry]


@kernel
def _add_terms(lines: Lines, rows: Array, signs: Array, sums: Array) -> None:
    for term in range(len(lines.left)):
        weight = 0.0
        for k in range(len(signs)):
            weight += signs[k] * lines.left[term, rows[k]]
        for j in range(len(sums)):
            sums[j] += weight * lines.right[term, j]
