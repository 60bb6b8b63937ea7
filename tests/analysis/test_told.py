"""What the analyst says of the samples: their side, their number of groups, and what to adjust for."""

import re

import anndata
import numpy as np
import pandas as pd
import pytest
from hypothesis import given, settings
from hypothesis import strategies as st
from scipy import sparse

from mscan_cli import InputError, localize
from mscan_cli.analysis import constant_lines
from mscan_cli.auto.background.base import centred
from mscan_cli.auto.background.cells import DenseCells
from mscan_cli.auto.background.covariates import Covariates
from mscan_cli.auto.background.known import Known
from mscan_cli.auto.significance.few_columns import log_e_value
from mscan_cli.auto.significance.shuffles import within_lines
from tests.helpers import mismatches, mscan, read_csv


def clustered(seed=0, samples=45, count=3):
    rng, kinds = np.random.default_rng(seed), np.arange(samples) % count
    return rng.standard_normal((samples, 120)) + rng.normal(0, 1, (count, 120))[kinds], kinds


def same_partition(labels, kinds):
    return len(set(zip(labels, kinds, strict=True))) == len(set(labels)) == len(set(kinds))


def paired(seed, rise=0.0, subjects=12):
    """Subjects differ far more than their two visits do."""
    rng, subject = np.random.default_rng(seed), np.repeat(np.arange(subjects), 2)
    X = rng.normal(0, 1, (subjects, 150))[subject] + rng.normal(0, 0.4, (2 * subjects, 150))
    X[::2, :20] += rise
    return X, pd.DataFrame({"subject": subject, "visit": np.resize(["first", "second"], 2 * subjects)})


def named(X, sheet):
    names = [f"s{k}" for k in range(len(X))]
    return pd.DataFrame(X, names).rename(columns="v{}".format), sheet.set_axis(names)


@pytest.mark.parametrize("groups", [3, "auto"])
@pytest.mark.parametrize("side", ["rows", "columns"])
def test_groups_are_found_on_the_side_that_is_named(groups, side):
    X, kinds = clustered()
    result = localize(X if side == "rows" else X.T, groups=groups, samples=side)
    assert result.samples == side and same_partition(result.labels, kinds)
    assert [np.flatnonzero(result.labels == k).tolist() for k in range(3)] == [
        getattr(b, side).tolist() for b in result.blocks
    ]
    assert "--samples" not in " ".join(result.notes)


@pytest.mark.slow
@settings(max_examples=30)
@given(st.integers(0, 10**6), st.integers(2, 24), st.integers(1, 12), st.floats(0, 1), st.booleans())
def test_there_are_exactly_as_many_groups_as_were_asked_for(seed, samples, variables, share, tied):
    rng, count = np.random.default_rng(seed), 2 + int(share * (samples - 2))
    X = rng.integers(0, 2, (samples, variables)) if tied else rng.standard_normal((samples, variables))
    try:
        result = localize(X, groups=count, samples="rows")
    except InputError as error:  # constant samples were set aside
        assert "cannot form" in str(error) and (np.ptp(X, axis=1) == 0).any()
        return
    assert set(result.labels) - {-1} == set(range(count)) and len(result.markers()) % count == 0


def test_a_sample_that_is_set_aside_has_no_group_and_a_guess_is_named():
    X, _ = clustered()
    X[4] = np.nan
    result = localize(X, groups=3)
    assert np.flatnonzero(result.labels == -1).tolist() == [4]
    assert "give --samples columns" in " ".join(result.notes)


def test_the_sheet_or_an_anndata_says_which_side_the_samples_are():
    X, kinds = clustered()
    frame, _ = named(X, pd.DataFrame({"kind": kinds}))
    about_columns = pd.DataFrame({"half": np.arange(120) % 2}, frame.columns)
    assert localize(frame, groups=2, annotations=about_columns).samples == "columns"
    data = anndata.AnnData(frame.T)
    result = localize(data, groups=2)
    result.store_in(data)
    assert data.obs["mscan_group"].cat.codes.tolist() == result.labels.tolist()


