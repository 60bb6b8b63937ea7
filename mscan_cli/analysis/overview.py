"""A small picture of a large matrix, reordered so that the blocks come first."""

from typing import NamedTuple

import numpy as np

from mscan_cli.analysis.normalize import normalized
from mscan_cli.analysis.prepare import Preparation
from mscan_cli.analysis.result import Result
from mscan_cli.analysis.screen import screen
from mscan_cli.analysis.source import Source, as_source
from mscan_cli.arrays import Array, Indices, Mask, chunks

_MOST_BANDS = 400
_LEAST_BLOCK_SHARE = 0.35  # of each side, so that a small block is more than a speck


class Side(NamedTuple):
    """Bands of lines: each one's first line in the input, its size, its edges in the picture, and its blocks."""

    firsts: Indices
    sizes: Indices
    edges: Array
    members: Mask
    stretched: bool


class Overview(NamedTuple):
    means: Array
    rows: Side
    columns: Side


def overview(source: Source, result: Result) -> Overview:
    """The mean normalized value in each pair of bands."""
    values = as_source(source).values
    kept = screen(values)
    matrix = normalized(Preparation(values, kept, result.log), result.normalize)
    row_order, rows = _side(kept.rows, [block.rows for block in result.blocks])
    column_order, columns = _side(kept.columns, [block.columns for block in result.blocks])
    bands, starts = np.repeat(np.arange(len(rows.sizes)), rows.sizes), columns.sizes.cumsum() - columns.sizes
    sums, counts = np.zeros((2, len(rows.sizes), len(columns.sizes)))
    for part in chunks(len(row_order), len(column_order), 1 << 22):
        for total, strip in ((sums, matrix.take(row_order[part])), (counts, matrix.observed.mask(row_order[part]))):
            np.add.at(
                total, bands[part], np.add.reduceat(strip.take(column_order, axis=1), starts, axis=1, dtype=float)
            )
    return Overview(np.where(counts > 0, sums / np.maximum(counts, 1), np.nan), rows, columns)


def _side(kept: Indices, blocks: list[Indices]) -> tuple[Indices, Side]:
    members = np.array([np.isin(kept, block) for block in blocks])
    # Sorting by first and then last block puts the lines that two blocks share between them.
    inside, numbers = np.asarray(members.any(axis=0)), np.arange(len(blocks))[:, None]
    first = np.where(inside, members.argmax(axis=0), len(blocks))
    order = np.lexsort((*members, (members * numbers).max(axis=0), first))
    members, inside = members[:, order], inside[order]
    share = inside.mean()
    stretched = share < _LEAST_BLOCK_SHARE / 2
    heights = (
        np.where(inside, _LEAST_BLOCK_SHARE / share, (1 - _LEAST_BLOCK_SHARE) / (1 - share))
        if stretched
        else np.ones(len(kept))
    )
    edges = np.concatenate([[0], heights.cumsum()]) / heights.sum()
    new_band = np.diff(np.floor(edges[:-1] * _MOST_BANDS), prepend=-1) > 0
    new_band[1:] |= (members[:, 1:] != members[:, :-1]).any(axis=0)
    starts = np.flatnonzero(new_band)
    bounds = np.append(starts, len(kept))
    return order, Side(kept[order[starts]], np.diff(bounds), edges[bounds], members[:, starts], bool(stretched))
