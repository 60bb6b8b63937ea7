"""How much signal exact recovery needs at a finite size, by calculation.

Both chances treat the rows and the columns as independent, which they nearly are.
"""

import math
from collections.abc import Callable
from functools import partial

import numpy as np

from mscan_cli.model.families import FAMILIES
from mscan_cli.model.planted import Design
from mscan_cli.model.thresholds import theta_0

_LEVELS = (np.arange(4000) + 0.5) / 4000  # the midpoint rule, over the law of the highest outsider
_MOST_DOUBLINGS, _HALVINGS = 8, 30


def chance_at_best(design: Design, family: str, theta: float) -> float:
    """That the block is recovered exactly by an estimator told its size and, for each side, the other side's truth.

    It takes the lines with the greatest sums. The best estimator that is told less cannot be right more often.
    """

    def side_is_right(lines: int, members: int, cells: int) -> float:
        tails = -np.expm1(np.log(_LEVELS) / (lines - members))  # how often one outsider passes the highest of them
        return float(np.mean((1 - FAMILIES[family].chance_below(theta, cells, tails)) ** members))

    M, N, m, n = design
    return side_is_right(M, m, n) * side_is_right(N, n, m)


def chance_by_scan(design: Design, theta: float) -> float:
    """That in normal noise the true block outscores every block with one line more or less, as the scan needs."""
    from scipy.special import log_ndtr

    M, N, m, n = design
    penalty = math.sqrt(2 * (math.log(M * N) + _log_binomial(M, m) + _log_binomial(N, n)))

    def log_side_is_right(lines: int, members: int, cells: int) -> float:
        height = theta * math.sqrt(cells)
        # The scan keeps a line whose normalized sum exceeds this. The second term is the penalty's slope.
        cut = height / 2 + math.sqrt(members) * math.log((lines - members) / members) / penalty
        return float(members * log_ndtr(height - cut) + (lines - members) * log_ndtr(cut))

    return math.exp(log_side_is_right(M, m, n) + log_side_is_right(N, n, m))


def limit(design: Design, family: str, chance: float = 0.5) -> float | None:
    """The least θ at which any estimator can be exact with that chance. None if no θ will do, or for a plug-in's."""
    return _signal_for(partial(chance_at_best, design, family), chance, design) if family in FAMILIES else None


def scan_limit(design: Design, chance: float = 0.5) -> float:
    """Likewise for the multiscale scan, in normal noise."""
    return _signal_for(partial(chance_by_scan, design), chance, design) or math.inf


def spectral_threshold(design: Design) -> float:
    """The block's mean from which the leading singular vector feels it."""
    M, N, m, n = design
    return math.sqrt(math.sqrt(M * N) / (m * n))


def _signal_for(chance_at: Callable[[float], float], wanted: float, design: Design) -> float | None:
    low, high = 0.0, theta_0(design)
    for _ in range(_MOST_DOUBLINGS):
        if chance_at(high) >= wanted:
            break
        low, high = high, min(2 * high, 500.0)  # e^θ must stay finite
    else:
        return None
    for _ in range(_HALVINGS):
        middle = (low + high) / 2
        low, high = (low, middle) if chance_at(middle) >= wanted else (middle, high)
    return high


def _log_binomial(K: int, k: int) -> float:
    return math.lgamma(K + 1) - math.lgamma(k + 1) - math.lgamma(K - k + 1)
