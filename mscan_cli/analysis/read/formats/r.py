"""R's .rds and .RData: a matrix, a data frame or one of the Matrix package's. They are parsed, and no R code runs.

rdata converts only the vectors here. Its data frames lose columns whose names repeat, and it fails on a table().
"""

import warnings
from collections.abc import Callable, Iterator
from dataclasses import replace
from typing import IO, Any, TypeAlias

import numpy as np

from mscan_cli.analysis.read.formats.archives import pick, size_of
from mscan_cli.analysis.read.formats.arrays import checked
from mscan_cli.analysis.read.layout.options import Reading, ReadOptions
from mscan_cli.analysis.read.layout.typed import read_frame
from mscan_cli.analysis.source import Source
from mscan_cli.support.arrays import Array
from mscan_cli.support.errors import InputError, import_extra
from mscan_cli.support.memory import require_memory

Node: TypeAlias = Any  # of rdata's parse tree
_TIME_UNITS = {"Date": "D", "POSIXct": "s"}


def read_r(file: IO[bytes], options: ReadOptions) -> Reading:
    rdata = import_extra("rdata", "r", "Reading R's files")
    require_memory(4 * size_of(file), "this R file")
    raw = file.read()

    def sequence(state: Node) -> tuple[Any, Array]:
        """Expand a compact sequence. rdata's own cuts a falling one, such as 9:1, short."""
        count, start, step = state.value
        return rdata.parser.DEFAULT_ALTREP_MAP[b"compact_intseq"](state)[0], int(start) + int(step) * np.arange(
            int(count)
        )

    with warnings.catch_warnings(action="ignore"):  # about strings whose encoding is not stated
        expanders = {**rdata.parser.DEFAULT_ALTREP_MAP, b"compact_intseq": sequence}
        tree = rdata.parser.parse_data(
            raw, altrep_constructor_dict=expanders, extension=".rda" if raw[:2] == b"RD" else ".rds"
        )
        objects = _Objects(rdata.conversion.SimpleConverter(default_encoding=tree.extra.encoding or "utf-8").convert)
        tables = dict(objects.tables(tree.object))
        if not tables:
            raise InputError(
                "it holds no matrix of numbers or data frame. Of a larger object, save just the counts with saveRDS."
            )
        name = pick(list(tables), options.sheet, "matrix")
        return objects.read(tables[name], options).within(f"R object {name!r}" if name else "R object")


class _Objects:
    def __init__(self, convert: Callable[[Node], Any]) -> None:
        self._convert = convert

    def tables(self, node: Node, name: str = "") -> Iterator[tuple[str, Node]]:
        """The object itself, or those in a workspace or a list, named as R would reach them."""
        kind, attributes = node.info.type.name, self._pairs(node.attributes)
        is_matrix = kind in ("LGL", "INT", "REAL") and len(self._vector(attributes.get("dim"))) == 2
        if is_matrix or (kind == "S4" and "Dim" in attributes) or (kind == "VEC" and "row.names" in attributes):
            yield name, node
        elif kind in ("LIST", "VEC"):
            keys = list(self._vector(attributes.get("names"))) or range(1, len(node.value) + 1)
            for key, item in self._pairs(node).items() if kind == "LIST" else zip(keys, node.value, strict=True):
                yield from self.tables(item, f"{name}${key}" if name else str(key))

    def read(self, node: Node, options: ReadOptions) -> Reading:
        attributes = self._pairs(node.attributes)
        if "row.names" in attributes:
            return read_frame(self._frame(node, attributes), options)
        if "Dim" in attributes:
            values, names = self._from_slots(attributes), attributes["Dimnames"]
        else:
            values, names = node.value.reshape(self._vector(attributes["dim"]), order="F"), attributes.get("dimnames")
        rows, columns = ([*map(str, self._vector(side))] or None for side in (names.value if names else (None, None)))
        return Reading(Source(values, rows, columns), [])

    def _frame(self, node: Node, attributes: dict[str, Node]) -> Any:
        import pandas as pd

        frame = pd.DataFrame(dict(enumerate(map(self._column, node.value))))
        frame.columns = pd.Index(map(str, self._vector(attributes.get("names"))))
        names = self._vector(attributes["row.names"])
        if not np.ma.is_masked(names) and not np.array_equal(names, frame.index + 1):  # a missing one stands for 1:n
            frame.index = pd.Index(map(str, names))
        return frame

    def _column(self, node: Node) -> Any:
        import pandas as pd

        attributes = self._pairs(node.attributes)
        if node.info.type.name not in ("LGL", "INT", "REAL", "STR") or len(self._vector(attributes.get("dim"))[1:]):
            raise InputError("a column of its data frame is a list or a matrix. Save the frame without it.")
        values, classes = self._vector(node), list(self._vector(attributes.get("class")))
        if "factor" in classes:
            return pd.Categorical.from_codes(np.ma.filled(values, 0) - 1, pd.Index(self._vector(attributes["levels"])))
        if "integer64" in classes:  # whole numbers, kept in the bits of doubles
            return pd.arrays.IntegerArray(whole := values.view(np.int64), whole == np.iinfo(np.int64).min)
        values = np.ma.filled(values.astype(float), np.nan) if np.ma.isMaskedArray(values) else values
        unit = next((_TIME_UNITS[name] for name in classes if name in _TIME_UNITS), None)
        if zone := next(iter(self._vector(attributes.get("tzone"))), None):
            return pd.to_datetime(values, unit="s", utc=True).tz_convert(str(zone))
        return pd.to_datetime(values, unit=unit) if unit else values

    def _from_slots(self, attributes: dict[str, Node]) -> Any:
        from scipy import sparse

        if "uplo" in attributes or "diag" in attributes:
            raise InputError('it holds half of a symmetric or triangular matrix. Save as(x, "generalMatrix") instead.')
        i, j, p, x, shape = (self._vector(attributes.get(slot)) for slot in ("i", "j", "p", "x", "Dim"))
        x = np.ma.filled(x.astype(float), np.nan) if "x" in attributes else np.ones(max(len(i), len(j)))
        if "p" in attributes:
            layout, places = (sparse.csc_array, i) if "i" in attributes else (sparse.csr_array, j)
            return checked(layout((x, places, p), shape=tuple(shape)))
        return sparse.coo_array((x, (i, j)), shape=tuple(shape)) if "i" in attributes else x.reshape(shape, order="F")

    def _vector(self, node: Node | None) -> Any:
        """An R vector's elements, without names or class. NULL has none."""
        values = (
            None
            if node is None
            else self._convert(replace(node, attributes=None, info=replace(node.info, object=False, attributes=False)))
        )
        return np.zeros(0) if values is None else values

    def _pairs(self, node: Node | None) -> dict[str, Node]:
        pairs = {}
        while node is not None and node.info.type.name == "LIST":
            pairs[str(self._convert(node.tag))], node = node.value
        return pairs