@pytest.mark.parametrize(
    "options", [{}, {"groups": 2}, {"method": "adaptive"}, {"permutations": 19}, {"normalize": "columns"}]
)
def test_a_paired_effect_is_found_once_the_subjects_are_adjusted(options):
    frame, sheet = named(*paired(0, 2.0))
    result = localize(frame, annotations=sheet, adjust=["subject"], **options)
    block = result.blocks[0]
    assert block.significant and mismatches(block, range(0, 24, 2), range(20)) <= 1
    assert {test["field"] for test in block.enrichment} == {"visit"}
    assert result.adjusted == ("subject",) and "classes of subject" in result.null


@pytest.mark.parametrize("dispersion", [0.02, 0.2])
@pytest.mark.parametrize("class_size", [2, 3, 12])
def test_the_overdispersion_is_true_however_much_freedom_the_fields_take(dispersion, class_size):
    rng, classes = np.random.default_rng(0), np.arange(24) // class_size
    mean = rng.lognormal(4, 1, 300) * rng.lognormal(0, 0.5, (24, 300))[classes]
    counts = rng.poisson(rng.gamma(1 / dispersion, mean * dispersion))
    frame, sheet = named(counts, pd.DataFrame({"subject": [f"p{k}" for k in classes]}))
    result = localize(frame, annotations=sheet, adjust="subject")
    printed = re.search(r"overdispersion of (\d+\.\d+)", " ".join(result.notes))
    assert float(printed[1]) == pytest.approx(dispersion, rel=0.15)


@pytest.mark.slow
@pytest.mark.parametrize("groups", [None, 2])
def test_pairs_alone_are_noise(groups):
    tables = (named(*paired(seed)) for seed in range(20))
    results = [localize(frame, annotations=sheet, adjust="subject", groups=groups) for frame, sheet in tables]
    assert sum(block.significant for result in results for block in result.blocks) <= 1


@pytest.mark.parametrize("holes", [0, 0.1])
def test_adjusting_is_least_squares_in_each_variable(holes):
    rng = np.random.default_rng(0)
    X, batch, age = rng.standard_normal((30, 8)), np.arange(30) % 3, rng.normal(50, 9, 30)
    X[rng.random(X.shape) < holes] = np.nan
    matrix = DenseCells(X, np.arange(30), np.arange(8)).matrix(lambda x, i, j: x)
    left = Covariates.of(0, {"batch": batch}, {"age": age}).taken_from(centred(matrix, False, True)).take(np.arange(30))
    design = np.column_stack([np.eye(3)[batch], age])
    for ours, x in zip(left.T, X.T, strict=True):
        seen = ~np.isnan(x)
        assert ours[seen] == pytest.approx(x[seen] - design[seen] @ np.linalg.lstsq(design[seen], x[seen])[0], abs=1e-3)


def test_a_shuffle_keeps_each_cell_in_its_class():
    covariates = Covariates.of(0, {"batch": np.arange(12) % 3}, {})
    X = np.random.default_rng(0).standard_normal((12, 1))
    matrix = covariates.taken_from(DenseCells(X, np.arange(12), np.arange(1)).matrix(lambda x, i, j: x))
    before, after = (
        own.take(np.arange(12)).reshape(4, 3)
        for own in (matrix, within_lines(matrix, np.random.default_rng(1), 1, Known(covariates=covariates), False))
    )
    assert np.sort(after, axis=0) == pytest.approx(np.sort(before, axis=0), abs=1e-6) and not np.allclose(after, before)


def test_the_e_value_averages_at_most_one_over_the_swaps_within_pairs():
    rng, pairs = np.random.default_rng(0), np.repeat(np.arange(4), 2)
    row = rng.standard_normal((1, 8)) + 5 * (np.arange(8) % 2)
    swaps = (2 * np.arange(4) + np.array(own) for own in np.ndindex(2, 2, 2, 2))
    assert 0.5 < np.mean([np.exp(log_e_value(row, columns, rng, pairs)) for columns in swaps]) <= 1 + 1e-9


