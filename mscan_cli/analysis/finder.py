"""Find and test one block at a time, with the earlier ones hidden."""

import math
from collections.abc import Sequence
from dataclasses import dataclass, field
from typing import Any, NamedTuple

import numpy as np

from mscan_cli.analysis.choose import Choice, choose
from mscan_cli.analysis.normalize import normalized, scaled, to_background
from mscan_cli.analysis.permutation import permutation_log_p
from mscan_cli.analysis.prepare import Hidden, Preparation
from mscan_cli.analysis.significance import log_p_bound
from mscan_cli.arrays import Indices
from mscan_cli.search.core.matrix import Matrix
from mscan_cli.search.methods import resolve_options, run_method, score_for
from mscan_cli.search.core.score import Found

SIGNS = {"up": (1,), "down": (-1,), "both": (1, -1)}
_MOST_PILOTS = 6


class _Best(NamedTuple):
    """A block, the matrix with the sign that makes it high, that sign, and the bound on its p-value."""

    matrix: Matrix
    found: Found
    sign: int
    log_p: float


class Candidate(NamedTuple):
    found: Found
    sign: int
    score: float
    log_p: float


def _surprise(matrix: Matrix, found: Found) -> float:
    """The statistic of the permutation test."""
    return -log_p_bound(matrix, found) if found.evidence is None else found.evidence


@dataclass
class Finder:
    """``how`` may start as "auto"; the first search settles it, and leaves its ``reason``."""

    preparation: Preparation
    method: str
    options: dict[str, Any]
    how: str
    direction: str
    permutations: int
    seed: int
    reason: str | None = None
    hidden: list[tuple[Indices, Indices]] = field(default_factory=list)

    def next_block(self) -> Candidate:
        matrix, found, sign, log_p = self._search()
        score = score_for(matrix.shape, self.options).of_block(matrix, found.rows, found.columns)
        if self.permutations:
            shuffles = self._stream("shuffles")

            def surprise(shuffled: Matrix) -> float:
                return _surprise(shuffled, run_method(self.method, shuffled, shuffles, self.options))

            log_p = permutation_log_p(matrix, self.how, surprise, _surprise(matrix, found), self.permutations, shuffles)
        self.hidden.append((found.rows, found.columns))
        return Candidate(found, sign, score, min(0.0, log_p + math.log(len(SIGNS[self.direction]))))

    def _search(self) -> _Best:
        signs = SIGNS[self.direction]
        if self.how == "auto":
            best = self._pilot(self.hidden, signs)
            choice, first = choose(best.matrix, best.found, significant=best.log_p < 0), best.found
            if choice.how == "global":
                self.how, self.reason, _ = choice
                return self._from_pilot(best)
            del best  # only one working matrix at a time
            self.how, self.reason, _ = self._second_look(choice, first)
        if self.how == "global":
            return self._from_pilot(self._pilot(self.hidden, signs))
        return self._best(normalized(self.preparation, self.how, self.hidden), self.method, self.options, signs)

    def _pilot(self, hidden: Hidden, signs: Sequence[int]) -> _Best:
        """A search that shows where the background is."""
        options = self.options if self.method == "auto" else resolve_options("auto", {}, self.preparation.shape)
        return self._best(normalized(self.preparation, "global", hidden), "auto", options, signs)

    def _from_pilot(self, pilot: _Best) -> _Best:
        matrix = to_background(pilot.matrix, pilot.found)
        if self.method == "auto":  # which measures the background itself, so the pilot was the search
            return pilot._replace(matrix=matrix)
        return self._best(matrix, self.method, self.options, SIGNS[self.direction], pilot.sign)

    def _second_look(self, choice: Choice, first: Found) -> Choice:
        """Several blocks look like row effects or heavy tails. If hiding them leaves plain noise, it is plain noise."""
        later, found = choice, first
        hidden: list[tuple[Indices, Indices]] = []
        while not later.final and len(hidden) < _MOST_PILOTS:
            hidden.append(found[:2])
            matrix, found, _, log_p = self._pilot(hidden, SIGNS["both"])
            later = choose(matrix, found, significant=log_p < 0)
            del matrix
        return later if later.how == "global" and later.final else choice

    def _best(self, matrix: Matrix, method: str, options: dict[str, Any], signs: Sequence[int], sign: int = 1) -> _Best:
        """Search with each of the ``signs``. ``sign`` says which way up the matrix is on arrival."""
        candidates = []
        for wanted in signs:
            if wanted != sign:
                matrix, sign = scaled(matrix, -1), wanted
            found = run_method(method, matrix, self._stream("search"), options)
            candidates.append((found, sign, log_p_bound(matrix, found)))
        candidates.sort(key=lambda candidate: candidate[2])
        if (matrix.rows_centred or matrix.columns_centred) and candidates[-1][2] < 0.8 * candidates[0][2]:
            # After centring, a low block and the high one that it leaves beside it are one finding. Take the smaller.
            candidates.sort(key=lambda candidate: len(candidate[0].rows) * len(candidate[0].columns))
        found, wanted, log_p = candidates[0]
        return _Best(matrix if wanted == sign else scaled(matrix, -1), found, wanted, log_p)

    def _stream(self, purpose: str) -> np.random.Generator:
        return np.random.default_rng([self.seed, len(self.hidden), *purpose.encode()])
