"""What the authors' R code does where their text says otherwise, or nothing. Each is a named option."""

from collections.abc import Sequence
from itertools import product

import numpy as np

from mscan_cli.support.arrays import Array, Indices, Size

ROUNDED_PHI = 0.618


def surviving_sizes(ms: range, ns: range) -> list[Size]:
    """``last_step: overwritten``. The code's table of results is a column too narrow, so some sizes share a slot."""
    slots = {(m - ms[0]) * (len(ns) - 1) + n - ns[0]: (m, n) for m, n in product(ms, ns)}
    return [slots[slot] for slot in sorted(slots)]


def rows_fastest(ms: Sequence[int], ns: Sequence[int]) -> list[Size]:
    """The order in which the code tries its probes, which decides ties."""
    return [(m, n) for n, m in product(ns, ms)]


def hartigan_wong(vector: Array, rng: np.random.Generator) -> list[Indices]:
    """``split: hartigan_wong``. The 2-means of R's ``kmeans``, from two entries drawn as centres."""
    if len(vector) < 2:
        return [np.arange(len(vector))]
    first, second = vector[rng.choice(len(vector), 2, replace=False)]
    in_second = np.abs(vector - second) < np.abs(vector - first)
    if in_second.any():
        from mscan_cli.search.core.kernels import transfer

        transfer(np.ascontiguousarray(vector, np.float64), in_second)
    return [cluster for cluster in (np.flatnonzero(~in_second), np.flatnonzero(in_second)) if len(cluster)]
