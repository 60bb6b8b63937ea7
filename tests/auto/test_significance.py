import itertools
import math
from collections import Counter

import numpy as np
import pytest
from hypothesis import given
from hypothesis import strategies as st

from mscan_cli import InputError, localize
from mscan_cli.auto.significance.tail import log_tail_bound
from tests import literal
from tests.helpers import mismatches, planted


def effects(rng, shape, size):
    return size * (rng.standard_normal((shape[0], 1)) + rng.standard_normal(shape[1]))


NOISES = {
    "normal": lambda rng, shape: rng.standard_normal(shape),
    "counts": lambda rng, shape: rng.poisson(0.2, shape),
    "presence": lambda rng, shape: rng.random(shape) < 0.03,
    "heavy tails": lambda rng, shape: rng.standard_t(2.5, shape),
    "skewed": lambda rng, shape: rng.exponential(1, shape),
    "outliers": lambda rng, shape: rng.standard_normal(shape) + 200 * (rng.random(shape) < 1e-4),
    "strong effects": lambda rng, shape: rng.standard_normal(shape) + effects(rng, shape, 2),
    "faint effects": lambda rng, shape: rng.standard_normal(shape) + effects(rng, shape, 0.13),
    "a few bright rows": lambda rng, shape: rng.standard_normal(shape) + 3 * (rng.random((shape[0], 1)) < 0.08),
    "uneven spread": lambda rng, shape: rng.standard_normal(shape) * rng.lognormal(0, 0.3, (shape[0], 1)),
    "uneven presence": lambda rng, shape: rng.random(shape) < 0.04 * np.exp(effects(rng, shape, 0.6)),
    "uneven counts": lambda rng, shape: rng.poisson(0.3 * np.exp(effects(rng, shape, 0.6))),
}


@pytest.mark.slow
def test_false_finds_are_rarer_than_alpha():
    """A rate of 5% would fail this nine times in ten, and one of 10% always. The bound's own rate is far lower."""
    rng, false = np.random.default_rng(11), Counter()
    for name, noise in NOISES.items():
        firsts = [localize(noise(rng, (120, 80))).blocks[0] for _ in range(20)]
        false[name] = sum(block.significant and block.mean < 100 for block in firsts)  # a cell of 200 SD is a finding
    assert false.total() <= 7 and max(false.values()) <= 2, false


@pytest.mark.slow
@pytest.mark.parametrize("name", NOISES)
def test_a_clear_block_is_found_in_any_noise(name):
    for seed in range(3):
        X, rows, columns = planted((240, 160), (28, 24), 2.5, seed, NOISES[name])
        block = localize(X).blocks[0]
        assert block.significant
        assert mismatches(block, rows, columns) <= 4


@given(st.integers(0, 10**6), st.integers(1, 2), st.integers(2, 7), st.booleans())
def test_the_bound_is_never_below_the_exact_tail(seed, urns, size, tied):
    rng = np.random.default_rng(seed)
    values = rng.integers(0, 3, (urns, size)).astype(float) if tied else rng.lognormal(0, 1.5, (urns, size))
    draws = rng.integers(1, size + 1, urns)
    parts = [[sum(c) for c in itertools.combinations(urn, k)] for urn, k in zip(values, draws, strict=True)]
    sums = np.array([sum(choice) for choice in itertools.product(*parts)])
    for total in np.quantile(sums, [0.5, 0.9, 1], method="higher"):
        exact = math.log(np.mean(sums >= total - 1e-9))
        assert exact - 1e-6 <= log_tail_bound(values, np.ones(values.shape), draws, total) <= 0


def test_the_bound_is_close_to_the_hypergeometric_tail():
    from scipy.stats import hypergeom

    bound = log_tail_bound(np.array([[0.0, 1.0]]), np.array([[9000.0, 1000.0]]), np.array([500]), 200)
    exact = hypergeom.logsf(199, 10_000, 1000, 500)
    assert exact <= bound <= exact + 5


def test_for_normal_noise_the_bound_is_the_papers_penalty():
    X, rows, columns = planted((900, 800), (40, 40), 1.0)
    block = localize(X, method="gss", normalize="none").blocks[0]
    lam = literal.penalty(X.shape, len(block.rows), len(block.columns))
    assert mismatches(block, rows, columns) <= 1
    assert block.log10_p_value * math.log(10) == pytest.approx((lam**2 - (block.score + lam) ** 2) / 2, rel=0.05)


def test_the_log_survives_where_the_p_value_underflows():
    block = localize(planted((300, 300), (60, 60), 5.0)[0]).blocks[0]
    assert block.p_value == 0
    assert -1e5 < block.log10_p_value < -1000


@pytest.mark.slow
def test_permutations_detect_what_the_bound_cannot():
    matrices = [planted((200, 200), (30, 30), 0.47, seed)[0] for seed in range(10)]
    bound, shuffled = (sum(localize(X, permutations=B).blocks[0].significant for X in matrices) for B in (0, 19))
    assert shuffled >= bound + 3


@pytest.mark.slow
@pytest.mark.parametrize("how", ["global", "rows", "columns", "two-way"])
def test_permutation_p_values_are_not_small_under_the_null(how):
    matrices = np.random.default_rng(0).standard_normal((14, 25, 20))
    p = [localize(X, method="gss", normalize=how, permutations=19).blocks[0].p_value for X in matrices]
    assert 0.3 < np.mean(p) < 0.8


def test_too_few_permutations_are_refused():
    with pytest.raises(InputError, match="at least 19"):
        localize(np.eye(5), permutations=10)
