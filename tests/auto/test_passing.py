"""Message passing and the objective, against enumeration and direct sums on tiny inputs."""

import itertools
import math

import numpy as np
import pytest
from scipy.special import logsumexp
from scipy.stats import norm

from mscan_cli.auto.blocks.effort import Effort
from mscan_cli.auto.blocks.members import infer
from mscan_cli.auto.blocks.passing import backfit
from mscan_cli.auto.blocks.plaid import Plaid
from mscan_cli.auto.layer import Layer, Members
from mscan_cli.auto.problem import Problem
from mscan_cli.auto.request import Request
from mscan_cli.search.core.dense import DenseMatrix
from mscan_cli.search.core.score import Found
from tests.helpers import planted


def all_sets(count):
    return np.array(list(itertools.product((0, 1), repeat=count)))


@pytest.mark.parametrize("spread", [0.0, 0.4])
@pytest.mark.parametrize("seed", range(4))
def test_the_memberships_are_the_posterior_over_all_sets(seed, spread):
    rng, sets = np.random.default_rng(seed), all_sets(8)
    x, noise = np.abs(rng.normal(0, 1.5, 8)), rng.uniform(0.3, 1, 8)
    before = Members.of(np.full(8, 0.3), 2.0)._replace(spread=spread)
    as_member = norm.logpdf(x, 2, np.sqrt(noise + spread**2)) + math.log(0.3)
    as_outsider = norm.logpdf(x, 0, np.sqrt(noise)) + math.log(0.7)
    weights = sets @ as_member + (1 - sets) @ as_outsider
    posterior = np.exp(weights - logsumexp(weights)) @ sets
    assert infer(x, noise, 0.0, before, False, np.ones(len(x), bool)).probabilities == pytest.approx(posterior)


def plaid_of(X):
    matrix = DenseMatrix(X)
    return Plaid(Problem.of(matrix, Request(options={})), np.random.default_rng(0))


@pytest.mark.parametrize("seed", range(5))
def test_the_fit_climbs_to_the_best_of_all_blocks(seed):
    X, rows, columns = planted((9, 8), (4, 3), 8.0, seed)
    by_row, by_column = all_sets(9)[1:-1], all_sets(8)[1:-1]
    cells, sums = np.outer(by_row.sum(axis=1), by_column.sum(axis=1)), by_row @ (X - X.mean()) @ by_column.T
    i, j = np.unravel_index((sums / np.sqrt(cells * (1 - cells / X.size))).argmax(), sums.shape)  # least squares
    plaid = plaid_of(X)
    start = Layer.of(Found(rows[1:], np.union1d(columns, np.setdiff1d(range(8), columns)[:1])), X.shape)
    (layer,) = backfit(plaid, plaid.calibrated([start]), Effort(np.inf)).layers
    assert np.array_equal(layer.rows.inside, by_row[i]) and np.array_equal(layer.columns.inside, by_column[j])


@pytest.mark.parametrize("seed", range(5))
def test_the_evidence_is_the_likelihood_ratio_less_the_cost_of_naming_the_members(seed):
    X, rows, columns = planted((30, 24), (9, 6), 4.0, seed)
    plaid, inside = plaid_of(X), np.outer(np.isin(range(30), rows), np.isin(range(24), columns))
    (layer,) = backfit(plaid, plaid.calibrated([Layer.of(Found(rows, columns), X.shape)]), Effort(np.inf)).layers
    left = X - np.where(inside, X[inside].mean(), X[~inside].mean())
    naming = sum(-k * math.log(k / K) - (K - k) * math.log(1 - k / K) for K, k in ((30, 9), (24, 6)))
    direct = X.size / 2 * math.log(np.mean((X - X[~inside].mean()) ** 2) / left.var()) - naming - math.log(X.size) / 2
    assert layer.log_evidence == pytest.approx(direct, abs=1.5)
