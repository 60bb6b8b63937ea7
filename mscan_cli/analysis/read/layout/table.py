"""From records to a labelled matrix."""

from collections import Counter
from collections.abc import Sequence
from concurrent.futures import ThreadPoolExecutor
from dataclasses import dataclass, replace

import numpy as np

from mscan_cli.analysis.read.layout import known, labels
from mscan_cli.analysis.read.layout.frame import Frame, find_frame
from mscan_cli.analysis.read.layout.grid import Grid, arrange
from mscan_cli.analysis.read.layout.numbers import Numbers, StrayCellError, decimal_mark, split_sentinels
from mscan_cli.analysis.read.layout.options import Reading, ReadOptions, left_out, places_of
from mscan_cli.analysis.read.layout.records import Record
from mscan_cli.support.arrays import Array, chunks
from mscan_cli.support.errors import InputError
from mscan_cli.support.memory import require_cells
from mscan_cli.support.text import counted, printable

_FIRST_LOOK_ROWS, _MOST_EMPTY_SUSPECTS, _NEAR = 12, 100, 20
_THREADS, _CHUNK_CELLS = 2, 1 << 20
_SAMPLE_ROWS, _SAMPLE_COLUMNS = 1000, labels.MOST_LABEL_COLUMNS + 4


def read_table(records: list[Record], options: ReadOptions, sep: str | None) -> Reading:
    numbers = Numbers(options.decimal, split_sentinels(options.missing)[0])
    records, unwanted, options = _without_unwanted_text(records, numbers, options)
    frame = find_frame(records, numbers, options.header, spaced=sep == " ")
    frame = frame._replace(about=[*unwanted, *frame.about])
    if frame.header is None and options.header is None and _starts_with_names(frame, numbers, options):
        frame = frame._replace(header=frame.body[0], body=frame.body[1:])
    header, body, width = frame.header or frame.commented_header, frame.body, frame.width
    if not body:
        raise InputError("it has a header and no rows of data. Check the file, or add --no-header.")
    names = None if header is None else header.fields(width)
    # R writes no name for the column of row names.
    short_header = names is not None and len(names) - (names[-1] == "" and "" not in names[1:-1]) == width - 1 > 0
    if names is not None and short_header:
        names = ["", *names[: width - 1]]
    if names is not None and header is not None and (len(names) != width or header.filled_width > width):
        raise _ragged(header, width)
    _check_widths(body, width)

    about = [
        (
            r.fields(1)[0].removeprefix(known.GEO_SAMPLE) or f"line {r.line}",
            (([""] if r.width == width - 1 else []) + r.fields() + [""] * width)[:width],
        )
        for r in frame.about
    ]
    grid = _TextGrid(body, names, width, numbers, sep, [] if header else frame.blank_top, int(short_header))
    reading = arrange(grid, options, about)
    reading = reading._replace(
        notes=[*reading.notes, *left_out("line", [r.text.strip() for r in frame.below], "below the table")]
    )
    described = {record.line for record in frame.about}
    skipped = sum(record.line < (header or body[0]).line and record.line not in described for record in frame.above)
    how = ["decimal comma"] if grid.numbers.decimal == "," else []
    if skipped:
        how.append(f"{counted(skipped, 'line')} above it skipped")
    return reading.within(*how, f"header on line {header.line}" if header else "no header")


