"""One verdict, which allows for drift and for correlated variables."""

import itertools
import math

import numpy as np
import pandas as pd
import pytest
from hypothesis import given
from hypothesis import strategies as st
from scipy import signal, stats

from mscan_cli import localize
from mscan_cli.analysis import phrases
from mscan_cli.auto.significance.distinct import log_p_of_group, log_tail
from mscan_cli.auto.significance.series import log_tail_of_change, price_of_times


def said(result):
    return phrases.evidence(result.blocks[0], result)


def along(position, seed=0):
    """Sixty variables follow each sample's position."""
    return np.random.default_rng(seed).standard_normal((300, len(position))) + np.outer(np.arange(300) < 60, position)


def drifting(rng, shape, memory=0.95):
    return signal.lfilter([(1 - memory**2) ** 0.5], [1, -memory], rng.standard_normal(shape), axis=0)


@given(st.floats(0.01, 0.99), st.integers(10, 500), st.integers(1, 6))
def test_the_tail_is_never_below_the_beta_law(explained, freedom, dimensions):
    exact = stats.beta.logsf(explained, dimensions / 2, (freedom - dimensions) / 2)
    assert log_tail(explained, freedom, dimensions) >= exact - 1e-6


def test_the_prices_of_all_sets_of_times_spend_no_more_than_the_level():
    sets = [np.array(inside) for inside in itertools.product([False, True], repeat=11) if any(inside)]
    assert 0.7 < sum(math.exp(-price_of_times(inside)) for inside in sets) <= 1
    assert price_of_times(np.arange(1000) // 100 == 3) < 3 * math.log(1000)


@pytest.mark.parametrize("memory", [0, 0.6, 0.95])
def test_the_test_of_a_change_keeps_its_level_at_a_fixed_run(memory):
    inside, series = np.arange(200) // 20 == 7, drifting(np.random.default_rng(0), (200, 150), memory)
    assert np.mean([log_tail_of_change(scores, inside, ~inside) < math.log(0.05) for scores in series.T]) <= 0.05
    assert log_tail_of_change(series[:, 0] + 8 * inside, inside, ~inside) < -30


def test_the_best_cut_of_one_population_is_seldom_distinct():
    rng, passes = np.random.default_rng(0), []
    for _ in range(30):
        components = np.linalg.qr((scores := rng.standard_normal((80, 3))) - scores.mean(axis=0))[0]
        inside = components[:, 0] > np.quantile(components[:, 0], rng.uniform(0.5, 0.9))
        passes.append(
            log_p_of_group(components, inside - inside.mean(), inside, 79, rng, math.log(0.05)) < math.log(0.05)
        )
    assert sum(passes) <= 1


@pytest.mark.slow
@pytest.mark.parametrize("how", [{}, {"method": "gss"}, {"permutations": 19}], ids=str)
def test_a_group_is_significant_and_the_end_of_a_gradient_is_not(how):
    rng = np.random.default_rng(9)
    group = localize(along(2.0 * (rng.permutation(60) < 20)), samples="columns", **how).blocks[0]
    gradient = localize(along(1.5 * stats.zscore(rng.normal(size=60))), samples="columns", **how)
    assert group.significant and group.columns_distinct and group.explained_by is None
    assert gradient.blocks[0].explained_by == "correlation" and "only their high end" in said(gradient)


@pytest.mark.parametrize("samples", [12, 30, 60])
def test_the_arcs_of_one_population_are_not_significant_groups_however_few_their_markers(samples):
    rng = np.random.default_rng(samples)
    X = 3 * rng.normal(size=(400, 2)) @ rng.normal(size=(2, samples)) + rng.normal(size=(400, samples))
    groups = localize(X, groups=6, samples="columns").blocks
    assert min(len(group.rows) for group in groups) == 1 and not any(group.significant for group in groups)


@pytest.mark.parametrize("how", [{}, {"baseline": "0..99"}, {"method": "gss"}], ids=str)
def test_a_step_is_significant_and_a_drift_is_not(how):
    X = drifting(np.random.default_rng(0), (300, 12))
    quiet = localize(X, samples="rows", **how)
    assert not quiet.blocks[0].significant and quiet.serial_correlation > 0.8
    assert quiet.blocks[0].explained_by == "noise" or "slow drift" in said(quiet)
    X[200:250, :4] += 10
    block = localize(X, samples="rows", **how).blocks[0]
    assert block.significant and block.rows.tolist() == list(range(200, 250))


def test_with_few_samples_the_verdict_says_what_it_assumes():
    assert "to be independent" in said(localize(along(6.0 * (np.arange(8) % 2)), samples="columns"))
    assert "independent" not in said(localize(along(6.0 * (np.arange(20) % 2)), samples="columns"))


@pytest.mark.parametrize("turned", [False, True])
def test_a_day_that_is_high_in_every_variable_is_an_event(turned):
    rng = np.random.default_rng(0)
    means = rng.lognormal(2, 1, 12) * np.where(np.arange(150)[:, None] // 2 == 40, 50, 1)
    frame = pd.DataFrame(rng.poisson(means), pd.date_range("2024-01-01", periods=150))
    block = localize(frame.T if turned else frame).blocks[0]
    assert block.significant and (block.column_labels if turned else block.row_labels) == ["2024-03-21", "2024-03-22"]
