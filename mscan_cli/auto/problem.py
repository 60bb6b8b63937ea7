"""What the two finders are given."""

from __future__ import annotations

from collections.abc import Sequence
from typing import NamedTuple

import numpy as np

from mscan_cli.auto.background.known import Baseline
from mscan_cli.auto.background.repeats import Symmetry
from mscan_cli.auto.blocks.effort import Efforts
from mscan_cli.auto.layer import Layer
from mscan_cli.auto.request import Request
from mscan_cli.search.core.matrix import Matrix
from mscan_cli.search.core.score import Score
from mscan_cli.search.methods import score_for
from mscan_cli.support.arrays import Mask

NEARLY_ALL = 0.9  # of a centred side. A block that takes more is only the level under another name.


class Problem(NamedTuple):
    """A ``matrix`` of residuals, and what is known of it.

    ``level_shares`` says how much of the raw values' variance lies between the rows, and how much between the columns.
    ``start`` has the blocks, or the groups, of an earlier pass. ``turned`` says that the rows are the user's columns.
    """

    matrix: Matrix
    request: Request
    symmetry: Symmetry | None = None
    level_shares: tuple[float, float] = (0.0, 0.0)
    start: Sequence[Layer] = ()
    turned: bool = False
    efforts: Efforts | None = None  # shared among the passes of one analysis
    baseline: Baseline | None = None  # with the user's axis

    @property
    def T(self) -> Problem:
        start = [layer.T for layer in self.start]
        shares = self.level_shares[::-1]
        return self._replace(matrix=self.matrix.T, level_shares=shares, start=start, turned=not self.turned)

    @property
    def score(self) -> Score:
        if self.turned:
            return score_for(self.matrix.shape[::-1], self.request.options).T
        return score_for(self.matrix.shape, self.request.options)

    @property
    def signed_axis(self) -> int | None:
        """The side whose members may each be high or low: the user's rows, if the direction is "mixed"."""
        return self.users_axis(0) if self.request.direction == "mixed" else None

    @property
    def sample_axes(self) -> tuple[int, ...]:
        """The sides that may be the samples."""
        return (0, 1) if self.request.samples is None else (self.users_axis(self.request.samples),)

    @property
    def eligible(self) -> tuple[Mask, Mask]:
        """The rows, and the columns, that may be members of a block: all but the baseline."""
        sides = [np.ones(length, bool) for length in self.matrix.shape]
        if self.baseline:
            sides[self.users_axis(self.baseline.axis)] = ~self.baseline.samples
        return sides[0], sides[1]

    def mirrors(self, block: Layer, levels: Sequence[bool] = (False, False)) -> list[Layer]:
        """The block, and all allowed ones that say the same of the residuals, or would with those ``levels``."""
        forms = [block]
        for axis in (0, 1):
            fills_its_lines = block.sides[1 - axis].inside.all()  # then the one common level is enough
            is_open = (
                self.matrix.sums_to_zero[axis] or levels[1 - axis] or fills_its_lines
            ) and axis != self.signed_axis
            if is_open and block.sides[axis].inside.mean() >= 1 - NEARLY_ALL and self.eligible[axis].all():
                forms += [form.mirrored(axis) for form in forms]
        return [
            block,
            *(form for form in forms[1:] if form.sign in self.request.signs and self.score.allows(form.found)),
        ]

    def users_axis(self, axis: int) -> int:
        """The user's number for a side of this matrix, or this matrix's for one of the user's."""
        return 1 - axis if self.turned else axis
