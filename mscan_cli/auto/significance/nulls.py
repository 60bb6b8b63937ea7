"""The nulls. Each gives a bound on the p-value, matrices drawn under it, and its own description.

A bound is a union over all sizes and places, p ≤ MN C(M, m) C(N, n) × P(so great a sum), so it holds for any search.
It is kept in natural logs, and may exceed 0. If a null allows two ways to shuffle, the bound must hold under both.
"""

import math
from abc import ABC, abstractmethod
from collections.abc import Callable
from dataclasses import dataclass
from functools import partial
from typing import TypeAlias

import numpy as np
from numpy.typing import ArrayLike

from mscan_cli.auto.background.base import Background
from mscan_cli.auto.background.cells import Cells
from mscan_cli.auto.background.known import Known
from mscan_cli.auto.request import Request
from mscan_cli.auto.significance import shuffles, urns
from mscan_cli.auto.significance.few_columns import log_e_value
from mscan_cli.auto.significance.view import View
from mscan_cli.model.counting import log_candidates, log_choices
from mscan_cli.search.core.matrix import Matrix
from mscan_cli.search.core.score import Found
from mscan_cli.support.arrays import Array, Indices, Size, indicator, spread_sample

Draw: TypeAlias = Callable[[Matrix, np.random.Generator], Matrix]

_FEW_CELLS = 4
# Each of the MN sizes gets 1 / MN of the level. The test of outliers uses only eight, so the smallest can have more.
_SHARE_OF_ONE_CELL = 1 / 8
_FEW_COLUMNS = 64  # with more, the bound is as sharp as the mixture
_LOW_COUNT = 5  # under this mean, a residual's law depends on the sample's depth
_LEAST_RATE = 1e-4  # rarer events than this share a stratum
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
        return tail / self.repeats(block) + self.log_ways(view.matrix.shape, block)

    def repeats(self, block: Found) -> float:
        """How many times the block holds each of its values, on average."""
        return 1.0

    def log_ways(self, shape: Size, block: Found) -> float:
        """The log of the number of candidates that the search could have chosen."""
        return float(log_candidates(shape, len(block.rows), len(block.columns)))

    @abstractmethod
    def log_tail(self, view: View, block: Found) -> float:
        """The bound, less the log of the number of candidates."""

    @abstractmethod
    def draws(self) -> list[Draw]:
        """For each choice that the null leaves, a way to draw a matrix like a given one."""


def null_for(background: Background, cells: Cells, request: Request, group_axis: int | None = None) -> Null:
    """The null that suits this background.

    A group of samples, a baseline and adjusted fields all say which side the variables are, and those are shuffled.
    """
    known = cells.known
    if known.baseline:
        axes = {1 - known.baseline.axis}
    elif group_axis is not None and cells.symmetry is None:
        axes = {1 - group_axis}
    elif request.normalize.is_fixed and background.has_own_lines:
        axes = {0, 1}  # the rule may have left either side's levels in
    else:
        axes = {axis for axis in (0, 1) if background.centred[axis] or background.scaled[axis]}
    if known.covariates:
        axes.add(1 - known.covariates.axis)
    null: Null
    if axes:
        null = WithinLines(background, request.stream("column sets"), tuple(sorted(axes)), known)
    else:
        varies = background.discrete and known.expected is not None
        null = AllCells(request.normalize.is_auto and background.name == "global", background if varies else None)
    if cells.symmetry is None:
        return null
    return Correlations(null, cells) if cells.symmetry.deviations is not None else Pairs(null)


