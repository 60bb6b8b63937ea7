"""What the user says is ordinary. The cells carry it, so every model and every subset of the cells has it."""

from __future__ import annotations

from dataclasses import dataclass, replace
from typing import NamedTuple

import numpy as np

from mscan_cli.auto.background.covariates import Covariates
from mscan_cli.support.arrays import Array, Indices, Mask, Sides, Size, with_item


class Baseline(NamedTuple):
    """Which ``samples``, the lines of side ``axis``, are known to be ordinary."""

    axis: int
    samples: Mask


@dataclass(frozen=True, eq=False)
class Known:
    """What is known of the cells.

    ``levels`` says whether the rows, and the columns, may have levels of their own; None leaves it to the data.
    ``expected`` has the shape of the cells, and may be a view that repeats one line.
    """

    levels: Sides | None = None
    covariates: Covariates | None = None
    baseline: Baseline | None = None
    expected: Array | None = None

    @property
    def may_have_levels(self) -> Sides:
        return self.levels or (True, True)

    def open_shape(self, shape: Size) -> Size:
        """The numbers of rows and of columns that a block can take: all but the baseline."""
        if self.baseline is None:
            return shape
        axis, samples = self.baseline
        return with_item(shape, axis, int((~samples).sum()))

    def among(self, rows: Indices, columns: Indices) -> Known:
        """The same, for a submatrix."""
        lines, covariates, baseline = (rows, columns), self.covariates, self.baseline
        return replace(
            self,
            covariates=covariates and covariates.among(lines[covariates.axis]),
            baseline=baseline and baseline._replace(samples=baseline.samples[lines[baseline.axis]]),
            expected=None if self.expected is None else submatrix(self.expected, rows, columns),
        )


def submatrix(values: Array, rows: Indices, columns: Indices) -> Array:
    """Those rows and columns. A view that repeats one line stays such a view."""
    picked = (lines if stride else lines[:1] for lines, stride in zip((rows, columns), values.strides, strict=True))
    return np.broadcast_to(values[np.ix_(*picked)], (len(rows), len(columns)))
