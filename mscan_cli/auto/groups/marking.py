"""The variables that mark a set of samples: all that stand out of their own noise."""

from collections.abc import Sequence

import numpy as np

from mscan_cli.auto.blocks.passing import refit_side
from mscan_cli.auto.blocks.plaid import Plaid
from mscan_cli.auto.layer import Group, Layer, Members
from mscan_cli.auto.significance.scores import FEWEST_SAMPLES
from mscan_cli.support.arrays import Array, Mask, largest, majority_level

_FALSE_SHARE = 0.01  # of the markers, nominally. The samples were sorted on the same data, so it is set low.
_PROMISING = 2.0  # the t from which a variable may be a marker
_PRIOR_FREEDOM = 4  # what the typical variance counts for in a variable's own, as is usual in limma


def marked(plaid: Plaid, samples: Members, axis: int, signs: Sequence[int]) -> Group:
    """The ``samples``, which are lines of side ``axis``, with their high variables or else their low ones."""
    by_sample = plaid.sides[axis]
    contrast = plaid.matrix.like_the_matrix(samples.inside - samples.inside.mean(), axis)
    length, freedom = contrast @ contrast * plaid.spectrum.share + 1e-300, max(0, plaid.spectrum.sides[axis] - 1)
    rises = by_sample.combine(contrast) / length**0.5
    squares = np.maximum(by_sample.T.power_sums(2) - rises**2, 0)
    if plaid.matrix.sums_to_zero[1 - axis]:  # centring a sample spreads its markers' rise over all its variables
        rises -= majority_level(rises)
    typical = np.median(squares) / max(1, freedom) + plaid.spectrum.least_variance
    t = rises / np.sqrt((squares + _PRIOR_FREEDOM * typical) / (freedom + _PRIOR_FREEDOM))
    ways = [(np.sign(t), 1)] if plaid.signed_axis == 1 - axis else [(1, sign) for sign in signs]
    groups = [_fitted(plaid, samples, axis, sign * own * t, own, sign) for own, sign in ways]
    return max(groups, key=lambda group: group.log_evidence)


def _standing_out(t: Array, freedom: int, least: int) -> Mask:
    """The variables whose moderated t passes Benjamini and Hochberg's rule, or else the ``least`` greatest."""
    from scipy.special import stdtr

    passes = np.sort(stdtr(freedom + _PRIOR_FREEDOM, -t)) * len(t) <= _FALSE_SHARE * np.arange(1, len(t) + 1)
    return largest(t, max(least, int(np.flatnonzero(passes).max(initial=0)) + 1))


def _fitted(plaid: Plaid, samples: Members, axis: int, t: Array, signs: Array | int, sign: int) -> Group:
    """The group of those samples. ``t`` has each variable's moderated t, in the direction of its sign.

    A marker's own t must stand out. Few samples cannot give such a t, so there the model's likely members count too.
    """
    markers = _standing_out(t, plaid.spectrum.sides[axis] - 1, plaid.score.min_size[1 - axis])
    held = Members.of(samples.inside)
    start = Layer(held, held, sign).with_side(1 - axis, Members.of(markers | (t > _PROMISING), signs))
    (layer,) = plaid.judge(refit_side(plaid, plaid.calibrated([start]), 1 - axis)).layers
    variables, group = layer.sides[1 - axis], Group(layer.rows, layer.columns, sign, layer.log_evidence, axis=axis)
    group = group.with_side(
        1 - axis, variables.agreeing_with(markers | variables.inside & (len(held.inside) < FEWEST_SAMPLES))
    )
    return group.with_side(axis, layer.sides[axis]._replace(probabilities=samples.probabilities))
