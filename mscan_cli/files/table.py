"""From records to a labelled matrix."""

from concurrent.futures import ThreadPoolExecutor

import numpy as np

from mscan_cli.analysis.source import Source
from mscan_cli.arrays import Array, chunks
from mscan_cli.errors import InputError
from mscan_cli.files import labels
from mscan_cli.files.layout import Frame, find_frame
from mscan_cli.files.margins import count_trailing_labels, moved_to_front, without_totals
from mscan_cli.files.numbers import Numbers, StrayCellError, decimal_mark, split_sentinels
from mscan_cli.files.options import Reading, ReadOptions
from mscan_cli.files.records import Record
from mscan_cli.memory import require_cells
from mscan_cli.text import counted, printable

_THREADS, _CHUNK_CELLS = 2, 1 << 20
_SAMPLE_ROWS, _SAMPLE_COLUMNS = 1000, labels.MOST_LABEL_COLUMNS + 4


def read_table(records: list[Record], options: ReadOptions, sep: str | None) -> Reading:
    numbers = Numbers(options.decimal, split_sentinels(options.missing)[0])
    frame = find_frame(records, numbers, options.header, spaced=sep == " ")
    if frame.header is None and options.header is None and _starts_with_names(frame, numbers, options):
        frame = frame._replace(header=frame.body[0], body=frame.body[1:])
    header, body, width = frame.header or frame.commented_header, frame.body, frame.width
    if not body:
        raise InputError("it has a header and no rows of data. Check the file, or add --no-header.")
    names = None if header is None else header.fields(width)
    short_header = names is not None and len(names) - (names[-1] == "") == width - 1 > 0  # as R writes it
    if names is not None and short_header:
        names = ["", *names[: width - 1]]
    if names is not None and header is not None and (len(names) != width or header.filled_width > width):
        raise _ragged(header, width)
    _check_widths(body, width)

    label_count, trailing = options.label_columns, 0
    if label_count is None:
        trailing = count_trailing_labels(body, names, width, numbers)
        label_count = labels.count_label_columns(_columns(body, names, width - trailing), numbers, int(short_header))
    if trailing:
        body = [moved_to_front(record, trailing, width) for record in body]
        names, label_count = names and names[-trailing:] + names[:-trailing], label_count + trailing
    if label_count >= width:
        raise InputError(f"it has {counted(width, 'column')}, so labels would leave no data. Lower --label-columns.")
    if label_count:  # among labelled rows, a line of bare separators is a blank line
        body = [record for record in body if not record.text.isspace()]
    require_cells((len(body), width), 8)
    rows = (_cells(record, label_count, width) for record in body)
    numbers = Numbers(options.decimal or decimal_mark(rows, sep), numbers.missing)
    values = _parse(body, label_count, width, numbers)

    skipped = sum(record.line < (header or body[0]).line for record in frame.above)
    row_labels = [" | ".join(_leading_first(record.fields(label_count), trailing)) for record in body]
    source, notes = without_totals(
        Source(values, row_labels if any(row_labels) else None, names and names[label_count:])
    )
    how = ["decimal comma"] * (numbers.decimal == ",") + [f"{counted(skipped, 'line')} above it skipped"] * bool(
        skipped
    )
    how += [f"header on line {header.line}" if header else "no header", counted(label_count, "label column")]
    return Reading(source, how + notes)


def _leading_first(fields: list[str], trailing: int) -> list[str]:
    return fields[trailing:] + fields[:trailing]


def _columns(body: list[Record], names: list[str] | None, width: int) -> list[labels.Column]:
    sample = [record for record in body[:: 1 + len(body) // _SAMPLE_ROWS] if not record.text.isspace()] or body[:1]
    count = min(width, _SAMPLE_COLUMNS)
    table = [(record.fields(count) + [""] * count)[:count] for record in sample]
    data_is_quoted = any(width - 1 in record.quoted for record in sample)
    columns = []
    for j, cells in enumerate(zip(*table, strict=True)):
        # A number with a comma in it needs its quotes, so they prove nothing.
        quoted = sum(j in record.quoted and "," not in cell for record, cell in zip(sample, cells, strict=True))
        columns.append(
            labels.Column(names[j] if names else None, cells, quoted > 0.9 * len(sample) and not data_is_quoted)
        )
    return columns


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
            label_count = labels.count_label_columns(_columns(rest, None, width), numbers)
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
    for record in body:
        found = record.width
        if (found < width and not record.text.isspace()) or (found > width and record.filled_width > width):
            raise _ragged(record, width)


def _ragged(record: Record, width: int) -> InputError:
    fields = record.fields()
    column = min(len(fields), width + 1)
    place = "it ends at" if len(fields) < width else "the first extra one is"
    return InputError(
        f"line {record.line} has {counted(len(fields), 'field')} where the others have {width}; {place} "
        f"column {column}, {printable(fields[column - 1], 40)!r}. Mend the line, or check --sep and --skip-rows."
    )


def _cells(record: Record, label_count: int, width: int) -> str:
    text, extra = record.text, record.width - width
    if extra:
        text = text.rsplit("\n", extra)[0] if extra > 0 else text + "\n" * -extra
    return text.split("\n", label_count)[-1]


def _parse(body: list[Record], label_count: int, width: int, numbers: Numbers) -> Array:
    N = width - label_count
    values = np.empty((len(body), N))

    def fill(part: slice) -> None:
        cells = "\n".join(_cells(record, label_count, width) for record in body[part])
        try:
            values[part] = numbers.parse(cells, values[part].size).reshape(-1, N)
        except StrayCellError as stray:
            row, column = divmod(stray.index, N)
            text, reading = printable(stray.text.strip(), 40), Numbers().value(stray.text)
            if reading is None:
                fault = (
                    "is not a number. Mend it, or name it with --missing; for labels see --label-columns and --header"
                )
            elif np.isinf(reading):
                fault = "is infinite. Replace it, or name it with --missing"
            else:
                fault = f"does not use {numbers.decimal!r} as its decimal mark. Mend it, or check --decimal"
            line = body[part.start + row].line
            raise InputError(f"line {line}, column {label_count + column + 1}: {text!r} {fault}.") from None

    with ThreadPoolExecutor(_THREADS) as pool:  # pandas parses without holding the interpreter's lock
        list(pool.map(fill, chunks(len(body), N, _CHUNK_CELLS)))
    return values
