"""How much signal exact recovery needs at a finite size, by calculation.

The chances treat the rows and the columns as independent, which they nearly are.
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
    """The chance of exact recovery by an estimator that is told the size and, for each side, the other side's truth.

    It takes the lines with the greatest sums. The best estimator that is told less cannot be right more often.
    """

    def side_is_right(lines: int, members: int, cells: int) -> float:
        tails = -np.expm1(np.log(_LEVELS) / (lines - members))  # how often one outsider passes the highest of them
        return float(np.mean((1 - FAMILIES[family].chance_below(theta, cells, tails)) ** members))

    M, N, m, n = design
    return side_is_right(M, m, n) * side_is_right(N, n, m)


def chance_by_scan(design: Design, theta: float) -> float:
    """The chance that in normal noise the true block outscores every block with one line more or less."""
    from scipy.special import log_ndtr

    M, N, m, n = design
    penalty = weak_threshold(design) * math.sqrt(m * n)

    def log_side_is_right(lines: int, members: int, cells: int) -> float:
        height = theta * math.sqrt(cells)
        # The scan keeps a line whose normalized sum exceeds this. The second term is the penalty's slope.
        cut = height / 2 + math.sqrt(members) * math.log((lines - members) / members) / penalty
        return float(members * log_ndtr(height - cut) + (lines - members) * log_ndtr(cut))

    return math.exp(log_side_is_right(M, m, n) + log_side_is_right(N, n, m))


def chance_by_bayes(design: Design, family: str, theta: float) -> float:
    """The chance of exact recovery by the Bayes rule that is told θ and the other side, but only the share of members.

    It keeps a line whose likelihood ratio exceeds the prior odds against it.
    """
    law = FAMILIES[family]

    def side_is_right(lines: int, members: int, cells: int) -> float:
        cut = (math.log((lines - members) / members) + cells * law.log_mgf(theta)) / theta
        return law.chance_above(theta, cells, cut) ** members * (1 - law.chance_above(0, cells, cut)) ** (
            lines - members
        )

    M, N, m, n = design
    return side_is_right(M, m, n) * side_is_right(N, n, m)


def has_rivals(design: Design, family: str) -> bool:
    """Whether the noise is expected to hold a block of that size that no signal can outdo, such as one of all ones."""
    M, N, m, n = design
    chance = FAMILIES[family].chance_of_greatest if family in FAMILIES else 0.0
    return chance > 0 and _log_binomial(M, m) + _log_binomial(N, n) + m * n * math.log(chance) > 0


def has_limit(design: Design, family: str) -> bool:
    """Whether the calculations apply. They know the shipped families, and only rivals that share a side."""
    return family in FAMILIES and not has_rivals(design, family)


def limit(design: Design, family: str, chance: float = 0.5) -> float | None:
    """The θ below which no estimator is exact with that chance. It may be out of reach. None if there is no such θ."""
    return oracle_signal(design, family, chance) if has_limit(design, family) else None


def oracle_signal(design: Design, family: str, chance: float = 0.5) -> float | None:
    """The θ at which ``chance_at_best`` is that chance. The oracle is told too much to be troubled by rivals."""
    return _signal_for(partial(chance_at_best, design, family), chance, design) if family in FAMILIES else None


def bayes_yardstick(design: Design, family: str, chance: float = 0.5) -> float | None:
    """The θ that ``chance_by_bayes`` needs. It is a yardstick for methods that are not told the size, and no bound."""
    return _signal_for(partial(chance_by_bayes, design, family), chance, design) if has_limit(design, family) else None


def scan_excess(power: float) -> float:
    """What the multiscale scan needs over θ₀ as M = N grows, with m = n = M^power and a power above 1/9."""
    u = math.sqrt((1 - math.sqrt(power)) / (1 + math.sqrt(power)))
    return 1 + u / math.sqrt(2) - u * u


def scan_limit(design: Design, chance: float = 0.5) -> float:
    """The θ that the multiscale scan needs in normal noise."""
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


def weak_threshold(design: Design) -> float:
    """λ / √(mn). From there a scan that is told the size has weak recovery, asymptotically (the paper's Remark 2)."""
    M, N, m, n = design
    return math.sqrt(2 * (math.log(M * N) + _log_binomial(M, m) + _log_binomial(N, n)) / (m * n))
