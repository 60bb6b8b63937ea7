"""The formats of single cells, microbes, MATLAB and spreadsheets, each written here to its specification."""

import gzip
import json
import shutil
import tracemalloc

import h5py
import numpy as np
import openpyxl
import pandas as pd
import pytest
from scipy import io as scipy_io
from scipy import sparse

from mscan_cli import InputError
from mscan_cli.support.arrays import as_dense, is_sparse
from tests.analysis.read.test_formats import saved
from tests.helpers import read

X = np.random.default_rng(0).poisson(2, (14, 6)).astype(float)
GENES, CELLS = [f"g{i}" for i in range(14)], [f"c{j}" for j in range(6)]
FRAME = pd.DataFrame(X, GENES, CELLS)
MARKET = saved(lambda file: scipy_io.mmwrite(file, sparse.coo_array(X)))


def assert_read(source, labelled=True):
    assert np.array_equal(as_dense(source.values), X)
    assert (source.row_labels, source.column_labels) == ((GENES, CELLS) if labelled else (None, None))


def hdf5(path, parts, **options):
    with h5py.File(path, "w", **options) as store:
        for name, values in parts.items():
            store[name] = np.bytes_(values) if isinstance(values[0], str) else values
    return path


def compressed(prefix, matrix):
    return {f"{prefix}/{name}": getattr(matrix, name) for name in ("data", "indices", "indptr")}


@pytest.mark.parametrize("packing", [None, "zip", "gztar"])
@pytest.mark.parametrize("is_new", [False, True])
def test_a_10x_folder(tmp_path, packing, is_new):
    folder = tmp_path / "run" / "filtered"
    folder.mkdir(parents=True)
    features = "".join(f"ID{gene}\t{gene}" + "\tGene Expression" * is_new + "\n" for gene in GENES)
    files = {
        "matrix.mtx": MARKET,
        "features.tsv" if is_new else "genes.tsv": features.encode(),
        "barcodes.tsv": "\n".join(CELLS).encode(),
    }
    for name, content in files.items():
        (folder / (name + ".gz" * is_new)).write_bytes(gzip.compress(content) if is_new else content)
    source = read(
        tmp_path, tmp_path / shutil.make_archive(tmp_path / "packed", packing, tmp_path, "run") if packing else folder
    )
    assert_read(source)
    assert is_sparse(source.values)
    next(folder.glob("barcodes*")).unlink()
    with pytest.raises(InputError, match=r"barcodes\.tsv is missing"):
        read(tmp_path, folder)


def test_formats_in_hdf5(tmp_path):
    by_cell, tagged = sparse.csc_array(X), sparse.csc_array(np.vstack([X, np.full(6, 900)]))
    features = {
        "matrix/features/name": [*GENES, "CD3"],
        "matrix/features/feature_type": ["Gene Expression"] * 14 + ["Antibody Capture"],
    }
    for parts in (
        compressed("matrix", tagged) | features | {"matrix/shape": tagged.shape, "matrix/barcodes": CELLS},
        compressed("mm10", by_cell) | {"mm10/shape": X.shape, "mm10/barcodes": CELLS, "mm10/gene_names": GENES},
        compressed("observation/matrix", sparse.csr_array(X)) | {"observation/ids": GENES, "sample/ids": CELLS},
        {"matrix": X, "row_attrs/Gene": GENES, "col_attrs/CellID": CELLS, "col_attrs/cluster": list("aabbcc")},
    ):
        assert_read(source := read(tmp_path, hdf5(tmp_path / "x.h5", parts)))
    assert source.fields[0].values.tolist() == list("aabbcc")


@pytest.mark.parametrize("kind", ["sparse", "dense"])
def test_biom_as_json(tmp_path, kind):
    data = X.tolist() if kind == "dense" else [[int(i), int(j), X[i, j]] for i, j in np.argwhere(X)]
    sides = {
        "rows": [{"id": g, "metadata": {"taxonomy": ["k", g]}} for g in GENES],
        "columns": [{"id": c, "metadata": None} for c in CELLS],
    }
    assert_read(read(tmp_path, json.dumps({"id": None, "matrix_type": kind, "data": data} | sides)))


@pytest.mark.parametrize("form", [np.asarray, sparse.csc_array])
def test_matlab_takes_the_matrix_and_keeps_a_vector_as_annotation(tmp_path, form):
    source = read(
        tmp_path,
        saved(lambda file: scipy_io.savemat(file, {"fea": form(X), "gnd": np.arange(14) % 2, "about": "text"})),
    )
    assert_read(source, labelled=False)
    assert (source.fields[0].name, source.fields[0].axis) == ("gnd", 0)


def test_matlab_7_3_is_stored_by_column(tmp_path):
    path = hdf5(tmp_path / "x.mat", {"X": X.T}, userblock_size=512)
    with open(path, "r+b") as file:
        file.write(b"MATLAB 7.3 MAT-file")
    assert_read(read(tmp_path, path), labelled=False)


def test_older_and_open_workbooks(tmp_path):
    import xlwt

    FRAME.to_excel(tmp_path / "x.ods")
    assert_read(read(tmp_path, tmp_path / "x.ods"))
    book = xlwt.Workbook()
    sheet = book.add_sheet("data")
    for i, row in enumerate([["", *CELLS], *([gene, *line] for gene, line in zip(GENES, X.tolist(), strict=True))]):
        for j, cell in enumerate(row):
            sheet.write(i, j, cell)
    assert_read(read(tmp_path, saved(book.save)))


def test_a_workbooks_data_is_found_past_hidden_sheets_notes_and_numbers_stored_as_text(tmp_path):
    FRAME.to_excel(tmp_path / "x.xlsx")
    book = openpyxl.load_workbook(tmp_path / "x.xlsx")
    for cell in book.active["B"][1:]:
        cell.value = str(cell.value)
    hidden = book.create_sheet("scratch", 0)
    for row in np.ones((30, 30)).tolist():
        hidden.append(row)
    hidden.sheet_state, book.active = "veryHidden", 1
    book.create_sheet("Read me", 0).append(["Version", 2])
    assert_read(read(tmp_path, saved(book.save)))


def test_formatted_empty_cells_take_no_memory(tmp_path):
    book = openpyxl.Workbook()
    for i, row in enumerate(np.random.default_rng(0).random((300, 4)).tolist(), 1):
        book.active.append(row)
        book.active.cell(i, 16_384).fill = openpyxl.styles.PatternFill("solid", "FFFF00")
    content = saved(book.save)
    read(tmp_path, content)  # so that imports are not counted
    tracemalloc.start()
    shape, peak = read(tmp_path, content).values.shape, tracemalloc.get_traced_memory()[1]
    tracemalloc.stop()
    assert shape == (300, 4) and peak < 300 * 16_384


@pytest.mark.parametrize("banner", [b"%MatrixMarket", b"%%matrixmarket"])
def test_matrix_market_with_a_damaged_banner(tmp_path, banner):
    assert_read(read(tmp_path, MARKET.replace(b"%%MatrixMarket", banner)), labelled=False)


@pytest.mark.parametrize(
    ("start", "name"),
    [
        (b"SQLite format 3\0", "SQLite"),
        (b"$FL2@(#)", "SPSS"),
        (b"<stata_dta>", "Stata"),
        (b"%PDF-1.7", "PDF"),
        (b"ARROW1", "Feather"),
        (b"<!DOCTYPE html>", "web page"),
        (b'{"a": 1}', "JSON"),
    ],
)
def test_other_formats_are_named(tmp_path, start, name):
    with pytest.raises(InputError, match=name):
        read(tmp_path, start + b"\n1,2\n3,4\n")
