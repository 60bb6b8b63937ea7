import math

import numpy as np
import pytest
from scipy import stats

from mscan_cli.model import thresholds
from mscan_cli.model.counting import log_binomials
from mscan_cli.model.families import FAMILIES
from mscan_cli.model.planted import Design, Truth, err, plant

BALANCED = Design(1000, 1200, 170, 140)


@pytest.mark.parametrize("theta", [0.0, 0.4])
def test_families_follow_their_laws(theta):
    draw = {name: family.draw(np.random.default_rng(1), theta, 400_001) for name, family in FAMILIES.items()}
    assert stats.kstest(draw["normal"], stats.norm(theta).cdf).pvalue > 0.001
    counts = np.bincount(np.minimum(draw["poisson"] + 1, 7).astype(int))
    law = stats.poisson(math.exp(theta))
    assert stats.chisquare(counts, np.append(law.pmf(range(7)), law.sf(6)) * counts.sum()).pvalue > 0.001
    assert set(draw["rademacher"]) == {-1, 1}
    plus = math.exp(theta) / (2 * math.cosh(theta))
    assert stats.binomtest(int((draw["rademacher"] > 0).sum()), 400_001, plus).pvalue > 0.001


@pytest.mark.parametrize("name", FAMILIES)
def test_each_family_is_the_tilt_of_its_standardized_noise(name):
    family, rng = FAMILIES[name], np.random.default_rng(2)
    noise = family.draw(rng, 0.0, 500_000).astype(float)
    weights = np.exp(0.3 * noise)
    assert (noise.mean(), noise.var()) == pytest.approx((0, 1), abs=0.01)
    assert math.log(weights.mean()) == pytest.approx(family.log_mgf(0.3), abs=0.003)
    assert family.draw(rng, 0.3, 500_000).mean() == pytest.approx(np.average(noise, weights=weights), abs=0.01)


def test_the_two_halves_of_a_normal_draw_are_independent():
    first, second = FAMILIES["normal"].draw(np.random.default_rng(3), 0.0, 400_000).reshape(2, -1)
    assert abs(np.corrcoef(first**2, second**2)[0, 1]) < 0.01


def test_the_block_is_where_the_truth_says_and_not_in_a_corner():
    X, truth = plant(Design(50, 40, 6, 5), "normal", 50.0, np.random.default_rng(0))
    assert np.array_equal(X > 25, np.outer(np.isin(range(50), truth.rows), np.isin(range(40), truth.columns)))
    assert truth.rows.tolist() != list(range(6))


def test_err_counts_both_symmetric_differences():
    assert Truth(np.array([0, 1, 2]), np.array([5])).mismatches(np.array([1, 2, 3]), np.array([5, 6])) == 3
    assert (err(0), err(3)) == (0, pytest.approx(math.log(4)))


def test_thresholds_match_values_worked_by_hand():
    assert thresholds.theta_crit(BALANCED) == pytest.approx(math.sqrt(6.90776 / 140), rel=1e-5)
    assert thresholds.theta_0(BALANCED) == pytest.approx((3.20493 + 3.66645) / 11.83216, rel=1e-5)
    assert thresholds.theta_1(BALANCED) == pytest.approx(5.3259 * math.sqrt(11.85722 / 140), rel=1e-4)
    assert thresholds.lower_bound(BALANCED) == pytest.approx(math.sqrt(6.90776 / 140 / 8), rel=1e-5)


def test_the_constant_solves_its_equation():
    C = thresholds.theta_1_constant()
    assert pytest.approx(2 * ((C / (C - 1)) ** 1.5 + (C / (C - 1)) ** 1.25), abs=1e-12) == C


def test_log_binomials_are_exact():
    assert log_binomials(300) == pytest.approx([math.log(math.comb(300, k)) for k in range(301)], abs=1e-9)
