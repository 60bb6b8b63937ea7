"""NumPy's arrays and SciPy's sparse matrices. Nothing is ever unpickled."""

import zipfile
from typing import IO, Any

import numpy as np

from mscan_cli.analysis.read.formats.archives import pick
from mscan_cli.analysis.read.layout.options import Reading, ReadOptions
from mscan_cli.analysis.source import Source
from mscan_cli.support.arrays import Array
from mscan_cli.support.errors import InputError
from mscan_cli.support.memory import SEARCH_BYTES_PER_LINE, require_cells, require_memory


def read_npy(file: IO[bytes], options: ReadOptions) -> Reading:
    return Reading(Source(_array(file)), ["NumPy array"])


def _header(file: IO[bytes]) -> tuple[tuple[int, ...], np.dtype[Any]]:
    major, _ = np.lib.format.read_magic(file)
    read = np.lib.format.read_array_header_1_0 if major == 1 else np.lib.format.read_array_header_2_0
    shape, _, dtype = read(file)
    file.seek(0)
    return shape, dtype


def _array(file: IO[bytes]) -> Array:
    shape, dtype = _header(file)
    if dtype.hasobject:
        raise InputError("it holds pickled Python objects, which could run code. Save it as an array of numbers.")
    require_cells(shape, dtype.itemsize)
    return np.lib.format.read_array(file, allow_pickle=False)


def read_npz(file: IO[bytes], options: ReadOptions) -> Reading:
    archive = zipfile.ZipFile(file)
    headers = {name.removesuffix(".npy"): _header(archive.open(name)) for name in archive.namelist()}
    if {"format", "shape", "data"} <= set(headers):
        from scipy.sparse import load_npz

        require_memory(int(_array(archive.open("shape.npy")).sum()) * SEARCH_BYTES_PER_LINE, "this sparse matrix")
        file.seek(0)
        return Reading(Source(checked(load_npz(file))), ["SciPy sparse matrix"])
    name = pick([name for name, (shape, _) in headers.items() if len(shape) == 2], options.sheet, "2-D array")
    return Reading(Source(_array(archive.open(f"{name}.npy"))), [f"NumPy array {name!r}"])


def checked(matrix: Any) -> Any:
    """The matrix, once its structure has been checked.

    SciPy trusts stored indices, and reads out of bounds if they are damaged.
    """
    if hasattr(matrix, "check_format"):
        matrix.check_format(full_check=True)
    return matrix
