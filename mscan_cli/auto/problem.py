"""What the two finders are given."""

from __future__ import annotations

from collections.abc import Sequence
from typing import NamedTuple

import numpy as np

from mscan_cli.auto.background.cells import Cells
from mscan_cli.auto.background.models import sample_odds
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
    """A ``matrix`` of residuals, and what is known of it. Of the ``request``, only what names no side is used."""

    matrix: Matrix
    request: Request
    score: Score
    eligible: list[Mask]  # the rows, and the columns, that may be members of a block: all but the baseline
    signed_axis: int | None  # the side whose members may each be high or low, if there is one
    symmetry: Symmetry | None
    sample_odds: dict[int, float]  # for each side that may be the samples
    start: Sequence[Layer] = ()  # the blocks, or the groups, of an earlier pass
    efforts: Efforts | None = None  # shared among the passes of one analysis

    @classmethod
    def of(cls, matrix: Matrix, request: Request, cells: Cells | None = None) -> Problem:
        """The problem for the residuals of these ``cells``, or for a matrix of which nothing more is known."""
        eligible = [np.ones(length, bool) for length in matrix.shape]
        if cells and (baseline := cells.known.baseline):
            eligible[baseline.axis] = ~baseline.samples
        odds = dict(enumerate(sample_odds(cells) if cells else np.zeros(2)))
        return cls(
            matrix,
            request,
            score_for(matrix.shape, request.options),
            eligible,
            0 if request.direction == "mixed" else None,
            cells.symmetry if cells else None,
            odds if request.samples is None else {request.samples: 0.0},
        )

    @property
    def T(self) -> Problem:
        return self._replace(
            matrix=self.matrix.T,
            score=self.score.T,
            eligible=self.eligible[::-1],
            signed_axis=None if self.signed_axis is None else 1 - self.signed_axis,
            sample_odds={1 - axis: odds for axis, odds in self.sample_odds.items()},
            start=[layer.T for layer in self.start],
        )

    @property
    def has_baseline(self) -> bool:
        return not all(map(np.all, self.eligible))

    def mirrors(self, block: Layer, levels: Sequence[bool] = (False, False)) -> list[Layer]:
        """The block, and all allowed ones that say the same of the residuals, or would with those ``levels``."""
        forms = [block]
        for axis in (0, 1):
            # If the block fills its lines, the one common level is enough to give it a mirror.
            has_level = self.matrix.sums_to_zero[axis] or levels[1 - axis] or block.sides[1 - axis].inside.all()
            is_open = axis != self.signed_axis and self.eligible[axis].all()
            if has_level and is_open and block.sides[axis].inside.mean() >= 1 - NEARLY_ALL:
                forms += [form.mirrored(axis) for form in forms]
        return forms[:1] + [
            form for form in forms[1:] if form.sign in self.request.signs and self.score.allows(form.found)
        ]
