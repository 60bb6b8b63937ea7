"""Where the table lies among a file's records: below any title and comments, and within any empty margins."""

import math
import re
from collections import Counter
from dataclasses import replace
from typing import NamedTuple

from mscan_cli.errors import InputError
from mscan_cli.files.numbers import Numbers
from mscan_cli.files.records import COMMENT_MARKS, Record

_SPREADSHEET_ERROR = re.compile(r"#(N/?A|DIV/0!|VALUE!|REF!|NAME\?|NUM!)", re.IGNORECASE)


class Frame(NamedTuple):
    """``header`` is set if a line is plainly one. Otherwise the first of the ``body`` may still be, by its numbers."""

    header: Record | None
    body: list[Record]
    width: int
    above: list[Record]
    commented_header: Record | None


def find_frame(records: list[Record], numbers: Numbers, has_header: bool | None, spaced: bool) -> Frame:
    filled = [index for index, record in enumerate(records) if record.text and not record.text.isspace()]
    if not filled:
        raise InputError("it holds no data. Check the file, and any --skip-rows.")
    records = _without_left_margin(records[filled[0] : filled[-1] + 1], numbers)
    plain = [record for record in records if not record.text.startswith(COMMENT_MARKS)]
    full_width, width = _widths(plain or records, numbers)

    comments = {record.line for record in records if _is_comment(record, width, numbers)}
    start = next((k for k, r in enumerate(records) if r.line not in comments and _is_data(r, width, numbers)), None)
    if start is None:
        raise InputError("no line of it is a row of numbers. Check the file, or give its separator with --sep.")
    above = [record for record in records[:start] if record.text.strip()]
    headings = [r for r in above if r.line not in comments and _could_be_header(r, width, full_width)]
    if len(headings) > 1 and not spaced and headings[-2].filled_width == headings[-1].filled_width:
        headings.pop()  # the second is a row with text in it, and is reported as such
    header = headings[-1] if headings else None
    after_comment = not header and above and above[-1].line in comments and has_header is not False
    commented = _uncommented(above[-1], width, full_width, spaced) if after_comment else None

    first_line = header.line + 1 if header else records[start].line
    body = [record for record in records if record.line >= first_line and record.line not in comments]
    if header and has_header is False:
        body, header = [header, *body], None
    elif has_header and not header and not commented:
        header = body.pop(0)
    if header:
        width = min(full_width, max(width, header.filled_width))
    return Frame(header, body, max(1, width), above, commented)


def _widths(records: list[Record], numbers: Numbers) -> tuple[int, int]:
    """The usual number of fields in a row of numbers, with and without those that are always empty at its end."""
    rows = [record for record in records if _has_number(record, numbers)] or records
    counts = Counter(record.width for record in rows)
    # Of two widths as common as each other the greater wins, since a header may be one field short.
    full_width = max(counts, key=lambda width: (counts[width], width))
    return full_width, full_width - min(record.trailing_empties for record in rows if record.width == full_width)


def _kinds(record: Record, numbers: Numbers) -> tuple[int, int]:
    """How many of a record's last fields are numbers, and how many are text. The first may be a label."""
    cells = record.text.rstrip().rsplit("\n", 40)
    values = [numbers.value(cell) for cell in cells[1:] or cells]
    return sum(value is not None and not math.isnan(value) for value in values), values.count(None)


def _has_number(record: Record, numbers: Numbers) -> bool:
    return any(numbers.value(cell) is not None for cell in record.text.rstrip().rsplit("\n", 3)[-3:] if cell)


def _is_data(record: Record, width: int, numbers: Numbers) -> bool:
    """Faulty rows count too, so that they are reported and not skipped."""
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


def _is_comment(record: Record, width: int, numbers: Numbers) -> bool:
    """A label may start with a comment mark, but then the rest of its line is a full row of numbers."""
    if not record.text.startswith(COMMENT_MARKS) or 0 in record.quoted:
        return False
    first = record.text.partition("\n")[0]
    if _SPREADSHEET_ERROR.fullmatch(first):
        return False
    is_label = re.fullmatch(r"(#|!|%|//)[^\s].*", first) and not re.fullmatch(r"#[-+]?\d*\.\d+", first)
    return not (is_label and record.width >= width >= record.filled_width > 1 and _is_data(record, width, numbers))


def _could_be_header(record: Record, width: int, full_width: int) -> bool:
    return width - 1 <= record.filled_width <= full_width and (
        record.filled_width > 1 or record.width == 1 or width == 1
    )


def _uncommented(comment: Record, width: int, full_width: int, spaced: bool) -> Record | None:
    """NumPy and many archives put the header behind a #."""
    if not comment.text.startswith("#"):
        return None
    header = replace(comment, text=comment.text.lstrip("# "))
    if spaced and re.search(r"[,.:;]$", header.text, re.MULTILINE):  # a sentence with the right number of words
        return None
    if spaced and header.text.startswith("\n"):
        header = comment.without(1)
    return header if width <= header.filled_width <= full_width and width > 1 else None


def _without_left_margin(records: list[Record], numbers: Numbers) -> list[Record]:
    """Empty columns on the left go if text follows them. Before bare numbers they are missing data."""
    margin = min(len(record.text) - len(record.text.lstrip("\n")) for record in records if record.text.strip())
    if margin and any(numbers.value(cell) is None for record in records[:5] for cell in record.fields(margin + 2)):
        return [record.without(margin) for record in records]
    return records
