"""The Python interface: its inputs, its normalizations, and sparse matrices."""

import json
import tracemalloc

import numpy as np
import pandas as pd
import pytest
from hypothesis import given
from hypothesis import strategies as st
from scipy import sparse, stats

from mscan_cli import InputError, localize
from mscan_cli.analysis import constant_lines
from mscan_cli.auto.background.cells import DenseCells
from mscan_cli.auto.background.fixed import FIXED, Fixed
from mscan_cli.auto.background.models import plain
from mscan_cli.auto.background.sparse_cells import SparseCells
from tests import literal
from tests.helpers import mismatches, planted

NORMALIZATIONS = ("auto", "global", *FIXED)


def prepared(X, how, hidden=()):
    cells = (SparseCells if sparse.issparse(X) else DenseCells)(X, *map(np.arange, X.shape)).hiding(hidden)
    return (plain(cells) if how == "global" else Fixed.fit(how, cells)).matrix(cells)


def counts(seed=0):
    return planted((150, 120), (20, 15), 2.0, seed, lambda rng, shape: rng.poisson(0.3, shape))


def test_normalizations_match_their_definitions():
    X = np.random.default_rng(0).lognormal(size=(40, 30)).round(1)

    def two_way(Z):
        Z = Z - Z.mean(axis=0) - Z.mean(axis=1, keepdims=True) + Z.mean()
        return Z / Z.std()

    expected = {
        "none": X,
        "global": stats.zscore(X, axis=None),
        "rows": stats.zscore(X, axis=1),
        "columns": stats.zscore(X, axis=0),
        "two-way": two_way(X),
        "rank": two_way(stats.norm.ppf((stats.rankdata(X, axis=0) - 0.5) / 40)),
    }
    for how, Z in expected.items():
        assert prepared(X, how).take(np.arange(40)) == pytest.approx(Z, abs=1e-4)


@pytest.mark.parametrize("how", NORMALIZATIONS[1:])
def test_a_sparse_matrix_answers_every_question_like_its_dense_twin(how):
    rng, X = np.random.default_rng(1), counts()[0]
    X[rng.random(X.shape) < 0.05] = np.nan
    hidden = [(np.arange(10), np.arange(8)), (np.arange(5, 20), np.arange(4, 12))]
    weights, rows, columns = rng.random((4, 150)), np.arange(3, 40), np.arange(6, 30)
    for matrix in (prepared(X, how, hidden), prepared(sparse.csr_array(X), how, hidden)):
        Z = prepared(X, how, hidden).take(np.arange(150)).astype(float)
        assert not Z[:10, :8].any() and not Z[np.isnan(X)].any()
        assert matrix.take(rows) == pytest.approx(Z[rows], abs=1e-4)
        assert matrix.combine(weights) == pytest.approx(weights @ Z, abs=1e-3)
        assert matrix.T.combine(weights[0, :120]) == pytest.approx(Z @ weights[0, :120], abs=1e-3)
        assert matrix.block_sum(rows, columns) == pytest.approx(Z[np.ix_(rows, columns)].sum(), abs=1e-2)
        assert matrix.T.power_sums(3) == pytest.approx((Z**3).sum(axis=0), rel=1e-3, abs=1e-2)


@pytest.mark.parametrize("how", NORMALIZATIONS)
@pytest.mark.parametrize("method", ["auto", "adaptive", "gss", "spectral"])
def test_sparse_and_dense_twins_give_the_same_block(how, method, monkeypatch):
    monkeypatch.setattr(constant_lines, "SMALL_CELLS", 0)  # or so small a matrix would be made dense
    X = counts()[0]
    dense, twin = (localize(Z, method=method, normalize=how).blocks[0] for Z in (X, sparse.coo_matrix(X)))
    assert mismatches(twin, dense.rows, dense.columns) == 0
    assert (twin.score, twin.mean) == pytest.approx((dense.score, dense.mean), rel=5e-3)


@pytest.mark.slow
def test_a_sparse_matrix_too_large_to_be_dense_stays_sparse():
    rng, side = np.random.default_rng(0), 12_000
    cells = np.hstack([rng.integers(side, size=(2, 150_000)), np.indices((30, 30)).reshape(2, -1)])
    X = sparse.coo_array((np.ones(cells.shape[1]), tuple(cells)), shape=(side, side))
    tracemalloc.start()
    block = localize(X).blocks[0]
    peak = tracemalloc.get_traced_memory()[1]
    tracemalloc.stop()
    assert mismatches(block, range(30), range(30)) == 0
    assert peak < side * side * 4


def test_the_background_is_measured_outside_the_block():
    X, rows, columns = planted((100, 80), (50, 40), 3.0)
    outside = np.ones(X.shape, bool)
    outside[np.ix_(rows, columns)] = False
    expected = literal.score((X - X[outside].mean()) / X[outside].std(), (rows, columns))
    for method in ("auto", "adaptive"):
        block = localize(5 + 2 * X, method=method).blocks[0]
        assert block.score == pytest.approx(expected, rel=1e-4)
        assert block.mean == pytest.approx(5 + 2 * X[np.ix_(rows, columns)].mean())


def test_missing_cells_add_no_evidence_and_no_size():
    X, rows, columns = planted((120, 100), (20, 20), 3.0)
    X[np.random.default_rng(1).random(X.shape) < 0.3] = np.nan
    block, cells = localize(X, normalize="none").blocks[0], X[np.ix_(rows, columns)]
    assert mismatches(block, rows, columns) == 0
    expected = np.nansum(cells) / np.isfinite(cells).sum() ** 0.5 - literal.penalty(X.shape, 20, 20)
    assert block.score == pytest.approx(expected)


