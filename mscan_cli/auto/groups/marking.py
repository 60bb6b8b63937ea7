"""The variables that mark a set of samples: one step of the paper's adaptive LAS."""

from collections.abc import Sequence

import numpy as np

from mscan_cli.auto.blocks.passing import refit_side
from mscan_cli.auto.blocks.plaid import Plaid
from mscan_cli.auto.layer import Group, Layer, Members
from mscan_cli.search.core.score import Score
from mscan_cli.support.arrays import Array, Mask, largest, majority_level


def marked(plaid: Plaid, samples: Members, axis: int, signs: Sequence[int]) -> Group:
    """The ``samples``, which are lines of side ``axis``, with their high variables or else their low ones."""
    score = plaid.score if axis else plaid.score.T  # with the variables as its rows
    contrast = plaid.matrix.like_the_matrix(samples.inside - samples.inside.mean(), axis)
    variance, basis = plaid.noise.variance, plaid.matrix.removed[axis]
    if basis is not None:  # the noise lost those dimensions too
        variance *= len(contrast) / max(1, len(contrast) - len(basis))
    z = plaid.sides[axis].combine(contrast) / np.sqrt(contrast @ contrast * variance * plaid.spectrum.share + 1e-300)
    if plaid.matrix.sums_to_zero[1 - axis]:  # centring a sample spreads its markers' rise over all its variables
        z -= majority_level(z)
    count = len(samples.lines)
    if plaid.signed_axis == 1 - axis:
        return _fitted(plaid, samples, axis, Members.of(_highest(np.abs(z), score, count), np.sign(z)), 1)
    groups = [_fitted(plaid, samples, axis, Members.of(_highest(sign * z, score, count)), sign) for sign in signs]
    return max(groups, key=lambda group: group.log_evidence)


def _highest(heights: Array, score: Score, samples: int) -> Mask:
    """The variables with the greatest heights, as many as give the best multiscale score."""
    counts, least = np.arange(1, len(heights) + 1), score.min_size[0]
    scores = np.sort(heights)[::-1].cumsum() / counts**0.5 - score.lam(counts, samples)
    return largest(heights, least + int(scores[least - 1 :].argmax()))


def _fitted(plaid: Plaid, samples: Members, axis: int, variables: Members, sign: int) -> Group:
    """The group with those members.

    Half a sweep gives the variables probabilities, and the group its evidence. The members stay as they are.
    """
    held = Members.of(samples.inside)
    start = Layer(held, held, sign).with_side(1 - axis, variables)
    (layer,) = plaid.judge(refit_side(plaid, plaid.calibrated([start]), 1 - axis)).layers
    group = Group(layer.rows, layer.columns, sign, layer.log_evidence, axis=axis)
    group = group.with_side(1 - axis, layer.sides[1 - axis].agreeing_with(variables.inside))
    return group.with_side(axis, layer.sides[axis]._replace(probabilities=samples.probabilities))
