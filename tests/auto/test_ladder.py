"""One question gets one answer, however it is asked. Signals are a few standard deviations, and not twenty."""

import numpy as np
import pandas as pd
import pytest
from hypothesis import given, settings
from hypothesis import strategies as st

from benchmarks import battery, calibration
from mscan_cli import localize
from mscan_cli.auto.background.cells import DenseCells
from mscan_cli.auto.background.continuous import Continuous
from mscan_cli.auto.background.covariates import Covariates
from mscan_cli.auto.background.known import Known
from mscan_cli.support.arrays import majority_level

SCALES = {
    "as it is": lambda rng, z: 20 + 3 * (z + rng.standard_normal(z.shape)),
    "logarithmic": lambda rng, z: 2 ** (8 + (z + rng.standard_normal(z.shape)) / 2),
    "counted": lambda rng, z: rng.negative_binomial(16, 16 / (16 + np.exp(6 + z / 4))),
}
few = settings(max_examples=5)
seeds, scales, shares = st.integers(0, 10**6), st.sampled_from(list(SCALES)), st.floats(0.25, 0.75)


def scene(seed, scale, shares, step=4.0, effect=0.0):
    """Variables by samples, on levels, and a sheet whose fields each move every variable by about ``effect``."""
    rng, M, N = np.random.default_rng(seed), 160, 44
    sheet = pd.DataFrame({"lot": rng.permutation(np.resize(list("abc"), N)), "dose": rng.normal(size=N)})
    z = rng.normal(0, 1.2, (M, 1)) + rng.normal(0, 0.5, N)
    z += rng.normal(0, effect, (M, 4)) @ pd.get_dummies(sheet).to_numpy(float).T
    rows, columns = (np.sort(rng.permutation(K)[: int(share * K)]) for K, share in zip((M, N), shares, strict=True))
    z[np.ix_(rows, columns)] += step
    return SCALES[scale](rng, z), sheet, rows, columns


def is_block(block, rows, columns):
    pairs = ((block.rows, rows), (block.columns, columns))
    return block.significant and all(len(np.setxor1d(ours, true)) <= 0.1 * len(true) for ours, true in pairs)


def adjusted(X, sheet, **options):
    return localize(X, annotations=sheet, adjust=list(sheet), samples="columns", **options)


@pytest.mark.slow
@few
@given(seeds, scales, shares, shares)
def test_every_way_of_asking_gives_the_block_and_not_its_mirror(seed, scale, rows_share, columns_share):
    X, sheet, rows, columns = scene(seed, scale, (rows_share, columns_share))
    default = localize(X)
    others = [localize(X, normalize=default.normalize), adjusted(X, sheet), localize(X, direction="both")]
    assert all(is_block(result.blocks[0], rows, columns) for result in (default, *others))
    assert is_block(localize(X.T).blocks[0], columns, rows)


@pytest.mark.slow
@few
@given(seeds, scales, st.floats(1, 3))
def test_fields_neither_hide_a_block_nor_make_one(seed, scale, effect):
    X, sheet, rows, columns = scene(seed, scale, (0.3, 0.4), effect=effect)
    assert is_block(adjusted(X, sheet).blocks[0], rows, columns)
    X, sheet, *_ = scene(seed, scale, (0, 0), effect=effect)
    assert not adjusted(X, sheet).blocks[0].significant


@few
@given(seeds, scales, st.floats(0.03, 0.4))
def test_told_groups_are_the_blocks_samples_and_unchanged_variables_mark_neither(seed, scale, share):
    X, _, rows, columns = scene(seed, scale, (share, 0.35))
    first, second = localize(X, groups=2, samples="columns").blocks
    assert is_block(first, rows, columns) and len(second.rows) < 8


def test_a_variable_that_parts_two_groups_is_not_flattened_by_its_own_spread():
    rng, kind = np.random.default_rng(0), np.arange(300) % 2
    X = rng.standard_normal((300, 15)) * np.geomspace(3, 0.5, 15)
    X[:, 0] += 24 * kind
    labels = localize(np.linalg.qr(X - X.mean(axis=0))[0] * X.std(axis=0), groups=2, samples="rows").labels
    assert len(set(zip(labels, kind, strict=True))) == 2


@pytest.mark.slow
@pytest.mark.parametrize("seed", range(3))
def test_a_high_block_and_a_low_one_on_row_levels_stay_apart(seed):
    rng = np.random.default_rng(seed)
    X = rng.standard_normal((150, 36)) + rng.standard_normal((150, 1))
    X[:12, :15] += 3
    X[12:52, 15:30] -= 3
    low, high = localize(X, direction="both", blocks="all").blocks
    assert is_block(high, range(12), range(15)) and is_block(low, range(12, 52), range(15, 30))


def test_where_the_levels_favour_neither_form_the_smaller_is_shown():
    rng = np.random.default_rng(0)
    X = rng.standard_normal((60, 40)) + rng.normal(0, 10, (60, 1))
    X[:6, :28] += 4
    result = localize(X, direction="both")
    assert result.blocks[0].direction == "down" and is_block(result.blocks[0], range(6), range(28, 40))


@few
@given(seeds, st.sampled_from([np.add, np.multiply]), st.integers(25, 50), st.integers(20, 30))
def test_a_table_of_sums_or_products_holds_no_block(seed, join, M, N):
    rng = np.random.default_rng(seed)
    assert not localize(join.outer(rng.uniform(1, 10, M), rng.uniform(1, 10, N))).blocks[0].significant


