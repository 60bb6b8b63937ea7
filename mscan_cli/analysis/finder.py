"""Find and test one block at a time, with the earlier ones hidden."""

import math
from dataclasses import dataclass, field
from typing import Any, NamedTuple

import numpy as np

from mscan_cli.analysis.choose import choose
from mscan_cli.analysis.normalize import normalized, scaled, to_background
from mscan_cli.analysis.permutation import permutation_log_p
from mscan_cli.analysis.prepare import Preparation
from mscan_cli.analysis.significance import log_p_bound
from mscan_cli.arrays import Indices
from mscan_cli.search.matrix import Matrix
from mscan_cli.search.methods import resolve_options, run_method, score_for
from mscan_cli.search.score import Found

SIGNS = {"up": (1,), "down": (-1,), "both": (1, -1)}


class Candidate(NamedTuple):
    found: Found
    sign: int
    score: float
    log_p: float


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
                return -log_p_bound(shuffled, run_method(self.method, shuffled, shuffles, self.options))

            log_p = permutation_log_p(matrix, self.how, surprise, -log_p, self.permutations, shuffles)
        self.hidden.append((found.rows, found.columns))
        return Candidate(found, sign, score, min(0.0, log_p + math.log(len(SIGNS[self.direction]))))

    def _search(self) -> tuple[Matrix, Found, int, float]:
        """The best block, the matrix with the sign that makes it high, that sign, and the block's bound."""
        if self.how in ("auto", "global"):
            # A pilot search shows where the background is. For method auto it is the search itself.
            own = self.method == "auto"
            options = self.options if own else resolve_options("auto", {}, self.preparation.shape)
            matrix = normalized(self.preparation, "global", self.hidden)
            matrix, pilot, sign, log_p = self._best(matrix, "auto", options)
            if self.how == "auto":
                self.how, self.reason = choose(matrix, pilot)
            if self.how == "global":
                matrix = to_background(matrix, pilot)
                if own:
                    return matrix, pilot, sign, log_p
                return self._best(matrix, self.method, self.options, sign)
            del matrix  # before its successor is made
        return self._best(normalized(self.preparation, self.how, self.hidden), self.method, self.options)

    def _best(
        self, matrix: Matrix, method: str, options: dict[str, Any], sign: int = 1
    ) -> tuple[Matrix, Found, int, float]:
        """Search in each direction. ``sign`` says which way up the matrix is on arrival."""
        candidates = []
        for wanted in SIGNS[self.direction]:
            if wanted != sign:
                matrix, sign = scaled(matrix, -1), wanted
            found = run_method(method, matrix, self._stream("search"), options)
            candidates.append((found, sign, log_p_bound(matrix, found)))
        found, wanted, log_p = min(candidates, key=lambda candidate: candidate[2])
        return matrix if wanted == sign else scaled(matrix, -1), found, wanted, log_p

    def _stream(self, purpose: str) -> np.random.Generator:
        return np.random.default_rng([self.seed, len(self.hidden), *purpose.encode()])
