"""Files for ``--annotate``: a table about the rows or the columns, or sets in GMT form."""

import csv
import io
import re
from collections.abc import Sequence
from pathlib import Path
from typing import Any

from mscan_cli.analysis.annotations import SetList, Sheet
from mscan_cli.analysis.read.formats import archives, parquet, workbook
from mscan_cli.analysis.read.formats.detect import reader_for
from mscan_cli.analysis.read.layout.numbers import Numbers
from mscan_cli.support.encoding import decode
from mscan_cli.support.errors import InputError

_MOST_WORDS = 0.2  # of a field of numbers
_NO_VALUE = ("", "na", "nan", "n/a", "#n/a", "<na>")


def read_annotations(path: Path, encoding: str | None = None) -> Sheet | SetList:
    try:
        with open(path, "rb") as raw:
            rows = _rows(raw, encoding)
    except InputError as error:
        raise InputError(f"{path}: {error}") from None
    except OSError as error:
        raise InputError(f"{path}: cannot open it ({error.strerror or error}). Check the path.") from None
    except Exception as error:  # each library has its own errors for a damaged file
        raise InputError(f"{path}: it is damaged or cut short ({str(error)[:150]}). Get or save it again.") from None
    rows = [[cell.replace("\u00a0", " ").strip() for cell in row] for row in rows if any(map(str.strip, row))]
    if rows and _holds_sets(path, rows):
        return SetList(path.name, [(row[0], _members(row)) for row in rows])
    filled = [sum(map(bool, row)) for row in rows[:50]]
    title_lines = next((k for k, count in enumerate(filled) if count >= max(filled) - 1 and count > max(filled) / 3), 0)
    header_width, rows = len(rows[title_lines]) if rows else 0, list(map(_trimmed, rows[title_lines:]))
    if len(rows) < 2 or max(map(len, rows)) < 2:
        raise InputError(f"{path}: expected a header, a column of labels and at least one more column, or a GMT file.")
    width = max(map(len, rows))
    names = ([""] if header_width == width - 1 else []) + rows[0]  # R leaves the corner out
    columns = zip(*(row + [""] * (width - len(row)) for row in rows[1:]), strict=True)
    return Sheet(path.name, list(zip(names + [""] * width, columns, strict=False)), _typed)


def _rows(raw: Any, encoding: str | None) -> list[list[str]]:
    file = archives.unpacked(raw if raw.seekable() else archives.buffered(raw), None)
    reader = None if isinstance(file, dict) else reader_for(file)
    if isinstance(file, dict) or reader not in (None, parquet.read_parquet, *workbook.SHEETS_OF):
        raise InputError("it holds a matrix, not annotations. Give a table as text, a workbook or Parquet.")
    file.seek(0)
    if reader is parquet.read_parquet:
        frame = parquet.load(file)
        frame = frame.reset_index(allow_duplicates=True, names=[name or "" for name in frame.index.names])
        frame = frame.astype("string").fillna("")
        return [list(map(str, frame.columns)), *frame.to_numpy().tolist()]
    if reader:
        sheets = (workbook.records_of(rows(), 0) for _, visible, rows in workbook.SHEETS_OF[reader](file) if visible)
        return [record.fields() for record in max(sheets, key=len, default=[])]
    text = decode(file.read(), encoding)
    lines = [line for line in text.split("\n", 50)[:50] if line.strip()]
    sep = next((sep for sep in "\t;,|" if sum(sep in line for line in lines) > len(lines) / 2), " ")
    return list(csv.reader(io.StringIO(text), delimiter=sep, skipinitialspace=sep == " "))


def _trimmed(row: list[str]) -> list[str]:
    return row[: max(k for k, cell in enumerate(row) if cell) + 1]


def _holds_sets(path: Path, rows: list[list[str]]) -> bool:
    """Whether the file is GMT, by its name or by lines of unequal length: a name, a description and the members."""
    if ".gmt" in map(str.lower, path.suffixes):
        return True
    trimmed = list(map(_trimmed, rows))
    widths, gapless = set(map(len, trimmed[1:])), all(all(row[2:]) for row in trimmed)
    is_ragged = max(widths, default=0) > len(trimmed[0]) + 1 or len({len(row) for row in rows[1:]}) > 2
    return min(map(len, trimmed)) > 2 and (is_ragged or (gapless and len(widths) > 4))


def _members(row: list[str]) -> list[str]:
    """The members of a set. They may all be in one field, with another separator between them."""
    members = [cell for cell in row[2:] if cell]
    return re.split(r"\s*[,;|]\s*|\s+", members[0]) + members if len(members) == 1 else members


def _typed(given: Sequence[str | None]) -> tuple[list[Any], list[str]]:
    """The cells as numbers if nearly all are, and the words among them.

    Cells such as 007 or TRUE are labels, so they keep the whole field as text.
    """
    cells = [cell or "" for cell in given]
    values = min(([Numbers(mark).value(cell) for cell in cells] for mark in ".,"), key=lambda own: own.count(None))
    words = [cell for cell, value in zip(cells, values, strict=True) if value is None]
    numbers = sum(value is not None and value == value for value in values)
    are_labels = any(re.match(r"0\d|(?i:true|false)$", cell) for cell in cells)
    if are_labels or len(words) > max(numbers > 2, _MOST_WORDS * numbers):
        return [None if cell.lower() in _NO_VALUE else cell for cell in cells], []
    return [None if value != value else value for value in values], sorted(set(words))
