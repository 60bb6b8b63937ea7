"""The sizes a and b and the folds r of the rates a_i b_j Π r_k^(u_ik v_jk), for given members u and v.

Lines that are in the same blocks spread their events alike, so the sums run over those kinds of line, never over cells.
"""

from __future__ import annotations

from collections.abc import Sequence
from typing import NamedTuple

import numpy as np

from mscan_cli.arrays import Array, Indices, Mask

TINY = 1e-9
_SETTLED, _MOST_ROUNDS, _SCALINGS = 3e-3, 60, 3


class Kinds(NamedTuple):
    patterns: Array  # a line for each kind, with 1 for each block that it is in
    of_line: Indices
    totals: Array  # the events of each line
    events: Array  # and of each kind

    @classmethod
    def of(cls, inside: Mask, totals: Array) -> Kinds:
        """``inside`` has a line for each block."""
        packed = np.ascontiguousarray(np.packbits(np.vstack([inside, totals < 0]), axis=0).T)  # never empty
        _, first, of_line = np.unique(packed.view(f"V{packed.shape[1]}")[:, 0], return_index=True, return_inverse=True)
        return cls(inside[:, first].T.astype(float), of_line, totals, np.bincount(of_line, totals) + TINY)

    def correlations(self) -> Array:
        """Between the blocks, over events."""
        centred = (self.patterns - self.events @ self.patterns / self.events.sum()) * self.events[:, None] ** 0.5
        centred /= np.linalg.norm(centred, axis=0) + TINY
        return np.asarray(centred.T @ centred)

    def mean(self, values: Array) -> Array:
        """Of a value for each line, over the events of each kind."""
        return np.asarray(np.bincount(self.of_line, values * self.totals) / self.events)


class Folds(NamedTuple):
    kinds: Sequence[Kinds]
    events: Array  # inside each block
    logs: Array  # log r
    sizes: tuple[Array, Array]  # of each kind
    rates: Array  # Π r, for each kind of row and kind of column

    @classmethod
    def fit(
        cls, kinds: Sequence[Kinds], events: Array, start: Folds | None = None, rounds: int = _MOST_ROUNDS
    ) -> Folds:
        """Proportional fitting: the sizes to the lines' events, and each fold to its block's odds ratio."""
        (rows, columns), logs, b = kinds, np.zeros(len(events)), kinds[1].events
        if start:
            before = start.kinds[1]
            logs, b = start.logs, b * columns.mean((start.sizes[1] / before.events)[before.of_line]) + TINY
        # The folds move all at once, so blocks that are alike must share a step.
        damping = 1 / np.maximum(np.abs(rows.correlations() * columns.correlations()).sum(axis=1), 1)
        in_rows, in_columns = (side.events @ side.patterns for side in kinds)

        def log_odds_ratios(inside: Array) -> Array:
            corners = [inside, in_rows - inside, in_columns - inside, rows.events.sum() - in_rows - in_columns + inside]
            return np.asarray([1, -1, -1, 1] @ np.log(np.maximum(corners, 0) + 0.5))

        seen, step = log_odds_ratios(events), np.zeros(len(logs))
        for _ in range(rounds):
            logs = logs + step
            rates = np.exp(np.clip((rows.patterns * logs) @ columns.patterns.T, -50, 50))
            for _ in range(_SCALINGS):
                a = rows.events / (rates @ b)
                b = columns.events / (a @ rates)
            expected = (((rows.patterns.T * a) @ rates) * (columns.patterns.T * b)).sum(axis=1)
            step = np.clip(damping * (seen - log_odds_ratios(expected)), -2, 2)
            if np.abs(step).max(initial=0) < _SETTLED:
                break
        return cls(kinds, events, logs, (a, b), rates)

    @property
    def T(self) -> Folds:
        return Folds(self.kinds[::-1], self.events, self.logs, self.sizes[::-1], self.rates.T)

    @property
    def gain(self) -> float:
        """In log likelihood, over the sizes alone."""
        (rows, columns), (a, b) = self.kinds, self.sizes
        sizes = rows.events @ np.log(a * rows.events.sum() / rows.events) + columns.events @ np.log(b / columns.events)
        return float(self.logs @ self.events + sizes)

    def without(self, k: int) -> Folds:
        rest = np.arange(len(self.logs)) != k
        kinds = [side._replace(patterns=side.patterns[:, rest]) for side in self.kinds]
        return Folds.fit(kinds, self.events[rest], self._replace(logs=self.logs[rest]))

    def expected_sums(self, weights: Array) -> Array:
        """For each row, of its events times a weight for each column."""
        rows, expected = self.kinds[0], self.rates * self.sizes[1]
        return np.asarray((expected @ self.kinds[1].mean(weights) / expected.sum(axis=1))[rows.of_line] * rows.totals)

    def log_odds(self, hits: Array) -> Array:
        """That each row is in each block, given its other blocks and its ``hits`` in each block's columns."""
        (rows, columns), b = self.kinds, self.sizes[1]
        members = np.bincount(rows.of_line) @ rows.patterns
        prior = np.log((members + 0.5) / (len(rows.of_line) - members + 0.5))
        shares = np.minimum(self.rates @ (columns.patterns * b[:, None]) / (self.rates @ b)[:, None], 1 - TINY)
        change = 1 - 2 * rows.patterns
        per_event = change * np.log1p(shares * np.expm1(change * self.logs))  # a member's size has further to go
        return np.asarray((hits.T * self.logs + prior - rows.totals[:, None] * per_event[rows.of_line]).T)
