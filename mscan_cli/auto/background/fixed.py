"""The normalizations that a user may name. Each is a fixed rule on all the cells, with nothing shrunk or chosen."""

from __future__ import annotations

import warnings
from dataclasses import dataclass, replace
from typing import Self

import numpy as np

from mscan_cli.auto.background.base import Background, effects
from mscan_cli.auto.background.cells import Cells, DenseCells
from mscan_cli.auto.background.continuous import Continuous
from mscan_cli.auto.background.ranks import ranked
from mscan_cli.search.core.matrix import SMALL_CELLS, Matrix
from mscan_cli.support.arrays import Array, Indices, thinned
from mscan_cli.support.errors import InputError

FIXED = {
    "none": "the paper's noise, of mean 0 and variance 1",
    "rows": "a mean and a standard deviation for each row",
    "columns": "a mean and a standard deviation for each column",
    "two-way": "a row effect plus a column effect",
    "rank": "a row effect plus a column effect, on normal scores within each column",
}


@dataclass
class Fixed(Background):
    """A rule whose residual is (x − centre) / unit − row level − column level, times a row's and a column's scale."""

    name: str
    centre: float
    unit: float
    levels: list[Array]
    scales: list[Array]
    logged: bool

    def __post_init__(self) -> None:
        self.centred = (self.name not in ("none", "columns"), self.name not in ("none", "rows"))

    @classmethod
    def fit(cls, name: str, cells: Cells) -> Self:
        model = cls(name, 0.0, 1.0, [*map(np.zeros, cells.shape)], [*map(np.ones, cells.shape)], cells.logged)
        if name == "none":
            return model
        whole = Continuous.fit(cells, common=True).levels
        model.centre, model.unit = whole.centre, whole.unit
        for axis in np.flatnonzero(model.centred).tolist():
            model._fit_lines(cells, axis)
        if all(model.centred):
            model._finish_two_way(cells)
        return model

    def refit(self, cells: Cells) -> Fixed:
        return self.fit(self.name, cells)

    def for_lines(self, cells: Cells, axis: int) -> Fixed:
        assert axis == 0, "only the estimator, whose new lines are rows, extends a fixed rule"
        M = cells.shape[0]
        model = replace(self, levels=[np.zeros(M), self.levels[1]], scales=[np.ones(M), self.scales[1]])
        if self.centred[0]:
            model._fit_lines(cells, 0)
        return model

    def residuals(self, x: Array, i: Indices, j: Indices) -> Array:
        if self.name == "none":
            if (abs(x) > 1e9).any():
                raise InputError(
                    "--normalize none expects noise of variance 1, but values pass 1e9. Use --normalize global."
                )
            return x + np.zeros(np.broadcast(i, j).shape)
        y = (x - self.centre) / self.unit - self.levels[0][i] - self.levels[1][j]
        return y * self.scales[0][i] * self.scales[1][j]

    def matrix(self, cells: Cells) -> Matrix:
        if self.name == "rank":
            scores = ranked(cells)
            scores.known = cells.known
            return self.fit("two-way", scores).matrix(scores)
        if self.name == "none" and isinstance(cells, DenseCells) and cells.observed.total <= 4 * SMALL_CELLS:
            # The values keep their offset, and float32 might lose them.
            return self._projected(cells.matrix(self.residuals, np.float64), cells)
        return self._projected(cells.matrix(self.residuals), cells)

    def expected(self, i: Indices, j: Indices, shift: Array | float = 0.0) -> Array:
        scales = self.scales[0][i] * self.scales[1][j]
        mean = self.centre + self.unit * (
            self.levels[0][i] + self.levels[1][j] + shift / np.where(scales, scales, np.inf)
        )
        return np.asarray(np.expm1(mean) if self.logged else mean)

    def describe(self) -> str:
        return FIXED[self.name]

    def _fit_lines(self, cells: Cells, axis: int) -> None:
        counts = np.maximum((cells.observed.T if axis else cells.observed).per_row, 1)
        scale = self.scales[1 - axis].mean()
        if scale:
            self.levels[axis] += cells.line_sums(lambda *cell: [self.residuals(*cell)], axis)[0] / counts / scale
        if not all(self.centred):
            squares = cells.line_sums(lambda *cell: [self.residuals(*cell) ** 2], axis)[0] / counts
            self.scales[axis] = np.where(squares > 1e-24, np.maximum(squares, 1e-24) ** -0.5, 0.0)

    def _finish_two_way(self, cells: Cells) -> None:
        if not cells.observed.complete:  # then one sweep is not enough
            for levels, more in zip(self.levels, effects(cells.matrix(self.residuals), True, True), strict=True):
                levels += more
        left = cells.line_sums(lambda *cell: [self.residuals(*cell) ** 2], 0).sum() / max(1, cells.observed.total)
        # What is left of a purely additive table is rounding error, which must not be blown up into data.
        self.scales[1] *= left**-0.5 if left > (1e-22 if cells.observed.complete else 1e-12) else 0.0


class Medians(Fixed):
    """Each variable's median and robust spread, which a block in under half of the samples can hardly bend."""

    @classmethod
    def of(cls, cells: Cells, axis: int) -> Medians:
        """``axis`` is the side of the samples."""
        model = cls.fit("none", cells)
        x = cells.counted(*thinned(cells.shape, axis, SMALL_CELLS // 8 // cells.shape[1 - axis]))
        with warnings.catch_warnings(action="ignore"):  # of a variable that has no cell left
            medians = np.nanmedian(x, axis, keepdims=True)
            spreads, mean_gaps = np.nanmedian(abs(x - medians), axis), np.nanmean(abs(x - medians), axis)
        spreads = 1.4826 * np.where(spreads > 0, spreads, mean_gaps)  # most values may tie
        model.levels[1 - axis] = np.nan_to_num(medians.ravel())
        model.scales[1 - axis] = 1 / np.where(spreads > 0, spreads, np.inf)
        model.name, model.centred = "medians", cells.known.may_have_levels
        return model

    def matrix(self, cells: Cells) -> Matrix:
        return self._projected(cells.matrix(self._bounded), cells)

    def describe(self) -> str:
        return "a median and a robust spread for each variable"
