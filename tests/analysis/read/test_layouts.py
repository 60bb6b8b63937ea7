"""Lines that describe the data, tables with one cell a line, and data that looks like something else."""

import io
from decimal import Decimal

import numpy as np
import pandas as pd
import pytest

from mscan_cli import InputError
from mscan_cli.analysis.read.layout.options import ReadOptions
from mscan_cli.analysis.read.reader import read_matrix
from mscan_cli.support.arrays import as_dense, is_sparse
from tests.helpers import read

RNG = np.random.default_rng(5)
M, N = 45, 12
GENES, SAMPLES = [f"g{i}" for i in range(M)], [f"lib{j}" for j in range(N)]
COUNTS = pd.DataFrame(RNG.poisson(RNG.lognormal(5, 1, (M, 1)), (M, N)), pd.Index(GENES, name="gene"), SAMPLES)
LEVELS = pd.DataFrame(RNG.normal(6, 1, (M, N)).round(2), COUNTS.index, SAMPLES)
START = np.sort(RNG.integers(1000, 10**7, M))


def before(table, **columns):
    return pd.concat([pd.DataFrame(columns, table.index), table], axis=1)


def with_rows(table, *, top=False, **rows):
    extra = pd.DataFrame(rows, table.columns).T
    return pd.concat([extra, table] if top else [table, extra]).rename_axis(table.index.name)


def saved(table, writer, **options):
    buffer = io.BytesIO()
    getattr(table, writer)(buffer, **options)
    return buffer.getvalue()


def read_with_notes(folder, content, **options):
    (folder / "input").write_bytes(content.encode() if isinstance(content, str) else content)
    source, lines = read_matrix(str(folder / "input"), ReadOptions(**options))
    return source, " ".join(lines)


def assert_is(source, table):
    np.testing.assert_allclose(as_dense(source.values), table.to_numpy(float))


# The table as a tool or a person left it, the data in it, and a line that must be named.
DESCRIBED = {
    "featureCounts": (
        before(COUNTS, Chr="1", Start=START, End=START + 90, Strand="-", Length=START % 999).rename_axis("Geneid"),
        COUNTS,
        "Length",
    ),
    "HTSeq": (with_rows(COUNTS, __no_feature=range(N), __too_low_aQual=0), COUNTS, "__too_low_aQual"),
    "STAR": (with_rows(COUNTS, top=True, N_unmapped=range(N), N_noFeature=9), COUNTS, "N_unmapped"),
    "MaxQuant": (
        before(COUNTS.add_prefix("Intensity "), Score=START / 7, Names="a;b")
        .join(LEVELS.add_prefix("LFQ intensity "))
        .assign(Reverse=["+"] + [""] * (M - 1))
        .rename_axis("Protein IDs"),
        LEVELS,
        "Score",
    ),
    "Cluster": (
        with_rows(before(LEVELS, NAME="x", GWEIGHT=1.0), top=True, EWEIGHT=[None, None] + [1.0] * N).infer_objects(),
        LEVELS,
        "EWEIGHT",
    ),
    "peaks": (before(COUNTS, chrom="chr2", start=START, end=START + 200, score=START % 50), COUNTS, "score"),
    "DESeq2": (
        before(LEVELS, baseMean=LEVELS.lib0 + 1, log2FoldChange=LEVELS.lib1, padj=0.5),
        LEVELS,
        "log2FoldChange",
    ),
    "summaries": (
        LEVELS.assign(Summe=LEVELS.sum(axis=1), Mittel=LEVELS.mean(axis=1).round(2), SD=LEVELS.std(axis=1).round(3)),
        LEVELS,
        "SD",
    ),
    "a leading total": (before(COUNTS, gesamt=COUNTS.sum(axis=1)), COUNTS, "gesamt"),
    "a row of means": (with_rows(LEVELS, moyenne=LEVELS.mean()), LEVELS, "moyenne"),
    "calls": (
        pd.concat(
            [part for s in SAMPLES for part in (COUNTS[s], pd.Series("P", COUNTS.index, name=f"{s} call"))], axis=1
        ),
        COUNTS,
        "lib0 call",
    ),
}


@pytest.mark.parametrize("name", DESCRIBED)
@pytest.mark.parametrize("writer", ["to_csv", "to_excel", "to_parquet"])
def test_what_describes_the_data_is_left_out_and_named(tmp_path, name, writer):
    table, data, named = DESCRIBED[name]
    source, notes = read_with_notes(tmp_path, saved(table, writer))
    assert_is(source, data)
    assert named in notes and "Left out" in notes


