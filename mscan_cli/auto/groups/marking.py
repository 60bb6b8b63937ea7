"""The variables that mark a set of samples: all that stand out of their own noise."""

from collections.abc import Sequence

import numpy as np

from mscan_cli.auto.blocks.passing import refit_side
from mscan_cli.auto.blocks.plaid import Plaid
from mscan_cli.auto.layer import Group, Layer, Members
from mscan_cli.support.arrays import Array, Mask, largest, majority_level

_FALSE_SHARE = 0.01  # of the markers, nominally. The samples were sorted on the same data, so it is set low.
_PRIOR_FREEDOM = 4  # what the typical variance counts for in a variable's own, as is usual in limma


def marked(plaid: Plaid, samples: Members, axis: int, signs: Sequence[int]) -> Group:
    """The ``samples``, which are lines of side ``axis``, with their high variables or else their low ones."""
    by_sample, least = plaid.sides[axis], plaid.score.min_size[1 - axis]
    contrast = plaid.matrix.like_the_matrix(samples.inside - samples.inside.mean(), axis)
    length, freedom = contrast @ contrast * plaid.spectrum.share + 1e-300, max(0, plaid.spectrum.sides[axis] - 1)
    rises = by_sample.combine(contrast) / length**0.5
    squares = np.maximum(by_sample.T.power_sums(2) - rises**2, 0)
    if plaid.matrix.sums_to_zero[1 - axis]:  # centring a sample spreads its markers' rise over all its variables
        rises -= majority_level(rises)
    typical = np.median(squares) / max(1, freedom) + plaid.spectrum.least_variance
    t = rises / np.sqrt((squares + _PRIOR_FREEDOM * typical) / (freedom + _PRIOR_FREEDOM))
    if plaid.signed_axis == 1 - axis:
        return _fitted(plaid, samples, axis, Members.of(_standing_out(np.abs(t), freedom, least), np.sign(t)), 1)
    groups = [
        _fitted(plaid, samples, axis, Members.of(_standing_out(sign * t, freedom, least)), sign) for sign in signs
    ]
    return max(groups, key=lambda group: group.log_evidence)


def _standing_out(t: Array, freedom: int, least: int) -> Mask:
    """The variables whose moderated t passes Benjamini and Hochberg's rule, or else the ``least`` greatest."""
    from scipy.special import stdtr

    passes = np.sort(stdtr(freedom + _PRIOR_FREEDOM, -t)) * len(t) <= _FALSE_SHARE * np.arange(1, len(t) + 1)
    return largest(t, max(least, int(np.flatnonzero(passes).max(initial=0)) + 1))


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
