"""Few samples, symmetric matrices and copies."""

import json
import math
from itertools import combinations

import numpy as np
import pytest
from scipy import sparse

from mscan_cli import localize
from mscan_cli.analysis import constant_lines
from mscan_cli.auto.significance.few_columns import log_e_value
from tests.helpers import mismatches, mscan


def experiment(samples, fold, seed=0):
    """Overdispersed counts at unequal depths. The first 200 genes are raised in every other sample."""
    rng = np.random.default_rng([seed, samples])
    means = rng.lognormal(4.5, 1, (2500, 1)) * rng.lognormal(0, 0.3, samples)
    means[:200, 1::2] *= fold
    return rng.poisson(means * rng.gamma(20, 1 / 20, means.shape))


@pytest.mark.parametrize("samples", [4, 5, 6, 7, 8, 10, 12, 15, 18, 22, 26, 30])
def test_no_number_of_samples_is_a_cliff(samples):
    block = localize(experiment(samples, 6)).blocks[0]
    assert block.significant
    assert block.columns.tolist() == list(range(1, samples, 2))
    assert len({*block.rows} ^ {*range(200)}) <= 30
    assert not localize(experiment(samples, 1)).blocks[0].significant


def test_the_e_value_averages_at_most_one_over_all_sets_of_a_row():
    rng = np.random.default_rng(0)
    for row in rng.lognormal(0, 2, (20, 1, 6)):
        values = [math.exp(log_e_value(row, np.array(own), rng, np.zeros(6, int))) for own in combinations(range(6), 3)]
        assert 0.5 < np.mean(values) <= 1 + 1e-9


def test_a_published_experiment_gives_one_whole_arm(outside_data):
    folder = outside_data / "groups"
    done = mscan("localize", folder / "airway.csv.gz", "--annotate", folder / "airway.samples.csv", "--json")
    block = json.loads(done.stdout)["blocks"][0]
    best = block["enrichment"][0]
    assert block["significant"]
    assert (best["field"], best["in_block"], best["in_all"], len(block["columns"])) == ("dex", 4, 4, 4)


@pytest.mark.parametrize("least", [10, 50])
def test_the_treatment_precedes_the_pairs_whichever_genes_are_kept(outside_data, least):
    counts = np.loadtxt(outside_data / "groups" / "airway.csv.gz", delimiter=",", skiprows=1, usecols=range(1, 9))
    assert sorted(localize(counts[counts.mean(axis=1) > least]).blocks[0].columns) in ([0, 2, 4, 6], [1, 3, 5, 7])


def symmetric(upper):
    return np.triu(upper, 1) + np.triu(upper, 1).T


SQUARES = {
    "graph": lambda rng, u: symmetric(1.0 * (rng.random((len(u),) * 2) < 0.1 + 0.7 * np.outer(u, u))),
    "sparse graph": lambda rng, u: sparse.csr_array(SQUARES["graph"](rng, u)),
    "scores": lambda rng, u: symmetric(rng.standard_normal((len(u),) * 2) + 2 * np.outer(u, u)) + 50 * np.eye(len(u)),
    "correlations": lambda rng, u: np.corrcoef(
        rng.standard_normal((len(u), 70)) + 1.5 * np.outer(u, rng.normal(size=70))
    ),
    "covariances": lambda rng, u: np.cov(rng.standard_normal((len(u), 150)) + 1.5 * np.outer(u, rng.normal(size=150))),
}


@pytest.mark.slow
@pytest.mark.parametrize("kind", SQUARES)
def test_a_symmetric_matrix_gives_one_set_once_and_noise_alone_none(kind, monkeypatch):
    if kind == "sparse graph":  # or so small a matrix would be made dense
        monkeypatch.setattr(constant_lines, "SMALL_CELLS", 1000)
        monkeypatch.setattr(constant_lines, "DenseCells", None)
    rng, inside = np.random.default_rng(5), np.arange(180) % 9 == 0
    result = localize(SQUARES[kind](rng, inside), blocks=2)
    (block,), members = result.blocks, np.flatnonzero(inside)
    assert block.significant and block.rows.tolist() == block.columns.tolist()
    assert mismatches(block, members, members) <= 2
    assert any("symmetric" in note for note in result.notes)
    assert not any(localize(SQUARES[kind](rng, 0 * inside)).blocks[0].significant for _ in range(3))


@pytest.mark.parametrize("turned", [False, True])
def test_copies_of_a_line_are_counted_and_are_no_block(turned):
    X = np.random.default_rng(0).standard_normal((200, 90))
    X[:25] = X[0]
    result = localize(X.T if turned else X)
    assert not result.blocks[0].significant
    assert any("24 likely copies" in note for note in result.notes)


@pytest.mark.parametrize("seed", range(6))
def test_variables_that_correlate_with_a_set_by_chance_stay_outside_it(seed):
    rng = np.random.default_rng(seed)
    cases = rng.standard_normal((110, 70))
    cases[:14] += 1.2 * rng.standard_normal(70)
    block = localize(np.corrcoef(cases)).blocks[0]
    assert block.significant and len({*block.rows} ^ {*range(14)}) <= 1


def two_sets(kind):
    rng, first, second = np.random.default_rng(0), np.arange(120) % 6 == 0, np.arange(120) % 6 == 1
    if kind == "few samples":
        X = experiment(8, 6)
        X[200:400, :2] *= 8
        return X
    if kind in ("correlations", "covariances"):
        cases = rng.normal(size=(120, 90)) + sum(1.5 * np.outer(u, rng.normal(size=90)) for u in (first, second))
        return np.corrcoef(cases) if kind == "correlations" else np.cov(cases)
    X = rng.standard_normal((120, 120)) + 3 * np.outer(first, first) + 2 * np.outer(second, second)
    return symmetric(X) if kind == "pairs" else X


@pytest.mark.parametrize("kind", ["plain", "few samples", "pairs", "correlations", "covariances"])
def test_every_null_gives_plain_python_values_which_json_takes(kind):
    result = localize(two_sets(kind))
    fields = vars(result) | vars(result.blocks[0])
    assert result.more_blocks
    assert [name for name, value in fields.items() if isinstance(value, np.generic)] == []
