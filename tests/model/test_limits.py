import numpy as np
import pytest
from scipy import stats

from mscan_cli.model.families import FAMILIES
from mscan_cli.model.limits import bayes_yardstick, chance_at_best, chance_by_scan, limit, scan_excess, scan_limit
from mscan_cli.model.planted import Design, plant
from mscan_cli.model.thresholds import theta_0, theta_crit
from tests import literal

BALANCED, IMBALANCED = Design(1000, 1200, 170, 140), Design(4000, 500, 70, 250)


@pytest.mark.parametrize(
    ("design", "family", "multiples"),
    [
        (BALANCED, "normal", (2.254, 2.524)),
        (BALANCED, "poisson", (2.006, 2.220)),
        (BALANCED, "rademacher", (2.347, 2.655)),
        (BALANCED, "scan", (2.495, 2.897)),
        (IMBALANCED, "normal", (2.243, 2.556)),
        (IMBALANCED, "poisson", (1.934, 2.164)),
        (IMBALANCED, "rademacher", (2.407, 2.805)),
        (IMBALANCED, "scan", (2.401, 2.829)),
    ],
)
def test_the_limits_match_an_independent_calculation(design, family, multiples):
    ours = [scan_limit(design, p) if family == "scan" else limit(design, family, p) for p in (0.5, 0.9)]
    assert np.divide(ours, theta_crit(design)) == pytest.approx(multiples, abs=0.002)


@pytest.mark.parametrize("family", FAMILIES)
def test_an_oracle_is_exact_half_of_the_time_at_the_limit(family):
    design, rng, exact = Design(50, 40, 12, 10), np.random.default_rng(0), []
    theta = limit(design, family)
    for _ in range(1500):
        X, truth = plant(design, family, theta, rng)
        sums = X[:, truth.columns].sum(axis=1), X[truth.rows].sum(axis=0)
        orders = (np.lexsort((rng.random(len(own)), -own)) for own in sums)
        exact.append(not truth.mismatches(*(order[:k] for order, k in zip(orders, design[2:], strict=True))))
    assert np.mean(exact) == pytest.approx(0.5, abs=0.045)


def test_the_scans_chance_is_that_of_beating_every_neighbour():
    design, rng, wins = Design(120, 100, 30, 25), np.random.default_rng(0), []
    theta = scan_limit(design)
    penalties = {(a, b): literal.penalty(design[:2], 30 + a, 25 + b) for a in (-1, 0, 1) for b in (-1, 0, 1)}
    for _ in range(1000):
        X = rng.standard_normal(design[:2])
        X[:30, :25] += theta
        rows, columns = X[:, :25].sum(axis=1), X[:30].sum(axis=0)
        changes = {(0, 0): 0, (1, 0): rows[30:].max(), (-1, 0): -rows[:30].min()}
        changes |= {(0, 1): columns[25:].max(), (0, -1): -columns[:25].min()}
        scores = {(a, b): (rows[:30].sum() + d) / ((30 + a) * (25 + b)) ** 0.5 for (a, b), d in changes.items()}
        wins.append(max(scores, key=lambda step: scores[step] - penalties[step]) == (0, 0))
    assert np.mean(wins) == pytest.approx(chance_by_scan(design, theta), abs=0.06)


def test_no_signal_singles_out_a_tiny_block_of_signs():
    assert limit(Design(100, 100, 3, 3), "rademacher") is None
    assert chance_at_best(Design(4, 4, 1, 1), "rademacher", 30) == pytest.approx((15 / 32) ** 2, abs=1e-3)


@pytest.mark.parametrize("family", FAMILIES)
def test_sizes_that_cannot_be_simulated_have_limits_too(family):
    design = Design(10**9, 10**9, 10**6, 10**6)
    assert limit(design, family) == pytest.approx(theta_0(design), rel=0.1)


@pytest.mark.parametrize("name", FAMILIES)
def test_coupled_entries_rise_with_the_signal_and_keep_their_law(name):
    family = FAMILIES[name]
    draws = [family.draw_coupled(np.random.default_rng(1), theta, 20_000) for theta in (0.1, 0.7, 4.0)]
    assert (np.diff(draws, axis=0) >= 0).all()
    assert stats.ks_2samp(draws[1], family.draw(np.random.default_rng(2), 0.7, 20_000)).pvalue > 0.01
    assert draws[1].mean() == pytest.approx(family.mean(0.7), abs=0.04)


@pytest.mark.parametrize(
    ("design", "signals"),
    [
        (Design(300, 300, 3, 3), (2.775, 1.664, None)),
        (Design(300, 300, 20, 20), (1.254, 0.960, 1.812)),
        (Design(300, 300, 40, 40), (0.922, 0.753, 1.080)),
        (BALANCED, (0.539, 0.475, 0.564)),
        (IMBALANCED, (0.715, 0.611, 0.772)),
    ],
)
def test_the_bayes_yardstick_agrees_with_an_independent_calculation(design, signals):
    assert [bayes_yardstick(design, family) for family in FAMILIES] == pytest.approx(signals, abs=1e-3)


def test_there_is_no_limit_where_the_noise_holds_perfect_blocks():
    assert [limit(Design(300, 300, k, k), "rademacher") is None for k in (10, 11, 12)] == [True, True, False]


def test_the_scans_excess_is_the_end_of_its_finite_calculation_and_at_most_an_eighth():
    assert [scan_excess(power) for power in (0.2, 0.7)] == pytest.approx([1.055, 1.122], abs=1e-3)
    assert max(map(scan_excess, np.linspace(0.12, 1, 500))) == pytest.approx(9 / 8, abs=1e-5)
    designs = [Design(10**k, 10**k, 10 ** (k // 2), 10 ** (k // 2)) for k in (4, 8, 12)]
    gaps = [scan_excess(0.5) - scan_limit(design) / theta_0(design) for design in designs]
    assert 0 < gaps[2] < gaps[1] < gaps[0] and gaps[2] < 0.06
