"""Who belongs to a block, and how strongly, from an estimate x of each line's strength with noise of variance s².

    outsiders   x ~ N(0, s²)
    members     x ~ N(strength, s²),   strength ~ N(μ, τ²)

This is empirical Bayes with a spike and a slab. τ stays at 0 unless the data asks for it, which gives the paper's block
of equal members.
"""

import math

import numpy as np

from mscan_cli.auto.layer import Members
from mscan_cli.support.arrays import Array, Mask

_MOST_LOG_ODDS = 30  # it also keeps subnormal numbers, which are slow, out of the products
_STANDARD_ERRORS = 2  # by which the members must outspread their noise before τ leaves 0


def infer(x: Array, noise: Array, skew: float, before: Members, signed: bool, eligible: Mask) -> Members:
    """One step of EM from ``before``. ``x`` and ``noise``, which is s², have an entry for each line.

    ``skew`` is the estimates' third cumulant over their squared variance. With ``signed``, a member may be high or low.
    Only the ``eligible`` lines can be members.
    """
    count = np.count_nonzero(eligible)
    density = min(max(before.probabilities.sum(), 0.5), count - 0.5) / count
    y = abs(x) if signed else x

    mean, member_noise = before.mean, _member_noise(y, noise, skew, before)
    widths = member_noise + before.spread**2
    level = np.maximum(y, 0)  # a wide law of strengths must not claim lines far below the outsiders
    log_ratio = _surprise(level, noise, skew) - (level - mean) ** 2 / (2 * widths) - np.log(widths / noise) / 2
    log_ratio += (y - level) * mean / member_noise
    prior_odds = math.log(density / (1 - density) / (1 + signed))
    log_odds = np.where(eligible, log_ratio + prior_odds, -np.inf).clip(-_MOST_LOG_ODDS, _MOST_LOG_ODDS)
    p = 1 / (1 + np.exp(-log_odds))

    weights = p / widths
    weights /= weights.sum()
    mean = max(float(weights @ y), 1e-9 * float(noise.min()) ** 0.5)
    chance = weights @ member_noise * (1 + _STANDARD_ERRORS * (2 / p.sum()) ** 0.5)
    tau2 = min(max(0.0, float(weights @ (y - mean) ** 2 - chance)), mean**2)
    shrink = tau2 / (tau2 + member_noise)
    strengths = np.maximum(mean + shrink * (y - mean), 0)
    variances = p * (shrink * member_noise + (1 - p) * strengths**2)

    # The divergence from the prior, of the memberships and of the strengths, and the misfit that doubt leaves.
    cost = p @ (log_odds - prior_odds) + np.log((1 - p) / (1 - density))[eligible].sum() + (variances / noise).sum() / 2
    if tau2:
        cost += p @ ((strengths - mean) ** 2 / tau2 - shrink + np.log1p(tau2 / member_noise)) / 2
    return Members(p, np.copysign(strengths, x) if signed else strengths, variances, mean, tau2**0.5, float(cost))


def _member_noise(y: Array, noise: Array, skew: float, before: Members) -> Array:
    """The variance of a member's estimate.

    In skewed noise, as with counts, the variance grows with the mean; but no further than the members show.
    """
    if not skew:
        return noise
    count = before.probabilities.sum() + 1e-300
    scatter = before.probabilities @ ((y - before.mean) ** 2 / noise) / count
    shown = scatter * (1 + _STANDARD_ERRORS * (2 / count) ** 0.5)
    return np.asarray(noise * np.clip(shown, 1, 1 + skew * before.mean))


def _surprise(y: Array, noise: Array, skew: float) -> Array:
    """−log of an outsider's density, up to a constant: Bennett's rate on the long side of skewed noise."""
    if not skew:
        return np.asarray(y * y / (2 * noise))
    ratio = np.maximum(y * skew, 1e-4)
    log = np.log1p(ratio)
    return np.asarray(y * y * ((1 + ratio) * log - ratio) / (ratio**2 * noise) + log / 2)
