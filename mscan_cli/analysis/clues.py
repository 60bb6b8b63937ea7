"""Signs in the fit that the question needs another form: samples that follow each other, or lines with odd levels."""

from typing import NamedTuple

import numpy as np

from mscan_cli.auto.pipeline import Outcome
from mscan_cli.support.arrays import Indices, spread_sample

_SAMPLED_LINES = 200  # of the other side
_LONGEST_RUN = 2000  # of neighbouring lines that are compared
_LEAST_SERIAL = 0.2  # such a correlation raises the variance of a long run's mean by half
_FAR = 4.5  # robust standard deviations, which one normal level in 300,000 passes
_FEW = 0.05  # of a side's lines


class OddLines(NamedTuple):
    axis: int
    lines: Indices  # the oddest first


def serial_correlation(outcome: Outcome, axis: int) -> float | None:
    """The correlation between neighbouring lines of that side outside the blocks, if it is enough to matter.

    Samples that are sorted by kind resemble their neighbours too, but then those further off nearly as much.
    """
    matrix = outcome.residuals if axis else outcome.residuals.T  # with those lines as its columns
    across = spread_sample(np.arange(matrix.shape[0]), 1, min(_SAMPLED_LINES, max(1, (1 << 22) // matrix.shape[1])))
    z, counted = matrix.take(across).astype(float), matrix.observed.mask(across)
    for layer in outcome.layers:
        if layer.significant:
            counted &= ~np.outer(layer.sides[1 - axis].inside[across], layer.sides[axis].inside)
    z, counted = z[:, :_LONGEST_RUN], counted[:, :_LONGEST_RUN]
    z = counted * (z - (z * counted).sum(axis=1, keepdims=True) / np.maximum(counted.sum(axis=1, keepdims=True), 1))
    total = float((z * z).sum())
    if z.shape[1] < 30 or total < 1e-6 * z.size:
        return None
    near, far = (float((z[:, lag:] * z[:, :-lag]).sum()) / total for lag in (1, min(10, z.shape[1] // 20 + 1)))
    return near if near > max(_LEAST_SERIAL, 4 / z.size**0.5) and far < 0.75 * near else None


def odd_levels(outcome: Outcome, signs: tuple[int, ...]) -> OddLines | None:
    """A few lines whose fitted levels lie far beyond the others', in a direction that is sought."""
    background, shape = outcome.background, outcome.residuals.shape
    for axis in sorted(np.flatnonzero(background.centred).tolist(), key=lambda axis: -shape[axis]):
        lines = [np.arange(length) for length in shape]
        lines[1 - axis] = spread_sample(lines[1 - axis], 1, 20)
        with np.errstate(all="ignore"):
            means = background.expected(lines[0][:, None], lines[1][None]).mean(axis=1 - axis)
            levels = np.log(means) if background.multiplies and means.min() > 0 else means
            levels = levels - np.median(levels)
            distances = np.max([sign * levels for sign in signs], axis=0) / (1.4826 * np.median(np.abs(levels)))
        odd = np.flatnonzero(distances > _FAR)
        if 0 < len(odd) <= max(1, _FEW * shape[axis]):
            return OddLines(axis, odd[np.argsort(-distances[odd], kind="stable")])
    return None
