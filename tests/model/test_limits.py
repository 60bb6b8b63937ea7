import numpy as np
import pytest
from scipy import stats

from mscan_cli.model.families import FAMILIES
from mscan_cli.model.limits import chance_at_best, chance_by_scan, limit, scan_limit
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