@pytest.mark.parametrize(
    ("text", "data"),
    [
        ("# from biom\n" + COUNTS.assign(taxonomy="k__A; p__B").rename_axis("#OTU ID").to_csv(sep="\t"), COUNTS),
        (before(COUNTS, label=0.03, Group=GENES, numOtus=N).to_csv(sep="\t", index=False), COUNTS),
        (before(COUNTS, c="chrX", a=START, b=START + 50).to_csv(sep="\t", index=False, header=False), COUNTS),
        ("Instrument,Reader 3\nGain,100\nWavelength,485,520\n\n" + LEVELS.to_csv(), LEVELS),
        (f"Gain,100{',' * (N - 1)}\nPlate,2{',' * (N - 1)}\n" + LEVELS.to_csv(), LEVELS),
        (LEVELS.to_csv() + "\nSource: our own survey\n", LEVELS),
        (",gut,,,,,,skin,,,,,\n" + LEVELS.to_csv(), LEVELS),
        (LEVELS.assign(x="").to_csv().replace(",\n", "\n").replace("\ng3,", ",\ng3,"), LEVELS.assign(x=np.nan)),
        (LEVELS.set_axis(np.arange(N) / 2, axis=1).stack().rename_axis(["drug", "dose"]).rename("y").to_csv(), LEVELS),
        (f"#dose,{','.join('1' * N)}\n" + LEVELS.to_csv(), LEVELS),
        (LEVELS.rename(index={"g0": "# of staff", "g9": "% women", "g44": "! urgent"}).to_csv(), LEVELS),
        (
            LEVELS.mask(np.arange(M * N).reshape(M, N) < 2 * N).to_csv(header=False, index=False),
            LEVELS.mask(np.arange(M * N).reshape(M, N) < 2 * N),
        ),
        *(
            (COUNTS.set_axis(names, axis=1).rename_axis("Ort").to_csv(), COUNTS)
            for names in (
                range(2020, 2008, -1),
                [0, 4, 8] * 4,
                np.repeat([1, 5, 25, 125], 3),
                0.5 * 2.0 ** np.arange(N)[::-1],
            )
        ),
    ],
    ids=range(16),
)
def test_text_layouts(tmp_path, text, data):
    assert_is(read(tmp_path, text), data)


def test_rows_of_classes_become_annotations(tmp_path):
    tissues = ["gut", "skin"] * 6
    head, body = LEVELS.to_csv().split("\n", 1)
    geo = "".join(
        f"!Sample_{key}\t" + "\t".join(cells) + "\n" for key, cells in (("tissue", tissues), ("taxid", ["9606"] * N))
    )
    for text in (
        f"{head}\ntissue,{','.join(tissues)}\n{body}",
        LEVELS.set_axis(pd.MultiIndex.from_arrays([tissues, SAMPLES], names=["tissue", None]), axis=1).to_csv(),
        f"{head}\n{body}tissue,{','.join(tissues)}\n",
        geo + "!series_matrix_table_begin\n" + LEVELS.to_csv(sep="\t") + "!series_matrix_table_end\n",
    ):
        source = read(tmp_path, text)
        assert_is(source, LEVELS)
        assert source.column_labels == SAMPLES
        assert (source.fields[0].name, source.fields[0].axis, source.fields[0].values.tolist()) == (
            "tissue",
            1,
            tissues,
        )


@pytest.mark.parametrize("seed", range(8))
def test_a_table_of_many_units_is_all_data(tmp_path, seed):
    rng = np.random.default_rng(seed)
    names = ["sex", "age", "height", "pulse", "sodium", "urea", "iron", "crp", "bmi", "ldl", "tsh", "smoker"]
    table = pd.DataFrame(10 ** rng.uniform(-1, 3, N) * rng.normal(5, 1, (M, N)), COUNTS.index, names).round(3)
    table = table.assign(sex=rng.integers(0, 2, M), age=rng.integers(20, 80, M), smoker=rng.integers(0, 2, M))
    assert_is(read(tmp_path, table.to_csv()), table)


@pytest.mark.parametrize("writer", ["to_csv", "to_parquet"])
def test_flags_choose_lines_by_name_wildcard_or_expression(tmp_path, writer):
    content = saved(LEVELS, writer)
    assert_is(read(tmp_path, content, columns=("lib1", "lib[2-4]")), LEVELS.iloc[:, 1:5])
    assert_is(read(tmp_path, content, drop_columns=("lib1?",), drop_rows=(r"^g\d$",)), LEVELS.iloc[10:, :10])
    assert read(tmp_path, content, columns=("lib*",)).row_labels == GENES
    with pytest.raises(InputError, match="matches none of: "):
        read(tmp_path, content, drop_rows=("absent",))
    assert read(tmp_path, saved(DESCRIBED["summaries"][0], writer), as_is=True).values.shape == (M, N + 3)


