"""From ``--expected`` to a value for each cell, checked against the matrix."""

from collections import Counter
from typing import Any

import numpy as np

from mscan_cli.analysis.annotations import AXES
from mscan_cli.analysis.matching import Names
from mscan_cli.analysis.source import Source, as_source, axis_labels
from mscan_cli.auto.background.cells import Cells
from mscan_cli.support.arrays import Array, Indices, index_chunks, is_sparse
from mscan_cli.support.errors import InputError
from mscan_cli.support.memory import require_cells
from mscan_cli.support.text import counted, listed, printable

_STRAY = 0.01  # of the cells. So few negative ones are corrections, which would rule out the model of counts.


def matched_expectation(given: Any, source: Source) -> Array:
    """An array of the matrix's shape. A single row or column is repeated, as a view."""
    try:
        table = _as_table(given, source)
        try:
            return _arranged(table, source)
        except InputError as error:
            is_line = 1 in table.values.shape
            if not (is_line or (table.row_labels and source.column_labels)):
                raise
            try:  # a list of regions is as often written down a column as along a row
                return _arranged(table.T, source)
            except InputError as other:
                raise (other if is_line and _fits_across(table, source) else error) from None
    except InputError as error:
        raise InputError(f"expected: {error}") from None


def _fits_across(table: Source, source: Source) -> bool:
    """Whether a single line seems meant for the matrix's other side."""
    axis = int(table.values.shape[0] == 1)
    return bool(set(table.names(axis)) & set(source.names(1 - axis)))


def _as_table(given: Any, source: Source) -> Source:
    if hasattr(given, "to_frame"):
        return as_source(given.to_frame()) if axis_labels(given.index) else _as_table(given.to_numpy(), source)
    table = as_source(np.reshape(given, (-1, 1)) if _is_vector(given) else given)
    if _is_vector(given) and source.values.shape == (len(given), len(given)):
        raise InputError("a vector fits both sides of a square matrix. Give it the shape (M, 1) or (1, N).")
    return table


def _is_vector(given: Any) -> bool:
    return getattr(given, "ndim", None) == 1 or (isinstance(given, list | tuple) and all(map(np.isscalar, given)))


def _arranged(table: Source, source: Source) -> Array:
    rows, columns = (_places(table, source, axis) for axis in (0, 1))
    require_cells((len(rows), len(columns)), 16)
    return np.broadcast_to(table.grid(rows, columns), source.values.shape)


def _places(table: Source, source: Source, axis: int) -> Indices:
    """For each of the matrix's lines, the table's: by label if both have labels, or else by position."""
    ours, theirs = source.labels[axis], table.labels[axis]
    length, count, noun = source.values.shape[axis], table.values.shape[axis], AXES[axis]
    if count == 1:
        return np.zeros(1, np.intp)
    if ours is None or theirs is None or ours == theirs:
        if count != length:
            raise InputError(
                f"it has {counted(count, noun)}, and the matrix has {length:,}. Give as many, or just one."
            )
        return np.arange(length)
    pairs, tally = Names(ours).matched_in(Names(theirs)), Counter(theirs)
    if absent := [label for label in ours if label not in pairs]:
        raise InputError(
            f"it lacks {counted(len(absent), noun)} of the matrix: {listed(absent)}. "
            f"Its own {noun}s have labels such as {printable(theirs[0], 40)!r}. Label both alike."
        )
    if repeated := [label for label in pairs.values() if tally[label] > 1]:
        raise InputError(f"it has the {noun} {printable(repeated[0], 40)!r} more than once. Keep one.")
    places = {label: place for place, label in enumerate(theirs)}
    return np.array([places[pairs[label]] for label in ours])


def checked_expectation(expected: Array, cells: Cells, source: Source, lines: tuple[Indices, Indices]) -> Array:
    """The values for these cells, which are those ``lines`` of the input: on their scale, and with no NaN."""
    if is_sparse(getattr(cells, "values", None)) and all(expected.strides):
        raise InputError(
            "expected: a value for every cell would not fit a large sparse matrix. Give one row or column."
        )
    columns, are_counts = np.arange(cells.shape[1]), cells.are_counts
    x, i, j = cells.sample
    if (x == x.round()).all() and 0 < np.mean(x < 0) < _STRAY and (expected[i, j] > 0).all():
        row, column = (printable(source.names(k)[lines[k][at[x.argmin()]]], 40) for k, at in enumerate((i, j)))
        raise InputError(
            f"expected: the matrix seems to hold counts, but row {row!r}, column {column!r} is negative. "
            f"Correct it, or give --missing {x.min():g}."
        )
    suspect = np.isnan(expected) | (expected <= 0) if all(expected.strides) else None
    for rows in index_chunks(*cells.shape) if suspect is None or suspect.any() else ():
        wanted = expected[rows]
        if (wanted > 0).all():
            continue
        x = cells.grid(rows, columns)
        wrong = np.isnan(wanted) & ~np.isnan(x) | (wanted <= 0) & (x > 0) & are_counts | (wanted < 0) & cells.logged
        for i, j in np.argwhere(wrong)[:1]:
            row, column = (printable(source.names(k)[lines[k][at]], 40) for k, at in enumerate((rows[i], j)))
            fault, remedy = (
                ("has no value", "Fill it in, or leave that cell out of the matrix.")
                if np.isnan(wanted[i, j])
                else (f"is {wanted[i, j]:g}", "Expect more than zero wherever there can be a case.")
            )
            raise InputError(
                f"expected: it {fault} at row {row!r}, column {column!r}, where the matrix has one. {remedy}"
            )
    distinct = expected[tuple(slice(None if stride else 1) for stride in expected.strides)]
    distinct = np.where(np.isnan(distinct), np.nanmean(distinct), distinct)
    return np.broadcast_to(np.log1p(distinct) if cells.logged else distinct, expected.shape)
