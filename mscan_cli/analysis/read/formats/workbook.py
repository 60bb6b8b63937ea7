"""Workbooks: .xlsx through openpyxl, which streams; .xls, .xlsb and .ods through calamine."""

import datetime
import warnings
from collections.abc import Callable, Iterable, Sequence
from functools import partial
from itertools import islice
from typing import IO, Any, NamedTuple

from mscan_cli.analysis.read.formats.archives import pick
from mscan_cli.analysis.read.layout.numbers import Numbers
from mscan_cli.analysis.read.layout.options import Reading, ReadOptions
from mscan_cli.analysis.read.layout.records import Record
from mscan_cli.analysis.read.layout.typed import read_records
from mscan_cli.support.errors import InputError, import_extra
from mscan_cli.support.memory import require_cells

_PLAINLY_DATA = 200  # numbers


class _Sheet(NamedTuple):
    name: str
    visible: bool
    rows: Callable[[], Iterable[Sequence[Any]]]


def read_xlsx(file: IO[bytes], options: ReadOptions) -> Reading:
    return _read(_xlsx_sheets(file), options, "Excel sheet")


def read_other_workbook(file: IO[bytes], options: ReadOptions) -> Reading:
    return _read(_calamine_sheets(file), options, "sheet")


def _xlsx_sheets(file: IO[bytes]) -> list[_Sheet]:
    def rows(sheet: Any) -> Any:
        sheet.reset_dimensions()  # some writers declare a wrong size, and openpyxl would cut the table to it
        return sheet.iter_rows(values_only=True)

    with warnings.catch_warnings(action="ignore"):  # about styles and extensions, which we do not use
        book = import_extra("openpyxl", "excel", "Reading .xlsx").load_workbook(file, read_only=True, data_only=True)
    return [_Sheet(sheet.title, sheet.sheet_state == "visible", partial(rows, sheet)) for sheet in book.worksheets]


def _calamine_sheets(file: IO[bytes]) -> list[_Sheet]:
    calamine = import_extra("python_calamine", "excel", "Reading .xls and .ods")
    try:
        book = calamine.CalamineWorkbook.from_filelike(file)
    except calamine.CalamineError as error:
        raise InputError(
            f"it is locked with a password, cut short or not a workbook ({error}). Save the table as .xlsx or CSV."
        ) from None

    def rows(name: str) -> Any:
        return ([None if cell == "" else cell for cell in row] for row in book.get_sheet_by_name(name).to_python(False))

    sheets = (sheet for sheet in book.sheets_metadata if sheet.typ == calamine.SheetTypeEnum.WorkSheet)
    return [_Sheet(s.name, s.visible == calamine.SheetVisibleEnum.Visible, partial(rows, s.name)) for s in sheets]


SHEETS_OF: dict[Any, Callable[[IO[bytes]], list[_Sheet]]] = {
    read_xlsx: _xlsx_sheets,
    read_other_workbook: _calamine_sheets,
}


def _read(sheets: list[_Sheet], options: ReadOptions, noun: str) -> Reading:
    names, wanted = [sheet.name for sheet in sheets], options.sheet
    if wanted and wanted not in names and wanted.isdecimal() and 1 <= int(wanted) <= len(names):
        wanted = names[int(wanted) - 1]
    candidates = (
        [s for s in sheets if s.visible] if wanted is None else [sheets[names.index(pick(names, wanted, "sheet"))]]
    )
    seen = []
    for sheet in candidates:
        if records := records_of(sheet.rows(), options.skip_rows):
            seen.append((_count_numbers(records), sheet.name, records))
            if seen[-1][0] >= _PLAINLY_DATA:
                break
    if not seen:
        raise InputError("no visible cell of it holds a value. If it has formulas, open it in Excel and save it again.")
    # Notes may hold a date or a version, so the data is the first sheet with a fair share of the numbers.
    most = max(count for count, _, _ in seen)
    _, name, records = (
        next(found for found in seen if found[0] >= most / 10) if most else max(seen, key=lambda f: len(f[2]))
    )
    others = f" of {len(names)} (--sheet picks another)" if len(names) > 1 and wanted is None else ""
    try:
        return read_records(records, options).within(f"{noun} {name!r}{others}")
    except InputError as error:
        raise InputError(f"sheet {name!r}{others}: {error}") from None


def _count_numbers(records: list[Record]) -> int:
    cells = (cell for record in records[:2000] for cell in record.fields(50) if cell)
    return len(list(islice((cell for cell in cells if Numbers().value(cell) is not None), 10 * _PLAINLY_DATA)))


def records_of(rows: Iterable[Sequence[Any]], skip_rows: int) -> list[Record]:
    """A sheet's rows as records. Each is cut after its last value, as formatting can stretch it to 16,384 cells."""
    kept = []
    with warnings.catch_warnings(action="ignore"):
        for line, row in enumerate(rows, 1):
            used = list(islice((j for j, cell in enumerate(row) if cell is not None), len(row) - row.count(None)))
            if line > skip_rows:
                kept.append((line, used[0] if used else None, tuple(row[: used[-1] + 1]) if used else ()))
    while kept and not kept[-1][2]:
        kept.pop()
    if not kept:
        return []
    left, right = min(first for _, first, _ in kept if first is not None), max(len(row) for _, _, row in kept)
    require_cells((len(kept), right - left), 30)
    records: list[Record] = []
    for line, _, row in kept:
        cells = [*row[left:], *[None] * (right - max(left, len(row)))]
        texts = frozenset(j for j, cell in enumerate(cells) if isinstance(cell, str) and not cell.startswith("#"))
        if records or row or not left:  # a table that stands away from the corner has a margin, not empty rows
            records.append(Record.of(line, [_as_text(cell) for cell in cells], texts))
    return records


def _as_text(cell: object) -> str:
    if isinstance(cell, datetime.datetime):
        return cell.isoformat(" ").removesuffix(" 00:00:00")
    return "" if cell is None else str(cell).removesuffix(".0") if isinstance(cell, float) else str(cell)
