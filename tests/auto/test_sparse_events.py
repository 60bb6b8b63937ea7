"""Blocks among rare events: made-up texts and graphs."""

import numpy as np
import pandas as pd
import pytest
from scipy import sparse

from mscan_cli import localize
from mscan_cli.analysis import constant_lines, phrases
from mscan_cli.analysis.localize import analyse
from mscan_cli.analysis.present import pictures
from mscan_cli.analysis.settings import Settings
from mscan_cli.analysis.source import as_source
from mscan_cli.auto.background.models import choose


def texts(seed, shares=(0.45, 0.3, 0.25), shape=(420, 900)):
    """Short and long texts in a few fields. Each field has its words, and a clique of texts with rare words too."""
    rng, (M, N) = np.random.default_rng(seed), shape
    fields, word_fields = rng.choice(len(shares), M, p=shares), rng.integers(2 * len(shares), size=N)
    rates = rng.lognormal(0, 1, N) * np.where(fields[:, None] == word_fields, 12, 1)
    for field in range(len(shares)):
        rates[np.ix_(np.flatnonzero(fields == field)[:10], rng.choice(N, 15, replace=False))] += 150
    rates *= rng.lognormal(3.5, 0.5, (M, 1)) / rates.sum(axis=1, keepdims=True)
    return rng.poisson(rates * rng.gamma(2, 0.5, shape)), fields, word_fields


def jaccard(members, truth):
    return truth[members].sum() / (len(members) + truth.sum() - truth[members].sum())


FORMS = {
    "counts": lambda X: X,
    "presence": lambda X: X > 0,
    "weighted": lambda X: X * np.log(len(X) / (1 + (X > 0).sum(axis=0))),
}


@pytest.mark.parametrize("turned", [False, True])
@pytest.mark.parametrize("form", FORMS)
def test_whole_fields_come_before_their_dense_corners(form, turned):
    X, fields, _ = texts(len(form))
    X = FORMS[form](X)
    blocks = localize(X.T if turned else X, blocks=3).blocks
    for field in range(3):
        assert max(jaccard(block.columns if turned else block.rows, fields == field) for block in blocks) > 0.85
    assert all(block.significant and block.mean > 2 * block.expected for block in blocks)


def test_a_sparse_matrix_gives_the_same_field(monkeypatch):
    X = texts(1)[0]
    dense = localize(X).blocks[0]
    monkeypatch.setattr(constant_lines, "SMALL_CELLS", 0)
    assert jaccard(localize(sparse.csr_array(X)).blocks[0].rows, np.isin(np.arange(len(X)), dense.rows)) > 0.95


@pytest.mark.slow
@pytest.mark.parametrize("flags", [{"direction": "both"}, {"permutations": 19}, {"stability": 2}])
def test_other_flags_keep_the_field(flags):
    X, fields, _ = texts(2, (0.7, 0.3), (300, 500))
    (block,) = localize(X, **flags).blocks
    assert block.significant
    assert max(jaccard(block.rows, fields == field) for field in (0, 1)) > 0.85
    assert (block.stability or 0) >= 0.5 if "stability" in flags else block.stability is None


def degrees(rng, shape):
    weights = (1 + rng.pareto(1.8, (shape[0], 1))) * (1 + rng.pareto(1.8, shape[1]))
    return 0.02 * weights / weights.mean()


@pytest.mark.slow
@pytest.mark.parametrize("link", [lambda w: w, lambda w: w / (1 + w), lambda w: np.minimum(w, 0.15)])
def test_degrees_alone_are_noise_however_hubs_saturate(link):
    rng = np.random.default_rng(3)
    assert not localize(rng.random((900, 700)) < link(degrees(rng, (900, 700)))).blocks[0].significant


def test_a_block_that_adds_edges_evenly_keeps_its_hubs_and_scores_above_zero():
    rng = np.random.default_rng(4)
    chances = degrees(rng, (700, 900))
    chances[:35, :45] += 0.45
    block = localize(rng.random(chances.shape) < chances).blocks[0]
    assert len({*block.rows} ^ {*range(35)}) + len({*block.columns} ^ {*range(45)}) <= 2
    assert block.score > 0


@pytest.mark.parametrize("turned", [False, True])
@pytest.mark.parametrize("seed", range(4))
def test_lines_whose_few_values_tie_keep_a_sane_spread(seed, turned):
    X = FORMS["weighted"](texts(seed, shape=(250, 500))[0])
    X = X.T if turned else X
    model = choose(constant_lines.cells_of(X, *map(np.arange, X.shape), False)).background
    assert model.name == "detected"
    assert model.expected(*np.ix_(*map(np.arange, X.shape))).sum() == pytest.approx(X.sum(), rel=0.25)


def test_the_overview_shows_sparse_blocks_and_the_list_says_what_they_are():
    X, fields, _ = texts(5)
    sheet = pd.DataFrame({"field": [f"f{k}" for k in fields]}, [f"text{i}" for i in range(len(X))])
    analysis = analyse(as_source(pd.DataFrame(X, sheet.index)), Settings.checked(blocks=3, options={}), False, sheet)
    view = pictures.overview(analysis)
    assert view.gain > 1 and np.nanmax(view.means) > 2
    assert {phrases.gist(block, analysis.result)[:10] for block in analysis.result.blocks} == {
        f"field = f{k}" for k in range(3)
    }