def test_positions_refer_to_the_input_when_lines_are_set_aside():
    X, rows, columns = planted((80, 60), (12, 10), 3.0)
    X = np.insert(np.insert(X, 0, 99.0, axis=0), 0, np.nan, axis=1)
    before = X.copy()
    result = localize(X)
    assert mismatches(result.blocks[0], rows + 1, columns + 1) == 0
    assert result.notes[:2] == ["Set aside 1 constant row: 0 (from 0).", "Set aside 1 empty column: 0 (from 0)."]
    assert result.blocks[0].row_probabilities[rows + 1].min() > 0.9
    assert np.array_equal(X, before, equal_nan=True)


@pytest.mark.parametrize("form", [np.asarray, sparse.csr_array])
def test_a_noiseless_block_keeps_its_constant_background(form):
    X = np.zeros((40, 30))
    X[5:12, 3:9] = 1
    block = localize(form(X)).blocks[0]
    assert block.significant
    assert mismatches(block, range(5, 12), range(3, 9)) == 0


def test_low_blocks_and_the_log_transform():
    X, rows, columns = planted((100, 80), (15, 12), -3.0)
    block = localize(np.exp(X + 8), direction="both", log=True, normalize="global").blocks[0]
    assert (block.direction, mismatches(block, rows, columns)) == ("down", 0)
    assert "--direction both" in localize(X).notes[-1]


@pytest.mark.parametrize("how", ["rows", "columns", "two-way", "rank"])
@pytest.mark.parametrize("theta", [3.0, -3.0])
def test_after_centring_the_smaller_of_two_mirror_blocks_is_reported(how, theta):
    for seed in range(3):
        X, rows, columns = planted((100, 80), (20, 16), theta, seed)
        assert mismatches(localize(X, direction="both", normalize=how).blocks[0], rows, columns) <= 1


def test_a_data_frame_brings_its_labels_and_nullable_columns():
    X, rows, columns = planted((50, 40), (8, 6), 4.0)
    frame = pd.DataFrame(X, [f"g{i}" for i in range(50)], [f"s{j}" for j in range(40)]).astype({"s0": "Float64"})
    frame.iloc[0, 0] = pd.NA
    block = localize(frame).blocks[0]
    assert (block.row_labels, block.column_labels) == ([f"g{i}" for i in rows], [f"s{j}" for j in columns])
    assert localize(pd.DataFrame(X)).blocks[0].row_labels is None


def test_the_seed_alone_decides_the_answer():
    X = np.random.default_rng(0).standard_normal((80, 80))
    answers = [localize(X, method="adaptive", restarts=1, seed=seed).to_dict()["blocks"] for seed in (1, 1, 2)]
    assert answers[0] == answers[1] != answers[2]


@pytest.mark.parametrize(
    ("X", "keywords", "message"),
    [
        (np.ones(5), {}, "2 dimensions"),
        (np.ones((0, 3)), {}, "0 × 3"),
        ([[1, 2], [3]], {}, "equal length"),
        ("matrix.csv", {}, "mscan localize FILE"),
        (np.ones((2, 2), complex), {}, "real numbers"),
        ([[1, 2], [3, np.inf]], {}, "row 2, column 2"),
        (sparse.csr_array([[0, 0], [np.inf, 0]]), {}, "row 2, column 1"),
        (np.full((3, 3), np.nan), {}, "Every cell"),
        (pd.DataFrame({"gene": ["a", "b"], "x": [1, 2]}), {}, "'gene' is not numeric"),
        (np.eye(3), {"method": "adaptiv"}, "Did you mean 'adaptive'"),
        (np.eye(3), {"method": "las"}, "needs the option 'size'"),
        (np.eye(3), {"method": "gss", "restarts": 3}, "no such option"),
        (np.eye(3), {"min_size": (9, 1)}, "does not fit"),
        (np.eye(3), {"alpha": 2}, "between 0 and 1"),
        (np.eye(3), {"seed": -1}, "seed"),
        (-np.eye(3), {"log": True}, "--log needs"),
    ],
)
def test_bad_input_is_named(X, keywords, message):
    with pytest.raises(InputError, match=message):
        localize(X, **keywords)


@given(
    st.integers(0, 10**6),
    st.tuples(*[st.sampled_from([1, 2, 3, 6, 25])] * 2),
    st.sampled_from([(0, 0), (-3, 0), (1e12, 1), (0, 1e200), (0, 1e-200), (0, 0.4)]),
    st.sampled_from([how for how in NORMALIZATIONS if how != "none"]),
    st.sampled_from([np.asarray, sparse.csr_array]),
)
def test_any_finite_matrix_gets_a_valid_answer(seed, shape, scale, how, form):
    rng = np.random.default_rng(seed)
    X = scale[0] + scale[1] * rng.standard_normal(shape).round(seed % 3)
    X.ravel()[1:][rng.random(X.size - 1) < 0.3 * (seed % 2)] = np.nan
    document = json.loads(
        json.dumps(localize(form(X), normalize=how, blocks=2, direction="both").to_dict(), allow_nan=False)
    )
    block = document["blocks"][0]
    assert block["rows"] and block["columns"] and 0 <= block["p_value"] <= 1
