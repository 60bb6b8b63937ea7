"""Find blocks: first those that stand above the noise, and then any that lie beneath the factors."""

import math

import numpy as np

from mscan_cli.auto.blocks.effort import Efforts
from mscan_cli.auto.blocks.moves import Search
from mscan_cli.auto.blocks.passing import backfit
from mscan_cli.auto.blocks.plaid import Fit, Plaid
from mscan_cli.auto.layer import Layer
from mscan_cli.auto.problem import Problem
from mscan_cli.auto.spectrum import Spectrum
from mscan_cli.support.arrays import Array

_MOST_SPARE = 3


class Blocks:
    """The blocks of one problem. ``fit`` is the best so far, and its first ``leading`` blocks rank with the groups."""

    def __init__(self, problem: Problem, spectrum: Spectrum) -> None:
        request, symmetry = problem.request, problem.symmetry
        correlation_unit = symmetry.spread if symmetry else 0.0
        eligible = problem.eligible if problem.baseline else None
        self.plaid = Plaid(problem.matrix, problem.score, spectrum, problem.signed_axis, correlation_unit, eligible)
        self._efforts = problem.efforts or Efforts.allowed(math.prod(problem.matrix.shape), request.blocks)
        self._search = Search(self.plaid, request.signs, self._efforts, problem.turned)
        self._wanted = request.blocks
        # A few blocks more than were asked for keep the last from swallowing the next.
        self._most = request.blocks + 1 + min(request.blocks // 2, _MOST_SPARE)
        self.empty = self.plaid.judge([])
        self._search.trace("spectrum", self.empty)
        self.fit = self._search.grow(self._first_fit(problem), self._most)
        self.leading = len(self.fit.layers)

    def look_beneath(self, groups: int) -> None:
        """Add blocks that the factors hide, now that the samples are known to fall into that many ``groups``."""
        if self.fit.factors.are_few:
            self.fit = self._search.grow_beneath(self.fit, self._most)
            self.leading = len(self.fit.layers)
        else:  # the groups are the findings, and what lies beneath gets the room that they leave
            self.fit = self._search.grow_beneath(self.fit, self._wanted - groups)

    @property
    def cut_short(self) -> bool:
        """Whether the limit of work ended a search that had room for more blocks."""
        return self._search.cut_short

    def candidate(self) -> Layer:
        """The scan's best summit, for when no block pays."""
        return self._search.candidate()

    def terms(self, blocks: list[Layer]) -> tuple[Array, Array]:
        """A line for each of these blocks, and then for each factor that the fit leaves."""
        left, right = (side[:-1] for side in self.plaid.terms(blocks))
        factors = self.fit.factors
        if factors.is_noise:
            return left, right
        loadings = factors.shrunk[:, None] * factors.left / factors.share
        return np.vstack([left, loadings[: factors.rank]]), np.vstack([right, factors.right[: factors.rank]])

    def _first_fit(self, problem: Problem) -> Fit:
        """The fit to start from: with no blocks, or with those of an earlier pass if they still pay."""
        fits = [self.empty]
        if problem.start:
            # They may be the factors themselves, and then a factor would cover for a wrong member. Or they lie beneath.
            earlier = self.plaid.calibrated(problem.start)
            fits.append(backfit(self.plaid, earlier, self._efforts.above))
            if not self.empty.factors.is_noise:
                fits.append(backfit(self.plaid, earlier, self._efforts.beneath, with_factors=True))
        return max(fits, key=lambda fit: fit.objective)
