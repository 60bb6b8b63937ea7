"""Models of the background, on matrices of other shapes and parameters than they were designed on."""

import numpy as np
import pytest
from scipy import sparse, stats

from mscan_cli import InputError, localize
from mscan_cli.analysis import constant_lines
from mscan_cli.auto.background.base import Intervals
from mscan_cli.auto.background.cells import DenseCells
from mscan_cli.auto.background.continuous import Continuous, log_normal_mass
from mscan_cli.auto.background.counts import Counts
from mscan_cli.auto.background.models import MODELS
from mscan_cli.auto.background.scales import RankScale
from mscan_cli.auto.background.shrinkage import GammaPrior, NormalPrior
from mscan_cli.auto.background.sparse_cells import SparseCells
from mscan_cli.auto.spectrum import Spectrum
from mscan_cli.search.core.dense import DenseMatrix
from tests.helpers import mismatches, planted


def sizes(rng, inside, mean, by_row, by_column):
    return mean * rng.lognormal(0, by_row, (len(inside), 1)) * rng.lognormal(0, by_column, inside.shape[1])


def noise(rng, inside, signal):
    return rng.standard_normal(inside.shape) + signal * inside


def intensities(rng, inside):
    X = sizes(rng, inside, 1e5, 0.7, 0.2) * np.exp(0.4 * noise(rng, inside, 2.5))
    return X * (rng.exponential(8e3, X.shape) < X)


# The model that should be chosen, and how to draw such a matrix around a 0/1 block.
KINDS = {
    "deep counts": ("counts", lambda rng, b: rng.poisson(rng.gamma(5, sizes(rng, b, 40, 1.2, 0.4) * 3.5**b / 5))),
    "thin counts": ("counts", lambda rng, b: rng.poisson(sizes(rng, b, 0.4, 0.5, 0.7) * 7**b)),
    "graph": ("binary", lambda rng, b: rng.random(b.shape) < 1 - np.exp(-sizes(rng, b, 0.02, 0.8, 0.8)) + 0.6 * b),
    "uneven rows": ("continuous", lambda rng, b: sizes(rng, b, 1, 1, 0) * (5 + noise(rng, b, 2))),
    "units": ("continuous", lambda rng, b: sizes(rng, b, 1, 0, 4) * (rng.normal(0, 9, b.shape[1]) + noise(rng, b, 2))),
    "two spreads": ("continuous", lambda rng, b: rng.choice([1, 10], b.shape[1]) * (noise(rng, b, 2) + 3)),
    "a far column": ("continuous", lambda rng, b: noise(rng, b, 2) + 1e7 * (np.arange(b.shape[1]) % 3 == 0)),
    "factors": (
        "continuous+factors",
        lambda rng, b: noise(rng, b, 2) + 0.7 * rng.normal(size=(len(b), 2)) @ rng.normal(size=(2, b.shape[1])),
    ),
    "strong factors": (
        "continuous+factors",
        lambda rng, b: (
            noise(rng, b, 2)
            + rng.normal(0, 3, (len(b), 1))
            + 2 * rng.normal(size=(len(b), 3)) @ rng.normal(size=(3, b.shape[1]))
        ),
    ),
    "factors in uneven rows": (
        "continuous+factors",
        lambda rng, b: (
            sizes(rng, b, 1, 0.7, 0)
            * (noise(rng, b, 2) + 0.7 * rng.normal(size=(len(b), 1)) * rng.normal(size=b.shape[1]))
        ),
    ),
    "a trend": (
        "continuous+factors",
        lambda rng, b: noise(rng, b, 2) + rng.normal(size=(len(b), 1)) * np.linspace(-1.5, 1.5, b.shape[1]),
    ),
    "intensities": ("detected", intensities),
    "unequal members": ("global", lambda rng, b: noise(rng, b, rng.uniform(1.5, 8, (len(b), 1)))),
}


def drawn(kind, shape=(420, 130), size=(35, 22), seed=0):
    inside, rows, columns = planted(shape, size, 1.0, seed, lambda rng, shape: np.zeros(shape))
    rng = np.random.default_rng(seed)
    return KINDS[kind][1](rng, inside).astype(float), rows, columns, KINDS[kind][1](rng, 0 * inside).astype(float)


def all_cells(X):
    return (SparseCells if sparse.issparse(X) else DenseCells)(X, *map(np.arange, X.shape))


