"""Compiled passes over a whole matrix. Each reads it once where NumPy would read it several times."""

import numpy as np

from mscan_cli.support.arrays import Array
from mscan_cli.support.compiled import kernel

LANES = 4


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
def dense_power_sums(values: Array) -> Array:
    """For each row, the sums of its entries, their squares and their cubes."""
    sums = np.empty((3, values.shape[0]))
    for i in range(values.shape[0]):
        line, first, second, third = values[i], 0.0, 0.0, 0.0
        for j in range(len(line)):
            x = np.float64(line[j])
            first, second, third = first + x, second + x * x, third + x * x * x
        sums[0, i], sums[1, i], sums[2, i] = first, second, third
    return sums


@kernel
def dense_column_power_sums(values: Array) -> Array:
    """The same for each column. Short runs of rows are added in the values' own precision, and the runs in float64."""
    sums, run = np.zeros((3, values.shape[1])), np.zeros((3, values.shape[1]), values.dtype)
    first, second, third = run[0], run[1], run[2]
    for i in range(values.shape[0]):
        line = values[i]
        for j in range(len(line)):
            first[j] += line[j]
            second[j] += line[j] * line[j]
            third[j] += line[j] * line[j] * line[j]
        if i % 64 == 63 or i == values.shape[0] - 1:
            for power in range(3):
                for j in range(len(line)):
                    sums[power, j] += run[power, j]
                    run[power, j] = 0
    return sums


@kernel
def sparse_times(starts: Array, places: Array, entries: Array, vectors: Array, products: Array) -> None:
    """Some CSR rows times ``LANES`` vectors, which are columns. Each sum has a name, so that it stays in a register."""
    for i in range(len(starts) - 1):
        a = b = c = d = entries.dtype.type(0)
        for entry in range(starts[i], starts[i + 1]):
            x, j = entries[np.uint64(entry)], np.uint32(places[np.uint64(entry)])
            a, b, c, d = a + x * vectors[j, 0], b + x * vectors[j, 1], c + x * vectors[j, 2], d + x * vectors[j, 3]
        products[i, 0], products[i, 1], products[i, 2], products[i, 3] = a, b, c, d


@kernel
def sparse_power_gains(starts: Array, entries: Array, smooth: Array) -> Array:
    """For some CSR rows, what the stored entries add to the sums of the first three powers of the ``smooth`` part."""
    gains = np.zeros((3, len(starts) - 1))
    for i in range(len(starts) - 1):
        for entry in range(starts[i], starts[i + 1]):
            base = smooth[entry - starts[0]]
            whole = base + entries[entry]
            gains[0, i] += whole - base
            gains[1, i] += whole * whole - base * base
            gains[2, i] += whole * whole * whole - base * base * base
    return gains


@kernel
def low_rank_at(starts: Array, places: Array, left: Array, right: Array) -> Array:
    """left[i] · right[j] at each stored place of some CSR rows."""
    values = np.empty(starts[-1] - starts[0])
    for i in range(len(starts) - 1):
        for entry in range(starts[i], starts[i + 1]):
            value = 0.0
            for term in range(left.shape[1]):
                value += left[i, term] * right[places[entry], term]
            values[entry - starts[0]] = value
    return values


@kernel
def scatter_within_rows(starts: Array, groups: Array, columns: Array, edges: Array, uniforms: Array) -> Array:
    """A random column for each entry, none twice in a row. A group draws from ``columns`` between its ``edges``."""
    places, taken = np.empty(len(groups), np.int32), np.empty(len(edges) - 1, np.int64)
    for i in range(len(starts) - 1):
        for group in range(len(taken)):
            taken[group] = edges[group]
        for entry in range(starts[i], starts[i + 1]):  # Fisher and Yates, stopped early
            first = taken[groups[entry]]
            drawn = first + int(uniforms[entry] * (edges[groups[entry] + 1] - first))
            columns[first], columns[drawn] = columns[drawn], columns[first]
            places[entry] = columns[first]
            taken[groups[entry]] += 1
    return places