def test_parquet_takes_decimals_and_trailing_text(tmp_path):
    table = LEVELS.map(lambda x: Decimal(f"{x:.2f}")).assign(note="fine")
    assert_is(read(tmp_path, table.to_parquet()), LEVELS)


def long(table, *names):
    return table.stack().rename_axis(names[:2]).rename(names[2]).reset_index()


@pytest.mark.parametrize("writer", ["to_csv", "to_excel", "to_parquet"])
def test_a_tidy_table_is_pivoted_in_order_of_first_appearance(tmp_path, writer):
    tidy = (
        long(LEVELS.iloc[::-1, ::-1], "gene", "well", "signal")
        .drop(index=20)
        .assign(site=lambda t: t.well.str[-1].str.contains("1").map(str) + "x")
    )
    source, notes = read_with_notes(tmp_path, saved(tidy[["site", "gene", "well", "signal"]], writer, index=False))
    assert (source.row_labels, source.column_labels) == (GENES[::-1], SAMPLES[::-1])
    assert_is(source, LEVELS.iloc[::-1, ::-1].mask(np.arange(M * N).reshape(M, N) == 20))
    assert "1 absent pair taken as missing" in notes and "site" in notes


@pytest.mark.parametrize("header", [True, False])
@pytest.mark.parametrize("kind", ["edges", "counts", "ratings"])
def test_numbered_pairs_get_the_absent_value_of_their_kind(tmp_path, kind, header):
    rng = np.random.default_rng(0)
    i, j = np.nonzero(rng.random((80, 60)) < 0.2)
    fields = {
        "edges": {},
        "counts": {"x": rng.geometric(0.6, len(i))},
        "ratings": {"x": rng.integers(2, 6, len(i)), "at": 10**9 + rng.permutation(len(i))},
    }[kind]
    text = pd.DataFrame({"a": i + 1, "b": j + 500} | fields).to_csv(index=False, header=header, sep="\t")
    source = read(tmp_path, "# made up\n" + text)
    assert source.values.shape == (80, 60) and is_sparse(source.values) == (kind != "ratings")
    assert np.nansum(as_dense(source.values)) == fields.get("x", np.ones(len(i))).sum()
    assert np.isnan(read(tmp_path, text, absent="missing").values).sum() == 80 * 60 - len(i)


def test_repeated_pairs_are_added_for_counts_and_otherwise_refused(tmp_path):
    assert_is(read(tmp_path, pd.concat([long(COUNTS, "gene", "well", "reads")] * 2).to_csv(index=False)), 2 * COUNTS)
    with pytest.raises(InputError, match="'g0', 'lib0' comes more than once"):
        read(tmp_path, pd.concat([long(LEVELS, "gene", "well", "signal")] * 2).to_csv(index=False))


def test_two_possible_values_are_a_question_that_long_answers(tmp_path):
    text = (
        long(LEVELS, "gene", "well", "raw").assign(scaled=lambda t: t.raw / 2).to_csv(index=False, sep=";", decimal=",")
    )
    with pytest.raises(InputError, match="--long gene,well,raw"):
        read(tmp_path, text)
    assert_is(read(tmp_path, text, long="well,gene,scaled"), LEVELS.T / 2)


@pytest.mark.parametrize("width", [2, 3, 4])
@pytest.mark.parametrize("mean", [0.5, 20, 500])
def test_a_narrow_matrix_of_counts_is_not_pivoted(tmp_path, width, mean):
    table = pd.DataFrame(np.random.default_rng(width).poisson(mean, (300, width)), columns=SAMPLES[:width])
    assert_is(read(tmp_path, table.to_csv(index=False)), table)


def test_a_long_table_may_have_lines_of_bare_separators(tmp_path):
    lines = long(LEVELS, "gene", "well", "signal").to_csv(index=False).splitlines()
    assert_is(read(tmp_path, "\n".join([*lines[:30], ",,", *lines[30:], ",,"])), LEVELS)


def test_flags_that_say_where_the_data_starts_are_obeyed(tmp_path):
    sites, classes = (
        before(COUNTS.join(COUNTS.add_suffix("b")), depth=START / 7),
        with_rows(LEVELS, top=True, Klasse=[1, 2, 3] * 4),
    )
    assert read(tmp_path, sites.to_csv(), label_columns=1).values.shape == (M, 2 * N + 1)
    assert read(tmp_path, classes.to_csv(header=False), header=False).values.shape == (M + 1, N)
    for table in (sites, classes):
        with pytest.raises(InputError, match="unlike the later ones"):
            read(tmp_path, table.to_csv())
