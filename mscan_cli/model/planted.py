"""Matrices with one planted block, and the paper's measure of error against it."""

import math
from dataclasses import dataclass
from typing import NamedTuple

import numpy as np

from mscan_cli.model.families import FAMILIES, Family
from mscan_cli.support.arrays import Array, Indices


class Design(NamedTuple):
    """An m × n block in an M × N matrix."""

    M: int
    N: int
    m: int
    n: int

    def __str__(self) -> str:
        return f"{self.m} × {self.n} in {self.M} × {self.N}"


@dataclass(frozen=True)
class Truth:
    rows: Indices
    columns: Indices

    def mismatches(self, rows: Indices, columns: Indices) -> int:
        """Rows and columns that are in only one of the two blocks."""
        pairs = ((self.rows, rows), (self.columns, columns))
        return sum(len(np.setxor1d(true, found, assume_unique=True)) for true, found in pairs)


def err(mismatches: int) -> float:
    """The paper's Err."""
    return math.log1p(mismatches)


def plant(design: Design, family: str | Family, theta: float, rng: np.random.Generator) -> tuple[Array, Truth]:
    """Draw a float32 matrix. The block lies at random positions, or ties broken by index would give it away."""
    M, N, m, n = design
    truth = Truth(np.sort(rng.choice(M, m, replace=False)), np.sort(rng.choice(N, n, replace=False)))
    law = FAMILIES[family] if isinstance(family, str) else family
    X = law.draw(rng, 0.0, M * N).reshape(M, N)
    X[np.ix_(truth.rows, truth.columns)] = law.draw(rng, theta, m * n).reshape(m, n)
    return X, truth
