"""Groups of samples, blocks beneath factors, and how steady both are on published data."""

import numpy as np
import pytest

from mscan_cli import localize
from mscan_cli.auto.groups.sorting import wilks_gain
from tests.helpers import mismatches, mscan


def jaccard(first, second):
    return len({*first} & {*second}) / len({*first} | {*second})


def correlated(rng, shape, factors):
    M, N = shape
    structure = rng.standard_normal((M, factors)) / np.arange(1, factors + 1) ** 0.5 @ rng.standard_normal((factors, N))
    return 0.6 * structure + rng.standard_normal(shape)


@pytest.mark.parametrize("turned", [False, True])
@pytest.mark.parametrize("blocks", [1, 4, "all"])
def test_groups_among_correlated_variables_come_first(blocks, turned):
    rng, groups = np.random.default_rng(0), np.arange(160) % 4
    X = correlated(rng, (700, 160), 25) + rng.normal(0, 1.0, (700, 4))[:, groups] + rng.normal(0, 3, (700, 1))
    found = localize(X.T if turned else X, blocks=blocks).blocks[:4]
    members = [(block.rows if turned else block.columns).tolist() for block in found]
    assert len(members) == (1 if blocks == 1 else 4)
    assert all(own in [list(range(k, 160, 4)) for k in range(4)] for own in members)


@pytest.mark.parametrize("seed", range(3))
def test_a_small_block_beneath_many_factors_is_listed(seed):
    X = correlated(np.random.default_rng(seed), (900, 120), 14)
    X[:28, :11] += 3.5
    assert min(mismatches(block, range(28), range(11)) for block in localize(X, blocks="all").blocks) <= 3


def test_the_gain_of_groups_is_that_of_a_normal_mixture_less_its_bic_penalty():
    from scipy.stats import multivariate_normal as normal

    rng, labels = np.random.default_rng(0), np.arange(90) % 3
    points = rng.standard_normal((90, 4)) + 2 * np.eye(4)[labels]
    within = points - np.array([points[labels == k].mean(axis=0) for k in range(3)])[labels]
    one, three = (normal(cov=np.cov(x.T, bias=True)).logpdf(x - x.mean(axis=0)).sum() for x in (points, within))
    bartlett = (90 - 1 - (4 + 3) / 2) / 90
    assert wilks_gain(points, labels) == pytest.approx(
        bartlett * (three - one) + 90 * np.log(1 / 3) - 2 * 4 / 2 * np.log(90)
    )


@pytest.mark.parametrize("name", ["tissues", "buettner"])
def test_order_orientation_and_seed_do_not_change_the_strong_blocks(outside_data, name):
    with np.load(outside_data / "fields" / f"{name}.npz") as data:
        X, count = data["X"], len(set(data["groups"]))
    rng = np.random.default_rng(0)
    rows, columns = map(rng.permutation, X.shape)
    others = localize(X[rows][:, columns].T, blocks=count, seed=7).blocks
    overlaps = [
        max(min(jaccard(block.rows, rows[own.columns]), jaccard(block.columns, columns[own.rows])) for own in others)
        for block in localize(X, blocks=count).blocks[:3]
    ]
    assert np.mean(overlaps) >= 0.95


def test_verbose_traces_each_stage_on_standard_error(tmp_path):
    X = np.random.default_rng(0).standard_normal((80, 60))
    X[:10, :10] += 3
    np.save(tmp_path / "X.npy", X)
    done = mscan("localize", tmp_path / "X.npy", "--verbose")
    assert all(word in done.stderr for word in ("background:", "scan: objective", "test:"))
    assert "objective" not in done.stdout


@pytest.mark.parametrize("seed", range(4))
def test_a_minority_that_differs_in_every_variable_is_found_among_plain_samples(seed):
    rng = np.random.default_rng(seed)
    X = rng.standard_normal((300, 150))
    X[:, :15] += rng.normal(0, 1.2, (300, 1))
    block = localize(X, blocks=2).blocks[0]
    assert block.columns.tolist() in (list(range(15)), list(range(15, 150))) and block.columns_distinct


def communities(rng):
    """A sparse graph with hubs."""
    groups, weights = np.arange(700) % 2, rng.lognormal(0, 1.1, 700)
    rates = np.outer(weights, weights) * np.where(groups[:, None] == groups, 0.9, 0.1)
    upper = np.triu(rng.poisson(rates * 20 / rates.sum(axis=1).mean()) > 0, 1)
    return 1.0 * (upper | upper.T), groups


def documents(rng):
    """Word counts in texts of very unequal length, with a few that are nearly copies."""
    groups, common = np.arange(450) % 3, rng.lognormal(0, 1.2, 1500)
    topics = common * rng.lognormal(0, 0.8, (3, 1500))
    rates = topics[groups] * rng.gamma(0.3, 1, (450, 1500))
    rates[:12:3] = rates[0]
    return rng.poisson(rates / rates.sum(axis=1, keepdims=True) * rng.lognormal(4.8, 1.2, (450, 1))), groups


@pytest.mark.parametrize("draw", [communities, documents])
def test_a_few_heavy_lines_do_not_hide_the_groups_in_sparse_data(draw):
    X, groups = draw(np.random.default_rng(0))
    found = localize(X, blocks=int(groups.max()) + 1).blocks
    for group in np.unique(groups):
        assert max(jaccard(block.rows, np.flatnonzero(groups == group)) for block in found) > 0.8


def test_the_topics_of_real_texts_precede_small_blocks_of_near_copies(outside_data):
    from scipy.io import mmread

    groups = np.array((outside_data / "groups" / "cstr.groups.txt").read_text().split())
    found = localize(mmread(outside_data / "groups" / "cstr.mtx.gz"), blocks=4).blocks
    assert {max(set(groups), key=list(groups[block.rows]).count) for block in found} == set(groups)