@dataclass
class AllCells(Null):
    """The null that all residuals are exchangeable.

    ``normal`` says that the noise was found to be normal. ``rates`` is the background, if its cells' rates differ.
    """

    in_words = "if all the values were shuffled"
    normal: bool = False
    rates: Background | None = None

    def __post_init__(self) -> None:
        self.description = "all residuals are exchangeable" + ", among cells of like expected value" * bool(self.rates)

    def _strata(self, rows: Indices, length: int) -> Indices:
        """A number for each cell of those rows. Rare events have residuals of other laws than common ones."""
        if self.rates is None:
            return np.zeros((len(rows), length), np.intp)
        means = np.clip(self.rates.expected(rows[:, None], np.arange(length)[None]), _LEAST_RATE, _LOW_COUNT)
        return np.asarray((np.log(_LOW_COUNT / means) * _STRATA_PER_E).astype(np.intp))

    def log_tail(self, view: View, block: Found) -> float:
        tail = urns.from_all_cells(view, block, self._strata)
        if not self.normal or view.matrix.observed.inside(*block) > _FEW_CELLS:
            return tail
        as_outliers = urns.as_outliers(view, block)
        if len(block.rows) == len(block.columns) == 1:
            as_outliers -= math.log(max(1.0, _SHARE_OF_ONE_CELL * math.prod(view.matrix.shape)))
        return min(tail, as_outliers) + math.log(2)

    def draws(self) -> list[Draw]:
        return [partial(shuffles.all_over, strata=self._strata if self.rates else None)]


@dataclass
class WithinLines(Null):
    """The null that residuals are exchangeable within each row (axis 0) or column.

    With both ``axes``, it may be either.
    With covariates, a variable's cells change places only within their classes. With a baseline they do so over all
    the samples, which allows for the error in the baseline's mean, and only blocks outside it are counted.
    """

    background: Background
    rng: np.random.Generator
    axes: tuple[int, ...]
    known: Known

    def __post_init__(self) -> None:
        ways, covariates = [f"within each {('row', 'column')[axis]}" for axis in self.axes], self.known.covariates
        if covariates and covariates.classes:
            ways[self.axes.index(1 - covariates.axis)] += (
                f" and within the classes of {' and '.join(covariates.classes)}"
            )
        lines = ", or else ".join(ways) + ", the baseline included" * bool(self.known.baseline)
        strata = ", among cells of like expected value" if self.background.discrete else ""
        self.description = f"residuals are exchangeable {lines}{strata}"
        self.in_words = f"if the values were shuffled {lines}"

    def log_tail(self, view: View, block: Found) -> float:
        expected = self.background.expected
        return max(
            self._by_rows(view.T, block.T, lambda j, i: expected(i.T, j.T).T, 1)
            if axis
            else self._by_rows(view, block, expected, 0)
            for axis in self.axes
        )

    def log_ways(self, shape: Size, block: Found) -> float:
        return super().log_ways(self.known.open_shape(shape), block)

    def draws(self) -> list[Draw]:
        shuffle = partial(shuffles.within_lines, known=self.known, discrete=self.background.discrete)
        return [partial(shuffle, axis=axis) for axis in self.axes]

    def _by_rows(self, view: View, block: Found, expected: Callable[[Indices, Indices], Array], axis: int) -> float:
        """The tail if cells move within the view's rows, which are the lines of side ``axis``."""
        (M, N), discrete, covariates = view.matrix.shape, self.background.discrete, self.known.covariates
        classes = covariates.strata if covariates and covariates.axis != axis else np.zeros(N, np.intp)
        count, columns = int(classes.max()) + 1, np.arange(N)[None]

        def strata(rows: Indices) -> Indices:
            means = expected(rows[:, None], columns)
            levels = np.log(np.maximum(means - min(0, means.min()), 1e-9))
            return np.asarray(((levels - levels.min()) * _STRATA_PER_E).astype(np.intp) * count + classes)

        tail = urns.from_its_rows(view, block, lambda rows: np.arange(len(rows))[:, None] * count + classes, count)
        if discrete:
            tail = max(tail, urns.from_its_rows(view, block, strata))
        if N > _FEW_COLUMNS:
            return tail
        rows = np.flatnonzero(view.matrix.observed.per_row == N)
        if self.background.name.startswith("counts"):
            rows = rows[expected(rows[:, None], columns).mean(axis=1) >= _LOW_COUNT]
        evidence = log_e_value(view.take(rows), block.columns, self.rng, classes)
        return min(tail, -evidence - log_choices(M, len(block.rows))) + math.log(2)


