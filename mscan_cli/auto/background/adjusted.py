"""What is known of the samples, such as their batch, on top of any background.

Each variable gets a level for each class and a slope for each measurement. They are fitted to the residuals by least
squares, and taken out as a low-rank term, so a sparse matrix stays sparse.
"""

from __future__ import annotations

from dataclasses import dataclass, replace
from functools import cached_property

import numpy as np

from mscan_cli.auto.background.base import Background
from mscan_cli.auto.background.cells import Cells
from mscan_cli.auto.background.factors import product_at
from mscan_cli.search.core.matrix import Matrix
from mscan_cli.search.core.passes import low_rank_at
from mscan_cli.support.arrays import Array, Indices

_REFILLS = 30  # rounds of EM for the missing cells


@dataclass(frozen=True)
class Covariates:
    """Fields of the lines of side ``axis``, by name: the numbers of their ``classes``, and ``measurements``."""

    axis: int
    classes: dict[str, Indices]
    measurements: dict[str, Array]

    @property
    def count(self) -> int:
        """Of the samples."""
        return len(next(iter((self.classes | self.measurements).values())))

    @cached_property
    def basis(self) -> Array:
        """Orthonormal lines that span the constant and all the fields."""
        lines = [np.ones((1, self.count))]
        lines += [labels == np.unique(labels)[:, None] for labels in self.classes.values()]
        lines += [(values - values.mean())[None] / (values.std() or 1) for values in self.measurements.values()]
        _, lengths, directions = np.linalg.svd(np.vstack(lines), full_matrices=False)
        return np.asarray(directions[lengths > 1e-8 * lengths[0]])

    @cached_property
    def strata(self) -> Indices:
        """Samples may be shuffled among those of one number: those that share every class.

        If that leaves under half of the freedom that least squares does, they share only the field with most classes.
        """
        if not self.classes:
            return np.zeros(self.count, np.intp)
        crossed = np.unique(list(self.classes.values()), axis=1, return_inverse=True)[1].ravel()
        if self.count - (crossed.max() + 1) >= (self.count - len(self.basis)) / 2:
            return crossed
        return np.unique(max(self.classes.values(), key=lambda own: len(set(own))), return_inverse=True)[1]

    def among(self, samples: Indices) -> Covariates:
        classes, measurements = ({k: v[samples] for k, v in own.items()} for own in (self.classes, self.measurements))
        return Covariates(self.axis, classes, measurements)

    def describe(self) -> str:
        levels = [f"a level for each of the {len(set(own)):,} classes of {name}" for name, own in self.classes.items()]
        return " and ".join(levels + [f"a slope for {name}" for name in self.measurements])

    def taken_from(self, matrix: Matrix) -> tuple[Matrix, Array]:
        """What is left, in the matrix's own memory; and each variable's coefficients on the ``basis``."""
        by_sample = matrix.T if self.axis else matrix
        products = coefficients = by_sample.combine(self.basis).astype(float)
        if (holes := by_sample.observed.holes) is not None:
            for _ in range(_REFILLS):
                fitted = low_rank_at(holes.indptr, holes.indices, self.basis.T.copy(), coefficients.T.copy())
                filled = type(holes)((fitted, holes.indices, holes.indptr), shape=holes.shape)
                coefficients = products + self.basis @ filled
        left, right = self.terms(coefficients)
        left_over = matrix.plus(-left, right, in_place=True)
        if self.axis:
            left_over.rows_centred, left_over.removed = True, (None, self.basis)
        else:
            left_over.columns_centred, left_over.removed = True, (self.basis, None)
        return left_over, coefficients

    def terms(self, coefficients: Array) -> tuple[Array, Array]:
        """For the rows, and for the columns."""
        return (coefficients, self.basis) if self.axis else (self.basis, coefficients)


@dataclass
class Adjusted(Background):
    base: Background
    covariates: Covariates
    shifts: tuple[Array, Array]  # of the base's residuals, as terms for the rows and for the columns

    def __post_init__(self) -> None:
        base, variables_are_rows = self.base, self.covariates.axis == 1
        self.name, self.scaled, self.discrete, self.multiplies = base.name, base.scaled, base.discrete, base.multiplies
        self.centred = (True, base.centred[1]) if variables_are_rows else (base.centred[0], True)

    @classmethod
    def fit(cls, base: Background, covariates: Covariates, cells: Cells) -> tuple[Adjusted, Matrix]:
        """The model, and its residuals."""
        matrix, coefficients = covariates.taken_from(base.matrix(cells))
        return cls(base, covariates, covariates.terms(coefficients)), matrix

    def refit(self, cells: Cells) -> Adjusted:
        """A class may lie wholly in a block, so only the base is fitted again."""
        return replace(self, base=self.base.refit(cells))

    def for_rows(self, cells: Cells) -> Adjusted:
        raise TypeError("new rows come with no covariates")

    def matrix(self, cells: Cells) -> Matrix:
        return self.covariates.taken_from(self.base.matrix(cells))[0]

    def residuals(self, x: Array, i: Indices, j: Indices) -> Array:
        return np.asarray(self.base.residuals(x, i, j) - product_at(self.shifts, i, j))

    def expected(self, i: Indices, j: Indices, shift: Array | float = 0.0) -> Array:
        return self.base.expected(i, j, product_at(self.shifts, i, j) + shift)

    def spreads(self, axis: int) -> Array:
        return self.base.spreads(axis)

    def describe(self) -> str:
        variable = "row" if self.covariates.axis else "column"
        return f"{self.base.describe()}; and in each {variable}, {self.covariates.describe()}"


def with_residuals(base: Background, covariates: Covariates | None, cells: Cells) -> tuple[Background, Matrix]:
    """The background with any covariates in it, and what it leaves of the cells."""
    return (base, base.matrix(cells)) if covariates is None else Adjusted.fit(base, covariates, cells)


def unadjusted(background: Background) -> Background:
    return background.base if isinstance(background, Adjusted) else background
