"""The greatest marginal gap method (Brault and Channarond 2016)."""

import numpy as np

from mscan_cli.search.core.matrix import Matrix
from mscan_cli.search.core.score import Found, Score
from mscan_cli.support.arrays import Array, Indices


def gmg(matrix: Matrix, score: Score, rng: np.random.Generator, *, tied_gaps: str = "lowest") -> Found:
    """The lines above the greatest gap in each side's sums. Of equal gaps, the authors' code takes the highest."""
    return Found(*(_above_greatest_gap(side.row_sums, tied_gaps) for side in (matrix, matrix.T)))


def _above_greatest_gap(sums: Array, tied_gaps: str) -> Indices:
    """The indices above the greatest gap; or all, if there is none."""
    ordered = np.sort(sums)
    gaps = np.diff(ordered, prepend=ordered[0])
    greatest = np.flatnonzero(gaps == gaps.max())
    return np.flatnonzero(sums >= ordered[greatest[0 if tied_gaps == "lowest" else -1]])
