"""Whether a set of lines is a group, or might be the high end of a gradient, after SigClust (Liu et al. 2008).

The null is one normal population, with any covariance among the other side's lines. Its principal components then point
in uniformly random directions, so the R² of any fixed set on the first r of them is Beta(r/2, (n − 1 − r)/2).
"""

import math

import numpy as np

from mscan_cli.model.counting import log_binomials
from mscan_cli.support.arrays import Array, Mask


def log_p_of_group(scores: Array, inside: Mask, removed: Array | None = None, share: float | None = None) -> float:
    """A union bound over r, the set's size and its members. ``scores`` has a row for each of the n lines.

    If they were adjusted, ``removed`` has the orthonormal directions that they lost. A ``share`` stands in for the R²,
    to learn what the test would make of it.
    """
    from scipy.special import betaln

    (n, most), m = scores.shape, int(inside.sum())
    freedom, squares = n - 1, m * (n - m) / max(1, n)
    if removed is not None:
        if np.abs(removed.sum(axis=1)).sum() < 1e-6:  # the scores lose their mean in any case
            removed = np.vstack([removed, np.full(n, n**-0.5)])
        freedom, squares = n - len(removed), m - float(np.sum((removed @ inside) ** 2))
    if not (squares > 1e-6 and 0 < most < freedom - 1):
        return 0.0
    components = np.linalg.qr(scores - scores.mean(axis=0))[0]
    explained = np.cumsum((inside @ components) ** 2) / squares if share is None else np.full(most, share)
    explained = np.clip(explained, 1e-9, 1 - 1e-9)
    a, b = np.arange(1, most + 1) / 2, (freedom - np.arange(1, most + 1)) / 2
    # The Beta density's integral past R², with x^(a − 1) at its greatest there. It never underflows.
    tails = np.minimum(a - 1, 0) * np.log(explained) + b * np.log1p(-explained) - np.log(b) - betaln(a, b)
    return float(tails.min() + math.log(most * n) + log_binomials(n)[m])
