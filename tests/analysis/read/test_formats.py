import bz2
import gzip
import io
import pickle
import sys
import zipfile

import numpy as np
import pandas as pd
import pytest
from scipy import io as scipy_io
from scipy import sparse

from mscan_cli import InputError
from mscan_cli.analysis.read.formats import archives
from mscan_cli.support import memory
from mscan_cli.support.arrays import as_dense, is_sparse
from tests.helpers import read

X = np.random.default_rng(0).standard_normal((12, 5)).round(3)
FRAME = pd.DataFrame(X, [f"g{i}" for i in range(12)], list("abcde"))
TEXT = FRAME.to_csv().encode()


def saved(write):
    buffer = io.BytesIO()
    write(buffer)
    return buffer.getvalue()


def zipped(**members):
    def write(buffer):
        with zipfile.ZipFile(buffer, "w", zipfile.ZIP_DEFLATED) as archive:
            for name, content in members.items():
                archive.writestr(name, content)

    return saved(write)


FORMATS = {
    "gzip": lambda: gzip.compress(TEXT),
    "bzip2": lambda: bz2.compress(TEXT),
    "zip": lambda: zipped(**{"table": TEXT, "__MACOSX/._table": b"junk"}),
    "npy": lambda: saved(lambda file: np.save(file, np.asfortranarray(X))),
    "npz": lambda: saved(lambda file: np.savez_compressed(file, X=X, other=np.arange(3))),
    "sparse npz": lambda: saved(lambda file: sparse.save_npz(file, sparse.csc_array(X))),
    "matrix market": lambda: gzip.compress(saved(lambda file: scipy_io.mmwrite(file, sparse.coo_array(X)))),
    "dense matrix market": lambda: saved(lambda file: scipy_io.mmwrite(file, X)),
    "xlsx": lambda: saved(lambda file: FRAME.to_excel(file, startrow=2, startcol=1)),
    "parquet": FRAME.to_parquet,
}


@pytest.mark.parametrize("name", FORMATS)
def test_each_format_is_known_by_its_content(tmp_path, name):
    source = read(tmp_path, FORMATS[name]())
    assert np.array_equal(as_dense(source.values), X)
    assert is_sparse(source.values) == (name in ("sparse npz", "matrix market"))
    if name in ("gzip", "xlsx", "parquet"):
        assert (source.row_labels, source.column_labels) == (list(FRAME.index), list(FRAME.columns))


@pytest.mark.parametrize("name", FORMATS)
def test_a_sentinel_is_missing_in_each_format(tmp_path, name):
    values = read(tmp_path, FORMATS[name](), missing=(str(X[3, 2]),)).values
    assert np.array_equal(np.isnan(as_dense(values)), X[3, 2] == X)


@pytest.mark.parametrize("name", FORMATS)
def test_a_file_cut_short_is_refused(tmp_path, name):
    whole = FORMATS[name]()
    with pytest.raises(InputError, match="cut short"):
        read(tmp_path, whole[: len(whole) * 2 // 3])


@pytest.mark.filterwarnings("ignore")
@pytest.mark.parametrize("form", [np.asarray, sparse.csr_matrix])
def test_anndata_brings_names_and_layers(tmp_path, form):
    import anndata

    names = {
        axis: pd.DataFrame(index=pd.Index(index, dtype=object))
        for axis, index in zip(("obs", "var"), FRAME.axes, strict=True)
    }
    with anndata.settings.override(allow_write_nullable_strings=True):
        anndata.AnnData(form(X), **names, layers={"twice": form(2 * X)}).write_h5ad(tmp_path / "x.h5ad")
    assert read(tmp_path, tmp_path / "x.h5ad").row_labels == list(FRAME.index)
    assert np.array_equal(as_dense(read(tmp_path, tmp_path / "x.h5ad", sheet="twice").values), 2 * X)


@pytest.mark.parametrize("writer", ["to_excel", "to_parquet"])
@pytest.mark.parametrize("ids", [range(500, 512), [f"{i:03}" for i in range(12)]])
def test_ids_in_typed_tables_are_not_data(tmp_path, writer, ids):
    frame = FRAME.set_axis(pd.Index(ids, name="accession")).reset_index()
    source = read(tmp_path, saved(lambda file: getattr(frame, writer)(file, index=False)))
    assert (source.values.shape, source.row_labels) == ((12, 5), list(map(str, ids)))


def test_sheet_picks_among_parts(tmp_path):
    with pd.ExcelWriter(tmp_path / "book.xlsx") as book:
        FRAME.to_excel(book, sheet_name="first")
        (-FRAME).to_excel(book, sheet_name="second")
    assert np.array_equal(read(tmp_path, tmp_path / "book.xlsx", sheet="second").values, -X)
    with pytest.raises(InputError, match="Did you mean 'second'"):
        read(tmp_path, tmp_path / "book.xlsx", sheet="secnd")
    for several in (zipped(a=TEXT, b=TEXT), saved(lambda file: np.savez(file, a=X, b=X))):
        with pytest.raises(InputError, match="--sheet"):
            read(tmp_path, several)
        assert np.array_equal(read(tmp_path, several, sheet="b").values, X)


@pytest.mark.parametrize(
    ("content", "message"),
    [
        (pickle.dumps(X), "pickle"),
        (saved(lambda file: np.save(file, np.array([[{}]]))), "pickled"),
        (saved(lambda file: np.savez(file, X=np.array([[{}]]))), "pickled"),
        (saved(lambda file: np.save(file, np.ones((2, 2, 2)))), "2 dimensions"),
        (np.random.default_rng(0).bytes(3000), "not utf-8 text"),
        (b"%%MatrixMarket matrix coordinate real general\n2 2 1\n1 1 1,5\n", "line 3"),
        (b"%%MatrixMarket matrix array real general\n900000 900000\n1\n", "limit"),
        (b"%%MatrixMarket matrix coordinate real general\n900000000000 2 1\n1 1 1\n", "memory"),
    ],
    ids=range(8),
)
def test_files_that_must_not_be_read(tmp_path, content, message):
    with pytest.raises(InputError, match=message):
        read(tmp_path, content)


@pytest.mark.parametrize("pack", [gzip.compress, bz2.compress, lambda raw: zipped(table=raw)])
def test_an_archive_that_swells_is_stopped(tmp_path, monkeypatch, pack):
    monkeypatch.setattr(archives, "_ALWAYS_UNPACKED", 1000)
    with pytest.raises(InputError, match="times its size"):
        read(tmp_path, pack(b"0" * 5_000_000))


def test_a_matrix_past_free_memory_is_refused(tmp_path, monkeypatch):
    monkeypatch.setattr(memory, "_NEVER_REFUSED", 0)
    monkeypatch.setattr(memory, "available_bytes", lambda: 100)
    for content in (TEXT, FORMATS["npy"]()):
        with pytest.raises(InputError, match="GB of memory"):
            read(tmp_path, content)


def test_a_missing_extra_names_its_install_command(tmp_path, monkeypatch):
    content = FORMATS["xlsx"]()
    monkeypatch.setitem(sys.modules, "openpyxl", None)
    with pytest.raises(InputError, match=r"pip install .*\[excel\]"):
        read(tmp_path, content)
