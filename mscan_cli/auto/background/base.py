"""What a model of the background must offer."""

from __future__ import annotations

import copy
from abc import ABC, abstractmethod
from collections.abc import Iterator
from typing import NamedTuple, Self

import numpy as np

from mscan_cli.auto.background.cells import Cells, Sample
from mscan_cli.search.core.matrix import Matrix
from mscan_cli.support.arrays import Array, Indices, Sides

_MOST_SWEEPS = 100
_FURTHEST = 10.0


class Intervals(NamedTuple):
    """The range of values that each sampled cell stands for. Laws of counts and of measurements are compared on it."""

    low: Array
    high: Array

    @classmethod
    def of(cls, x: Array) -> Intervals:
        levels, places = np.unique(x, return_inverse=True)
        if (levels == levels.round()).all() and len(levels) > 2 and abs(levels).max() < 1e12:
            half = np.gcd.reduce(levels.astype(np.int64)) / 2  # half of the step, which may be 10 or 100
            return cls(np.where(places > 0, x - half, -np.inf), np.where(places < len(levels) - 1, x + half, np.inf))
        edges = np.concatenate([[-np.inf], levels[:-1] / 2 + levels[1:] / 2, [np.inf]])
        return cls(edges[places], edges[places + 1])


class Background(ABC):
    """A law for each cell, fitted to the cells that count in the ``Cells`` that it was given."""

    name: str
    centred = (False, False)  # whether each row, and each column, has a level of its own
    scaled = (False, False)  # whether each row, and each column, has a spread of its own
    multiplies = False  # its effects multiply, so a block is best told as a fold change
    discrete = False  # then the shape of a residual's law depends on the cell's expected value
    _recentres = True

    @property
    def has_own_lines(self) -> bool:
        """Whether the rows, or the columns, have levels or spreads of their own."""
        return any(self.centred + self.scaled)

    @abstractmethod
    def refit(self, cells: Cells) -> Self:
        """The same kind of model, fitted to other cells."""

    @abstractmethod
    def for_lines(self, cells: Cells, axis: int) -> Self:
        """The model for new lines of one side. Only what belongs to such a line is fitted, and each on its own."""

    @abstractmethod
    def residuals(self, x: Array, i: Indices, j: Indices) -> Array:
        """The cells' standardized residuals, which rise with x."""

    @abstractmethod
    def expected(self, i: Indices, j: Indices, shift: Array | float = 0.0) -> Array:
        """The mean in the input's units, given that the residual's mean is ``shift``."""

    @abstractmethod
    def describe(self) -> str:
        """A phrase that completes "The background is …"."""

    def spreads(self, axis: int) -> Array:
        """What the residuals of each row (axis 0) or column were divided by; a single number if all by the same."""
        return np.ones(())

    def matrix(self, cells: Cells) -> Matrix:
        """The residuals. A line with a level is centred with any block still in it, which the searches allow for."""
        matrix = cells.matrix(self._bounded if self.has_own_lines else self.residuals)
        return self._projected(matrix, cells)

    def _projected(self, matrix: Matrix, cells: Cells) -> Matrix:
        """The residuals without their lines' means and the fields' effects. A baseline's mean stays at zero."""
        known, sides = cells.known, list(self.centred)
        if known.covariates:
            sides[1 - known.covariates.axis] |= known.may_have_levels[1 - known.covariates.axis]
        if known.baseline:
            sides[1 - known.baseline.axis] = False
        matrix = centred(matrix, *sides) if self._recentres else matrix
        return known.covariates.taken_from(matrix) if known.covariates else matrix

    def with_levels_held(self) -> Self:
        """A copy whose residuals are not centred again, for levels that were fitted outside a known block."""
        other = copy.copy(self)
        other._recentres = False
        return other

    def _bounded(self, x: Array, i: Indices, j: Indices) -> Array:
        """The residuals, within limits.

        A fitted spread may be far too small for one line, which must not then outweigh all the others.
        """
        return np.clip(self.residuals(x, i, j), -_FURTHEST, _FURTHEST)


class Model(Background):
    """A background that competes with the others, by its likelihood less its ``cost``."""

    needs: str  # what the values must be
    cost: float

    @classmethod
    @abstractmethod
    def candidates(cls, cells: Cells) -> Iterator[Self]:
        """Each variant that can apply to these values, fitted."""

    @abstractmethod
    def log_likelihood(self, sample: Sample, intervals: Intervals) -> float: ...


def centred(matrix: Matrix, rows: bool, columns: bool) -> Matrix:
    """Take out the row means, the column means or both, by least squares. Takes over the matrix's memory."""
    if not rows and not columns:
        return matrix
    M, N = matrix.shape
    row_effects, column_effects = effects(matrix, rows, columns)
    left, right = [-row_effects, np.ones(M)], [np.ones(N), -column_effects]
    matrix = matrix.plus(np.array(left), np.array(right), in_place=True)
    matrix.centred = rows, columns
    return matrix


def effects(matrix: Matrix, rows: bool, columns: bool) -> tuple[Array, Array]:
    """The rows' and the columns' effects by least squares. One sweep finds them if no cell is missing."""
    observed, (M, N) = matrix.observed, matrix.shape
    row_sums, column_sums = matrix.T.combine(np.ones(N)), matrix.combine(np.ones(M))
    by_row, by_column = np.zeros(M), np.zeros(N)
    for _ in range(_MOST_SWEEPS):
        previous = by_row
        if rows:
            by_row = (row_sums - observed.times(by_column)) / np.maximum(observed.per_row, 1)
        if columns:
            by_column = (column_sums - observed.T.times(by_row)) / np.maximum(observed.T.per_row, 1)
        if abs(by_row - previous).max() < 1e-7:
            break
    return by_row, by_column


def each(flags: Sides) -> str:
    """The words "each row", "each column" or "each row and column"."""
    return "each " + " and ".join(noun for noun, flag in zip(("row", "column"), flags, strict=True) if flag)


def either(first: Sides, second: Sides) -> Sides:
    return first[0] or second[0], first[1] or second[1]
