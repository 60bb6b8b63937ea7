"""A table's columns, whether they came as text or typed, and the one set of rules that gives each its part."""

import re
import shlex
from abc import ABC, abstractmethod
from collections.abc import Sequence
from contextlib import suppress
from dataclasses import replace
from itertools import pairwise
from typing import NamedTuple

from mscan_cli.analysis.read.layout import known, labels
from mscan_cli.analysis.read.layout.lines import MOST_FIELDS, text_field, without_descriptions, without_unwanted_rows
from mscan_cli.analysis.read.layout.numbers import Numbers
from mscan_cli.analysis.read.layout.options import Reading, ReadOptions, left_out, matching
from mscan_cli.analysis.source import Field, Source
from mscan_cli.support.arrays import Array
from mscan_cli.support.errors import InputError
from mscan_cli.support.text import counted, listed, printable

_MOST_WORDS = 3
_FEWEST_MEASURES = 8  # that differ. Fewer numbers with a unit, such as 6h and 24h, are classes.
_WITH_UNIT = re.compile(r"[-−]?[$€£¥] ?[-−]?[\d.,]+|[-−+]?[\d.,]+( [^\d\s]\S{0,6}|[%°]\w?)|[-−]?\d+[.,]\d+[^\d\s]{1,5}")


class Grid(ABC):
    """A table's columns, of which the first ``least_labels`` are labels for certain."""

    names: list[str] | None
    width: int
    numbers: Numbers
    least_labels = 0

    @abstractmethod
    def sample(self, columns: Sequence[int]) -> list[labels.Column]:
        """Some cells of each of those columns, from all over the table."""

    @abstractmethod
    def text_columns(self) -> set[int]:
        """The columns with more text than numbers."""

    @abstractmethod
    def cells(self, columns: Sequence[int]) -> list[list[str]]:
        """The text of every cell in each of those columns."""

    @abstractmethod
    def values(self, columns: Sequence[int], labelled: bool) -> Array:
        """The matrix. Among ``labelled`` rows a blank line is no row, here or in any later call of ``cells``."""


class _Parts(NamedTuple):
    labels: list[int]
    others: dict[int, str]  # with the reason why each is not data


def arrange(grid: Grid, options: ReadOptions, about_columns: Sequence[tuple[str, Sequence[str]]] = ()) -> Reading:
    """The matrix, once each column has its part: label, annotation or data.

    ``about_columns`` are rows of text above the numbers, each with its name and a cell for every column.
    """
    names = grid.names or [str(j + 1) for j in range(grid.width)]
    layouts = (
        []
        if options.as_is or options.label_columns is not None
        else known.recognize(known.without_contrasts(grid.names or []))
    )
    try:
        return _arranged(grid, names, layouts, _parts(grid, names, layouts, options), options, about_columns)
    except labels.UnclearColumnError as doubt:
        # Read as data, the column may give itself away, as a total does.
        parts = _parts(grid, names, layouts, replace(options, label_columns=doubt.place))
        with suppress(InputError):
            reading = _arranged(grid, names, layouts, parts, options, about_columns)
            if grid.names and names[doubt.place] not in (reading.source.column_labels or ()):
                return reading
        raise


def _arranged(
    grid: Grid,
    names: list[str],
    layouts: list[known.Layout],
    parts: _Parts,
    options: ReadOptions,
    about_columns: Sequence[tuple[str, Sequence[str]]],
) -> Reading:
    data = sorted(set(range(grid.width)) - set(parts.labels) - set(parts.others))
    if not data:
        if parts.others:
            gone = left_out("column", [names[j] for j in parts.others], next(iter(parts.others.values())))[0]
            raise InputError(f"no column of data is left. {gone} Name the data with --columns.")
        raise InputError(
            f"it has {counted(grid.width, 'column')}, so labels would leave no data. Lower --label-columns."
        )
    values = grid.values(data, bool(parts.labels))
    described = [*parts.labels[1:], *sorted(parts.others)][:MOST_FIELDS]
    row_labels = [" | ".join(cells) for cells in zip(*grid.cells(parts.labels), strict=True)]
    fields: list[Field] = [
        text_field(names[j], 0, cells) for j, cells in zip(described, grid.cells(described), strict=True)
    ]
    fields += [text_field(name, 1, [cells[j] for j in data]) for name, cells in about_columns]
    source = Source(
        values, row_labels if any(row_labels) else None, grid.names and [names[j] for j in data], tuple(fields)
    )

    notes = left_out("row", [name for name, _ in about_columns], "about the columns")
    for why in dict.fromkeys(parts.others.values()):
        notes += left_out("column", [names[j] for j in sorted(parts.others) if parts.others[j] == why], why)
    if not options.as_is:
        guessed = parts.labels if options.label_columns is None and not layouts else []
        _refuse_measures_among_text(grid, names, [*guessed, *(j for j, why in parts.others.items() if why == "text")])
    source = without_unwanted_rows(source, options, notes)
    if not options.as_is:
        source = without_descriptions(source, options, notes)
    named = f" ({listed([names[j] or 'unnamed' for j in parts.labels], len(parts.labels))})"
    label_columns = counted(len(parts.labels), "label column") + (named if grid.names and parts.labels else "")
    return Reading(source, [*(f"{layout.name}'s layout" for layout in layouts[:1]), label_columns], notes, picked=True)


