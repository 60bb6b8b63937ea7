"""The nulls. Each gives a bound on the p-value, matrices drawn under it, and its own description.

A bound is a union over all sizes and places, p ≤ MN C(M, m) C(N, n) × P(so great a sum), so it holds for any search.
It is kept in natural logs, and may exceed 0. Where a null leaves a choice, it must hold under each.
"""

from __future__ import annotations

import math
from abc import ABC, abstractmethod
from collections.abc import Callable
from dataclasses import dataclass
from functools import partial
from typing import TypeAlias

import numpy as np

from mscan_cli.auto.background.adjusted import Covariates
from mscan_cli.auto.background.base import Background
from mscan_cli.auto.background.cells import Cells
from mscan_cli.auto.background.fixed import FIXED
from mscan_cli.auto.request import Request
from mscan_cli.auto.significance import shuffles, urns
from mscan_cli.auto.significance.few_columns import log_e_value
from mscan_cli.auto.significance.view import View
from mscan_cli.model.counting import log_binomials, log_candidates
from mscan_cli.search.core.matrix import Matrix
from mscan_cli.search.core.score import Found
from mscan_cli.support.arrays import Array, Indices, Mask, indicator, spread_sample

Draw: TypeAlias = Callable[[Matrix, np.random.Generator], Matrix]

_FEW_CELLS = 4
# Each of the MN sizes gets 1 / MN of the level. The test of outliers uses only eight, so the smallest can have more.
_SHARE_OF_ONE_CELL = 1 / 8
_FEW_COLUMNS = 64  # with more, the bound is as sharp as the mixture
_LOW_COUNT = 5  # under this mean, a residual's law depends on the sample's depth
_STRATA_PER_E = 2  # cells are of like expected value within a factor of √e
_SAMPLED_LINES = 500


class Null(ABC):
    description: str  # completes "The null is that …"
    in_words: str  # completes "Significant means stronger than anything to be expected …"

    def log_p(self, view: View, block: Found) -> float:
        """The bound for a block that is high in the view."""
        if not view.matrix.observed.inside(*block):
            return math.inf
        tail = self.log_tail(view, block)
        if any(np.isin(b.rows, block.rows).any() and np.isin(b.columns, block.columns).any() for b in view.earlier):
            # Counts vary more where they are high, so cells in an earlier block are compared with each other.
            sides = ((view, block), (view.T, block.T))
            tail = max(tail, min(urns.from_its_rows(v, b, partial(_earlier, v)) for v, b in sides) + math.log(2))
        return tail + float(log_candidates(view.matrix.shape, len(block.rows), len(block.columns)))

    @abstractmethod
    def log_tail(self, view: View, block: Found) -> float:
        """The bound, less the log of the number of candidates."""

    @abstractmethod
    def draws(self) -> list[Draw]:
        """For each choice that the null leaves, a way to draw a matrix like a given one."""


def null_for(
    background: Background, cells: Cells, request: Request, group_axis: int | None = None, levels_would_do: bool = False
) -> Null:
    """The null that suits this background. That of a group of samples says that the variables are independent."""
    if covariates := request.covariates:
        return WithinLines(background, cells.copies, request.stream("column sets"), (1 - covariates.axis,), covariates)
    null: Null = AllCells(normal=request.normalize == "auto" and background.name == "global")
    if levels_would_do:
        null = WithinLines(background, cells.copies, request.stream("column sets"))
    elif background.has_own_lines:
        # A fixed rule may have left either side's levels in. A fitted model says which sides differ.
        own = [axis for axis in (0, 1) if background.centred[axis] or background.scaled[axis]]
        null = WithinLines(
            background, cells.copies, request.stream("column sets"), (0, 1) if background.name in FIXED else tuple(own)
        )
    if cells.symmetry is None:
        return (
            null
            if group_axis is None
            else WithinLines(background, cells.copies, request.stream("column sets"), (1 - group_axis,))
        )
    return Correlations(null, cells) if cells.symmetry.deviations is not None else Pairs(null)


@dataclass
class AllCells(Null):
    """With ``normal``, the noise was found to be that."""

    description = "all residuals are exchangeable"
    in_words = "if all the values were shuffled"
    normal: bool = False

    def log_tail(self, view: View, block: Found) -> float:
        tail = urns.from_all_cells(view, block)
        if not self.normal or view.matrix.observed.inside(*block) > _FEW_CELLS:
            return tail
        as_outliers = urns.as_outliers(view, block)
        if len(block.rows) == len(block.columns) == 1:
            as_outliers -= math.log(max(1.0, _SHARE_OF_ONE_CELL * math.prod(view.matrix.shape)))
        return min(tail, as_outliers) + math.log(2)

    def draws(self) -> list[Draw]:
        return [shuffles.all_over]


