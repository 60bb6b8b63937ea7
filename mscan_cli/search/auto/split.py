"""The last stage of ``auto``: tell one block from the rectangle around two that overlap.

That rectangle can outscore either block. It gives itself away by its hollows, the corners that hold only noise.
"""

import numpy as np

from mscan_cli.arrays import Array, Indices, chunks, indicator
from mscan_cli.search.core.dense import DenseMatrix
from mscan_cli.search.core.matrix import SMALL_CELLS, Matrix
from mscan_cli.search.core.noise import Noise
from mscan_cli.search.core.score import Found, Score
from mscan_cli.search.core.singular import leading_pair
from mscan_cli.search.auto.survey import merit, survey

_MOST_CUTS = 6
_HOLLOW_SHARE = 0.25  # of the mean of the rest of the block


def without_hollows(matrix: Matrix, score: Score, noise: Noise, found: Found, rng: np.random.Generator) -> Found:
    block = Found(found.rows, found.columns)
    for _ in range(_MOST_CUTS):
        hollow = _find_hollow(matrix, noise, block, rng)
        if hollow is None:
            break
        cuts = [Found(np.delete(block.rows, hollow.rows), block.columns)]
        cuts += [Found(block.rows, np.delete(block.columns, hollow.columns))]
        best = max(filter(score.allows, cuts), key=lambda cut: merit(matrix, score, noise, cut), default=None)
        if best is None or merit(matrix, score, noise, best) < 0:
            break
        block = best
    return Found(
        block.rows,
        block.columns,
        _zeroed(found.row_probabilities, np.setdiff1d(found.rows, block.rows)),
        _zeroed(found.column_probabilities, np.setdiff1d(found.columns, block.columns)),
    )


def _zeroed(probabilities: Array | None, dropped: Indices) -> Array | None:
    return None if probabilities is None else probabilities * ~indicator(dropped, len(probabilities))


def _find_hollow(matrix: Matrix, noise: Noise, block: Found, rng: np.random.Generator) -> Found | None:
    """A significant low block inside ``block`` that is at the level of the background, by positions within it."""
    m, n = len(block.rows), len(block.columns)
    if min(m, n) < 4 or m * n > SMALL_CELLS:
        return None
    parts = [block.rows[part] for part in chunks(m, matrix.shape[1], SMALL_CELLS // 8)]
    values = np.vstack(list(matrix.strips(block.rows, block.columns))) - noise.mean
    counted = np.vstack([matrix.observed.mask(rows)[:, block.columns] for rows in parts])
    if not counted.any():
        return None
    deficits = DenseMatrix((values[counted].mean() - values) * counted)
    inner = Noise.of(deficits)._replace(skewness=0.0)
    if not inner.variance > 1e-9 * noise.variance:
        return None
    left, _ = leading_pair(deficits, rng.standard_normal(n), 8)
    if np.linalg.norm(left) < 1.1 * inner.variance**0.5 * (m**0.5 + n**0.5):  # no more structure than noise has
        return None
    significance, hollow = survey(deficits, Score((m, n)), inner, rng)[0]
    inside = np.outer(indicator(hollow.rows, m), indicator(hollow.columns, n))
    low, rest = values[inside & counted], values[~inside & counted]
    if significance < 0 or not len(low) or not len(rest) or abs(low.mean()) > _HOLLOW_SHARE * rest.mean():
        return None
    return hollow
