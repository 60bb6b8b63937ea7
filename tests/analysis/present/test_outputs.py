"""What a result says, what it is tested against, and the page that shows it."""

import json

import numpy as np
import pandas as pd
import pytest
from scipy import stats

from mscan_cli import InputError, localize
from mscan_cli.analysis import phrases
from mscan_cli.analysis.read.sheets import read_annotations
from mscan_cli.cli.help import names_in
from tests.helpers import mscan, planted, read_csv

X, ROWS, COLUMNS = planted((80, 40), (12, 10), 3.0)
GENES, SAMPLES = [f"g{i}" for i in range(80)], [f"s{j}" for j in range(40)]
FRAME = pd.DataFrame(X, GENES, SAMPLES)
INSIDE = np.isin(range(40), COLUMNS)
SHEET = pd.DataFrame(
    {
        "tissue": np.where(INSIDE | (np.arange(40) < 3), "gut", "skin"),
        "age": np.arange(40.0) + 30 * INSIDE,
        "batch": list("ab") * 20,
    },
    SAMPLES,
)


def test_strengths_are_mean_residuals_and_order_the_names():
    (block,) = (result := localize(FRAME, normalize="none")).blocks
    cells = X[np.ix_(ROWS, COLUMNS)]
    assert block.row_strengths == pytest.approx(cells.mean(axis=1), abs=1e-5)
    assert block.column_strengths == pytest.approx(cells.mean(axis=0), abs=1e-5)
    assert phrases.members(block, result, "column") == "columns: " + ", ".join(
        SAMPLES[j] for j in COLUMNS[np.argsort(-cells.mean(axis=0))]
    )
    assert localize(-FRAME, normalize="none", direction="down").blocks[0].row_strengths == pytest.approx(
        block.row_strengths
    )


def test_repeated_labels_are_counted():
    labels = np.where(INSIDE, "AML", "ALL")
    labels[COLUMNS[0]] = "ALL"
    result = localize(pd.DataFrame(X, columns=labels))
    assert phrases.members(result.blocks[0], result, "column") == "columns: AML × 9, ALL × 1"


def test_enrichment_is_scipys_and_changes_nothing_else():
    result = localize(FRAME, annotations=SHEET.iloc[::-1])
    tests = {(test["field"], test["value"]): test for test in result.blocks[0].enrichment}
    fisher = stats.fisher_exact(pd.crosstab(INSIDE, SHEET.tissue == "gut"), "greater").pvalue
    assert tests["tissue", "gut"]["p_value"] == pytest.approx(fisher)
    assert tests["age", "higher"]["p_value"] == pytest.approx(
        stats.mannwhitneyu(SHEET.age[INSIDE], SHEET.age[~INSIDE]).pvalue
    )
    first, *rest = tests.values()
    # Of the five tests, the two of batch and that of skin can never be as small.
    assert first["adjusted_p_value"] == pytest.approx(2 * first["p_value"]) and all(
        t["p_value"] >= first["p_value"] for t in rest
    )
    assert result.to_dict()["blocks"][0] | {"enrichment": None} == localize(FRAME).to_dict()["blocks"][0]
    assert "Matched 40 of 40 columns" in result.notes[0]


def test_annotations_that_match_nothing_or_disagree_are_refused():
    with pytest.raises(InputError, match=r"No label in .* such as 'g0' or 's0'"):
        localize(FRAME, annotations=SHEET.rename(index="x{}".format))
    with pytest.raises(InputError, match="'s0' twice"):
        localize(FRAME, annotations=pd.concat([SHEET, SHEET.assign(batch="c")]))


@pytest.mark.parametrize("writer", ["to_csv", "to_excel", "to_parquet"])
def test_sheets_and_sets_come_from_files(tmp_path, writer):
    FRAME.to_csv(tmp_path / "m.csv")
    with open(tmp_path / "sheet", "wb") as file:
        getattr(SHEET.assign(id=SAMPLES).iloc[5:], writer)(file, index=False)
    (tmp_path / "sets.gmt").write_text(
        "\t".join(["planted", "na", *(GENES[i] for i in ROWS), "absent"]) + "\nother\tna\tg0\tg1\n"
    )
    done = mscan("localize", "m.csv", "--annotate", "sheet", "--annotate", "sets.gmt", "--json", cwd=tmp_path)
    first, *rest = json.loads(done.stdout)["blocks"][0]["enrichment"]
    assert (first["value"], first["in_block"], first["in_all"], first["axis"]) == ("planted", 12, 12, "row")
    assert {test["field"] for test in rest[:2]} == {"tissue", "age"}
    assert "Matched 35 of 40 columns" in done.stdout


@pytest.mark.filterwarnings("ignore")
def test_an_anndata_brings_its_annotations_and_takes_the_blocks_back():
    import anndata

    data = anndata.AnnData(X.T, obs=SHEET.copy(), var=pd.DataFrame(index=GENES))
    result = localize(data)
    result.store_in(data)
    assert data.obs.mscan_block_1.tolist() == INSIDE.tolist()
    assert data.var.mscan_strength_1.dropna().index.tolist() == [GENES[i] for i in ROWS]
    assert {test["field"] for test in localize(data).blocks[0].enrichment} == set(SHEET)
    with pytest.raises(InputError, match="that was analysed"):
        result.store_in(data[:5])


def test_the_frame_is_the_csv_and_the_notebook_view_keeps_text_as_text(tmp_path):
    frame = FRAME.rename(index={GENES[i]: f"<b>{i}" for i in ROWS})
    frame.to_csv(tmp_path / "m.csv")
    mscan("localize", "m.csv", "--out", "out", cwd=tmp_path)
    result = localize(frame)
    pd.testing.assert_frame_equal(result.to_frame(), pd.read_csv(tmp_path / "out" / "membership.csv"), atol=1e-5)
    assert "&lt;b&gt;" in result._repr_html_() and f"<b>{ROWS[0]}" not in result._repr_html_()


def test_the_example_is_found_and_matched(tmp_path):
    mscan("example", cwd=tmp_path)
    done = mscan("localize", "counts.csv", "--annotate", "samples.csv", "--out", "out", cwd=tmp_path)
    assert "40 rows × 12 columns" in done.stdout and "matches tissue = liver: 12 of its 12" in done.stdout
    assert len(read_csv(tmp_path / "out" / "membership.csv")) == 52


def test_help_is_grouped_and_values_complete():
    text = mscan("localize", "--help").stdout
    marks = ["--blocks", "Reading the file:", "--sep", "The paper's methods:", "--svd", "Examples:"]
    assert sorted(marks, key=text.index) == marks
    assert names_in("search.methods", "NAMES")("g") == ["gss", "gmg"]


@pytest.mark.parametrize(
    "top", ["", "Samples of 2024\n\n", "Samples,,,\n,,,\n", "# by hand\n# checked, twice\n", "sep=,\n"]
)
def test_a_sheet_may_have_lines_above_its_header(tmp_path, top):
    (tmp_path / "sheet.csv").write_text(top + SHEET.to_csv())
    columns = dict(read_annotations(tmp_path / "sheet.csv").columns)
    assert (columns[""], columns["age"]) == (tuple(SAMPLES), tuple(map(str, SHEET.age)))
