"""Put a tested block in the input's terms."""

import math

import numpy as np

from mscan_cli.analysis.constant_lines import Kept
from mscan_cli.analysis.findings import Block
from mscan_cli.analysis.settings import Settings
from mscan_cli.analysis.source import Source
from mscan_cli.auto.background.base import Background
from mscan_cli.auto.layer import Layer
from mscan_cli.support.arrays import Indices, chunks, excerpt, stored

_MOST_CELLS = 1 << 19  # past this, evenly spaced lines stand for the others in the expected mean
_SAMPLED_CELLS = 1 << 16
_GREATEST_LOG = 45  # log₂ of a mass spectrometer's greatest intensities
_LONG_TAIL = 10  # the 99th percentile over the median


def describe(layer: Layer, background: Background, source: Source, kept: Kept, settings: Settings, log: bool) -> Block:
    """The tested layer as a ``Block``. ``layer`` has been tested, and ``background`` was fitted without it."""
    assert layer.verdict
    found, verdict, (M, N) = layer.found, layer.verdict, source.values.shape
    rows, columns = kept.rows[found.rows], kept.columns[found.columns]
    mean, expected = _mean(source, rows, columns), _expected(background, source, kept, *found)
    is_ratio = are_ratios(background, source, kept, log) and 0 < expected < math.inf
    signs, is_auto = (layer.sign * layer.rows.signs[found.rows]).astype(int), settings.method.is_auto
    return Block(
        rows=rows,
        columns=columns,
        row_labels=source.row_labels and [source.row_labels[i] for i in rows],
        column_labels=source.column_labels and [source.column_labels[j] for j in columns],
        direction="mixed" if np.ptp(signs) else "up" if signs[0] > 0 else "down",
        mean=mean,
        score=verdict.score,
        p_value=math.exp(verdict.log_p),
        log10_p_value=verdict.log_p / math.log(10),
        significant=layer.significant,
        explained_by=verdict.explained_by,
        row_probabilities=np.bincount(kept.rows, layer.rows.probabilities, M) if is_auto else None,
        column_probabilities=np.bincount(kept.columns, layer.columns.probabilities, N) if is_auto else None,
        expected=expected,
        fold_change=mean / expected if is_ratio else None,
        row_strengths=verdict.strengths[0],
        column_strengths=verdict.strengths[1],
        row_signs=signs if settings.direction == "mixed" else None,
        rows_distinct=verdict.distinct[0],
        columns_distinct=verdict.distinct[1],
        tested_on=verdict.tested_on,
        rows_gap_testable=verdict.testable[0],
        columns_gap_testable=verdict.testable[1],
    )


def are_ratios(background: Background, source: Source, kept: Kept, log: bool) -> bool:
    """Whether ratios mean something: the values start from zero, as counts and intensities do, and are not logs."""
    from_zero = kept.least >= 0 and (background.multiplies or kept.least == 0)
    return from_zero and (log or not _may_be_logs(source, kept))


def _may_be_logs(source: Source, kept: Kept) -> bool:
    """Whether the values look like logarithms: small, fractional, and with no long tail."""
    cells = source.grid(*excerpt(*kept.lines, _SAMPLED_CELLS))
    if not len(cells := cells[cells > 0]) or (cells == cells.round()).all():
        return False
    median, high = np.quantile(cells, [0.5, 0.99])
    return bool(1 < high < min(_GREATEST_LOG, _LONG_TAIL * median))


def _mean(source: Source, rows: Indices, columns: Indices) -> float:
    share, missing, size = 0.0, 0, len(rows) * len(columns)
    for part in chunks(len(rows), source.values.shape[1], 1 << 22):
        cells = stored(source.values[rows[part]][:, columns]).astype(float)
        share, missing = share + float(np.nansum(cells / size)), missing + int(np.isnan(cells).sum())
    return share * (size / (size - missing)) if missing < size else math.nan


def _expected(background: Background, source: Source, kept: Kept, rows: Indices, columns: Indices) -> float:
    """The mean, over the block's observed cells, that the background gives them."""
    rows, columns = excerpt(rows, columns, _MOST_CELLS)
    seen = ~np.isnan(source.grid(kept.rows[rows], kept.columns[columns]))
    with np.errstate(over="ignore", invalid="ignore"):
        return float(background.expected(*np.ix_(rows, columns))[seen].mean()) if seen.any() else math.nan
