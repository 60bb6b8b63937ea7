"""Files for ``--annotate``: a table about the rows or the columns, or sets in GMT form."""

import csv
import io
from pathlib import Path
from typing import Any

from mscan_cli.analysis.annotations import SetList, Sheet
from mscan_cli.errors import InputError
from mscan_cli.files.encoding import decode
from mscan_cli.files.formats import archives, parquet, workbook
from mscan_cli.files.formats.table import reader_for
from mscan_cli.files.layout.numbers import Numbers


def read_annotations(path: Path) -> Sheet | SetList:
    try:
        with open(path, "rb") as raw:
            rows = _rows(raw)
    except InputError as error:
        raise InputError(f"{path}: {error}") from None
    except OSError as error:
        raise InputError(f"{path}: cannot open it ({error.strerror or error}). Check the path.") from None
    except Exception as error:  # each library has its own errors for a damaged file
        raise InputError(f"{path}: it is damaged or cut short ({str(error)[:150]}). Get or save it again.") from None
    rows = [[cell.strip() for cell in row] for row in rows if any(map(str.strip, row))]
    if rows and _holds_sets(path, rows):
        return SetList(path.name, {row[0]: [cell for cell in row[2:] if cell] for row in rows})
    filled = [sum(map(bool, row)) for row in rows[:50]]
    del rows[
        : next((k for k, count in enumerate(filled) if count >= max(filled) - 1 and count > max(filled) / 3), 0)
    ]  # a title
    if len(rows) < 2 or max(map(len, rows)) < 2:
        raise InputError(f"{path}: expected a header, a column of labels and at least one more column, or a GMT file.")
    width = max(map(len, rows))
    names = [""] * (len(rows[0]) == width - 1) + rows[0]  # R leaves the corner out
    columns = zip(*(row + [""] * (width - len(row)) for row in rows[1:]), strict=True)
    return Sheet(path.name, [(name, _typed(cells)) for name, cells in zip(names + [""] * width, columns, strict=False)])


def _rows(raw: Any) -> list[list[str]]:
    file = archives.unpacked(raw if raw.seekable() else archives.buffered(raw), None)
    reader = None if isinstance(file, dict) else reader_for(file)
    if isinstance(file, dict) or reader not in (None, parquet.read_parquet, *workbook.SHEETS_OF):
        raise InputError("it holds a matrix, not annotations. Give a table as text, a workbook or Parquet.")
    file.seek(0)
    if reader is parquet.read_parquet:
        frame = parquet.load(file).reset_index(allow_duplicates=True).astype("string").fillna("")
        return [list(map(str, frame.columns)), *frame.to_numpy().tolist()]
    if reader:
        sheets = (workbook.records_of(rows(), 0) for _, visible, rows in workbook.SHEETS_OF[reader](file) if visible)
        return [record.fields() for record in max(sheets, key=len, default=[])]
    text = decode(file.read())[0]
    lines = [line for line in text.split("\n", 50)[:50] if line.strip()]
    sep = next((sep for sep in "\t;,|" if sum(sep in line for line in lines) > len(lines) / 2), " ")
    return list(csv.reader(io.StringIO(text), delimiter=sep, skipinitialspace=sep == " "))


def _holds_sets(path: Path, rows: list[list[str]]) -> bool:
    """A GMT line is a name, a description and any number of members. If all are as long, only the name can tell."""
    widths = {len(row) for row in rows[1:]}
    return (
        ".gmt" in map(str.lower, path.suffixes)
        or (min(map(len, rows)) > 2 and max(widths, default=0) > len(rows[0]) + 1)
        or (len(widths) > 2 and min(widths) > 2)
    )


def _typed(cells: tuple[str, ...]) -> list[Any]:
    """Numbers if all are, and if each reads back as it was typed: 007 is a label."""
    numbers = Numbers(".")
    values = [numbers.value(cell) for cell in cells]
    if None in values:
        values = [Numbers(",").value(cell) for cell in cells]
    padded = any(len(cell) > 1 and cell[0] == "0" and cell[1].isdigit() for cell in cells)
    if None in values or padded or any(cell.lower() in ("true", "false") for cell in cells):
        return [None if cell.lower() in ("", "na", "nan", "n/a", "#n/a", "<na>") else cell for cell in cells]
    return [None if value != value else value for value in values]
