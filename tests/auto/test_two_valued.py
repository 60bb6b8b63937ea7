import numpy as np
import pytest
from scipy.special import gammaln, rel_entr

from mscan_cli import localize
from mscan_cli.auto.pipeline import AUTO
from mscan_cli.auto.two_valued import _best_rows
from mscan_cli.model.counting import log_binomials
from mscan_cli.search.core.dense import DenseMatrix
from tests.helpers import mismatches


def coins(seed, chance, side, inside=1.0):
    rng = np.random.default_rng(seed)
    chances = np.broadcast_to(chance(rng), (200, 200)).copy()
    chances[:side, :side] = inside
    return 1.0 * (rng.random(chances.shape) < chances)


def degrees(rng):
    return 1 - np.exp(-0.5 * rng.lognormal(0, 0.25, (200, 1)) * rng.lognormal(0, 0.25, 200))


@pytest.mark.slow
@pytest.mark.parametrize(("chance", "side"), [(lambda rng: 0.5, 20), (lambda rng: 0.7, 36), (degrees, 20)])
def test_a_block_of_ones_is_exact_and_its_probabilities_agree(chance, side):
    blocks = [localize(coins(seed, chance, side)).blocks[0] for seed in range(6)]
    assert sum(not mismatches(block, range(side), range(side)) for block in blocks) >= 5
    for block in blocks:
        assert np.array_equal(np.flatnonzero(block.row_probabilities > 0.5), block.rows)
        assert np.array_equal(np.flatnonzero(block.column_probabilities > 0.5), block.columns)


def test_studies_and_low_blocks_are_served_alike():
    for seed in range(3):
        X = 2 * coins(seed, lambda rng: 0.5, 20) - 1
        found = AUTO.run(DenseMatrix(X), np.random.default_rng(0), AUTO.resolve({}, X.shape))
        assert not mismatches(found, range(20), range(20))
        assert not mismatches(localize(-X, direction="down").blocks[0], range(20), range(20))


@pytest.mark.parametrize("seed", range(5))
def test_a_step_maximizes_the_divergence_less_the_choices(seed):
    hits = coins(seed, lambda rng: 0.4, 25, 0.9)[:, :25] > 0
    k = np.arange(1, 201)
    shares = np.sort(hits.mean(axis=1))[::-1].cumsum() / k
    gains = (
        25 * k * (rel_entr(shares, 0.4) + rel_entr(1 - shares, 0.6)) - gammaln(201) + gammaln(k + 1) + gammaln(201 - k)
    )
    inside, _, gain = _best_rows(hits, np.full(hits.shape, 0.4), k <= 25, log_binomials(200), 1)
    assert inside.sum() == gains.argmax() + 1 and gain == pytest.approx(gains.max(), abs=0.5)
