"""Values and columns that are not data, and formats read as their own documents describe them."""

import io
import subprocess

import anndata
import h5py
import numpy as np
import pandas as pd
import pytest
from scipy import io as scipy_io
from scipy import sparse

from mscan_cli import InputError, localize
from mscan_cli.analysis.read.layout.options import ReadOptions
from mscan_cli.analysis.read.reader import read_matrix
from mscan_cli.support.arrays import as_dense
from tests.helpers import COMMAND, ENV, planted, read


def table(values, stem="v"):
    return pd.DataFrame(values, [f"r{i}" for i in range(len(values))], [f"{stem}{j}" for j in range(values.shape[1])])


def notes(folder, frame, **options):
    frame.to_csv(folder / "m.csv")
    return "\n".join(read_matrix(str(folder / "m.csv"), ReadOptions(**options))[1])


RNG = np.random.default_rng(0)
ANSWERS, COUNTS = RNG.integers(1, 6, (120, 20)), RNG.poisson(RNG.lognormal(2, 1.5, (120, 1)), (120, 20))
INTENSITIES, SOME = RNG.lognormal(12, 1, (120, 20)).round(1), RNG.random((120, 20)) < 0.06


@pytest.mark.parametrize(
    ("values", "code"),
    [(ANSWERS, 99), (ANSWERS, 9), (ANSWERS, -9), (COUNTS, -1), (INTENSITIES, -999)],
)
def test_a_code_for_no_answer_is_named_with_its_flag(tmp_path, values, code):
    frame = table(np.where(SOME, code, values))
    with pytest.raises(InputError, match=f"--missing {code}. .* --as-is"):
        notes(tmp_path, frame)
    assert ", 0 missing cells" in notes(tmp_path, frame, as_is=True)
    assert "--missing" not in notes(tmp_path, frame, missing=(str(code),))


@pytest.mark.parametrize(
    "values",
    [ANSWERS, ANSWERS - 3, COUNTS, INTENSITIES, SOME * 1, RNG.poisson(1, (120, 20)) - 1, np.log(INTENSITIES) - 12],
)
def test_ordinary_values_raise_no_doubt(tmp_path, values):
    assert notes(tmp_path, table(values)).count("\n") == 0


@pytest.mark.parametrize("place", [0, 7, 19])
def test_a_column_of_non_detects_is_named(tmp_path, place):
    frame = table(INTENSITIES).astype(object)
    frame.iloc[:90, place] = "<LOD"
    with pytest.raises(InputError, match=f"'v{place}' .* --missing '<LOD'.* --drop-columns v{place}"):
        notes(tmp_path, frame)
    assert "Read 120 × 20" in notes(tmp_path, frame, missing=("<LOD",))


def test_answers_in_words_are_shown(tmp_path):
    with pytest.raises(InputError, match="'never'"):
        notes(tmp_path, table(np.where(SOME, "often", "never")))


def test_logs_get_no_fold_change_and_their_values_do():
    logs = np.maximum(6 + planted((150, 60), (20, 12), 2.0, noise=lambda rng, shape: rng.normal(0, 0.5, shape))[0], 0)
    logs[RNG.random(logs.shape) < 0.01] = 0
    assert localize(logs).blocks[0].fold_change is None
    assert localize(2**logs).blocks[0].fold_change == pytest.approx(4, rel=0.2)


@pytest.mark.parametrize("as_is", [False, True])
def test_a_first_measure_is_no_label_and_labels_are_named(tmp_path, as_is):
    frame = pd.DataFrame(
        {"people": RNG.integers(10**4, 10**8, 50), **{k: RNG.normal(5, 1, 50) * 4**n for n, k in enumerate("abcd")}}
    )
    said = notes(tmp_path, frame.set_axis(pd.Index([f"land{i}" for i in range(50)], name="country")), as_is=as_is)
    assert "Read 50 × 5" in said and "1 label column (country)" in said


