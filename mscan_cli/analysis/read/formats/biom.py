"""BIOM 1, which is JSON. Observations are its rows."""

import json
from typing import IO

import numpy as np

from mscan_cli.analysis.read.formats.archives import size_of
from mscan_cli.analysis.read.layout.options import Reading, ReadOptions
from mscan_cli.analysis.source import Field, Source
from mscan_cli.support.errors import InputError
from mscan_cli.support.memory import require_memory


def read_biom_json(file: IO[bytes], options: ReadOptions) -> Reading:
    from scipy.sparse import coo_array

    require_memory(15 * size_of(file), "this JSON file")
    raw = file.read()
    if b'"matrix_type"' not in raw:
        raise InputError("it is JSON, but not BIOM. Save the table as CSV.")
    table = json.loads(raw)
    rows, columns = ([str(line["id"]) for line in table[axis]] for axis in ("rows", "columns"))
    values = np.array(table["data"], float)
    if table["matrix_type"] == "sparse":
        i, j, x = values.reshape(-1, 3).T
        values = coo_array((x, (i.astype(int), j.astype(int))), shape=(len(rows), len(columns)))
    if values.shape != (len(rows), len(columns)):
        raise ValueError("the matrix and its names differ in size")
    fields = []
    for axis, lines in enumerate((table["rows"], table["columns"])):
        notes = [line.get("metadata") or {} for line in lines]
        for key in dict.fromkeys(key for note in notes for key in note):
            cells = (note.get(key) for note in notes)
            fields.append(Field.of(key, axis, ["; ".join(map(str, c)) if isinstance(c, list) else c for c in cells]))
    return Reading(Source(values, rows, columns, tuple(fields)), ["BIOM"])