@pytest.mark.parametrize("kind", KINDS)
@pytest.mark.parametrize(("shape", "size"), [((420, 130), (35, 22)), ((150, 330), (25, 40))])
@pytest.mark.slow
def test_a_block_is_found_in_each_background_and_none_without_one(kind, shape, size):
    X, rows, columns, empty = drawn(kind, shape, size)
    # Factors of several SD may leave a trace of themselves, and then the default does not trust what lies beneath.
    result = localize(X, normalize=KINDS[kind][0] if kind == "strong factors" and shape[0] < shape[1] else "auto")
    assert result.blocks[0].significant
    assert mismatches(result.blocks[0], rows, columns) <= 3
    assert result.normalize.startswith(KINDS[kind][0].removesuffix("+factors"))
    assert not localize(empty).blocks[0].significant


@pytest.mark.parametrize("kind", ["thin counts", "graph", "intensities"])
@pytest.mark.slow
def test_storage_and_orientation_do_not_matter(kind, monkeypatch):
    X = drawn(kind, seed=1)[0]
    block, turned = localize(X).blocks[0], localize(X.T).blocks[0]
    assert mismatches(turned, block.columns, block.rows) == 0
    assert (turned.score, turned.expected) == pytest.approx((block.score, block.expected), rel=1e-3)
    assert localize(sparse.csc_array(X)).blocks[0].score == block.score
    monkeypatch.setattr(constant_lines, "SMALL_CELLS", 0)  # now it stays sparse
    assert mismatches(localize(sparse.csr_array(X)).blocks[0], block.rows, block.columns) <= 1


@pytest.mark.parametrize("kind", ["thin counts", "graph", "intensities"])
def test_sparse_residuals_are_those_of_the_formula(kind):
    X = drawn(kind)[0]
    model = next(MODELS[KINDS[kind][0]].candidates(all_cells(X)))
    i, j = np.ogrid[: X.shape[0], : X.shape[1]]
    matrix = all_cells(sparse.csr_array(X)).matrix(model.residuals)
    assert matrix.take(i[:, 0]) == pytest.approx(model.residuals(X, i, j), abs=0.02)


def test_counts_have_scipys_likelihood_and_centred_residuals():
    rng = np.random.default_rng(0)
    mean = np.geomspace(0.02, 500, 60)[:, None] * np.ones(1000)
    cells = all_cells(rng.negative_binomial(4, 4 / (4 + mean)).astype(float))
    model, sample = Counts.fit(cells), cells.sample
    assert model.dispersion == pytest.approx(0.25, rel=0.05)
    size = 1 / model.dispersion
    exact = stats.nbinom.logpmf(sample.x, size, size / (size + model.expected(sample.i, sample.j))).sum()
    assert model.log_likelihood(sample, Intervals.of(sample.x)) == pytest.approx(exact)
    assert np.abs(cells.matrix(model.residuals).power_sums(1) / 1000).max() < 0.05


def test_the_likelihood_of_rounded_normal_noise_is_that_of_its_intervals():
    cells = all_cells(np.random.default_rng(0).normal(0, 3, (60, 50)).round())
    x, intervals = cells.sample.x, Intervals.of(cells.sample.x)
    law = stats.norm(x.mean(), x.std())
    exact = np.log(law.cdf(intervals.high) - law.cdf(intervals.low)).sum()
    assert Continuous.fit(cells).log_likelihood(cells.sample, intervals) == pytest.approx(exact)


def test_priors_are_as_wide_as_the_truth_and_closed_without_support():
    rng, ones = np.random.default_rng(0), np.ones(3000)
    assert NormalPrior.fit(rng.normal(5, 2, 3000), ones, 5)[:2] == pytest.approx((5, 3), rel=0.2)
    assert NormalPrior.fit(rng.normal(5, 1, 3000), ones, 5).variance == 0
    assert GammaPrior.fit(rng.poisson(10 * rng.gamma(4, 0.5, 3000)), 10 * ones, 5)[:2] == pytest.approx((2, 4), rel=0.2)
    assert GammaPrior.fit(rng.poisson(20, 3000), 10 * ones, 5).shape == np.inf


@pytest.mark.parametrize(("kind", "fold"), [("deep counts", 3.5), ("thin counts", 7), ("intensities", np.e)])
def test_expected_is_the_blocks_mean_without_the_block(kind, fold):
    block = localize(drawn(kind, seed=2)[0]).blocks[0]
    assert block.fold_change == block.mean / block.expected == pytest.approx(fold, rel=0.15)


