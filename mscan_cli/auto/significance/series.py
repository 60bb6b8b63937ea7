"""Whether a change in a series is more than its own spread and memory would give."""

import math

import numpy as np
from numpy.lib.stride_tricks import sliding_window_view

from mscan_cli.auto.significance.distinct import log_tail
from mscan_cli.model.counting import log_binomials, log_choices
from mscan_cli.support.arrays import Array, Mask

_MOST_LAGS, _TIMES_PER_LAG = 30, 8


def price_of_times(inside: Mask) -> float:
    """The log price of choosing those times. Half of the level goes to sets by their size, and half by their edges."""
    T, edges = len(inside), int(np.count_nonzero(np.diff(inside)))
    by_edges = math.log(2 * (edges + 1) * (edges + 2)) + log_binomials(T - 1)[edges]
    return math.log(2) - float(np.logaddexp(-log_choices(T, inside.sum()), -by_edges))


def _without_spikes(scores: Array, ordinary: Mask) -> Array:
    """The ordinary scores about their mean, with zeros elsewhere. The bound allows for spikes, so they are cut down."""
    low, middle, high = np.quantile(scores[ordinary], [0.05, 0.5, 0.95])
    tamed = np.clip(scores - middle, low - high, high - low)
    return np.asarray((tamed - tamed[ordinary].mean()) * ordinary)


def log_tail_of_change(scores: Array, inside: Mask, ordinary: Mask, dimensions: int = 1) -> float:
    """The log chance of so great a rise ``inside``, by least squares once an autoregression has been filtered out.

    A short or broken stretch can hide a slow drift or a cycle. So the autoregression is fitted to the ``ordinary``
    scores, and again to all the scores less the rise. ``dimensions`` counts the directions that the score came from.
    """
    tails, less_rise = [], scores - inside * (scores[inside].mean() - scores[~inside].mean())
    for series, fitted in ((scores, ordinary), (less_rise, np.ones(len(scores), bool))):
        weights, variance, freedom = _autoregression(_without_spikes(series, fitted), fitted)
        # The times before the first are taken to be like it, so the start is no edge.
        padded = np.pad([scores, inside, np.ones(len(scores))], ((0, 0), (len(weights) - 1, 0)), "edge")
        rise, step, level = sliding_window_view(padded, len(weights), axis=1) @ weights[::-1] * (inside | fitted)
        step -= level * (level @ step) / (level @ level + 1e-300)
        explained = max(0.0, rise @ step) ** 2 / (step @ step + 1e-300)
        tails.append(log_tail(explained / (explained + freedom * variance + 1e-300), freedom + 1, dimensions))
    return max(tails)


def _autoregression(scores: Array, ordinary: Mask) -> tuple[Array, float, int]:
    """The filter that whitens the ordinary scores, the variance that it leaves, and its degrees of freedom.

    The order is Akaike's. A short series seems less persistent than it is, so one standard error is added.
    """
    for most in range(_MOST_LAGS, -1, -1):
        whole = sliding_window_view(np.pad(ordinary, (most, 0)), most + 1).all(axis=1)
        if whole.sum() >= max(_TIMES_PER_LAG * most, ordinary.sum() / 2):
            break
    windows = sliding_window_view(np.pad(scores, (most, 0)), most + 1)[whole, ::-1]
    now, past, count = windows[:, 0], windows[:, 1:], len(windows)
    left = now @ now - np.cumsum([0, *(now @ np.linalg.qr(past)[0]) ** 2])
    order = min(most, max(1, int(np.argmin(count * np.log(left.clip(1e-300)) + 2 * np.arange(most + 1)))))
    inverse, variance = np.linalg.pinv(past[:, :order]), max(0.0, left[order]) / (count - order - 1)
    memory = inverse @ now
    memory[:1] += min(1 - memory.sum(), variance**0.5 * float(np.linalg.norm(inverse.sum(axis=0))))
    return np.append(1, -memory), variance, count - order - 1
