"""Where the table lies among a file's records: below any title and comments, and within any empty margins."""

import math
import re
from collections import Counter
from dataclasses import replace
from itertools import accumulate
from typing import NamedTuple

from mscan_cli.analysis.read.layout import known
from mscan_cli.analysis.read.layout.numbers import Numbers
from mscan_cli.analysis.read.layout.records import COMMENT_MARKS, Record
from mscan_cli.support.errors import InputError
from mscan_cli.support.text import listed

_MOST_LINES_ABOVE = 300
_SPREADSHEET_ERROR = re.compile(r"#(N/?A|DIV/0!|VALUE!|REF!|NAME\?|NUM!)", re.IGNORECASE)


class Frame(NamedTuple):
    """Where the table lies in a file.

    ``header`` is set if a line is plainly one. Otherwise the first of the ``body`` may still be, by its numbers.
    """

    header: Record | None
    body: list[Record]
    width: int
    above: list[Record]
    commented_header: Record | None
    about: list[Record]  # rows that describe the columns: classes, or further lines of header
    blank_top: list[Record]  # lines of bare separators that start the file
    below: list[Record]


class _Top(NamedTuple):
    """What lies above the first row of numbers."""

    header: Record | None
    further: list[Record]  # further lines of header
    commented_header: Record | None


def find_frame(records: list[Record], numbers: Numbers, has_header: bool | None, spaced: bool) -> Frame:
    """Find the table from the outside in: margins, comments, the first row of data, its header, and the lines below."""
    blank_top, records = _without_blank_ends(records)
    records, about = _geo_table(records)
    records = _without_left_margin(records, numbers)
    plain = [record for record in records if not record.text.startswith(COMMENT_MARKS)]
    full_width, width = _widths(plain or records, numbers)

    labelled = not spaced and _mostly_labelled(plain[:50], numbers)
    comments = {record.line for record in records if _is_comment(record, width, numbers, labelled)}
    start = _first_row_of_data(records, comments, width, numbers)
    above = [record for record in records[:start] if record.text.strip()]
    comments |= {record.line for record in above if record.text.startswith(COMMENT_MARKS) and 0 not in record.quoted}
    top = _read_top(above, comments, width, full_width, spaced)

    # After several lines of header, pandas gives the name of the index a line of its own.
    first_line = top.header.line + 1 if top.header and not top.further else records[start].line
    body = [record for record in records if record.line >= first_line and record.line not in comments]
    body, footnotes = _without_footnotes(body, width)
    body, classes = _without_classes_below(body, width, numbers)
    top, body = _as_told(top, body, has_header)

    if top.header:
        width = min(full_width, max(width, top.header.filled_width))
    blank_top = [] if above or top.header else [record for record in blank_top if record.width == full_width > 1]
    about = [*about, *classes, *top.further]
    return Frame(top.header, body, max(1, width), above, top.commented_header, about, blank_top, footnotes)


def _without_blank_ends(records: list[Record]) -> tuple[list[Record], list[Record]]:
    """The blank lines at the top, and the lines from the first filled one to the last."""
    filled = [index for index, record in enumerate(records) if record.text and not record.text.isspace()]
    if not filled:
        raise InputError("it holds no data. Check the file, and any --skip-rows.")
    return records[: filled[0]], records[filled[0] : filled[-1] + 1]


def _mostly_labelled(records: list[Record], numbers: Numbers) -> bool:
    return sum(numbers.value(record.fields(1)[0]) is None for record in records) > len(records) / 2


def _read_top(above: list[Record], comments: set[int], width: int, full_width: int, spaced: bool) -> _Top:
    headings = [r for r in above if r.line not in comments and _could_be_header(r, width, full_width)]
    header, further = _choose_header(headings, spaced)
    if header:
        merged = [] if spaced else _merged_headings(above, header, further)
        return _Top(header, [*merged, *further], None)
    if above and above[-1].line in comments:
        return _Top(None, [], _uncommented(above[-1], width, full_width, spaced))
    return _Top(None, [], None)


def _without_footnotes(body: list[Record], width: int) -> tuple[list[Record], list[Record]]:
    """The body, and the sentences below it, such as the source."""
    body, below = list(body), list[Record]()
    while len(body) > 3 and width > 2 and _is_footnote(body[-1], bool(below)):
        below.append(body.pop())
    return body, [record for record in below if record.text.strip()]


