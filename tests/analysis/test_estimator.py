import pickle

import numpy as np
import pandas as pd
import pytest
from sklearn.base import clone
from sklearn.metrics import consensus_score, roc_auc_score
from sklearn.pipeline import make_pipeline
from sklearn.preprocessing import FunctionTransformer
from sklearn.utils.estimator_checks import check_estimator

from mscan_cli import MultiscaleScan
from tests.auto.test_backgrounds import KINDS, drawn
from tests.helpers import planted


def test_the_estimator_follows_the_bicluster_convention():
    X, rows, columns = planted((90, 70), (12, 10), 3.0)
    X[rows[0], columns[0]] = np.nan
    model = clone(MultiscaleScan(blocks=2, method="adaptive", options={"restarts": 20})).fit(X)
    truth = np.isin(range(90), rows)[None], np.isin(range(70), columns)[None]
    assert consensus_score(model.biclusters_, truth) == 1
    assert model.get_indices(0)[0].tolist() == rows.tolist()
    assert np.array_equal(model.get_submatrix(0, X), X[np.ix_(rows, columns)], equal_nan=True)
    assert pickle.loads(pickle.dumps(model)).n_features_in_ == 70


def test_the_estimator_ends_a_pipeline():
    X, rows, _ = planted((90, 70), (12, 10), 3.0)
    pipeline = make_pipeline(FunctionTransformer(np.negative), MultiscaleScan())
    pipeline.set_params(multiscalescan__direction="down").fit(X)
    assert np.flatnonzero(pipeline[-1].rows_[0]).tolist() == rows.tolist()


@pytest.mark.filterwarnings("ignore")
@pytest.mark.slow
def test_scikit_learns_own_checks_pass():
    outcomes = check_estimator(MultiscaleScan(), on_fail=None, on_skip=None)
    assert len(outcomes) > 30
    assert {o["check_name"]: str(o["exception"])[:300] for o in outcomes if o["status"] == "failed"} == {}


@pytest.mark.parametrize("names", [["a", "b"] * 20, [*"abcdefghij", *range(30)], [(k % 2, k) for k in range(40)]])
def test_any_column_names_are_accepted(names):
    X, _, columns = planted((60, 40), (12, 10), 3.0)
    frame = pd.DataFrame(X, columns=names)
    model = MultiscaleScan().fit(frame)
    assert np.flatnonzero(model.columns_[0]).tolist() == columns.tolist()
    assert model.transform(frame).shape == (60, 1)


@pytest.mark.slow
@pytest.mark.parametrize(
    ("kind", "how"),
    [
        *((kind, KINDS[kind][0] if "+" in KINDS[kind][0] else "auto") for kind in KINDS if kind != "unequal members"),
        ("unequal members", "global"),
        *(("two spreads", how) for how in ("columns", "two-way", "rank")),
    ],
)
def test_a_second_cohort_shows_the_block_in_its_members_only(kind, how):
    X, rows, *_ = drawn(kind, (700, 130), (70, 30))
    model = MultiscaleScan(normalize=how).fit(X[::2])
    strengths, member = model.transform(X[1::2])[:, 0], np.isin(np.arange(700), rows)[1::2]
    assert roc_auc_score(member, strengths) > 0.97
    assert abs(np.median(strengths[~member])) < 0.25 * np.median(strengths[member])
    if how != "rank":  # which ranks within the cohort
        assert model.transform(X[1:6:2])[:, 0] == pytest.approx(strengths[:3], abs=1e-3)


def test_its_output_can_be_a_data_frame():
    frame = pd.DataFrame(planted((60, 40), (12, 10), 3.0)[0], index=[f"s{i}" for i in range(60)])
    strengths = MultiscaleScan().set_output(transform="pandas").fit_transform(frame)
    assert (list(strengths), list(strengths.index)) == (["block_1"], list(frame.index))
