"""Whether a set of samples is a group, or might be the high end of a gradient, after SigClust (Liu et al. 2008).

The null is one normal population, with any covariance among the variables. Its principal components then point in
uniformly random directions.
"""

import math

import numpy as np

from mscan_cli.support.arrays import Array, Mask, largest

COMPONENTS = (1, 2, 3, 5, 8, 13, 20)  # the numbers of leading components that are tried
_DRAWS, _ROUNDS = 40, 6
_MOST_SIMULATED = 400  # samples. Fewer are easier to part by chance, so this errs on the safe side.
_NEAR = 0.1  # of the mean squared distance. A sample beyond that counts mostly by its direction.
_BEYOND_DOUBT = 1e-4  # times the level. The simulations are slow, so they stop at a p-value that is this far under it.
_SIZES = 5  # groups of like size are parted alike, so the choice of a size counts as so many choices


def log_tail(explained: float, freedom: float, dimensions: int = 1) -> float:
    """A bound on the log chance that so many normal regressors explain that share of a vector with this ``freedom``."""
    a, b, explained = dimensions / 2, (freedom - dimensions) / 2, min(max(explained, 1e-9), 1 - 1e-12)
    if b < 1:
        return 0.0
    # The Beta density's integral past R², with x^(a − 1) at its greatest there. It never underflows.
    log_beta = math.lgamma(a) + math.lgamma(b) - math.lgamma(a + b)
    return min(a - 1, 0) * math.log(explained) + b * math.log1p(-explained) - math.log(b) - log_beta


def log_p_of_group(
    components: Array, contrast: Array, inside: Mask, freedom: int, rng: np.random.Generator, log_alpha: float
) -> float:
    """The log p-value of the share of a group's ``contrast`` that the leading orthonormal ``components`` explain.

    It is set against the best group of that size in simulated populations.
    """
    from scipy.special import stdtr

    n = min(freedom + 1, _MOST_SIMULATED)
    m, least = int(np.clip(round(min(inside.mean(), 1 - inside.mean()) * n), 1, n - 1)), 1.0
    for r in (r for r in COMPONENTS if r <= min(components.shape[1], n // 3)):
        share = np.sum((contrast @ _tamed(components[:, :r])) ** 2) / (contrast @ contrast + 1e-300)
        by_chance = _symmetric(_best_shares(rng.standard_normal((_DRAWS, n, r)), m))
        distance = (_symmetric(share) - by_chance.mean()) / by_chance.std(ddof=1)
        least = min(least, stdtr(_DRAWS - 1, -distance))
        if least < _BEYOND_DOUBT * math.exp(log_alpha):
            break
    return math.log(least * len(COMPONENTS) * _SIZES + 1e-300)


def _symmetric(shares: Array) -> Array:
    """R² on a scale where it is nearly normal. −log(1 − R²) is skewed like a gamma variable, so it gets a cube root."""
    return np.asarray(np.cbrt(-np.log1p(-shares.clip(max=1 - 1e-12))))


def _tamed(scores: Array) -> Array:
    """Orthonormal scores, once far samples are drawn in. A few hubs or long texts would otherwise drown any gap."""
    squares = (scores**2).sum(axis=-1, keepdims=True)
    scores = scores / np.sqrt(squares + _NEAR * squares.mean())
    return np.linalg.qr(scores - scores.mean(axis=-2, keepdims=True))[0]


def _best_shares(scores: Array, m: int) -> Array:
    """For each draw, the greatest R² of m samples, by alternating a direction and the m that lie furthest along it."""
    n, basis = scores.shape[1], _tamed(scores)
    # The climbs start from the most outlying samples.
    directions = np.take_along_axis(basis, np.argsort(-(basis**2).sum(axis=2))[:, :4, None], axis=1)
    for _ in range(_ROUNDS):
        directions = largest(directions @ basis.swapaxes(1, 2), np.full(directions.shape[:2], m)) @ basis
    return np.asarray((directions**2).sum(axis=2).max(axis=1) * n / (m * (n - m)))
