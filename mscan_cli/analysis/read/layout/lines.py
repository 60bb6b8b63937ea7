"""Take rows and columns out of a matrix. Each is named in a note, and kept as an annotation of the other side."""

from collections.abc import Mapping, Sequence

import numpy as np

from mscan_cli.analysis.read.layout import known
from mscan_cli.analysis.read.layout.evidence import derived_lines
from mscan_cli.analysis.read.layout.numbers import Numbers
from mscan_cli.analysis.read.layout.options import ReadOptions, left_out, matching
from mscan_cli.analysis.source import Field, Source
from mscan_cli.support.arrays import is_sparse
from mscan_cli.support.errors import InputError

NOUNS = ("row", "column")
MOST_FIELDS = 50
_KEEP = "--as-is keeps it"


def text_field(name: str, axis: int, cells: Sequence[str]) -> Field:
    values = {cell: Numbers().value(cell) for cell in set(cells)}
    if None in values.values():
        return Field.of(name, axis, [cell if values[cell] == values[cell] else None for cell in cells])
    return Field.of(name, axis, [values[cell] for cell in cells])


def picked_by_flags(source: Source, options: ReadOptions, notes: list[str]) -> tuple[Source, list[str]]:
    """The lines that the flags keep, and the notes, for a format that holds nothing but a matrix."""
    if options.long or options.absent:
        raise InputError(
            "--long and --absent are for tables with one cell a line, and this is a matrix. Leave them out."
        )
    if options.columns or options.drop_columns:
        names = _names(source, 1)
        wanted = set(matching("--columns", options.columns, names) if options.columns else range(len(names)))
        wanted -= set(matching("--drop-columns", options.drop_columns, names))
        source = _without(source, 1, {j: "as asked" for j in range(len(names)) if j not in wanted}, notes)
    return without_unwanted_rows(source, options, notes), notes


def without_unwanted_rows(source: Source, options: ReadOptions, notes: list[str]) -> Source:
    unwanted = matching("--drop-rows", options.drop_rows, _names(source, 0)) if options.drop_rows else []
    return _without(source, 0, dict.fromkeys(unwanted, "as asked"), notes)


def without_descriptions(source: Source, options: ReadOptions, notes: list[str]) -> Source:
    """The matrix without the lines that a tool's layout or their exact values show to be summaries."""
    labels = [label.partition(" | ")[0] for label in source.row_labels or ()]
    edges = {k for k in range(len(labels)) if min(k, len(labels) - 1 - k) < 10 or labels[k][:2] in ("__", "N_")}
    tallies = {k: why for why, pattern in known.ROWS.items() for k in edges if pattern.fullmatch(labels[k])}
    source = _without(source, 0, tallies, notes, annotate=False)
    for axis in (0,) if options.columns else (1, 0):
        found = derived_lines(np.moveaxis(source.values, axis, 0), source.labels[axis])
        source = _without(
            source, axis, {k: f"{what} of the others; {_KEEP}" for k, what in found.items()}, notes, annotate=False
        )
    return source


def _names(source: Source, axis: int) -> list[str]:
    return source.labels[axis] or [str(k + 1) for k in range(source.values.shape[axis])]


def _without(source: Source, axis: int, reasons: Mapping[int, str], notes: list[str], annotate: bool = True) -> Source:
    if not reasons:
        return source
    if axis:
        return _rows_without(source.T, reasons, notes, annotate, NOUNS[1]).T
    return _rows_without(source, reasons, notes, annotate, NOUNS[0])


def _rows_without(source: Source, reasons: Mapping[int, str], notes: list[str], annotate: bool, noun: str) -> Source:
    names = _names(source, 0)
    kept = [k for k in range(len(names)) if k not in reasons]
    if not kept:
        raise InputError(f"no {noun} is left once those are left out. Check the patterns, or add --as-is.")
    for why in dict.fromkeys(reasons.values()):
        notes += left_out(noun, [names[k] for k in sorted(reasons) if reasons[k] == why], why)
    fields = [field._replace(values=field.values[kept]) if field.axis == 0 else field for field in source.fields]
    if annotate and len(reasons) <= MOST_FIELDS and not is_sparse(source.values):
        fields += [Field.of(names[k], 1, source.values[k].astype(float).tolist()) for k in sorted(reasons)]
    values = source.values.tocsr() if is_sparse(source.values) else source.values
    return Source(values[kept], source.row_labels and [names[k] for k in kept], source.column_labels, tuple(fields))
