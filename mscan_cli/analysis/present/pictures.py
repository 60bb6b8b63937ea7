"""What pictures of an analysis show. Each stays small, whatever the size of the matrix."""

from collections import Counter
from statistics import NormalDist
from typing import NamedTuple

import numpy as np

from mscan_cli.analysis.findings import Block, Findings
from mscan_cli.analysis.localize import Analysis
from mscan_cli.analysis.present.panels import Overview, Panel, Side, Strip
from mscan_cli.analysis.settings import SIDES
from mscan_cli.analysis.source import Field
from mscan_cli.analysis.times import are_times
from mscan_cli.auto.background.fixed import Fixed
from mscan_cli.support.arrays import Array, Indices, excerpt, indicator, spread_sample

_MOST_BANDS, _LINES_PER_BAND = 160, 8
_VIVID = 3.0  # SD
_LEAST_BLOCK_SHARE = 0.5  # of each side of the overview, so that a small block is more than a speck
_SHOWN = ((30, 10), (40, 40))  # members and others, of the rows and of the columns
_SHOWN_IN_ORDER, _FEWEST_IN_ORDER = 48, 8  # evenly spaced lines, and members that are among them in any case
_MOST_BARS, _MOST_CLASSES = 3, 9
_FIT_CELLS = 1 << 16
_SCORE_BINS = 50


class Goodness(NamedTuple):
    """Outside the blocks: normal quantiles against the residuals', and expected against observed means."""

    quantiles: Array | None
    means: Array | None


class Spread(NamedTuple):
    """Where one side's lines lie along a block's score: how many members and others fall between the ``edges``."""

    edges: Array
    members: Array
    others: Array


def spread(analysis: Analysis, block: Block, axis: int) -> Spread:
    """Where one side's lines lie along the block's score.

    A line's score is its mean residual over the block's other side, so a group shows as a second hump.
    """
    kept, matrix = analysis.kept, analysis.outcome.residuals
    inside, across = np.isin(kept.rows, block.rows), np.isin(kept.columns, block.columns).astype(float)
    if axis:
        matrix, inside, across = matrix.T, across > 0, inside.astype(float)
    cells = matrix.observed.times(across)
    if axis and block.row_signs is not None:
        across[across > 0] = block.row_signs
    scores = matrix.T.combine(across) / np.maximum(cells, 1)
    edges = np.histogram_bin_edges(scores.astype(float), _SCORE_BINS)
    return Spread(edges, *(np.histogram(scores[lines], edges)[0] for lines in (inside, ~inside)))


def panel(analysis: Analysis, block: Block) -> Panel:
    rows, columns = (_strip(analysis, block, axis) for axis in (0, 1))
    return Panel(*_cells(analysis, rows.positions, columns.positions), rows, columns)


def _cells(analysis: Analysis, rows: Indices, columns: Indices) -> tuple[Array, Array, Array]:
    """Residuals, values and expected values, at places in the input."""
    i, j = analysis.kept.rows.searchsorted(rows), analysis.kept.columns.searchsorted(columns)
    values = analysis.source.grid(rows, columns)
    background = analysis.outcome.without_blocks
    if isinstance(background, Fixed):
        residuals = np.vstack(list(analysis.outcome.residuals.strips(i, j)))
    else:  # the searched matrix was centred with the blocks in it, and weighted, which would tint the rest
        known = np.where(np.isnan(values), analysis.kept.least, values)
        residuals = background.residuals(np.log1p(known) if analysis.result.log else known, i[:, None], j[None])
    residuals = np.where(np.isnan(values), np.nan, residuals)
    with np.errstate(over="ignore", invalid="ignore"):
        return residuals, values, background.expected(i[:, None], j[None]) + np.zeros(values.shape)


def _strip(analysis: Analysis, block: Block, axis: int) -> Strip:
    members, strengths = (block.rows, block.row_strengths) if axis == 0 else (block.columns, block.column_strengths)
    labels, (most, most_others) = analysis.source.labels[axis], _SHOWN[axis]
    strongest = np.argsort(-np.asarray(strengths), kind="stable")[:most]
    if axis == 0 and block.row_signs is not None:
        strongest = strongest[np.argsort(-block.row_signs[strongest], kind="stable")]
    searched, fields = analysis.kept.lines[axis], bars_for(analysis, [block], axis, members, _MOST_CLASSES)
    if in_order := _keeps_order(analysis.result, axis, labels):
        positions = spread_sample(searched, _SHOWN_IN_ORDER)
        if np.isin(positions, members).sum() < min(len(members), _FEWEST_IN_ORDER):
            positions = np.union1d(positions, members[strongest[:_FEWEST_IN_ORDER]])
        positions = np.union1d(positions, members[[0, -1]])
    else:
        others = spread_sample(np.setdiff1d(searched, members), most_others)
        if fields:
            keys = fields[0].values[others].astype(float if fields[0].numeric else str)
            others = others[np.argsort(keys, kind="stable")]
        positions = np.concatenate([members[strongest], others])
    names = analysis.source.names_at(axis, positions)
    bars = [field._replace(values=field.values[positions]) for field in fields]
    return Strip(positions, names, np.isin(positions, members), len(members), bars, in_order)