@dataclass
class Pairs(Null):
    """The null for a symmetric matrix, which holds each pair twice."""

    cells: Null

    def __post_init__(self) -> None:
        self.description = f"{self.cells.description}, with each pair counted once"
        self.in_words = self.cells.in_words

    def repeats(self, block: Found) -> float:
        return 1 + len(np.intersect1d(*block)) ** 2 / math.prod(map(len, block))

    def log_tail(self, view: View, block: Found) -> float:
        return self.cells.log_tail(view, block)

    def draws(self) -> list[Draw]:
        draw = self.cells.draws()[0]  # rows and columns are alike
        return [lambda matrix, rng: shuffles.mirrored(draw(matrix, rng))]

    def log_ways(self, shape: Size, block: Found) -> float:
        """A block on the diagonal is one choice of lines. Half of the level goes to those, and half to the others."""
        return math.log(2) + super().log_ways(shape, block) / (1 + np.array_equal(*block))


class Correlations(Pairs):
    """The null for correlations or covariances. They are not independent, but any wᵀRw is a scaled χ²."""

    def __init__(self, null: Null, cells: Cells) -> None:
        self.cells, self._values = null, cells
        self.description = "all variables are equally correlated, in as many cases as the correlations' spread implies"
        self.in_words = "if all the variables were equally correlated"

    def log_p(self, view: View, block: Found) -> float:
        M, lines = view.matrix.shape[0], np.union1d(*block)
        weights = (indicator(block.rows, M) * view.signs[0] + indicator(block.columns, M) * view.signs[1])[lines]
        mean, freedom = self._spread(*block)
        correlations = np.nan_to_num(self._correlations(lines), nan=mean)
        np.fill_diagonal(correlations, 1)
        ratio = weights @ correlations @ weights / ((1 - mean) * weights @ weights + mean * weights.sum() ** 2 + 1e-9)
        tail = -freedom / 2 * (ratio - 1 - math.log(ratio)) if ratio > 1 else 0.0  # Chernoff's
        return max(super().log_p(view, block), tail + self.log_ways((M, M), block))

    def draws(self) -> list[Draw]:
        return [partial(shuffles.correlations, freedom=self._spread([], [])[1])]

    def _spread(self, rows: ArrayLike, columns: ArrayLike) -> tuple[float, float]:
        """The mean correlation outside the block, and the degrees of freedom that would give their variance."""
        lines = spread_sample(np.arange(self._values.shape[0]), _SAMPLED_LINES)
        inside = np.outer(np.isin(lines, rows), np.isin(lines, columns))
        rest = self._correlations(lines)[~(inside | inside.T | np.eye(len(lines), dtype=bool))]
        if len(rest := rest[~np.isnan(rest)]) < 2:
            return 0.0, 1.0
        return max(0.0, rest.mean()), max(1.0, (1 - rest.mean() ** 2) ** 2 / max(rest.var(), 1e-12))

    def _correlations(self, lines: Indices) -> Array:
        assert self._values.symmetry and self._values.symmetry.deviations is not None
        deviations = self._values.symmetry.deviations[lines]
        return self._values.grid(lines, lines) / deviations / deviations[:, None]


def _earlier(view: View, rows: Indices) -> Indices:
    """For each cell of those rows, the number from 1 of the last earlier block that holds it, or 0."""
    numbers = np.zeros((len(rows), view.matrix.shape[1]), np.intp)
    for number, block in enumerate(view.earlier, 1):
        numbers[np.ix_(np.isin(rows, block.rows), block.columns)] = number
    return numbers
