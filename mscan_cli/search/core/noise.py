"""The first three moments of a matrix as a whole."""

from collections.abc import Iterable
from typing import NamedTuple

import numpy as np

from mscan_cli.search.core.matrix import Matrix
from mscan_cli.support.arrays import Array, Indices


class Noise(NamedTuple):
    mean: float
    variance: float
    skewness: float  # only a long right tail needs allowing for, so this is never negative

    @classmethod
    def of(cls, matrix: Matrix) -> "Noise":
        return cls._of_sums([matrix.power_sums(k).sum() for k in (1, 2, 3)], matrix.observed.total)

    @classmethod
    def outside(cls, matrix: Matrix, rows: Indices, columns: Indices) -> "Noise":
        """The moments of the cells outside a block."""
        sums = np.array([matrix.power_sums(k).sum() for k in (1, 2, 3)])
        for strip in matrix.strips(rows, columns):
            cells = strip.astype(float).ravel()
            sums -= cells.sum(), cells @ cells, cells * cells @ cells
        return cls._of_sums(sums, matrix.observed.total - matrix.observed.inside(rows, columns))

    @classmethod
    def _of_sums(cls, power_sums: Iterable[float], cells: int) -> "Noise":
        mean, square, cube = (float(total) / max(1, cells) for total in power_sums)
        variance = square - mean * mean
        if not variance > 1e-6 * square + 1e-24:
            return cls(mean, 0.0, 0.0)
        return cls(mean, variance, max(0.0, (cube - 3 * mean * variance - mean**3) / variance**1.5))

    @property
    def skew(self) -> float:
        """The skewness per unit of the values; 0 where it is too slight to matter."""
        return float(self.skewness / self.variance**0.5) if self.skewness >= 0.05 else 0.0

    def normal_equivalent(self, excess: Array | float) -> Array:
        """The excess of a mean in normal noise that is as unlikely as ``excess`` is in this noise.

        The rate is Bennett's, that of the scaled Poisson law. Without it, the few ones in a single row of a sparse
        table would outscore a real block.
        """
        if not self.skew:
            return np.asarray(excess)
        ratio = np.maximum(excess * self.skew, 1e-3)
        return np.where(ratio > 1e-3, np.sqrt(2 * ((1 + ratio) * np.log1p(ratio) - ratio)) / self.skew, excess)
