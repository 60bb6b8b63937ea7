"""Put a tested block in the input's terms."""

import math

import numpy as np

from mscan_cli.analysis.result import Block
from mscan_cli.analysis.screen import Kept
from mscan_cli.analysis.settings import Settings
from mscan_cli.analysis.source import Source
from mscan_cli.analysis.testing import Candidate
from mscan_cli.arrays import Array, Indices, as_dense, chunks, is_sparse, spread_sample
from mscan_cli.auto.background.base import Background

_MOST_CELLS = 1 << 19  # past this, evenly spaced lines stand for the others in the expected mean


def describe(candidate: Candidate, background: Background, source: Source, kept: Kept, settings: Settings) -> Block:
    found, (M, N) = candidate.found, source.values.shape
    rows, columns, mixed = kept.rows[found.rows], kept.columns[found.columns], settings.direction == "mixed"
    mean, expected = _mean(source, rows, columns), _expected(background, source, kept, found.rows, found.columns)
    # A ratio means something only if the values start from zero, as counts and intensities do.
    is_ratio = kept.least >= 0 and 0 < expected < math.inf and (background.multiplies or kept.least == 0)
    return Block(
        rows=rows,
        columns=columns,
        row_labels=source.row_labels and [source.row_labels[i] for i in rows],
        column_labels=source.column_labels and [source.column_labels[j] for j in columns],
        direction="mixed" if np.ptp(candidate.row_signs) else "up" if candidate.row_signs[0] > 0 else "down",
        mean=mean,
        score=candidate.score,
        p_value=math.exp(candidate.log_p),
        log10_p_value=candidate.log_p / math.log(10),
        significant=bool(candidate.significant),
        row_probabilities=_spread(found.row_probabilities, kept.rows, M),
        column_probabilities=_spread(found.column_probabilities, kept.columns, N),
        expected=expected,
        fold_change=mean / expected if is_ratio else None,
        row_strengths=candidate.row_strengths,
        column_strengths=candidate.column_strengths,
        row_signs=candidate.row_signs if mixed else None,
    )


def _spread(probabilities: Array | None, kept: Indices, length: int) -> Array | None:
    if probabilities is None:
        return None
    spread = np.zeros(length)
    spread[kept] = probabilities
    return spread


def _mean(source: Source, rows: Indices, columns: Indices) -> float:
    share, missing, size = 0.0, 0, len(rows) * len(columns)
    for part in chunks(len(rows), source.values.shape[1], 1 << 22):
        strip = source.values[rows[part]][:, columns]
        cells = (strip.data if is_sparse(strip) else strip).astype(np.float64)
        share, missing = share + float(np.nansum(cells / size)), missing + int(np.isnan(cells).sum())
    return share * (size / (size - missing)) if missing < size else math.nan


def _expected(background: Background, source: Source, kept: Kept, rows: Indices, columns: Indices) -> float:
    """The mean, over the block's observed cells, that the background gives them."""
    columns = spread_sample(columns, min(len(rows), math.isqrt(_MOST_CELLS)), _MOST_CELLS)
    rows = spread_sample(rows, len(columns), _MOST_CELLS)
    seen = ~np.isnan(as_dense(source.values[kept.rows[rows]][:, kept.columns[columns]]).astype(float))
    with np.errstate(over="ignore", invalid="ignore"):
        return float(background.expected(rows[:, None], columns[None])[seen].mean()) if seen.any() else math.nan
