"""What is known of the cells, as terms of one model on its own scale: their expected values, and the samples' fields.

A scale or a spread that is chosen with a field's effect still in the cells bends that effect, and least squares can
then no longer remove it.
"""

from __future__ import annotations

from collections.abc import Callable
from dataclasses import dataclass, field, replace
from typing import TypeAlias

import numpy as np

from mscan_cli.auto.background.cells import Cells, DenseCells
from mscan_cli.auto.background.covariates import Covariates
from mscan_cli.auto.background.known import Known
from mscan_cli.auto.background.scales import Scale
from mscan_cli.support.arrays import Array, Indices, index_chunks, indicator

# From the values at rows i and columns j, and their terms: how far each value lies above them, on the model's scale.
# NaN leaves a cell out.
Gap: TypeAlias = Callable[[Array, Indices, Indices, Array], Array]

_ROUNDS = 8  # one is exact for normal noise with no missing cell, and the others shrink what is left geometrically


@dataclass(frozen=True, eq=False)
class Terms:
    """``slope`` × the expected values on that ``scale``, plus each variable's ``coefficients`` on the fields."""

    known: Known = field(default_factory=Known)
    scale: Scale = field(default_factory=Scale)
    slope: float = 1.0
    coefficients: Array | None = None

    @property
    def leverage(self) -> float:
        """The share of a variable's degrees of freedom that the coefficients use, if any were fitted."""
        covariates = self.known.covariates
        return covariates.freedom_taken if covariates and self.coefficients is not None else 0.0

    def at(self, i: Indices, j: Indices) -> Array:
        total, covariates = np.zeros(()), self.known.covariates
        if self.known.expected is not None:
            total = self.slope * self.scale.forward(self.known.expected[i, j])
        if covariates and self.coefficients is not None:
            pair = (self.coefficients, covariates.design)
            total = total + product_at(pair if covariates.axis else pair[::-1], i, j)
        return total

    def taken_from(self, y: Array, i: Indices, j: Indices) -> Array:
        return y if self.known.expected is None and self.coefficients is None else np.asarray(y - self.at(i, j))

    def with_fields(self, cells: Cells, gap: Gap) -> Terms:
        """The terms, with the fields' coefficients fitted to these cells.

        A large sparse matrix gets none, since its zeros would no longer be of low rank. There, as everywhere, what
        is left of the fields is taken from the residuals.
        """
        covariates = cells.known.covariates
        if covariates is None or not isinstance(cells, DenseCells):
            return self
        axis, solver = covariates.axis, _Solver(cells, covariates)
        fitted = [
            solver.coefficients(part, self, gap) for part in index_chunks(cells.shape[1 - axis], cells.shape[axis])
        ]
        return replace(self, coefficients=np.vstack(fitted).T)


class _Solver:
    """Regresses variables on the fields, by repeated least squares on their gaps.

    A class may lie wholly inside a block. So a hidden block's cells take part, with a height for each of its variables.
    """

    def __init__(self, cells: Cells, covariates: Covariates) -> None:
        self._cells, self._axis, count = cells, covariates.axis, covariates.sample_count
        self._design = np.vstack([np.ones(count), covariates.design])
        self._inverse = np.linalg.pinv(self._design, rcond=1e-8)
        self._blocks = []
        for block in cells.observed.hidden:
            samples = indicator(block[self._axis], count).astype(float)
            contrast = samples - samples @ self._inverse @ self._design
            # The ridge leaves to the fields a block that they nearly coincide with.
            self._blocks.append((block[1 - self._axis], samples, contrast / (contrast @ contrast + 0.1)))

    def coefficients(self, variables: Indices, terms: Terms, gap: Gap) -> Array:
        """A line for each of these variables, without its level."""
        samples, turn = np.arange(self._design.shape[1]), np.asarray if self._axis else np.transpose
        rows, columns = (variables, samples) if self._axis else (samples, variables)
        x, i, j = self._cells.grid(rows, columns), rows[:, None], columns[None]
        offsets, coefficients = terms.at(i, j), np.zeros((len(variables), len(self._design)))
        blocks = np.zeros((len(variables), len(samples)))
        for done in range(_ROUNDS):
            gaps = turn(gap(x, i, j, offsets + turn(coefficients @ self._design + blocks)))
            seen = ~np.isnan(gaps) & turn(~np.isnan(x))
            gaps = np.where(seen, gaps, 0)
            if not done:  # or a variable's missing cells would seem to lie a whole level below the others
                coefficients[:, 0] = gaps.sum(axis=1) / np.maximum(seen.sum(axis=1), 1)
                continue
            for members, inside, contrast in self._blocks:
                step = np.outer(np.isin(variables, members) * (gaps @ contrast), inside)
                blocks, gaps = blocks + step, gaps - step
            coefficients += gaps @ self._inverse
        return coefficients[:, 1:]


NO_TERMS = Terms()


def product_at(loadings: tuple[Array, Array], i: Indices, j: Indices) -> Array:
    """Σ left[k, i] right[k, j], on a grid or at a list of cells."""
    left, right = loadings
    if i.ndim == 2:
        return left[:, i[:, 0]].T @ right[:, j[0]]
    return np.asarray(np.einsum("ki,ki->i", left[:, i], right[:, j]))