def _without_unwanted_text(
    records: list[Record], numbers: Numbers, options: ReadOptions
) -> tuple[list[Record], list[Record], ReadOptions]:
    """The records without those rows of text that --drop-rows names, which would stop the table from being read."""
    if not options.drop_rows or len(records) < 3:
        return records, [], options

    def texts(record: Record) -> int:
        return labels.cell_values(record.fields()[1:], numbers)[1]

    names, usual = [record.fields(1)[0] for record in records[1:]], texts(records[len(records) // 2])
    unwanted, patterns = set[int](), []
    for pattern in options.drop_rows:
        places = [k + 1 for k in places_of(pattern, names)]
        unwanted |= (own := {k for k in places if texts(records[k]) > usual})
        if not own or len(own) < len(places):
            patterns.append(pattern)
    kept = [record for k, record in enumerate(records) if k not in unwanted]
    return kept, [records[k] for k in sorted(unwanted)], replace(options, drop_rows=tuple(patterns))


@dataclass
class _TextGrid(Grid):
    """A table of text. ``blank_top`` are the empty lines that start it, which are rows only if there are no labels."""

    body: list[Record]
    names: list[str] | None
    width: int
    numbers: Numbers
    sep: str | None
    blank_top: list[Record]
    least_labels: int

    def sample(self, columns: Sequence[int]) -> list[labels.Column]:
        return _sample(self.body, self.names, self.width, columns)

    def text_columns(self) -> set[int]:
        rows = [_fields(record, self.width) for record in self.body[:: 1 + len(self.body) // _FIRST_LOOK_ROWS]]
        kinds = {cell: self.numbers.value(cell) for row in rows for cell in row}
        numeric = [
            sum(kinds[cell] is not None and kinds[cell] == kinds[cell] for cell in cells)
            for cells in zip(*rows, strict=True)
        ]
        suspects = [j for j, count in enumerate(numeric) if count < 0.75 * len(rows)]
        if len(suspects) > _MOST_EMPTY_SUSPECTS:  # a table full of gaps: only text that was seen counts
            suspects = [j for j in suspects if any(kinds[row[j]] is None for row in rows)]
        found = set()
        for j, cells in zip(suspects, self.cells(suspects), strict=True):
            tally = Counter(cells)
            values = [(self.numbers.value(cell), count) for cell, count in tally.most_common(2000)]
            texts, known_ = (
                sum(n for value, n in values if value is None),
                sum(n for value, n in values if value is not None and value == value),
            )
            if texts > known_ and (texts > 1 or len(cells) > 2):
                found.add(j)
        return found

    def cells(self, columns: Sequence[int]) -> list[list[str]]:
        rows = [_picked(record, columns, self.width) for record in self.body] if columns else []
        return [list(cells) for cells in zip(*rows, strict=True)]

    def values(self, columns: Sequence[int], labelled: bool) -> Array:
        self.body = [r for r in self.body if not r.text.isspace()] if labelled else [*self.blank_top, *self.body]
        require_cells((len(self.body), len(columns)), 8)
        rows = (_cells(record, columns, self.width) for record in self.body)
        self.numbers = Numbers(self.numbers.decimal or decimal_mark(rows, self.sep), self.numbers.missing)
        return _parse(self.body, columns, self.width, self.numbers)


def _fields(record: Record, count: int) -> list[str]:
    return (record.fields(count) + [""] * count)[:count]


def _picked(record: Record, columns: Sequence[int], width: int) -> list[str]:
    """Some fields of a line. Columns near the end of a long line are reached from the end."""
    if record.width == width > 4 * _NEAR and all(j < _NEAR or j >= width - _NEAR for j in columns):
        start, end = _fields(record, _NEAR), record.text[-200 * _NEAR :].rsplit("\n", _NEAR)
        if len(end) > _NEAR:
            return [start[j] if j < _NEAR else end[j - width].strip() for j in columns]
    fields = _fields(record, max(columns) + 1)
    return [fields[j] for j in columns]


def _sample(body: list[Record], names: list[str] | None, width: int, columns: Sequence[int]) -> list[labels.Column]:
    sample = [record for record in body[:: 1 + len(body) // _SAMPLE_ROWS] if not record.text.isspace()] or body[:1]
    table = [_picked(record, columns, width) for record in sample] if columns else []
    data_is_quoted = any(width - 1 in record.quoted for record in sample)
    found = []
    for j, cells in zip(columns, zip(*table, strict=True), strict=True):
        # A number with a comma in it needs its quotes, so they prove nothing.
        quoted = sum(j in record.quoted and "," not in cell for record, cell in zip(sample, cells, strict=True))
        found.append(
            labels.Column(names[j] if names else None, cells, quoted > 0.9 * len(sample) and not data_is_quoted)
        )
    return found


def _starts_with_names(frame: Frame, numbers: Numbers, options: ReadOptions) -> bool:
    """Whether the first row, though it looks like numbers, names the columns."""
    first, rest, width = frame.body[0], frame.body[1:], frame.width
    if not rest:
        return False
    cells = first.fields(width)
    if width > 2 and cells == ["", *map(str, range(width - 1))]:  # as pandas writes it
        return True
    cells = cells[:-1] if first.width < rest[0].width and cells[-1] == "" else cells
    all_quoted = len(first.quoted) >= width - 1 and len(cells) - 1 in first.quoted and "," not in first.text
    if all_quoted and not any(width - 1 in record.quoted for record in rest[:50]):
        return True
    label_count = options.label_columns
    if label_count is None:
        try:
            label_count = labels.count_label_columns(
                _sample(rest, None, width, range(min(width, _SAMPLE_COLUMNS))), numbers
            )
        except InputError:  # asked again once the header is known
            label_count = 1
    if label_count and cells[0] == "" and not any(record.text.startswith("\n") for record in rest[:50]):
        return len(cells) >= width
    if labels.is_id_name(cells[0].lstrip("#")) and numbers.value(cells[0]) is None:
        return True
    corner_is_odd = numbers.value(cells[0]) is None and numbers.value(rest[0].fields(1)[0]) is not None
    if label_count and corner_is_odd and labels.cell_values([r.fields(1)[0] for r in rest[:50]], numbers)[1] == 0:
        return True
    body = [labels.cell_values(record.fields(200)[label_count:width], numbers)[0] for record in rest[:20]]
    is_short = label_count and first.width == rest[0].width - 1
    if is_short and numbers.value(cells[0]) is not None and numbers.value(rest[0].fields(1)[0]) is None:
        return True
    return labels.is_numeric_header(first.line, cells[0 if is_short else label_count : 200], body, numbers)


def _check_widths(body: list[Record], width: int) -> None:
    least = min(width, max(record.filled_width for record in body))  # columns that are always empty may be left off
    for record in body:
        found = record.width
        if (found < least and not record.text.isspace()) or (found > width and record.filled_width > width):
            raise _ragged(record, width)


def _ragged(record: Record, width: int) -> InputError:
    fields = record.fields()
    column = min(len(fields), width + 1)
    place = "it ends at" if len(fields) < width else "the first extra one is"
    return InputError(
        f"line {record.line} has {counted(len(fields), 'field')} where the others have {width}; {place} "
        f"column {column}, {printable(fields[column - 1], 40)!r}. Mend the line, or check --sep and --skip-rows."
    )


def _cells(record: Record, columns: Sequence[int], width: int) -> str:
    """Those fields, one to a line."""
    text = record.text + "\n" * (width - record.width)
    if columns[-1] - columns[0] >= len(columns):
        fields = text.split("\n")
        return "\n".join([fields[j] for j in columns])
    if after := max(width, record.width) - 1 - columns[-1]:
        text = text.rsplit("\n", after)[0]
    return text.split("\n", columns[0])[-1]


def _parse(body: list[Record], columns: Sequence[int], width: int, numbers: Numbers) -> Array:
    N = len(columns)
    values = np.empty((len(body), N))

    def fill(part: slice) -> None:
        cells = "\n".join(_cells(record, columns, width) for record in body[part])
        try:
            values[part] = numbers.parse(cells, values[part].size).reshape(-1, N)
        except StrayCellError as stray:
            row, column = divmod(stray.index, N)
            text, reading = printable(stray.text.strip(), 40), Numbers().value(stray.text)
            if reading is None:
                fault = (
                    "is not a number. Mend it, or name it with --missing; "
                    "for labels see --label-columns, --header and --drop-rows"
                )
            elif np.isinf(reading):
                fault = "is infinite. Replace it, or name it with --missing"
            else:
                fault = f"does not use {numbers.decimal!r} as its decimal mark. Mend it, or check --decimal"
            line = body[part.start + row].line
            raise InputError(f"line {line}, column {columns[column] + 1}: {text!r} {fault}.") from None

    with ThreadPoolExecutor(_THREADS) as pool:  # pandas parses without holding the interpreter's lock
        list(pool.map(fill, chunks(len(body), N, _CHUNK_CELLS)))
    return values
