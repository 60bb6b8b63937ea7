"""One block, set in the matrix that it is judged on."""

from __future__ import annotations

import math
from dataclasses import dataclass, replace

import numpy as np

from mscan_cli.arrays import Array, Indices, indicator
from mscan_cli.model.counting import log_candidates
from mscan_cli.search.core.matrix import Matrix
from mscan_cli.search.core.score import Found, Score


@dataclass(frozen=True)
class Finding:
    """That matrix is the residuals less the ``others`` (Σ left[k] ⊗ right[k]), times a sign for each row and column."""

    found: Found
    matrix: Matrix
    others: tuple[Array, Array]
    signs: tuple[Array, Array]
    neighbours: tuple[Found, ...] = ()  # the blocks that come before it
    log_bound: float | None = None  # on its p-value under a further null

    @classmethod
    def alone(cls, found: Found, matrix: Matrix, sign: int = 1) -> Finding:
        M, N = matrix.shape
        return cls(found, matrix, (np.empty((0, M)), np.empty((0, N))), (np.full(M, float(sign)), np.ones(N)))

    @property
    def T(self) -> Finding:
        others, signs = (self.others[1], self.others[0]), (self.signs[1], self.signs[0])
        neighbours = tuple(block.T for block in self.neighbours)
        return Finding(self.found.T, self.matrix.T, others, signs, neighbours, self.log_bound)

    @property
    def cells(self) -> int:
        return self.matrix.observed.inside(self.found.rows, self.found.columns)

    def shared_with(self, rows: Indices) -> Indices:
        """For each cell of those rows, the number from 1 of the last neighbour that holds it, or 0."""
        numbers = np.zeros((len(rows), self.matrix.shape[1]), np.intp)
        for number, block in enumerate(self.neighbours, 1):
            numbers[np.ix_(np.isin(rows, block.rows), block.columns)] = number
        return numbers

    def take(self, rows: Indices) -> Array:
        values = self.matrix.take(rows) - self.others[0][:, rows].T @ self.others[1]
        return np.asarray(values * self.signs[0][rows, None] * self.signs[1] * self.matrix.observed.mask(rows))

    def total(self) -> float:
        (rows, columns), (by_row, by_column) = self.found[:2], self.signs
        parts = [(rows[by_row[rows] == a], columns[by_column[columns] == b], a * b) for a in (1, -1) for b in (1, -1)]
        whole = sum(
            sign * self.matrix.block_sum(some, across) for some, across, sign in parts if len(some) * len(across)
        )
        return float(whole - self._sums_of_others()[rows] @ by_row[rows])

    def score(self, score: Score, variance: float = 1.0) -> float:
        return self.total() / math.sqrt(max(1, self.cells) * variance) - float(score.lam(*map(len, self.found[:2])))

    def strengths(self) -> Array:
        """Each member row's mean over the block's columns, with what centring took from it put back."""
        inside = indicator(self.found.columns, self.matrix.shape[1])
        sums = (self.matrix.T.combine(inside * self.signs[1]) - self._sums_of_others()) * self.signs[0]
        (M, N), (m, n) = self.matrix.shape, map(len, self.found[:2])
        sums /= max(0.1, (1 - self.matrix.rows_centred * n / N) * (1 - self.matrix.columns_centred * m / M))
        return np.asarray(sums / np.maximum(self.matrix.observed.times(inside.astype(float)), 1))[self.found.rows]

    def core(self) -> Finding:
        """The strongest rows, as many as make the block stand out most."""
        strengths, (M, N), n = self.strengths(), self.matrix.shape, len(self.found.columns)
        order, counts = np.argsort(-strengths, kind="stable"), np.arange(1, len(strengths) + 1)
        share = (
            self.cells / (len(strengths) * n) / (self.matrix.power_sums(2).sum() / self.matrix.observed.total + 1e-300)
        )
        surprises = strengths[order].cumsum() ** 2 * share * n / counts / 2 - log_candidates((M, N), counts, n)
        return replace(self, found=Found(np.sort(self.found.rows[order[: surprises.argmax() + 1]]), self.found.columns))

    def _sums_of_others(self) -> Array:
        weights = indicator(self.found.columns, self.matrix.shape[1]) * self.signs[1]
        return np.asarray((self.others[0] * self.matrix.observed.times(self.others[1] * weights)).sum(axis=0))
