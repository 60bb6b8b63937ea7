"""Chernoff's bound for a sum of draws without replacement from one or more urns.

Keeping each of an urn's K values x with probability q = expit(t x + b), and asking that exactly k are kept, shows

    E exp(t × sum) = Π(1 + exp(t x + b)) × exp(−k b) × P(k are kept) / C(K, k)    for every b,

and P(k are kept) ≤ exp(−V) I₀(V) with V = Σ q(1 − q), by Fourier inversion. Any t ≥ 0 and b give a valid bound.
"""

import numpy as np

from mscan_cli.support.arrays import Array

_MOST_STEPS = 60
_TOLERANCE = 0.01  # in the exponent


def log_tail_bound(values: Array, copies: Array, draws: Array, total: float) -> float:
    """A bound on log P(sum ≥ total). Urn i holds ``copies[i, j]`` of ``values[i, j]``, and gives ``draws[i]``."""
    from scipy.special import gammaln, i0e

    sizes = copies.sum(axis=1)
    means = (values * copies).sum(axis=1) / np.maximum(sizes, 1)
    free = (draws > 0) & (draws < sizes - 0.5)  # the other urns add a constant
    excess = total - draws @ means
    values, copies, draws, sizes = (values - means[:, None])[free], copies[free], draws[free], sizes[free]
    spread = float(np.sqrt((values**2 * copies).sum() / max(1, sizes.sum())))
    if not spread or excess <= 0:
        return 0.0
    # The margin keeps a sum that equals the greatest possible from rounding to an impossible one.
    value, variances = _minimize(values / spread, copies, draws, excess / spread * (1 - 1e-5))
    ways = gammaln(sizes + 1) - gammaln(draws + 1) - gammaln(sizes - draws + 1)
    return min(0.0, value + float((np.log(i0e(variances)) - ways).sum()))


def _minimize(values: Array, copies: Array, draws: Array, total: float) -> tuple[float, Array]:
    """Σ log(1 + exp(t x + b)) − Σ k b − t × total is convex. Returns its least value, by Newton's method, and V."""

    def objective(tilt: float, shifts: Array) -> tuple[float, Array]:
        odds = tilt * values + shifts[:, None]
        softplus = np.maximum(odds, 0) + np.log1p(np.exp(-abs(odds)))
        return float((softplus * copies).sum() - draws @ shifts - tilt * total), np.exp(odds - softplus)

    tilt, shifts = 0.0, np.log(draws / (copies.sum(axis=1) - draws))
    value, kept = objective(tilt, shifts)
    for _ in range(_MOST_STEPS):
        taken = copies * kept
        doubt = taken * (1 - kept)
        variances, covariances = doubt.sum(axis=1) + 1e-3, (doubt * values).sum(axis=1)
        slopes, slope = taken.sum(axis=1) - draws, (taken * values).sum() - total
        curvature = (doubt * values**2).sum() - covariances @ (covariances / variances) + 1e-9
        tilt_step = max(-0.9 * tilt, (covariances @ (slopes / variances) - slope) / curvature)
        shift_steps = -(slopes + covariances * tilt_step) / variances
        gain = -(slope * tilt_step + slopes @ shift_steps)
        if gain < _TOLERANCE or value <= 0:  # it is negative only if an estimated urn makes the sum impossible
            break
        for length in 0.5 ** np.arange(30):
            trial, trial_kept = objective(tilt + length * tilt_step, shifts + length * shift_steps)
            if trial < value - 0.1 * length * gain:
                tilt, shifts, value, kept = tilt + length * tilt_step, shifts + length * shift_steps, trial, trial_kept
                break
        else:
            break
    return max(value, 0.0), (copies * kept * (1 - kept)).sum(axis=1)