@pytest.mark.parametrize("shape", [(32, 12), (100, 8), (5, 300)])
@pytest.mark.parametrize("unit", [1e-6, 1, 1e6])
def test_levels_that_fit_exactly_leave_no_block_in_a_narrow_table(shape, unit):
    rng = np.random.default_rng(41)
    for _ in range(3):
        sums = unit * np.add.outer(*map(rng.standard_normal, shape))
        assert not localize(sums).blocks[0].significant


@pytest.mark.parametrize("method", ["auto", "adaptive", "gss"])
def test_further_blocks_and_correlation_do_not_depend_on_the_method(method):
    rng = np.random.default_rng(0)
    X = rng.standard_normal((70, 50))
    X[:10, :10] += 4
    X[30:40, 30:40] += 3
    result = localize(X, method=method)
    assert result.more_blocks and not result.correlated and not localize(X, method=method, blocks=2).more_blocks
    assert localize(rng.standard_normal((150, 30)) @ rng.standard_normal((30, 70)) + 0.1, method=method).correlated


def test_independent_noise_in_groups_is_not_called_correlated():
    X, *_ = scene(0, "as it is", (0.2, 0.3))
    assert not any(localize(X, groups=count, samples="columns").correlated for count in (2, 3))


def test_the_terms_are_least_squares_beside_a_hidden_blocks_own_height():
    rng, lot = np.random.default_rng(0), np.arange(24) % 3
    X, inside = rng.standard_normal((5, 24)) + rng.normal(0, 4, (5, 3))[:, lot], rng.random(24) < 0.6
    X[:2, inside] += 9
    cells = DenseCells(X, np.arange(5), np.arange(24))
    cells.known = Known(covariates=Covariates.of(1, {"lot": lot}, {}))
    terms = Continuous.fit(cells.hiding([(np.arange(2), np.flatnonzero(inside))])).terms
    for i, x in enumerate(X):
        means = np.linalg.lstsq(np.column_stack([np.eye(3)[lot], inside * (i < 2)]), x)[0][:3]
        assert terms.at(np.full(3, i), np.arange(3)) == pytest.approx(means - means.mean(), abs=1e-3)


def test_a_large_minority_does_not_move_the_level_of_the_majority():
    values = np.random.default_rng(0).standard_normal(1000) + 8 * (np.arange(1000) < 450)
    assert abs(majority_level(values)) < 0.2 < 1 < np.median(values)


@pytest.mark.parametrize("height", [10, 100, 10_000])
def test_a_greater_event_hides_no_better_among_variables_of_their_own_units(height):
    rng = np.random.default_rng(0)
    Z = rng.normal(size=(400, 8)) + rng.normal(size=(400, 1))
    Z[200:300, :2] += height
    assert is_block(localize(Z * np.geomspace(0.002, 5, 8) + rng.uniform(0, 200, 8)).blocks[0], range(200, 300), [0, 1])


@pytest.mark.slow
def test_the_battery_finds_its_blocks_and_seldom_anything_else():
    kinds, scenes = range(len(battery.KINDS)), range(100, 112)
    right, false = (
        np.array([[battery.is_found(k, signal, seed) for seed in scenes] for k in kinds]) for signal in (1, 0)
    )
    assert right.mean() >= 0.92 and right.mean(axis=1).min() >= 0.7 and false.mean() <= 0.06


@pytest.mark.slow
@pytest.mark.parametrize("draw", [calibration.modules, calibration.strong_factors])
def test_a_slice_of_a_factor_does_not_confirm_itself_beneath_the_other_factors(draw):
    assert sum(localize(draw(np.random.default_rng(seed))).blocks[0].significant for seed in range(6)) <= 1


@pytest.mark.slow
def test_a_factor_among_few_samples_seldom_passes_as_a_block():
    matrices = (calibration.few_samples(np.random.default_rng(seed)) for seed in range(60))
    assert sum(localize(X).blocks[0].significant for X in matrices) <= 5


def over_factors(shape, count, strength, seed):
    rng = np.random.default_rng(seed)
    return strength * rng.normal(size=(shape[0], count)) @ rng.normal(size=(count, shape[1])) + rng.normal(size=shape)


@pytest.mark.slow
@pytest.mark.parametrize(("shape", "count"), [((240, 70), 3), ((90, 50), 2), ((150, 110), 4)])
def test_factors_far_stronger_than_the_noise_make_no_block_and_hide_none(shape, count):
    false = right = 0
    for seed in range(10):
        X = over_factors(shape, count, 3 + seed % 3, seed)
        false += localize(X).blocks[0].significant
        X[:15, :12] += 4
        block = localize(X).blocks[0]
        right += block.significant and np.isin(range(15), block.rows).mean() > 0.8 and len(block.rows) < 20
    assert false <= 1 and right >= 7


def test_only_long_tails_are_reshaped():
    def shapes(X):
        cells = DenseCells(X, *map(np.arange, X.shape))
        return {fit.shape.adjective for fit in Continuous.candidates(cells)}

    assert shapes(over_factors((120, 60), 3, 5, 0)) == {""}
    assert shapes(np.random.default_rng(0).standard_t(4, (120, 60))) == {"", "rank"}