def _without_classes_below(body: list[Record], width: int, numbers: Numbers) -> tuple[list[Record], list[Record]]:
    """The body, and the full rows of text below it."""
    body, classes = list(body), []
    while len(body) > 3 and body[-1].filled_width == width > 4 and _kinds(body[-1], numbers) == (0, min(40, width - 1)):
        classes.append(body.pop())
    return body, classes


def _as_told(top: _Top, body: list[Record], has_header: bool | None) -> tuple[_Top, list[Record]]:
    """The frame, once --header or --no-header has overruled what was found."""
    if has_header is False:
        lines = [top.header, *top.further] if top.header else []
        return _Top(None, [], None), [*sorted(lines, key=lambda record: record.line), *body]
    if has_header and not top.header and not top.commented_header:
        return top._replace(header=body[0]), body[1:]
    return top, body


def _is_footnote(record: Record, after_one: bool) -> bool:
    words = len(record.text.split())
    return record.filled_width == 1 and (words > 1 or (after_one and not words))


def _geo_table(records: list[Record]) -> tuple[list[Record], list[Record]]:
    """The table of a GEO series matrix, and the lines above it that describe the samples. Other files pass whole."""
    marks = [k for k, record in enumerate(records) if record.text.startswith((known.GEO_START, known.GEO_END))]
    if not marks or not records[marks[0]].text.startswith(known.GEO_START):
        return records, []
    if len(marks) < 2 or marks[1] - marks[0] < 3:
        raise InputError("this GEO series matrix has no table, or is cut short. Use the series' supplementary files.")
    return records[marks[0] + 1 : marks[1]], [r for r in records[: marks[0]] if r.text.startswith(known.GEO_SAMPLE)]


def _first_row_of_data(records: list[Record], comments: set[int], width: int, numbers: Numbers) -> int:
    """Where the data begins. Settings above a header may hold numbers too, but they are short or marked as comments."""
    first = _first_line_of_names(records, comments, width, numbers)
    rows = [k for k in range(first, len(records)) if records[k].line not in comments]
    mostly_numbers = next((k for k in rows if _is_data(records[k], width, numbers)), None)
    # With as much text as numbers, the rows start where the numbers do.
    some = [k for k in rows[:_MOST_LINES_ABOVE] if records[k].width >= width and _kinds(records[k], numbers)[0] > 1]
    if len(some) > 2 and (mostly_numbers is None or mostly_numbers > some[2]):
        return some[0]
    if mostly_numbers is None:
        cells = Counter(cell for k in rows[-50:] for cell in records[k].fields()[1:] if numbers.value(cell) is None)
        words = f", and it has text such as {listed([repr(cell) for cell, _ in cells.most_common(3)])}" if cells else ""
        raise InputError(
            f"no line of it is a row of numbers{words}. Write answers in words as numbers, or see --sep and --long."
        )
    return mostly_numbers


def _first_line_of_names(records: list[Record], comments: set[int], width: int, numbers: Numbers) -> int:
    """The place of the first long line, if it is all text; else 0."""
    for k, record in enumerate(records[:_MOST_LINES_ABOVE]):
        if record.line in comments or record.filled_width <= max(1, width / 2) or record.text.startswith(COMMENT_MARKS):
            continue
        numeric, texts = _kinds(record, numbers)
        is_full = width > 2 and record.filled_width >= width - 1
        return k if is_full and texts and not numeric else 0
    return 0


def _merged_headings(above: list[Record], header: Record, further: list[Record]) -> list[Record]:
    """A line just above the header that names each group of columns once, as merged cells do. It is filled in."""
    first = min(record.line for record in (header, *further))
    for record in (record for record in above if record.line == first - 1 and record.width == header.width):
        name, *cells = record.fields()
        if sum(map(bool, cells)) > 1 and not name.startswith(COMMENT_MARKS):
            return [Record.of(record.line, [name, *accumulate(cells, _or_last)], frozenset())]
    return []


def _or_last(last: str, cell: str) -> str:
    return cell or last


