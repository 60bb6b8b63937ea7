"""Formats with readers of their own: NumPy, Matrix Market and AnnData. Nothing is ever unpickled."""

import io
import zipfile
from typing import IO, Any

import numpy as np

from mscan_cli.analysis.source import Source
from mscan_cli.arrays import Array, is_sparse
from mscan_cli.errors import InputError, import_extra
from mscan_cli.files.archives import pick, size_of
from mscan_cli.files.options import Reading, ReadOptions
from mscan_cli.memory import SEARCH_BYTES_PER_LINE, require_cells, require_memory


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
    return np.asarray(np.lib.format.read_array(file, allow_pickle=False))


def read_npz(file: IO[bytes], options: ReadOptions) -> Reading:
    archive = zipfile.ZipFile(file)
    headers = {name.removesuffix(".npy"): _header(archive.open(name)) for name in archive.namelist()}
    if {"format", "shape", "data"} <= set(headers):
        from scipy.sparse import load_npz

        require_memory(int(_array(archive.open("shape.npy")).sum()) * SEARCH_BYTES_PER_LINE, "this sparse matrix")
        file.seek(0)
        return Reading(Source(_checked(load_npz(file))), ["SciPy sparse matrix"])
    name = pick([name for name, (shape, _) in headers.items() if len(shape) == 2], options.sheet, "2-D array")
    return Reading(Source(_array(archive.open(f"{name}.npy"))), [f"NumPy array {name!r}"])


def _checked(matrix: Any) -> Any:
    """SciPy trusts stored indices, and reads out of bounds if they are damaged."""
    if hasattr(matrix, "check_format"):
        matrix.check_format(full_check=True)
    return matrix


def read_matrix_market(file: IO[bytes], options: ReadOptions) -> Reading:
    from scipy.io import mminfo, mmread

    require_memory(3 * size_of(file), "this Matrix Market file")
    raw = file.read().removeprefix(b"\xef\xbb\xbf")
    raw += b"" if raw.endswith(b"\n") else b"\n"
    M, N, entries, layout, field, _ = mminfo(io.BytesIO(raw))
    _check_entries(raw, field)
    if layout == "array":
        require_cells((M, N), 8)
    require_memory(entries * 32 + (M + N) * SEARCH_BYTES_PER_LINE, "this Matrix Market file")
    return Reading(Source(mmread(io.BytesIO(raw))), ["Matrix Market"])


def _check_entries(raw: bytes, field: str) -> None:
    """SciPy's reader stops at the first odd character of a number, and would take 1,5 for 1."""
    start = 0
    while raw[start : start + 1] in (b"%", b"\n", b"\r"):
        start = raw.index(b"\n", start) + 1
    allowed = b"0123456789+- \t\r\n" + (b"" if field == "integer" else b".eENnAa")
    for offset in range(start, len(raw), 1 << 24):
        if odd := raw[offset : offset + (1 << 24)].translate(None, allowed):
            place = raw.index(odd[:1], offset)
            line = raw[raw.rfind(b"\n", 0, place) + 1 : raw.index(b"\n", place)][:60].decode(errors="replace").strip()
            number = raw.count(b"\n", 0, place) + 1
            raise InputError(f"line {number}: {line!r} is not a finite {field} entry. Mend it.")


def read_h5ad(file: IO[bytes], options: ReadOptions) -> Reading:
    h5py, anndata = (import_extra(module, "h5ad", "Reading .h5ad") for module in ("h5py", "anndata.io"))
    with h5py.File(file) as store:
        if "obs" not in store or "var" not in store:
            raise InputError("it is an HDF5 file, but not AnnData. Save it as .h5ad, or the matrix as .npy.")
        layers = {"X": store["X"]} if "X" in store else {}
        layers |= dict(store.get("layers", {}))
        name = pick(list(layers), options.sheet or ("X" if "X" in layers else None), "layer")
        if isinstance(layers[name], h5py.Dataset):
            require_cells(layers[name].shape, layers[name].dtype.itemsize)
        else:
            require_memory(layers[name]["data"].size * 16, "this sparse matrix")
        values = anndata.read_elem(layers[name])
        rows, columns = ([str(label) for label in anndata.read_elem(store[axis]).index] for axis in ("obs", "var"))
    if values.shape != (len(rows), len(columns)):
        raise ValueError("the matrix and its names differ in size")
    return Reading(Source(_checked(values) if is_sparse(values) else values, rows, columns), [f"AnnData {name!r}"])