@pytest.mark.parametrize("how", ["auto", "global", "columns"])
def test_expected_is_in_the_inputs_units_after_a_log(how):
    X = np.exp(3 + 0.2 * planted((300, 200), (12, 10), 4.0)[0])
    assert localize(X, log=True, normalize=how).blocks[0].expected == pytest.approx(np.exp(3.02), rel=0.05)


@pytest.mark.slow
def test_one_far_cell_is_reported_in_normal_noise_but_not_in_heavy_tails():
    rng = np.random.default_rng(0)
    X = rng.standard_normal((200, 150))
    X[7, 9] = 9
    block = localize(X).blocks[0]
    assert (block.rows.tolist(), block.columns.tolist(), block.significant) == ([7], [9], True)
    assert sum(localize(rng.standard_t(4, (40, 25))).blocks[0].significant for _ in range(20)) <= 2


@pytest.mark.parametrize("value", [0, 7.5])
def test_a_constant_matrix_is_called_that(value):
    result = localize(np.full((30, 20), value))
    assert "Nothing varies" in result.notes[-1]
    assert not result.blocks[0].significant


@pytest.mark.slow
def test_a_model_can_be_named_and_refuses_values_that_it_cannot_hold():
    X = drawn("factors")[0]
    assert [localize(X, normalize=how).normalize for how in ("continuous", "continuous+factors")] == [
        "continuous",
        "continuous+factors",
    ]
    for how in ("counts", "binary", "detected"):
        with pytest.raises(InputError, match=f"--normalize {how} needs"):
            localize(X, normalize=how)


@pytest.mark.parametrize("width", [1e-6, 0.04, 0.06, 3.0])
def test_the_mass_of_an_interval_is_right_far_into_both_tails(width):
    low = np.linspace(-60, 60, 41)
    nearer = np.minimum(np.abs(low), np.abs(low + width)) * (low * (low + width) > 0)
    grid = low + width * (np.arange(20_000)[:, None] + 0.5) / 20_000
    integral = np.log(np.exp((nearer**2 - grid**2) / 2).mean(axis=0) * width) + stats.norm.logpdf(nearer)
    assert log_normal_mass(low, low + width) == pytest.approx(integral, rel=2e-4, abs=1e-4)


@pytest.mark.parametrize("shape", [(160, 70), (300, 100)])
def test_the_seed_does_not_decide_what_the_factors_are(shape):
    """Structure that fades slowly into the noise is the hardest for power steps. The range crosses the verdict."""
    rng, (M, N) = np.random.default_rng(0), shape
    noise, structure = rng.standard_normal(shape), rng.standard_normal((M, 20)) / np.arange(1, 21)
    structure = structure @ rng.standard_normal((20, N))
    verdicts = []
    for strength in np.linspace(0.6, 2.6, 21):
        X = noise + strength * structure
        spectra = [Spectrum.of(DenseMatrix(X.astype(np.float32)), np.random.default_rng(seed)) for seed in range(6)]
        verdicts.append({(spectrum.are_few, spectrum.strong) for spectrum in spectra})
        count, values = spectra[0].strong, np.linalg.svd(X, compute_uv=False)
        for spectrum in spectra:
            assert spectrum.values[:count] == pytest.approx(values[:count], rel=1e-3)
    assert all(len(verdict) == 1 for verdict in verdicts)
    assert verdicts[0] != verdicts[-1]


@pytest.mark.parametrize("rank", [1, 2, 3])
def test_a_few_factors_are_few_even_with_no_noise_after_them(rank):
    X = np.kron(np.diag([3, 4, 5, 0] * (np.arange(4) < rank)), np.ones((15, 10))).astype(np.float32)
    spectrum = Spectrum.of(DenseMatrix(X), np.random.default_rng(0))
    assert spectrum.strong == rank and spectrum.are_few


@pytest.mark.parametrize("size", [2, 5, 3000])
@pytest.mark.parametrize("tied", [False, True])
def test_rank_scores_join_their_knots_by_lines_and_are_logarithmic_beyond(size, tied):
    x = np.random.default_rng(size).lognormal(1, 1, size)
    scale = RankScale.fit(x.round() if tied else x)
    knots, scores = scale.knots, scale.scores
    within = np.append(knots, np.linspace(knots[0], knots[-1], 200))
    assert scale.forward(within) == pytest.approx(np.interp(within, knots, scores))
    for end, inner in ((0, 1), (-1, -2)):
        beyond = knots[end] + 9 * (knots[end] - knots[inner])
        assert scale.forward(np.asarray(beyond)) == pytest.approx(
            scores[end] + np.log(10) * (scores[end] - scores[inner])
        )
