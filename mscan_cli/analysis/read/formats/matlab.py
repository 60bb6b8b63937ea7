"""MATLAB's .mat. Vectors beside the matrix that have a value for each row or column become annotations."""

from typing import IO, Any

import numpy as np

from mscan_cli.analysis.read.formats.archives import peek, pick
from mscan_cli.analysis.read.formats.arrays import checked
from mscan_cli.analysis.read.layout.options import Reading, ReadOptions
from mscan_cli.analysis.source import Field, Source
from mscan_cli.support.arrays import is_sparse
from mscan_cli.support.errors import InputError, import_extra
from mscan_cli.support.memory import require_cells

_NOT_NUMBERS = ("cell", "struct", "char", "object", "function", "opaque")


def read_matlab(file: IO[bytes], options: ReadOptions) -> Reading:
    variables = _from_hdf5(file) if peek(file).startswith(b"MATLAB 7.3") else _from_version_5(file)
    matrices = [name for name, value in variables.items() if value.ndim == 2 and min(value.shape) > 1]
    if not matrices:
        raise InputError(
            "it is a MATLAB file with no plain matrix; structs, cells and tables are not read. "
            "Export the matrix with writematrix or writetable."
        )
    name = pick(matrices, options.sheet, "matrix")
    values, fields = variables[name], []
    for other, vector in variables.items():
        if other not in matrices and not is_sparse(vector) and values.shape.count(vector.size) == 1:
            fields.append(Field.of(other, values.shape.index(vector.size), vector.ravel().tolist()))
    return Reading(Source(checked(values), fields=tuple(fields)), [f"MATLAB variable {name!r}"])


def _from_version_5(file: IO[bytes]) -> dict[str, Any]:
    from scipy.io import loadmat, whosmat

    listed = [(name, shape, kind) for name, shape, kind in whosmat(file) if kind not in _NOT_NUMBERS]
    for _, shape, kind in listed:
        require_cells(shape if kind != "sparse" else shape[1:], 8)
    file.seek(0)
    loaded = loadmat(file, spmatrix=False, variable_names=[name for name, _, _ in listed])
    return {name: loaded[name] for name, _, _ in listed}


def _from_hdf5(file: IO[bytes]) -> dict[str, Any]:
    """The numeric variables of a file of version 7.3. Version 7.3 stores by column, so an array arrives transposed."""
    from scipy.sparse import csc_array

    variables = {}
    with import_extra("h5py", "h5ad", "Reading MATLAB 7.3 files").File(file) as store:
        for name, item in store.items():
            if "MATLAB_sparse" in item.attrs and "data" in item:
                shape = int(item.attrs["MATLAB_sparse"]), len(item["jc"]) - 1
                variables[name] = csc_array((item["data"][:], item["ir"][:], item["jc"][:]), shape=shape)
            elif hasattr(item, "dtype") and item.dtype.kind in "biuf" and item.attrs.get("MATLAB_class") != b"char":
                require_cells(item.shape, 8)
                variables[name] = np.transpose(item[()])
    return variables
