"""Compiled passes over a whole matrix. Each reads it once where NumPy would read it several times."""

import numpy as np

from mscan_cli.arrays import Array
from mscan_cli.search.core.compiled import kernel


@kernel
def gram_times(values: Array, vector: Array) -> Array:
    """Zᵀ Z v. Each row is used twice while it is at hand."""
    product = np.zeros(values.shape[1], values.dtype)
    for i in range(values.shape[0]):
        line, weight = values[i], values.dtype.type(0)
        for j in range(len(line)):
            weight += line[j] * vector[j]
        for j in range(len(line)):
            product[j] += weight * line[j]
    return product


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
