"""Fields of the samples, such as their batch, that each variable is adjusted for."""

from __future__ import annotations

from dataclasses import dataclass, replace
from functools import cached_property

import numpy as np

from mscan_cli.search.core.matrix import Matrix
from mscan_cli.search.core.sparse import low_rank_at
from mscan_cli.support.arrays import Array, Indices, with_data

_REFILLS = 30  # rounds of EM for the missing cells


@dataclass(frozen=True)
class Covariates:
    """Fields of the lines of side ``axis``, by name: the numbers of their ``classes``, and the ``measurements``.

    The lines of ``design`` span the fields, less their means. A subset of the samples keeps its part of the same
    lines, so that coefficients fitted there apply to the other samples too.
    """

    axis: int
    classes: dict[str, Indices]
    measurements: list[str]
    design: Array

    @classmethod
    def of(cls, axis: int, classes: dict[str, Indices], measurements: dict[str, Array]) -> Covariates:
        lines = [labels == np.unique(labels)[:, None] for labels in classes.values()]
        lines += [(values - values.mean())[None] / (values.std() or 1) for values in measurements.values()]
        return cls(axis, classes, [*measurements], _centred_span(np.vstack(lines).astype(float)))

    @property
    def sample_count(self) -> int:
        return int(self.design.shape[1])

    @cached_property
    def basis(self) -> Array:
        """Orthonormal lines that span the constant, which comes first, and all the fields."""
        return np.vstack([np.full(self.sample_count, self.sample_count**-0.5), _centred_span(self.design)])

    @property
    def freedom_taken(self) -> float:
        """The share of a variable's degrees of freedom that the fields use."""
        return (len(self.basis) - 1) / max(1, self.sample_count - 1)

    @cached_property
    def strata(self) -> Indices:
        """A number for each sample. Those with one number share every class, and may be shuffled among themselves.

        If that leaves under half of the freedom that least squares does, they share only the field with most classes.
        """
        count = self.sample_count
        if not self.classes:
            return np.zeros(count, np.intp)
        crossed = np.unique(list(self.classes.values()), axis=1, return_inverse=True)[1].ravel()
        if count - (crossed.max() + 1) >= (count - len(self.basis)) / 2:
            return crossed
        return np.unique(max(self.classes.values(), key=lambda labels: len(set(labels))), return_inverse=True)[1]

    def among(self, samples: Indices) -> Covariates:
        classes = {name: labels[samples] for name, labels in self.classes.items()}
        return replace(self, classes=classes, design=self.design[:, samples])

    def describe(self) -> str:
        levels = [
            f"a level for each of the {len(set(labels)):,} classes of {name}" for name, labels in self.classes.items()
        ]
        return " and ".join(levels + [f"a slope for {name}" for name in self.measurements])

    def taken_from(self, matrix: Matrix) -> Matrix:
        """What least squares on the fields leaves of each variable, in the matrix's own memory.

        The fit is a low-rank term, so a sparse matrix stays sparse. A variable that is not centred keeps its mean.
        """
        basis = self.basis if matrix.sums_to_zero[self.axis] else self.basis[1:]
        by_sample = matrix.T if self.axis else matrix
        products = coefficients = by_sample.combine(self.basis).astype(float)
        if (holes := by_sample.observed.holes) is not None:
            for _ in range(_REFILLS):
                coefficients = products + self.basis @ with_data(holes, low_rank_at(holes, self.basis, coefficients))
        coefficients = coefficients[len(self.basis) - len(basis) :]
        left, right = (coefficients, basis) if self.axis else (basis, coefficients)
        left_over = matrix.plus(-left, right, in_place=True)
        left_over.removed = (None, basis) if self.axis else (basis, None)
        return left_over


def _centred_span(lines: Array) -> Array:
    """Orthonormal lines that span these, less their means."""
    _, lengths, directions = np.linalg.svd(lines - lines.mean(axis=1, keepdims=True), full_matrices=False)
    return directions[lengths > 1e-7]
