"""The formats that live in HDF5: AnnData, 10x, loom and BIOM 2."""

import html
from collections.abc import Callable, Iterator
from typing import IO, Any

import numpy as np

from mscan_cli.analysis.read.formats.archives import pick
from mscan_cli.analysis.read.formats.arrays import checked
from mscan_cli.analysis.read.formats.tenx import by_gene
from mscan_cli.analysis.read.layout.options import Reading, ReadOptions
from mscan_cli.analysis.source import Field, Source, frame_fields
from mscan_cli.support.arrays import SparseArray, chunks, is_sparse
from mscan_cli.support.errors import InputError, import_extra
from mscan_cli.support.memory import SEARCH_BYTES_PER_LINE, require_cells, require_memory
from mscan_cli.support.text import listed


def read_hdf5(file: IO[bytes], options: ReadOptions) -> Reading:
    with import_extra("h5py", "h5ad", "Reading HDF5").File(file) as store:
        genomes = [name for name in store if _is_group(store[name]) and {"barcodes", "indptr"} <= set(store[name])]
        if "obs" in store and "var" in store:
            reading = _anndata(store, options)
        elif "row_attrs" in store and "matrix" in store:
            reading = _loom(store, options)
        elif "observation" in store and "sample" in store:
            reading = _biom(store)
        elif genomes:
            reading = _tenx(store[pick(genomes, options.sheet, "genome")], options)
        else:
            raise InputError("it is an HDF5 file, but not AnnData, 10x, loom or BIOM. Save the matrix as .npy.")
    source = reading.source
    for length, labels in zip(source.values.shape, source.labels, strict=True):
        if labels and len(labels) != length:
            raise ValueError("the matrix and its names differ in size")
    return reading


def _anndata(store: Any, options: ReadOptions) -> Reading:
    anndata = import_extra("anndata.io", "h5ad", "Reading .h5ad")
    if not _is_group(store["obs"]):
        raise InputError(
            "it is an .h5ad file from before anndata 0.7. Update it with anndata.read_h5ad(OLD).write_h5ad(NEW)."
        )
    layers = {name: store[path] for name, path in (("X", "X"), ("raw", "raw/X")) if path in store}
    layers |= dict(store.get("layers", {}))
    name = pick(list(layers), options.sheet or ("X" if "X" in layers else None), "layer")
    if _is_group(layers[name]):
        require_memory(layers[name]["data"].size * 16, "this sparse matrix")
    else:
        require_cells(layers[name].shape, layers[name].dtype.itemsize)
    variables = "raw/var" if layers[name].name == "/raw/X" else "var"  # .raw usually has more of them
    values, frames = anndata.read_elem(layers[name]), [anndata.read_elem(store[axis]) for axis in ("obs", variables)]
    rows, columns = ([str(label) for label in frame.index] for frame in frames)
    fields = tuple(field for axis, frame in enumerate(frames) for field in frame_fields(frame, axis))
    others = [] if options.sheet else [layer for layer in layers if layer != name]
    notes = [f"The file also holds {listed(others)}. Choose one with --sheet; counts suit mscan best."] * bool(others)
    source = Source(checked(values) if is_sparse(values) else values, rows, columns, fields)
    return Reading(source, [f"AnnData {name!r}"], notes)


def _tenx(group: Any, options: ReadOptions) -> Reading:
    names = _texts(group["features/name"] if "features" in group else group["gene_names"])
    kinds = _texts(group["features/feature_type"]) if "features/feature_type" in group else [""] * len(names)
    values = _compressed(group, tuple(group["shape"][:][::-1])).T
    return by_gene(values, names, kinds, _texts(group["barcodes"]), options).within("10x HDF5")


def _biom(store: Any) -> Reading:
    rows, columns = (_texts(store[f"{axis}/ids"]) for axis in ("observation", "sample"))
    groups = (store[axis].get("metadata", {}) for axis in ("observation", "sample"))
    fields = tuple(
        field for axis, group in enumerate(groups) for field in _fields(group, axis, len((rows, columns)[axis]), _texts)
    )
    return Reading(
        Source(_compressed(store["observation/matrix"], (len(rows), len(columns))), rows, columns, fields), ["BIOM"]
    )


def _loom(store: Any, options: ReadOptions) -> Reading:
    from scipy import sparse

    layers = {"matrix": store["matrix"]} | dict(store.get("layers", {}))
    name = pick(list(layers), options.sheet or "matrix", "layer")
    (M, N), stored, strips = layers[name].shape, 0, []
    require_memory((M + N) * SEARCH_BYTES_PER_LINE, "this loom file")
    for part in chunks(M, N, max(1 << 24, 64 * N)):  # it is stored dense, and is mostly zeros
        strips.append(sparse.csr_array(layers[name][part]))
        require_memory((stored := stored + strips[-1].nnz) * 16, "this loom file")
    labels, fields = [], list[Field]()
    for axis, (group, usual) in enumerate(
        (("row_attrs", ("Gene", "var_names", "Accession")), ("col_attrs", ("CellID", "obs_names")))
    ):
        key = next((key for key in usual if key in store[group]), None)
        labels.append(_unescaped(store[group][key]) if key else None)
        fields += [field for field in _fields(store[group], axis, (M, N)[axis], _unescaped) if field.name != key]
    return Reading(Source(sparse.vstack(strips, format="csr"), labels[0], labels[1], tuple(fields)), [f"loom {name!r}"])


def _compressed(group: Any, shape: tuple[int, ...]) -> SparseArray:
    from scipy.sparse import csr_array

    require_memory(group["data"].size * 24 + sum(map(int, shape)) * SEARCH_BYTES_PER_LINE, "this sparse matrix")
    return checked(csr_array((group["data"][:], group["indices"][:], group["indptr"][:]), shape=shape))


def _fields(group: Any, axis: int, length: int, texts: Callable[[Any], list[str]]) -> Iterator[Field]:
    """The group's fields with a value for each line. Several texts for one line, as in a taxonomy, are joined."""
    for name, item in group.items():
        if _is_group(item) or item.shape[:1] != (length,):
            continue
        if item.dtype.kind not in "biuf":
            lines = np.array(texts(item), object).reshape(length, -1)
            yield Field.of(name, axis, ["; ".join(filter(None, line)) or None for line in lines])
        elif item.ndim == 1:
            yield Field.of(name, axis, item[:].tolist())


def _unescaped(dataset: Any) -> list[str]:
    """The text as it was meant. loom writes what is not ASCII as XML character references."""
    return list(map(html.unescape, _texts(dataset)))


def _texts(dataset: Any) -> list[str]:
    return [
        cell.decode(errors="replace") if isinstance(cell, bytes) else str(cell)
        for cell in np.ravel(dataset[:]).tolist()
    ]


def _is_group(item: Any) -> bool:
    return hasattr(item, "keys")
