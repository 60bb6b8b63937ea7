"""The evidence for a set of columns when there are few, as with three treated samples against three controls.

The bound pays for choosing the rows, which a few columns can never repay. This averages over the rows' choices.
"""

import math
from itertools import combinations

import numpy as np

from mscan_cli.support.arrays import Array, chunks, indicator

_MOST_SETS = 256  # with more, a random sample of them stands for the rest
_PRIOR_FREEDOM = 4  # what the typical row's variance counts for in each row's own, as is usual in limma
_EFFECT_VARIANCE = 25.0  # a member's t is expected to be about 5
_SHARES = np.array([0.002, 0.01, 0.05, 0.25])  # of the rows that may be members


def log_e_value(rows: Array, columns: Array, rng: np.random.Generator) -> float:
    """For some of the M × N ``rows`` being high in ``columns``. Its exponential has a mean of at most 1 under the null.

    Each row gives the likelihood ratio of a mixture, from its moderated t (Smyth 2004). That is divided by its mean
    over all sets of as many columns, which makes it fair if the row's cells are exchangeable.
    The undivided ratio caps it.
    """
    N, n = rows.shape[1], len(columns)
    rows = rows - rows.mean(axis=1, keepdims=True)
    squares = (rows**2).sum(axis=1, keepdims=True)
    if n == N or not squares.any():
        return 0.0
    squares += _PRIOR_FREEDOM * np.median(squares[squares > 0]) / (N - 1)
    if math.comb(N, n) <= _MOST_SETS:
        others = [np.array(own) for own in combinations(range(N), n) if own != tuple(columns)]
    else:
        others = [rng.permutation(N)[:n] for _ in range(_MOST_SETS - 1)]
    sets = np.array([indicator(own, N) for own in (columns, *others)]) / (n * (N - n) / N) ** 0.5

    plain, fair = np.zeros((2, len(_SHARES)))
    for part in chunks(len(rows), len(sets)):
        contrasts = rows[part] @ sets.T
        explained = contrasts**2 / squares[part] * _EFFECT_VARIANCE / (1 + _EFFECT_VARIANCE)
        ratios = (
            2 * (contrasts > 0) / (1 + _EFFECT_VARIANCE) ** 0.5 * (1 - explained) ** (-(N - 1 + _PRIOR_FREEDOM) / 2)
        )
        own, mean = (
            np.log1p(np.outer(_SHARES, ratio - 1)).sum(axis=1) for ratio in (ratios[:, 0], ratios.mean(axis=1))
        )
        plain, fair = plain + own, fair + own - mean
    return float(np.logaddexp.reduce(np.minimum(plain, fair)) - math.log(len(_SHARES)))