@dataclass
class WithinLines(Null):
    """Within each row (axis 0), or each column. With both ``axes``, it may be either.

    With ``covariates``, a line's cells change places only within their classes.
    """

    background: Background
    copies: tuple[Mask, Mask]
    rng: np.random.Generator
    axes: tuple[int, ...] = (0, 1)
    covariates: Covariates | None = None

    def __post_init__(self) -> None:
        lines = ", or else ".join(f"within each {('row', 'column')[axis]}" for axis in self.axes)
        strata = ", among cells of like expected value" if self.background.discrete else ""
        classes = ""
        if self.covariates and self.covariates.classes:
            classes = f" and within the classes of {' and '.join(self.covariates.classes)}"
        self.description = f"residuals are exchangeable {lines}{classes}{strata}"
        self.in_words = f"if the values were shuffled {lines}{classes}"

    def log_tail(self, view: View, block: Found) -> float:
        expected = self.background.expected
        return max(
            self._by_rows(view.T, block.T, lambda j, i: expected(i.T, j.T).T, self.copies[1])
            if axis
            else self._by_rows(view, block, expected, self.copies[0])
            for axis in self.axes
        )

    def draws(self) -> list[Draw]:
        if self.covariates:
            return [partial(shuffles.within_classes, covariates=self.covariates)]
        by_rows = partial(shuffles.within_rows, discrete=self.background.discrete)
        ways: list[Draw] = [by_rows, lambda matrix, rng: by_rows(matrix.T, rng).T]
        return [ways[axis] for axis in self.axes]

    def _by_rows(self, view: View, block: Found, expected: Callable[[Indices, Indices], Array], copies: Mask) -> float:
        (M, N), discrete = view.matrix.shape, self.background.discrete
        classes = self.covariates.strata if self.covariates else np.zeros(N, np.intp)
        count = int(classes.max()) + 1

        def strata(rows: Indices) -> Indices:
            means = expected(rows[:, None], np.arange(N)[None])
            levels = np.log(np.maximum(means - min(0, means.min()), 1e-9))
            return np.asarray(((levels - levels.min()) * _STRATA_PER_E).astype(np.intp) * count + classes)

        tail = urns.from_its_rows(view, block, lambda rows: np.arange(len(rows))[:, None] * count + classes, count)
        if discrete:
            tail = max(tail, urns.from_its_rows(view, block, strata))
        if N > _FEW_COLUMNS:
            return tail
        rows = np.flatnonzero((view.matrix.observed.per_row == N) & ~copies)
        if self.background.name.startswith("counts"):
            rows = rows[expected(rows[:, None], np.arange(N)[None]).mean(axis=1) >= _LOW_COUNT]
        evidence = log_e_value(view.take(rows), block.columns, self.rng, classes)
        return min(tail, -evidence - math.log(M) - log_binomials(M)[len(block.rows)]) + math.log(2)


@dataclass
class Pairs(Null):
    """A symmetric matrix, which holds each pair twice."""

    cells: Null

    def __post_init__(self) -> None:
        self.description = f"{self.cells.description}, with each pair counted once"
        self.in_words = self.cells.in_words

    def log_p(self, view: View, block: Found) -> float:
        M, (m, n) = view.matrix.shape[0], map(len, block)
        ways = float(log_candidates((M, M), m, n))
        twice = len(np.intersect1d(*block)) ** 2 / (m * n)  # the share of the block's cells whose mirror it also holds
        return (self.cells.log_p(view, block) - ways) / (1 + twice) + self.log_ways(M, block)

    def log_tail(self, view: View, block: Found) -> float:
        return self.cells.log_tail(view, block)

    def draws(self) -> list[Draw]:
        draw = self.cells.draws()[0]  # rows and columns are alike
        return [lambda matrix, rng: shuffles.mirrored(draw(matrix, rng))]

    @staticmethod
    def log_ways(M: int, block: Found) -> float:
        """A block on the diagonal is one choice of lines. Half of the level goes to those, and half to the others."""
        ways = float(log_candidates((M, M), len(block.rows), len(block.columns)))
        return math.log(2) + ways / (1 + np.array_equal(*block))


class Correlations(Pairs):
    """Correlations or covariances. Those that share a variable are not independent, but any wᵀRw is a scaled χ²."""

    def __init__(self, null: Null, cells: Cells) -> None:
        self.cells, self._values = null, cells
        self.description = "all variables are equally correlated, in as many cases as the correlations' spread implies"
        self.in_words = "if all the variables were equally correlated"

    def log_p(self, view: View, block: Found) -> float:
        M, lines = view.matrix.shape[0], np.union1d(*block)
        weights = (indicator(block.rows, M) * view.signs[0] + indicator(block.columns, M) * view.signs[1])[lines]
        mean, freedom = self._spread(block)
        correlations = np.nan_to_num(self._correlations(lines), nan=mean)
        np.fill_diagonal(correlations, 1)
        ratio = weights @ correlations @ weights / ((1 - mean) * weights @ weights + mean * weights.sum() ** 2 + 1e-9)
        tail = -freedom / 2 * (ratio - 1 - math.log(ratio)) if ratio > 1 else 0.0  # Chernoff's
        return max(super().log_p(view, block), tail + self.log_ways(M, block))

    def draws(self) -> list[Draw]:
        return [partial(shuffles.correlations, freedom=self._spread(Found(*np.empty((2, 0), np.intp)))[1])]

    def _spread(self, block: Found) -> tuple[float, float]:
        """The mean correlation outside the block, and the degrees of freedom that would give their variance."""
        lines = spread_sample(np.arange(self._values.shape[0]), 1, _SAMPLED_LINES)
        inside = np.outer(np.isin(lines, block.rows), np.isin(lines, block.columns))
        rest = self._correlations(lines)[~(inside | inside.T | np.eye(len(lines), dtype=bool))]
        if len(rest := rest[~np.isnan(rest)]) < 2:
            return 0.0, 1.0
        return max(0.0, rest.mean()), max(1.0, (1 - rest.mean() ** 2) ** 2 / max(rest.var(), 1e-12))

    def _correlations(self, lines: Indices) -> Array:
        assert self._values.symmetry and self._values.symmetry.deviations is not None
        deviations = self._values.symmetry.deviations[lines]
        return np.asarray(self._values.grid(lines, lines) / deviations / deviations[:, None])


def _earlier(view: View, rows: Indices) -> Indices:
    """For each cell of those rows, the number from 1 of the last earlier block that holds it, or 0."""
    numbers = np.zeros((len(rows), view.matrix.shape[1]), np.intp)
    for number, block in enumerate(view.earlier, 1):
        numbers[np.ix_(np.isin(rows, block.rows), block.columns)] = number
    return numbers
