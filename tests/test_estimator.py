import pickle

import numpy as np
from sklearn.base import clone
from sklearn.metrics import consensus_score
from sklearn.pipeline import make_pipeline
from sklearn.preprocessing import FunctionTransformer

from mscan_cli import MultiscaleScan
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
