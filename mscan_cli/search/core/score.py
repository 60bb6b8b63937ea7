"""The multiscale score: a block's normalized sum less a penalty for its size."""

from __future__ import annotations

import math
from dataclasses import dataclass, replace
from typing import NamedTuple

import numpy as np

from mscan_cli.model.counting import log_binomials, log_candidates
from mscan_cli.search.core.matrix import Matrix
from mscan_cli.support.arrays import Array, Indices, Mask, Size


class Found(NamedTuple):
    """A block, as the sorted positions of its rows and of its columns."""

    rows: Indices
    columns: Indices

    @property
    def T(self) -> Found:
        return Found(self.columns, self.rows)


class Summits(NamedTuple):
    """Where each climb stopped. Sets of rows or columns are stacks of boolean masks."""

    rows: Mask
    columns: Mask
    objective: Array

    def block(self, index: int | np.integer) -> Found:
        return Found(np.flatnonzero(self.rows[index]), np.flatnonzero(self.columns[index]))


@dataclass(frozen=True)
class Score:
    """Σ X / √(mn) − λ(m, n), with λ = √((2 + δ) log[MN C(M, m) C(N, n)]), over blocks of at least ``min_size``."""

    shape: Size
    penalty: str = "exact"
    delta: float = 0.0
    min_size: Size = (1, 1)

    @property
    def T(self) -> Score:
        return replace(self, shape=self.shape[::-1], min_size=self.min_size[::-1])

    @property
    def ways(self) -> Array:
        """log C(M, m) for every m, as this penalty counts it."""
        return log_binomials(self.shape[0], self.penalty == "approximate")

    def lam(self, m: int | Array, n: int | Array) -> Array:
        return np.sqrt((2 + self.delta) * log_candidates(self.shape, m, n, self.penalty == "approximate"))

    def of_sum(self, total: float | Array, m: int | Array, n: int | Array) -> Array:
        return total / np.sqrt(m * n) - self.lam(m, n)

    def of_block(self, matrix: Matrix, rows: Indices, columns: Indices) -> float:
        """The score in float64. Only observed cells count towards mn."""
        cells = max(1, matrix.observed.inside(rows, columns))
        return matrix.block_sum(rows, columns) / math.sqrt(cells) - float(self.lam(len(rows), len(columns)))

    def allows(self, block: Found) -> bool:
        return len(block.rows) >= self.min_size[0] and len(block.columns) >= self.min_size[1]

    def clip(self, size: Size) -> Size:
        """The nearest size that the scan allows."""
        m, n = np.clip(size, self.min_size, self.shape)
        return int(m), int(n)
