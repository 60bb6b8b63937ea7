"""Signal strengths at which the theory changes. Each needs m < M and n < N."""

from functools import cache
from math import log, sqrt

from mscan_cli.model.counting import log_candidates
from mscan_cli.model.planted import Design


def theta_crit(design: Design) -> float:
    """The unit of the paper's experiments."""
    M, N, m, n = design
    return sqrt(max(log(M) / n, log(N) / m, log(M * N) / (m + n)))


def theta_0(design: Design) -> float:
    """The minimax threshold for exact recovery when the size is known (Theorem 1)."""
    M, N, m, n = design
    return max(
        (sqrt(2 * log(n)) + sqrt(2 * log(N - n))) / sqrt(m),
        (sqrt(2 * log(m)) + sqrt(2 * log(M - m))) / sqrt(n),
        sqrt(2 * (n * log(N / n) + m * log(M / m)) / (m * n)),
    )


def theta_1(design: Design) -> float:
    """The signal that suffices for the multiscale scan (Theorem 2)."""
    M, N, m, n = design
    penalty = sqrt(2 * log_candidates((M, N), m, n))
    return theta_1_constant() * max(sqrt(log((M - m) * m) / n), sqrt(log((N - n) * n) / m), penalty / sqrt(m * n))


@cache
def theta_1_constant() -> float:
    """The root of C = 2(r^1.5 + r^1.25) with r = C/(C − 1). It is 5.3259, where the paper prints 4.32."""
    C = 5.0
    for _ in range(60):  # the right side has slope −0.3 near the root, so iteration contracts
        r = C / (C - 1)
        C = 2 * (r**1.5 + r**1.25)
    return C


def lower_bound(design: Design) -> float:
    """The signal below which no estimator recovers the block exactly, in any exponential family (Theorem 3)."""
    M, N, m, n = design
    return sqrt(max(log(M) / n, log(N) / m) / 8)


THETA_UNITS = {"theta_crit": theta_crit, "theta_0": theta_0}


def all_thresholds(design: Design) -> dict[str, float]:
    return {threshold.__name__: threshold(design) for threshold in (lower_bound, theta_crit, theta_0, theta_1)}