def test_a_few_columns_unlike_the_rest_are_named_with_their_flag(tmp_path):
    frame = table(COUNTS.T[:, :40].copy(), "species")
    frame.insert(0, "water depth", RNG.uniform(3, 9, 20))
    with pytest.raises(InputError, match=r"--drop-columns 'water depth'.* --as-is"):
        notes(tmp_path, frame)


def test_a_class_row_of_digits_goes_with_drop_rows(tmp_path):
    classes = pd.DataFrame([["2b", *[1] * 19], ["x", "y"] * 10], ["visit", "site"], table(INTENSITIES).columns)
    frame = pd.concat([classes, table(INTENSITIES)])
    for dropped in (("visit",), ("visit", "site")):
        source = read(tmp_path, frame.to_csv(), drop_rows=dropped)
        assert np.array_equal(source.values, INTENSITIES)
        assert {field.name for field in source.fields} == {"visit", "site"}


def test_sums_of_other_rows_and_fractions_beside_counts_are_named(tmp_path):
    taxa = table(COUNTS).rename(index=lambda name: f"k__A|p__{int(name[1:]) % 3}|g__{name}")
    phyla = taxa.groupby(lambda name: name.rpartition("|")[0]).sum()
    with pytest.raises(InputError, match="3 rows that add up others"):
        notes(tmp_path, pd.concat([phyla, taxa]).sort_index())
    both = table(np.dstack([COUNTS, (COUNTS / COUNTS.sum(axis=0)).round(5)]).reshape(120, 40))
    with pytest.raises(InputError, match="20 columns only rescale the counts beside them: v1, v3"):
        notes(tmp_path, both)


def market(kind, *entries):
    return f"%%MatrixMarket matrix coordinate {kind}\n% a comment of many words\n3 3 {len(entries)}\n" + "\n".join(
        entries
    )


@pytest.mark.parametrize("more", [[], ["1 2 5"], ["1 2 5", "1 3 2"]])
def test_a_symmetric_market_file_is_not_doubled(tmp_path, more):
    source = read(tmp_path, market("real symmetric", "2 1 5", "3 1 2", "2 2 7", *more))
    assert as_dense(source.values).tolist() == [[0, 5, 2], [5, 7, 0], [2, 0, 0]]


@pytest.mark.parametrize(
    ("content", "said"),
    [
        (market("real symmetric", "2 1 5", "1 2 6"), "two values"),
        (market("real general", "2 1 5", "1 2 6 0.5"), "line 5.*more than the 3 fields"),
        (market("pattern general", "2 1 5"), "line 4.*more than the 2 fields"),
    ],
)
def test_a_market_file_that_belies_its_first_line_is_refused(tmp_path, content, said):
    with pytest.raises(InputError, match=said):
        read(tmp_path, content)


@pytest.mark.parametrize("prefix", ["", "chr"])
@pytest.mark.parametrize("width", [3, 6, 8, 9, 12])
def test_beds_own_columns_are_not_data(tmp_path, prefix, width):
    lines = []
    for i, counts in enumerate(COUNTS):
        start = 1000 + 700 * i
        bed = [
            f"{prefix}{1 + i // 40}",
            start,
            start + 300,
            f"p{i}",
            5 * i,
            "+-"[i % 2],
            start + 9,
            start + 99,
            0,
            1,
            300,
            0,
        ]
        lines.append("\t".join(map(str, [*bed[:width], *counts])))
    assert np.array_equal(read(tmp_path, "\n".join(lines)).values, COUNTS)


@pytest.mark.parametrize(
    "statistics",
    [
        "BvsA CvsA AveExpr F P.Value adj.P.Val",
        "logFC.B logFC.C logCPM F PValue FDR",
        "AveExpr logFC_B t_B P.Value_B adj.P.Val_B logFC_C t_C P.Value_C adj.P.Val_C",
        "baseMean B.log2FoldChange B.padj C.log2FoldChange C.padj",
    ],
)
def test_the_statistics_of_several_contrasts_are_not_samples(tmp_path, statistics):
    names, samples = statistics.split(), table(np.log(INTENSITIES)).rename(columns={"v0": "F_1", "v1": "B_1"})
    frame = pd.concat([table(RNG.normal(12, 1, (120, len(names)))).set_axis(names, axis=1), samples], axis=1)
    assert read(tmp_path, frame.to_csv()).column_labels == list(samples)


