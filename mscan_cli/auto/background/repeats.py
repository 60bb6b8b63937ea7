"""What a matrix holds more than once: each pair, if it is symmetric, and any line that is a copy of another."""

from __future__ import annotations

import math
from typing import NamedTuple

import numpy as np

from mscan_cli.support.arrays import Array, Indices, Mask

_FEWEST_LINES = 20  # distinct ones. A matrix with fewer is a pattern without noise, so its lines are no copies.
_CHANCE = 0.01  # that any two lines of the matrix agree by accident


class Symmetry(NamedTuple):
    """What is known of a symmetric matrix.

    ``deviations`` are the roots of the diagonal, if the matrix could hold correlations or covariances.
    ``spread`` is then the standard deviation of the correlations off the diagonal.
    """

    deviations: Array | None
    spread: float = 0.0

    @property
    def holds_correlations(self) -> bool:
        return self.deviations is not None and bool(np.allclose(self.deviations, 1, atol=1e-5))

    def among(self, lines: Indices) -> Symmetry:
        return self if self.deviations is None else self._replace(deviations=self.deviations[lines])


def copies(keys: Array, length: int, sample: Array) -> Mask:
    """Mark each line whose key an earlier one has, unless lines of that ``length`` of such values often agree."""
    _, first = np.unique(keys, return_index=True)
    shares = np.unique(sample, return_counts=True)[1] / max(1, len(sample))
    log_chance = length * math.log(shares @ shares + 1e-300) + 2 * math.log(len(keys))
    repeated = np.full(len(keys), len(first) >= _FEWEST_LINES and log_chance < math.log(_CHANCE))
    repeated[first] = False
    return repeated
