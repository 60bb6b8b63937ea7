"""A sign in the fit that the question needs another form: lines with odd levels."""

from typing import NamedTuple

import numpy as np

from mscan_cli.auto.pipeline import Outcome
from mscan_cli.support.arrays import Indices, thinned

_FAR = 4.5  # robust standard deviations, which one normal level in 300,000 passes
_LINES_ACROSS = 20  # over which a level is averaged
_FEW = 0.05  # of a side's lines


class OddLines(NamedTuple):
    axis: int
    lines: Indices  # the oddest first


def odd_levels(outcome: Outcome, signs: tuple[int, ...]) -> OddLines | None:
    """A few lines whose fitted levels lie far beyond the others', in a direction that is sought."""
    background, shape = outcome.background, outcome.residuals.shape
    for axis in sorted(np.flatnonzero(background.centred).tolist(), key=lambda axis: -shape[axis]):
        with np.errstate(all="ignore"):
            means = background.expected(*np.ix_(*thinned(shape, 1 - axis, _LINES_ACROSS))).mean(axis=1 - axis)
            levels = np.log(means) if background.multiplies and means.min() > 0 else means
            levels = levels - np.median(levels)
            distances = np.max([sign * levels for sign in signs], axis=0) / (1.4826 * np.median(np.abs(levels)))
        odd = np.flatnonzero(distances > _FAR)
        if 0 < len(odd) <= max(1, _FEW * shape[axis]):
            return OddLines(axis, odd[np.argsort(-distances[odd], kind="stable")])
    return None