def hdf5(folder, datasets):
    with h5py.File(folder / "x.h5", "w") as store:
        for name, data in datasets.items():
            store[name] = data
    return folder / "x.h5"


def test_biom_2_keeps_its_taxonomy(tmp_path):
    stored = sparse.csr_array([[1.0, 2], [3, 4]])
    parts = {f"observation/matrix/{name}": getattr(stored, name) for name in ("data", "indices", "indptr")}
    names = {"observation/ids": [b"a", b"b"], "sample/ids": [b"s", b"t"]}
    taxonomy = {"observation/metadata/taxonomy": [[b"k__A", b"p__B"], [b"k__A", b""]]}
    assert read(tmp_path, hdf5(tmp_path, parts | names | taxonomy)).fields[0].values.tolist() == ["k__A; p__B", "k__A"]


def test_loom_labels_lose_their_escapes(tmp_path):
    names = {
        "row_attrs/Gene": [b"TNF&#945;", b"b"],
        "col_attrs/CellID": [b"c", b"d"],
        "col_attrs/kind": [b"&#946;"] * 2,
    }
    source = read(tmp_path, hdf5(tmp_path, {"matrix": np.eye(2), **names}))
    assert (source.row_labels[0], source.fields[0].values[0]) == ("TNFα", "β")


def test_the_raw_counts_of_an_h5ad_can_be_chosen(tmp_path):
    data = anndata.AnnData(table(COUNTS.astype(float)))
    data.raw = data.copy()
    data[:, :5].copy().write_h5ad(tmp_path / "x.h5ad")
    assert "also holds raw" in read_matrix(str(tmp_path / "x.h5ad"), ReadOptions())[1][1]
    source = read(tmp_path, tmp_path / "x.h5ad", sheet="raw")
    assert np.array_equal(source.values, COUNTS) and source.column_labels[-1] == "v19"


def test_a_valid_file_that_cannot_be_read_is_not_called_damaged(tmp_path):
    records = np.array([(b"a",), (b"b",)], [("index", "S1")])
    scipy_io.savemat(matlab := io.BytesIO(), {"study": {"counts": COUNTS}})
    # R's header, and then a weak reference, which is a type that rdata does not parse.
    r_file = b"RDX2\nX\n" + b"".join(n.to_bytes(4) for n in (2, 0x40202, 0x20300, 23))
    for content, remedy in (
        (hdf5(tmp_path, {"X": np.eye(2), "obs": records, "var": records}), "write_h5ad"),
        (matlab.getvalue(), "writematrix"),
        (r_file, "saveRDS"),
    ):
        with pytest.raises(InputError, match=remedy) as caught:
            read(tmp_path, content)
        assert "damaged" not in str(caught.value).rpartition(":")[2]


def test_a_windows_console_gets_plain_letters(tmp_path):
    np.save(
        tmp_path / "m.npy",
        planted((40, 30), (8, 8), 0.0)[0] + 4 * np.outer(np.arange(40) % 5 == 0, np.arange(30) % 4 == 0),
    )
    said = subprocess.check_output([*COMMAND, "localize", tmp_path / "m.npy"], env=ENV | {"PYTHONIOENCODING": "cp1252"})
    assert "rows × 8" in said.decode("cp1252") and b"\\u" not in said


def test_patterns_are_not_expanded_as_file_names_on_windows(monkeypatch):
    from mscan_cli.cli import app

    given = {}
    monkeypatch.setattr(app, "app", lambda **options: given.update(options))
    monkeypatch.setattr(app.signal, "signal", lambda *_: None)
    app.main()
    assert given["windows_expand_args"] is False
