"""What the reader takes a file to mean, and the limits on what it will unpack."""

import gzip
import io
import lzma
import warnings
import zipfile

import numpy as np
import pandas as pd
import pytest
from scipy import io as scipy_io
from scipy import sparse

from mscan_cli import InputError
from mscan_cli.analysis.read.formats import archives, text
from tests.helpers import read


@pytest.mark.parametrize(
    ("header", "is_zero"),
    [("source,target,weight", True), ("From,To,Amount", True), ("from,to,distance", False), ("pig,week,weight", False)],
)
def test_an_absent_pair_is_no_edge_but_an_unknown_measurement(tmp_path, header, is_zero):
    lines = [f"n{a},n{b},{0.1 + a / 7 + b / 13:.3f}" for a in range(9) for b in range(9) if (a + b) % 3]
    assert sparse.issparse(read(tmp_path, "\n".join([header, *lines])).values) == is_zero


def test_whole_numbers_that_are_stored_as_floats_are_whole_as_labels(tmp_path):
    wide = pd.DataFrame(np.random.default_rng(0).random((12, 9)), pd.Index(np.arange(1960.0, 1972), name="year"))
    wide = wide.add_prefix("s").rename_axis(columns="state")
    long = wide.stack().rename("value").reset_index()
    for frame, options in (
        (wide, {}),
        (wide.reset_index(), {"label_columns": 1}),
        (long, {"long": "year,state,value"}),
    ):
        assert read(tmp_path, frame.to_parquet(), **options).row_labels[:2] == ["1960", "1961"]


def zipped(content):
    with zipfile.ZipFile(buffer := io.BytesIO(), "w", zipfile.ZIP_DEFLATED) as archive:
        archive.writestr("m.csv", content)
    return buffer.getvalue()


@pytest.mark.parametrize("pack", [gzip.compress, lzma.compress, zipped])
def test_a_tight_start_is_refused_though_the_whole_file_is_within_the_ratio(tmp_path, monkeypatch, pack):
    monkeypatch.setattr(archives, "_ALWAYS_UNPACKED", 1000)
    monkeypatch.setattr(archives, "MOST_RATIO", 50)
    packed = pack(bytes(17 << 20) + np.random.default_rng(0).bytes(2 << 20))
    assert archives.MOST_RATIO * len(packed) > 19 << 20
    with pytest.raises(InputError, match="times its size"):
        read(tmp_path, packed)


@pytest.mark.parametrize("ending", ["\n", "\r\n", "\r"])
def test_only_a_line_that_is_too_long_is_refused(tmp_path, monkeypatch, ending):
    monkeypatch.setattr(text, "_LONGEST_LINE", 100)
    lines = [",".join(f"{x:.2f}" for x in row) for row in np.random.default_rng(0).random((20, 12))]
    assert read(tmp_path, ending.join(lines)).values.shape == (20, 12)
    with pytest.raises(InputError, match="has a line of over"):
        read(tmp_path, ending.join([*lines, lines[0] * 3, *lines]))


@pytest.mark.parametrize("name", ["mmread", "loadmat"])
def test_scipys_readers_are_told_what_to_return(tmp_path, monkeypatch, name):
    def newer(file, *, spmatrix=None, **options):
        if spmatrix is None:
            warnings.warn("the default will change", RuntimeWarning, stacklevel=2)
        return real(file, **options)

    real, X, buffer = getattr(scipy_io, name), sparse.csr_array(np.triu(np.ones((5, 4)))), io.BytesIO()
    scipy_io.mmwrite(buffer, X) if name == "mmread" else scipy_io.savemat(buffer, {"X": X})
    monkeypatch.setattr(scipy_io, name, newer)
    assert (read(tmp_path, buffer.getvalue()).values != X).nnz == 0