def _keeps_order(result: Findings, axis: int, labels: list[str] | None) -> bool:
    """Whether that side is drawn in the file's order: it holds times, or samples that follow each other."""
    are_classes = labels is not None and len(set(labels)) <= len(labels) / 2  # then the file is only sorted by them
    return are_times(labels) or (result.samples == SIDES[axis] and result.is_series and not are_classes)


def bars_for(analysis: Analysis, blocks: list[Block], axis: int, lines: Indices, classes: int) -> list[Field]:
    """The annotations of one side that best match the blocks. Labels that repeat are classes too.

    Each keeps so many ``classes``, the commonest among those ``lines``.
    """
    tests = sorted((test for block in blocks for test in block.enrichment or ()), key=lambda test: test["p_value"])
    ranks, labels = [test["field"] for test in tests], analysis.source.labels[axis]
    fields = [field for field in analysis.annotations.fields if field.axis == axis and field.name in ranks]
    fields.sort(key=lambda field: ranks.index(field.name))
    if analysis.result.baseline is not None and analysis.outcome.axis == axis:
        is_ordinary = indicator(analysis.result.baseline, analysis.result.shape[axis])
        fields.insert(0, Field("baseline", axis, np.where(is_ordinary, np.array("ordinary", object), np.array(None))))
    if labels and 1 < len(set(labels)) <= len(labels) / 2:
        fields.append(Field("label", axis, np.array(labels, object)))
    return [field if field.numeric else _commonest(field, lines, classes) for field in fields[:_MOST_BARS]]


def _commonest(field: Field, members: Indices, most: int) -> Field:
    """The field with its rarer classes, by their count among the members, as one."""
    own, everywhere = (Counter(v for v in values if v is not None) for values in (field.values[members], field.values))
    kept = {*sorted(everywhere, key=lambda value: (-own[value], -everywhere[value]))[:most], None}
    return field._replace(values=np.array([value if value in kept else "other" for value in field.values], object))


def overview(analysis: Analysis) -> Overview:
    """The mean residual in each pair of bands, from a few rows of each."""
    matrix, blocks = analysis.outcome.residuals, analysis.result.blocks
    row_bands, rows = _side(analysis.kept.rows, [block.rows for block in blocks])
    column_bands, columns = _side(analysis.kept.columns, [block.columns for block in blocks])
    order, starts = np.concatenate(column_bands), np.cumsum([0, *map(len, column_bands[:-1])])
    means = np.empty((len(row_bands), len(column_bands)))
    for k, band in enumerate(row_bands):
        some = spread_sample(band, _LINES_PER_BAND)
        sums, counts = (
            np.add.reduceat(cells.sum(axis=0)[order], starts)
            for cells in (matrix.take(some), matrix.observed.mask(some))
        )
        means[k] = np.where(counts > 0, sums / np.maximum(counts, 1), np.nan)
    # Averages of mostly empty cells are too faint for the colours of single cells.
    gain = int(np.clip(_VIVID / (np.nanpercentile(np.abs(means), 99) + 1e-9), 1, 100))
    return Overview(means * gain, rows, columns, gain)


def _side(kept: Indices, blocks: list[Indices]) -> tuple[list[Indices], Side]:
    members = np.array([np.isin(kept, block) for block in blocks])
    # Sorting by first and then last block puts the lines that two blocks share between them.
    inside, numbers = np.asarray(members.any(axis=0)), np.arange(len(blocks))[:, None]
    first = np.where(inside, members.argmax(axis=0), len(blocks))
    order = np.lexsort((*members, (members * numbers).max(axis=0), first))
    members, inside = members[:, order], inside[order]
    share = inside.mean()
    enlarged = bool(share < _LEAST_BLOCK_SHARE / 2)
    heights = (
        np.where(inside, _LEAST_BLOCK_SHARE / share, (1 - _LEAST_BLOCK_SHARE) / (1 - share))
        if enlarged
        else np.ones(len(kept))
    )
    edges = np.concatenate([[0], heights.cumsum()]) / heights.sum()
    new_band = np.diff(np.floor(edges[:-1] * _MOST_BANDS), prepend=-1) > 0
    changes = (members[:, 1:] != members[:, :-1]).any(axis=0)
    new_band[1:] |= changes & (changes.sum() <= _MOST_BANDS)
    starts = np.flatnonzero(new_band)
    return np.split(order, starts[1:]), Side(
        edges[np.append(starts, len(kept))], members[:, starts], len(kept), enlarged
    )


def goodness(analysis: Analysis) -> Goodness:
    rows, columns = excerpt(*analysis.kept.lines, _FIT_CELLS)
    residuals, values, expected = _cells(analysis, rows, columns)
    outside = ~np.isnan(values) & np.isfinite(expected)
    for block in analysis.result.blocks:
        outside &= ~np.outer(np.isin(rows, block.rows), np.isin(columns, block.columns))
    if (count := int(outside.sum())) < 20:
        return Goodness(None, None)
    normal = NormalDist()
    scores = np.linspace(-1, 1, 41) * -normal.inv_cdf(2 / count)
    quantiles = np.array([scores, np.quantile(residuals[outside], [normal.cdf(z) for z in scores])])
    groups = np.array_split(np.argsort(expected[outside], kind="stable"), min(20, count // 10))
    means = np.array([[cells[outside][group].mean() for group in groups] for cells in (expected, values)])
    return Goodness(
        None if analysis.outcome.without_blocks.discrete else quantiles,
        means if np.ptp(means[0]) > 1e-9 * np.abs(means[0]).max() else None,
    )
