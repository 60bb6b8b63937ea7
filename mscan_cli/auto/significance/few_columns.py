"""The evidence for a set of columns when there are few, as with three treated samples against three controls.

The bound pays for choosing the rows, which a few columns can never repay. This averages over the rows' choices.
"""

import math
from itertools import combinations, product

import numpy as np

from mscan_cli.support.arrays import Array, Indices, chunks, indicator

_MOST_SETS = 256  # with more, a random sample of them stands for the rest
_PRIOR_FREEDOM = 4  # what the typical row's variance counts for in each row's own, as is usual in limma
_EFFECT_VARIANCE = 25.0  # a member's t is expected to be about 5
_SHARES = np.array([0.002, 0.01, 0.05, 0.25])  # of the rows that may be members


def log_e_value(rows: Array, columns: Array, rng: np.random.Generator, classes: Indices) -> float:
    """The log of an e-value, whose mean under the null is at most 1, that some ``rows`` are high in ``columns``.

    Each row gives the likelihood ratio of a mixture, from its moderated t (Smyth 2004). That is divided by its mean
    over all sets of as many columns, which makes it fair if the row's cells are exchangeable. The sets take as
    many columns from each of the ``classes``. The result is never more than the undivided ratio.
    """
    N = rows.shape[1]
    sizes = np.bincount(classes)
    chosen = np.bincount(classes[columns], minlength=len(sizes))
    rows = rows - (rows @ np.eye(len(sizes))[classes] / sizes)[:, classes]
    squares, freedom = (rows**2).sum(axis=1, keepdims=True), N - len(sizes)
    size_of_contrast = (chosen * (sizes - chosen) / sizes).sum()
    if not size_of_contrast or not squares.any():
        return 0.0
    squares += _PRIOR_FREEDOM * np.median(squares[squares > 0]) / freedom
    sets = np.array([indicator(members, N) for members in (columns, *_rivals(columns, classes, chosen, rng))])
    sets = sets / size_of_contrast**0.5
    rows *= (_EFFECT_VARIANCE / (1 + _EFFECT_VARIANCE) / squares) ** 0.5  # a contrast's square is then its share

    plain, fair = np.zeros((2, len(_SHARES)))
    for part in chunks(len(rows), len(sets)):
        contrasts = rows[part] @ sets.T
        ratios = (1 - contrasts**2) ** (-(freedom + _PRIOR_FREEDOM) / 2) * (2 / (1 + _EFFECT_VARIANCE) ** 0.5)
        ratios *= contrasts > 0  # one-sided, hence the 2
        own, mean = (
            np.log1p(np.outer(_SHARES, ratio - 1)).sum(axis=1) for ratio in (ratios[:, 0], ratios.mean(axis=1))
        )
        plain, fair = plain + own, fair + own - mean
    return float(np.logaddexp.reduce(np.minimum(plain, fair)) - math.log(len(_SHARES)))


def _rivals(columns: Array, classes: Indices, chosen: Indices, rng: np.random.Generator) -> list[Indices]:
    """The other sets that have ``chosen`` columns of each class, or a random sample of them."""
    pools = [(np.flatnonzero(classes == k), int(count)) for k, count in enumerate(chosen)]
    if math.prod(math.comb(len(pool), count) for pool, count in pools) > _MOST_SETS:
        return [np.concatenate([rng.permutation(pool)[:count] for pool, count in pools]) for _ in range(_MOST_SETS - 1)]
    sets = (sorted(sum(parts, ())) for parts in product(*(combinations(pool, count) for pool, count in pools)))
    return [np.array(rival) for rival in sets if rival != list(columns)]