@pytest.mark.slow
def test_a_sparse_matrix_is_adjusted_without_being_made_dense(monkeypatch):
    rng, batch, kinds = np.random.default_rng(0), np.arange(80) % 2, np.arange(80) // 40
    X = rng.poisson(0.3 * np.exp(rng.normal(0, 1, (2, 300))[batch] + rng.normal(0, 0.6, (2, 300))[kinds]))
    data = anndata.AnnData(sparse.csr_matrix(X), obs=pd.DataFrame({"batch": batch}, index=map(str, range(80))))
    dense = localize(data, groups=2, adjust=["batch"])
    monkeypatch.setattr(constant_lines, "SMALL_CELLS", 1000)
    monkeypatch.setattr(constant_lines, "DenseCells", None)
    result = localize(data, groups=2, adjust=["batch"])
    assert same_partition(result.labels, kinds) and same_partition(localize(data, groups=2).labels, batch)
    assert result.markers()["mean_inside"].sum() == pytest.approx(dense.markers()["mean_inside"].sum())


@pytest.mark.parametrize(
    ("options", "message"),
    [
        ({"adjust": ["subjct"]}, "Did you mean 'subject'"),
        ({"adjust": ["name"]}, "leave nothing to find"),
        ({"adjust": ["gappy"]}, "no value for 1 row: s3"),
        ({"adjust": ["subject"], "samples": "columns"}, "describes the rows"),
        ({"adjust": ["subject"], "annotations": None}, "--annotate"),
        ({"groups": 25}, "24 rows cannot form 25 groups"),
        ({"groups": 1}, "at least 2"),
        ({"groups": 2, "blocks": 3}, "either groups or blocks"),
        ({"groups": 2, "method": "gss"}, "Use method 'auto'"),
        ({"samples": "cols"}, "Did you mean 'columns'"),
    ],
)
def test_what_cannot_be_done_gets_one_clear_message(options, message):
    frame, sheet = named(*paired(0))
    sheet = sheet.assign(name=[f"n{k}" for k in range(24)], gappy=sheet["visit"].mask(sheet.index == "s3"))
    with pytest.raises(InputError, match=message):
        localize(frame, **{"annotations": sheet} | options)


def test_the_command_writes_markers_and_one_heatmap_and_keeps_anothers_file(tmp_path):
    frame, sheet = named(*paired(0, 2.0))
    frame.to_csv(tmp_path / "m.csv")
    sheet.to_csv(tmp_path / "s.csv")
    command = ("localize", "m.csv", "--annotate", "s.csv", "--adjust", "subject", "--groups", 2, "--out", "o")
    done = mscan(*command, "--plot", "m.png", "--stability", 1, "--verbose", cwd=tmp_path)
    assert "12 classes of subject" in done.stderr and "visit = first" in done.stdout
    assert (
        len(read_csv(tmp_path / "o" / "markers.csv")) == 300
        and "image/png" in (tmp_path / "o" / "report.html").read_text()
    )
    (tmp_path / "o" / "markers.csv").write_text("gene,p\n")
    assert "left alone" in mscan(*command, cwd=tmp_path).stderr
    assert (tmp_path / "o" / "markers.csv").read_text() == "gene,p\n"


def test_a_symmetric_matrix_cannot_be_adjusted():
    frame, sheet = named(*paired(0))
    with pytest.raises(InputError, match="symmetric"):
        localize(frame.T.corr(), annotations=sheet, adjust=["subject"])


@pytest.mark.parametrize("header", ["SUBJECT", "Subject "])
def test_a_field_may_be_named_in_another_case(header):
    frame, sheet = named(*paired(0, 2.0))
    result = localize(frame, annotations=sheet.rename(columns={"subject": header}), adjust=["subject"])
    assert result.adjusted == (header,) and {test["field"] for test in result.blocks[0].enrichment} == {"visit"}