def _refuse_measures_among_text(grid: Grid, names: list[str], columns: list[int]) -> None:
    """Stop if a column that was taken for text may hold measurements, with a unit or a word such as <LOD."""
    for j, column in zip(columns, grid.sample(columns), strict=True):
        values, count = labels.cell_values(column.cells, grid.numbers)
        words = sorted({cell for cell in column.cells if grid.numbers.value(cell) is None})
        is_measure = count > len(values) / 2 and len(set(values)) > 2
        is_censored = (len(values) or len(words) == 1) and all(word.startswith(("<", ">", "≤", "≥")) for word in words)
        if 0 < len(words) <= _MOST_WORDS and (is_measure or is_censored):
            remedy = "add " + " ".join(f"--missing {shlex.quote(printable(word, 40))}" for word in words)
        elif j and len(words) > _FEWEST_MEASURES and all(map(_WITH_UNIT.fullmatch, words)):
            remedy = "save it without the unit"
        else:
            continue
        raise InputError(
            f"the column {printable(names[j], 40)!r} holds text such as {printable(words[0], 40)!r}. If it is a "
            f"measurement, {remedy}. If not, add --drop-columns {shlex.quote(printable(names[j], 60))}."
        )


def _parts(grid: Grid, names: list[str], layouts: list[known.Layout], options: ReadOptions) -> _Parts:
    others = dict.fromkeys(matching("--drop-columns", options.drop_columns, names), "as asked")
    data = matching("--columns", options.columns, names) if options.columns else None
    why, named_labels = "as asked", list[int]()
    for layout in layouts:
        named_labels = named_labels or known.fitting(layout.labels, names)
        others = (
            dict.fromkeys(
                known.fitting(layout.about, known.without_contrasts(names)), f"{layout.name} writes them about each row"
            )
            | others
        )
        if data is None and (
            fits := next(filter(None, (known.fitting(pattern, names) for pattern in layout.data)), None)
        ):
            data, why = fits, f"not the {layout.name} measure that is used; --columns picks another"
    if options.label_columns is not None:
        leading = list(range(min(options.label_columns, grid.width)))
    else:
        texts = grid.text_columns()
        if data is not None:
            first = min(set(range(grid.width)) - set(data) - set(others), default=None)
            leading = [] if first is None or (first > data[0] and first not in texts) else [first]
            data = [j for j in data if j not in texts] or data
        else:
            leading = named_labels or _label_columns(
                grid, [j for j in range(grid.width) if j not in others], texts, options.as_is
            )
            others = dict.fromkeys(texts, "text") | others
    if data is not None:
        others = dict.fromkeys(set(range(grid.width)) - set(data), why) | {
            j: r for j, r in others.items() if j not in data or r == "as asked"
        }
    return _Parts(leading, {j: reason for j, reason in others.items() if j not in leading})


def _label_columns(grid: Grid, columns: list[int], texts: set[int], as_is: bool) -> list[int]:
    """The columns of text and ids at either end. Text between the numbers, such as a flag for each, is no label."""
    runs = [j for k, j in enumerate(columns) if j in texts and (not k or columns[k - 1] not in texts)]
    bed = _bed_columns(grid.sample(columns[: labels.MOST_LABEL_COLUMNS + 1]))
    if bed <= 3 and (len(runs) > 3 or (len(runs) == 3 and runs[2] - runs[1] == 2)):
        first_number = min((j for j in columns if j not in texts), default=0)
        columns = [j for j in columns if j < first_number or j not in texts]
    trailing = _trailing_labels(grid, columns, texts)
    first = columns[: len(columns) - len(trailing)][: labels.MOST_LABEL_COLUMNS + 4]
    sample = grid.sample(first)
    least = max(grid.least_labels, bed)
    return first[: labels.count_label_columns(sample, grid.numbers, least, as_is)] + trailing


def _trailing_labels(grid: Grid, columns: list[int], texts: set[int]) -> list[int]:
    """The last columns that hold only text, or are named as ids. At least two columns must come before them."""
    last, found = columns[max(2, len(columns) - labels.MOST_LABEL_COLUMNS) :], list[int]()
    for j, column in reversed(list(zip(last, grid.sample(last), strict=True))):
        values, _ = labels.cell_values(column.cells, grid.numbers)
        named_as_id = grid.names and labels.is_id_name(grid.names[j]) and not labels.is_id_name(grid.names[j // 2])
        if not ((j in texts and not len(values)) or (named_as_id and (values == values.round()).all())):
            break
        found.insert(0, j)
    return found


def _bed_columns(sample: list[labels.Column]) -> int:
    """The columns that describe a BED file's features.

    BED has no header. It has 3 columns, or 6 up to the strand, and up to 6 more that say how to draw the feature.
    """
    columns = [column.cells for column in sample]
    if len(columns) < 4 or not all(cell.isdecimal() for cell in (*columns[1], *columns[2])):
        return 0
    rows = [(name, int(start), int(end)) for name, start, end in zip(*columns[:3], strict=True)]
    # Chromosomes that are bare numbers could be data, unless the intervals are sorted along each.
    steps = [later[1] >= earlier[1] for earlier, later in pairwise(rows) if later[0] == earlier[0]]
    is_sorted = len(steps) > max(8, len(rows) / 2) and all(steps)
    has_strand = len(columns) > 5 and set(columns[5]) <= {"+", "-", "."}
    is_named = all(re.match("(?i)chr", name) for name, _, _ in rows)
    if not (is_named or is_sorted or has_strand) or any(start >= end for _, start, end in rows):
        return 0
    if not has_strand:
        return 3
    thick = [zip(cells, rows, strict=True) for cells in columns[6:8]]
    if len(thick) < 2 or not all(
        x.isdecimal() and (a <= int(x) <= b or x == "0") for place in thick for x, (_, a, b) in place
    ):
        return 6
    has_colour = len(columns) > 8 and all(re.fullmatch(r"0|\.|\d+,\d+,\d+", cell) for cell in columns[8])
    has_blocks = has_colour and len(columns) > 11 and all(re.match("0(,|$)", cell) for cell in columns[11])
    return 8 + (1 if has_colour else 0) + (3 if has_blocks else 0)
