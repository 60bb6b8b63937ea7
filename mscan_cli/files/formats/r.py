"""R's .rds and .RData: a matrix, a data frame or a dgCMatrix. They are parsed, and no R code runs."""

import warnings
from typing import IO, Any

import numpy as np

from mscan_cli.analysis.source import Source
from mscan_cli.errors import InputError, import_extra
from mscan_cli.files.formats.archives import pick, size_of
from mscan_cli.files.formats.arrays import checked
from mscan_cli.files.layout.typed import read_frame
from mscan_cli.files.options import Reading, ReadOptions
from mscan_cli.memory import require_memory


def read_r(file: IO[bytes], options: ReadOptions) -> Reading:
    rdata = import_extra("rdata", "r", "Reading R's files")
    require_memory(4 * size_of(file), "this R file")
    raw = file.read()
    with warnings.catch_warnings(action="ignore"):  # about classes that it has no constructor for
        found = rdata.conversion.convert(rdata.parser.parse_data(raw, extension=".rda" if raw[:2] == b"RD" else ".rds"))
    tables = {
        str(name): item for name, item in (found if isinstance(found, dict) else {"": found}).items() if _is_table(item)
    }
    if not tables:
        raise InputError(
            "it holds no matrix, data frame or dgCMatrix. Of a larger object, save just the counts with saveRDS."
        )
    name = pick(list(tables), options.sheet, "matrix")
    return _read(tables[name], options).within(f"R object {name!r}" if name else "R object")


def _is_table(item: Any) -> bool:
    return getattr(item, "ndim", 0) == 2 or all(hasattr(item, slot) for slot in ("i", "p", "x", "Dim"))


def _read(item: Any, options: ReadOptions) -> Reading:
    if hasattr(item, "iloc"):
        unnamed = item.index.dtype.kind == "i" and np.array_equal(item.index, np.arange(1, len(item) + 1))
        return read_frame(item.reset_index(drop=True) if unnamed else item, options)
    if hasattr(item, "Dim"):
        from scipy.sparse import csc_array

        if hasattr(item, "uplo"):
            raise InputError('it holds half of a symmetric or triangular matrix. Save as(x, "generalMatrix") instead.')
        values, names = checked(csc_array((item.x, item.i, item.p), shape=tuple(item.Dim))), item.Dimnames
        names = names.values() if isinstance(names, dict) else names
    elif hasattr(item, "dims"):  # with dimnames
        values, names = item.data, [item.coords[dim].values if dim in item.coords else None for dim in item.dims]
    else:
        values, names = item, (None, None)
    rows, columns = (None if own is None else [str(label) for label in own] for own in names)
    return Reading(Source(values, rows, columns), [])
