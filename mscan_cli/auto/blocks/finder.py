"""Find blocks: first those that stand above the noise, and then any that lie beneath the factors."""

import numpy as np

from mscan_cli.auto.blocks.effort import Efforts
from mscan_cli.auto.blocks.moves import Search
from mscan_cli.auto.blocks.passing import backfit
from mscan_cli.auto.blocks.plaid import Plaid
from mscan_cli.auto.layer import Layer
from mscan_cli.auto.problem import Problem
from mscan_cli.support.arrays import Array

_MOST_SPARE = 3


class Blocks:
    """The blocks of one problem. ``fit`` is the best so far, and its first ``leading`` blocks rank with the groups."""

    def __init__(self, problem: Problem, rng: np.random.Generator) -> None:
        request, self.plaid = problem.request, Plaid(problem, rng)
        efforts = problem.efforts or Efforts.allowed(problem.matrix.shape, request.blocks)
        self.search = Search(self.plaid, request.signs, efforts)
        self._wanted = request.blocks
        # A few blocks more than were asked for keep the last from swallowing the next.
        self._most = request.blocks + 1 + min(request.blocks // 2, _MOST_SPARE)
        self.empty = self.plaid.judge([])
        self.search.trace("spectrum", self.empty)
        fits = [self.empty]
        if problem.start:  # the blocks of an earlier pass may be the factors themselves, or lie beneath them
            earlier = self.plaid.calibrated(problem.start)
            fits.append(backfit(self.plaid, earlier, efforts.above))
            if not self.plaid.spectrum.is_noise:
                fits.append(backfit(self.plaid, earlier, efforts.beneath, with_factors=True))
        self.fit = self.search.grow(max(fits, key=lambda fit: fit.objective), self._most)
        self.leading = len(self.fit.layers)

    def look_beneath(self, groups: int) -> None:
        """Add blocks that the factors hide, now that the samples are known to fall into that many ``groups``."""
        if self.fit.factors.are_few:
            self.fit = self.search.grow_beneath(self.fit, self._most)
            self.leading = len(self.fit.layers)
        else:  # the groups are the findings, and what lies beneath gets the room that they leave
            self.fit = self.search.grow_beneath(self.fit, self._wanted - groups)

    def terms(self, blocks: list[Layer]) -> tuple[Array, Array]:
        """The row and column vectors of each of these blocks, and then of each factor that the fit leaves."""
        left, right = (side[:-1] for side in self.plaid.terms(blocks))
        factors = self.fit.factors
        if factors.is_noise:
            return left, right
        loadings = factors.shrunk[:, None] * factors.left / factors.share
        return np.vstack([left, loadings[: factors.rank]]), np.vstack([right, factors.right[: factors.rank]])
