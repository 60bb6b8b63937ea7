"""How many blocks of a size there are, in logs: the ingredient of penalties and p-values."""

import math
from functools import lru_cache

import numpy as np

from mscan_cli.support.arrays import Array, Size


@lru_cache(maxsize=16)
def log_binomials(K: int, approximate: bool = False) -> Array:
    """log C(K, k) for k = 0 … K, or its approximation k log(K/k)."""
    k = np.arange(K + 1)
    if approximate:
        table = k * np.log(K / np.maximum(k, 1))
    else:
        log_factorials = np.array([math.lgamma(i + 1) for i in range(K + 1)])
        table = log_factorials[K] - log_factorials - log_factorials[::-1]
    table.flags.writeable = False
    return table


def log_choices(K: int, k: int) -> float:
    """log[K C(K, k)]: the price of choosing a size k, and then that many of K lines."""
    return math.log(K) + float(log_binomials(K)[k])


def log_candidates(shape: Size, m: int | Array, n: int | Array, approximate: bool = False) -> Array:
    """log[MN C(M, m) C(N, n)]."""
    M, N = shape
    return math.log(M * N) + log_binomials(M, approximate)[m] + log_binomials(N, approximate)[n]
