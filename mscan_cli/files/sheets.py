"""Tables with typed cells: Excel workbooks and Parquet."""

import datetime
import warnings
from typing import IO, Any

from mscan_cli.analysis.source import Source, as_source, axis_labels
from mscan_cli.errors import InputError, import_extra
from mscan_cli.files import labels
from mscan_cli.files.archives import pick
from mscan_cli.files.numbers import Numbers
from mscan_cli.files.options import Reading, ReadOptions
from mscan_cli.files.records import Record
from mscan_cli.files.table import read_table
from mscan_cli.memory import require_cells
from mscan_cli.text import counted


def read_workbook(file: IO[bytes], options: ReadOptions) -> Reading:
    openpyxl = import_extra("openpyxl", "excel", "Reading .xlsx")
    with warnings.catch_warnings(action="ignore"):  # about styles and extensions, which we do not use
        book = openpyxl.load_workbook(file, read_only=True, data_only=True)
        names = [sheet.title for sheet in book.worksheets]
        wanted = options.sheet
        if wanted and wanted not in names and wanted.isdecimal() and 1 <= int(wanted) <= len(names):
            wanted = names[int(wanted) - 1]
        for name in names if wanted is None else [pick(names, wanted, "sheet")]:
            if records := _records(book[name], options.skip_rows):
                break
        else:
            raise InputError("no cell of it holds a value. If it has formulas, open it in Excel and save it again.")
    source, how = read_table(records, options, None)
    others = f" of {len(names)} (--sheet picks another)" if len(names) > 1 and wanted is None else ""
    return Reading(source, [f"Excel sheet {name!r}{others}", *how])


def _records(sheet: Any, skip_rows: int) -> list[Record]:
    sheet.reset_dimensions()  # some writers declare a wrong size, and openpyxl would cut the table to it
    rows = [(line, row) for line, row in enumerate(sheet.iter_rows(values_only=True), 1) if line > skip_rows]
    used = [[j for j, cell in enumerate(row) if cell is not None] for _, row in rows]
    if not any(used):
        return []
    left, right = min(js[0] for js in used if js), max(js[-1] for js in used if js) + 1
    require_cells((len(rows), right - left), 30)
    records = []
    for line, row in rows:
        cells = [*row[left:right], *[None] * (right - max(left, len(row)))]
        texts = frozenset(j for j, cell in enumerate(cells) if isinstance(cell, str) and not cell.startswith("#"))
        records.append(Record.of(line, [_as_text(cell) for cell in cells], texts))
    return records


def _as_text(cell: object) -> str:
    if isinstance(cell, datetime.datetime):
        return cell.isoformat(" ").removesuffix(" 00:00:00")
    return "" if cell is None else str(cell)


def read_parquet(file: IO[bytes], options: ReadOptions) -> Reading:
    parquet = import_extra("pyarrow.parquet", "parquet", "Reading Parquet").ParquetFile(file)
    require_cells((parquet.metadata.num_rows, parquet.metadata.num_columns), 24)
    frame = parquet.read().to_pandas()
    index, count = axis_labels(frame.index), options.label_columns
    if count is None:
        sample = frame.iloc[:: 1 + len(frame) // 1000, : labels.MOST_LABEL_COLUMNS + 4]
        columns = [
            labels.Column(str(name), [str(cell) for cell in cells], any(isinstance(cell, str) for cell in cells))
            for name, cells in sample.items()
        ]
        count = labels.count_label_columns(columns, Numbers()) if len(frame) else 0
    if count >= frame.shape[1]:
        raise InputError(
            f"it has {counted(frame.shape[1], 'column')}, so labels would leave no data. Lower --label-columns."
        )
    data = frame.iloc[:, count:]
    parts = [*([index] if index else []), *([str(cell) for cell in frame.iloc[:, j]] for j in range(count))]
    row_labels = [" | ".join(cells) for cells in zip(*parts, strict=True)] or None
    source = Source(as_source(data).values, row_labels, axis_labels(data.columns))
    return Reading(source, ["Parquet", counted(len(parts), "label column")])
