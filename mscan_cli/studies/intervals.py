"""95% intervals for a signal that is only known to lie between two that were tried."""

import math
from typing import NamedTuple

import numpy as np

from mscan_cli.support.arrays import Array

RESAMPLES = 2000


class Estimate(NamedTuple):
    value: float
    low: float
    high: float

    def text(self, digits: int = 2) -> str:
        if not math.isfinite(self.value):
            return "beyond the range"
        value, low, high = (f"{x:z.{0 if abs(self.value) >= 100 else digits}f}" for x in self)
        return (value if low == high else f"{value} ({low} to {high})").replace("inf", "∞").replace("-", "−")

    def __str__(self) -> str:
        return self.text()


class Bracketed(NamedTuple):
    """A signal, and for each resample of the matrices, the two signals between which it lies."""

    value: float
    lows: Array
    highs: Array

    def less(self, other: "Bracketed") -> "Bracketed":
        """The difference. Both must come from the same resamples."""
        with np.errstate(invalid="ignore"):
            return Bracketed(self.value - other.value, self.lows - other.highs, self.highs - other.lows)

    @property
    def estimate(self) -> Estimate:
        """The percentile interval. A resample with no answer counts against both ends."""
        low = np.quantile(np.where(np.isnan(self.lows), -np.inf, self.lows), 0.025, method="lower")
        high = np.quantile(np.where(np.isnan(self.highs), np.inf, self.highs), 0.975, method="higher")
        return Estimate(self.value, float(low), float(high))


def crossing(signals: Array, successes: Array, level: float, seed: int) -> Bracketed:
    """Where a monotone fit to the shares of ``successes``, signals by matrices, reaches that ``level``.

    The value is −∞ or +∞ if that lies outside the sweep. One success and one failure join the matrices that are
    resampled, or a few matrices that agree would seem certain.
    """
    count, reps = successes.shape
    pool, rng = np.hstack([successes, np.tile([False, True], (count, 1))]), np.random.default_rng(seed)
    resampled = [line[rng.integers(reps + 2, size=(RESAMPLES, reps))].mean(axis=1) for line in pool]
    shares = np.column_stack([successes.mean(axis=1), resampled])
    # The isotonic fit first reaches a level where the running sum of the shares less that level is least.
    k, *places = np.pad(shares - level + 1e-12, ((1, 0), (0, 0))).cumsum(axis=0).argmin(axis=0)
    value, edges = math.inf if k else -math.inf, np.array([0, *signals, np.inf])
    if 0 < k < count:
        below, above = (side.cumsum() / np.arange(1, len(side) + 1) for side in (shares[:k, 0][::-1], shares[k:, 0]))
        value = float(np.interp(level, [below.max(), above.min()], signals[k - 1 : k + 1]))
    return Bracketed(value, edges[places], edges[1:][places])


def median(signals: Array, precision: float, seed: int) -> Bracketed:
    """The median of signals that were bisected to that ``precision``."""
    medians = np.median(signals[np.random.default_rng(seed).integers(len(signals), size=(RESAMPLES, len(signals)))], 1)
    return Bracketed(float(np.median(signals)), medians / (1 + precision) ** 0.5, medians * (1 + precision) ** 0.5)


def median_interval(signals: Array, precision: float) -> Estimate:
    """The median, between two order statistics that hold it with a chance of at least 95%, whatever the law."""
    from scipy.special import bdtr

    ordered, slack = np.sort(signals), (1 + precision) ** 0.5
    outside = int((bdtr(np.arange(len(ordered)), len(ordered), 0.5) <= 0.025).sum())
    low, high = (ordered[outside - 1] / slack, ordered[-outside] * slack) if outside else (0.0, math.inf)
    return Estimate(float(np.median(signals)), low, high)
