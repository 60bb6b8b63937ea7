"""What people add at the far edges of a table: columns of notes or ids, and totals."""

import re

import numpy as np

from mscan_cli.analysis.source import Source
from mscan_cli.files import labels
from mscan_cli.files.numbers import Numbers
from mscan_cli.files.records import Record

_TOTAL = re.compile(r"(grand |row |column )?(totals?|sums?)|all", re.IGNORECASE)


def count_trailing_labels(body: list[Record], names: list[str] | None, width: int, numbers: Numbers) -> int:
    """The last columns that hold only text, or are named as ids. At least two columns must come before them."""
    rows = [record.fields(width) for record in body[:: 1 + len(body) // 50] if record.width >= width]
    count = 0
    for j in range(width - 1, max(1, width - 1 - labels.MOST_LABEL_COLUMNS), -1):
        values, texts = labels.cell_values([row[j] for row in rows], numbers)
        named_as_id = names is not None and labels.is_id_name(names[j]) and not labels.is_id_name(names[j // 2])
        if not ((texts >= 3 and not len(values)) or (named_as_id and (values == values.round()).all())):
            break
        count += 1
    return count


def moved_to_front(record: Record, count: int, width: int) -> Record:
    """With its last ``count`` fields first."""
    fields = (record.text.split("\n") + [""] * width)[:width]
    quoted = frozenset((j + count) % width for j in record.quoted if j < width)
    return Record(record.line, "\n".join(fields[-count:] + fields[:-count]), quoted)


def without_totals(source: Source) -> tuple[Source, list[str]]:
    """Drop a last row or column that is both named a total and equal to one. It would become the block."""
    values, names, notes = source.values, [source.row_labels, source.column_labels], []
    for axis, noun in enumerate(("row", "column")):
        lines, own = np.moveaxis(values, axis, 0), names[axis]
        if own and len(own) > 2 and _TOTAL.fullmatch(own[-1].strip(" |")):
            slack = 0.01 * np.nansum(np.abs(lines[:-1]), axis=0)  # the cells may be rounded
            if not (np.abs(lines[-1] - np.nansum(lines[:-1], axis=0)) > slack).any():
                values, names[axis] = np.delete(values, -1, axis), own[:-1]
                notes.append(f"a last {noun} of totals left out")
    return Source(values, *names), notes