def _choose_header(headings: list[Record], spaced: bool) -> tuple[Record | None, list[Record]]:
    """The header, which is the line with most distinct names, and the other lines that describe the columns."""
    run = headings[-1:]
    for record in [] if spaced else reversed(headings[:-1]):
        if record.filled_width < max(2, run[0].filled_width - 1):
            break
        run.insert(0, record)
    header = max(
        run, key=lambda record: len(set(record.fields()[1:]) - {""}) + (record.width < run[-1].width), default=None
    )
    return header, [record for record in run if record is not header]


def _widths(records: list[Record], numbers: Numbers) -> tuple[int, int]:
    """The usual number of fields in a row of numbers, with and without those that are always empty at its end."""
    rows = [record for record in records if _has_number(record, numbers)] or records
    counts = Counter(record.width for record in rows)
    # Of two widths as common as each other the greater wins, since a header may be one field short.
    usual = max(counts, key=lambda width: (counts[width], width))
    # A spreadsheet may write the separators of empty last columns on its first lines only.
    full_width = max(record.width for record in rows if record.filled_width <= usual)
    return full_width, usual - min(record.trailing_empties for record in rows if record.width == usual)


def _kinds(record: Record, numbers: Numbers) -> tuple[int, int]:
    """How many of a record's last fields are numbers, and how many are text. The first may be a label."""
    cells = record.text.rstrip().rsplit("\n", 40)
    values = [numbers.value(cell) for cell in cells[1:] or cells]
    return sum(value is not None and not math.isnan(value) for value in values), values.count(None)


def _has_number(record: Record, numbers: Numbers) -> bool:
    return any(numbers.value(cell) is not None for cell in record.text.rstrip().rsplit("\n", 3)[-3:] if cell)


def _is_data(record: Record, width: int, numbers: Numbers) -> bool:
    """Whether the record is a row of the table. Faulty rows count too, so that they are reported and not skipped."""
    numeric, texts = _kinds(record, numbers)
    if record.filled_width == 1 and record.width < width:
        return False
    last = record.text.rstrip().rpartition("\n")[2]
    if record.width < width - 1 or record.width > width + 1 + record.trailing_empties:
        return numeric > texts
    if not texts:
        return bool(record.text.strip())
    if numbers.value(last) is not None and numbers.value(record.text.partition("\n")[0]) is None:
        return numeric >= texts or bool(re.search(r"\d[.,]\d", last))  # several label columns
    return numeric > texts or bool(re.search(r"(?m)^\s*[-−]?\d+[.,]\d+\s*$", record.text[:2000]) and numeric >= texts)


def _is_comment(record: Record, width: int, numbers: Numbers, labelled: bool) -> bool:
    """Whether the line is a comment. A label may start with a comment mark too, but a row of numbers follows it."""
    if not record.text.startswith(COMMENT_MARKS) or 0 in record.quoted:
        return False
    first = record.text.partition("\n")[0]
    if _SPREADSHEET_ERROR.fullmatch(first):
        return False
    is_label = re.fullmatch(r"(#|!|%|//).+" if labelled else r"(#|!|%|//)[^\s].*", first) and not re.fullmatch(
        r"#[-+]?\d*\.\d+", first
    )
    return not (is_label and record.width >= width >= record.filled_width > 1 and _is_data(record, width, numbers))


def _could_be_header(record: Record, width: int, full_width: int) -> bool:
    return width - 1 <= record.filled_width <= full_width and (
        record.filled_width > 1 or record.width == 1 or width == 1
    )


def _uncommented(comment: Record, width: int, full_width: int, spaced: bool) -> Record | None:
    """The record without its comment mark. NumPy and many archives put the header behind a #."""
    if not comment.text.startswith("#"):
        return None
    header = replace(comment, text=comment.text.lstrip("# "))
    if spaced and re.search(r"[,.:;]$", header.text, re.MULTILINE):  # a sentence with the right number of words
        return None
    if spaced and header.text.startswith("\n"):
        header = comment.without(1)
    return header if width <= header.filled_width <= full_width and width > 1 else None


def _without_left_margin(records: list[Record], numbers: Numbers) -> list[Record]:
    """The records without their left margin.

    Empty columns on the left go if text follows them. Before bare numbers they are missing data.
    """
    margin = min(len(record.text) - len(record.text.lstrip("\n")) for record in records if record.text.strip())
    if margin and any(numbers.value(cell) is None for record in records[:5] for cell in record.fields(margin + 2)):
        return [record.without(margin) for record in records]
    return records
