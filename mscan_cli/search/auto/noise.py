"""What ``auto`` measures of a matrix as a whole."""

from typing import NamedTuple

import numpy as np

from mscan_cli.arrays import Array
from mscan_cli.search.core.matrix import Matrix


class Noise(NamedTuple):
    mean: float
    variance: float
    skewness: float  # only a long right tail needs allowing for, so this is never negative

    @classmethod
    def of(cls, matrix: Matrix) -> "Noise":
        mean, square, cube = (float(matrix.power_sums(k).sum()) / max(1, matrix.observed.total) for k in (1, 2, 3))
        variance = square - mean * mean
        if not variance > 1e-6 * square + 1e-24:
            return cls(mean, 0.0, 0.0)
        return cls(mean, variance, max(0.0, (cube - 3 * mean * variance - mean**3) / variance**1.5))

    def normal_equivalent(self, excess: Array) -> Array:
        """The excess of a mean in normal noise that is as unlikely as ``excess`` is here.

        The rate is Bennett's, that of the scaled Poisson law with this skewness. Without it, the few ones in a
        single row of a sparse table would outscore a real block.
        """
        if self.skewness < 0.05:
            return excess
        unit = self.variance**0.5 / self.skewness
        ratio = np.maximum(excess / unit, 1e-3)
        return np.asarray(excess * np.sqrt(2 * ((1 + ratio) * np.log1p(ratio) - ratio)) / ratio)
