"""Tables whose cells have types: data frames, and the rows of a workbook."""

from collections.abc import Sequence
from dataclasses import replace
from decimal import Decimal
from numbers import Real
from typing import Any

import numpy as np

from mscan_cli.analysis.read.layout import labels
from mscan_cli.analysis.read.layout.grid import Grid, arrange
from mscan_cli.analysis.read.layout.long import HEAD_LINES, MOST_FIELDS, plan_long
from mscan_cli.analysis.read.layout.numbers import Numbers, split_sentinels
from mscan_cli.analysis.read.layout.options import Reading, ReadOptions
from mscan_cli.analysis.read.layout.pivot import pivot
from mscan_cli.analysis.read.layout.records import Record
from mscan_cli.analysis.read.layout.table import read_table
from mscan_cli.analysis.source import axis_labels, label_texts
from mscan_cli.support.arrays import Array
from mscan_cli.support.errors import InputError
from mscan_cli.support.text import printable


def read_records(records: list[Record], options: ReadOptions) -> Reading:
    if (plan := plan_long(records[:20], options, lambda: records[:HEAD_LINES])) is None:
        return read_table(records, options, None)
    import pandas as pd

    rows = (record.fields() for record in records if record.line >= plan.first_line and record.text.strip())
    return pivot(pd.DataFrame(rows), plan, options, None)


def read_frame(frame: Any, options: ReadOptions) -> Reading:
    if (index := axis_labels(frame.index)) is not None:
        if frame.index.nlevels == 2 and frame.shape[1] == 1:  # a stacked series
            return read_frame(frame.reset_index(allow_duplicates=True), options)
        name = str(frame.index.name or "")
        frame = frame.set_axis(axis_labels(frame.columns) or frame.columns, axis=1).reset_index(drop=True)
        frame.insert(0, name, index, allow_duplicates=True)
        options = replace(options, label_columns=None if options.label_columns is None else options.label_columns + 1)
    grid = _FrameGrid(frame, options, has_index=index is not None)
    if frame.shape[1] <= MOST_FIELDS or options.long:
        rows = [
            list(map(str, frame.columns)),
            *zip(*(_texts(cells) for _, cells in frame[:HEAD_LINES].items()), strict=True),
        ]
        head = [Record.of(line, row, frozenset()) for line, row in enumerate(rows)]
        if plan := plan_long(head[:20], replace(options, header=True), lambda: head):
            return pivot(frame, plan, options, None)
    return arrange(grid, options)


class _FrameGrid(Grid):
    def __init__(self, frame: Any, options: ReadOptions, has_index: bool) -> None:
        self._frame, self.width, self.least_labels = frame, frame.shape[1], int(has_index)
        self.names = axis_labels(frame.columns)
        self.numbers = Numbers(options.decimal or ".", split_sentinels(options.missing)[0])
        self._odd = [j for j, dtype in enumerate(frame.dtypes) if dtype.kind not in "biuf"]

    def sample(self, columns: Sequence[int]) -> list[labels.Column]:
        some = self._frame.iloc[:: 1 + len(self._frame) // 1000]
        return [
            labels.Column(
                self.names[j] if self.names else None,
                _texts(some.iloc[:, j]),
                any(isinstance(c, str) for c in some.iloc[:, j]),
            )
            for j in columns
        ]

    def text_columns(self) -> set[int]:
        kinds = (labels.cell_values(cells, self.numbers) for cells in self.cells(self._odd))
        return {j for j, (values, texts) in zip(self._odd, kinds, strict=True) if texts > len(values)}

    def cells(self, columns: Sequence[int]) -> list[list[str]]:
        return [_texts(self._frame.iloc[:, j]) for j in columns]

    def values(self, columns: Sequence[int], labelled: bool) -> Array:
        data = self._frame.iloc[:, columns].set_axis(columns, axis=1)
        for j in set(columns) & set(self._odd):
            data[j] = [self._number(cell, j) for cell in data[j].astype(object).where(data[j].notna(), np.nan)]
        return np.asarray(data.to_numpy(np.float32 if (data.dtypes == np.float32).all() else float, na_value=np.nan))

    def _number(self, cell: object, column: int) -> float:
        value = float(cell) if isinstance(cell, Real | Decimal) else self.numbers.value(str(cell))
        if value is None:
            name = printable(self._frame.columns[column], 40)
            raise InputError(
                f"column {name!r}: {printable(cell, 40)!r} is not a number. Mend it, or name it with --missing."
            )
        return value


def _texts(cells: Any) -> list[str]:
    return ["" if absent else text for text, absent in zip(label_texts(cells), cells.isna(), strict=True)]
