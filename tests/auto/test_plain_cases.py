"""What must be true of blocks that anyone can see, whatever the shape, the noise and the units."""

import numpy as np
import pandas as pd
import pytest
from hypothesis import given, settings
from hypothesis import strategies as st

from mscan_cli import localize
from mscan_cli.analysis.read.doubts import refuse_if_doubtful
from mscan_cli.analysis.read.layout.options import ReadOptions
from mscan_cli.analysis.source import Source
from mscan_cli.model.planted import Design, plant
from tests.helpers import mismatches, planted

NOISES = {
    "none": lambda rng, shape: np.zeros(shape),
    "normal": lambda rng, shape: rng.standard_normal(shape),
    "flat": lambda rng, shape: rng.uniform(-1, 1, shape),
    "ratings": lambda rng, shape: rng.integers(1, 6, shape),
    "yes or no": lambda rng, shape: rng.random(shape) < 0.4,
    "counts": lambda rng, shape: rng.poisson(3, shape),
    "waiting times": lambda rng, shape: rng.exponential(1, shape),
}
few = settings(max_examples=25)
seeds, sides = st.integers(0, 10**6), st.integers(12, 90)
noisy = st.sampled_from([name for name in NOISES if name != "none"])


@st.composite
def scenes(draw, noises=st.sampled_from(list(NOISES)), shares=st.floats(0.02, 0.97)):  # noqa: B008
    """Noise, a mask of one block, and a step that lifts the block well above every other cell."""
    shape, rng = (draw(sides), draw(sides)), np.random.default_rng(draw(seeds))
    noise = NOISES[draw(noises)](rng, shape).astype(float)
    rows, columns = (rng.permutation(side) < max(1, int(draw(shares) * side)) for side in shape)
    return noise, np.outer(rows, columns), 3 * np.ceil(np.ptp(noise) + 1)


def cells_of(block, shape):
    return np.outer(np.isin(range(shape[0]), block.rows), np.isin(range(shape[1]), block.columns))


@given(scenes())
def test_a_glaring_block_of_any_share_is_exact_and_above_what_is_expected(scene):
    noise, mask, step = scene
    (block,) = localize(noise + step * mask).blocks
    assert np.array_equal(cells_of(block, mask.shape), mask)
    assert noise.min() - 1e-3 * step <= block.expected <= noise.max() + 1e-3 * step < block.mean


@pytest.mark.slow
@few
@given(scenes(noisy, st.floats(0.1, 0.9)), seeds, st.sampled_from([0.15, 1]), st.sampled_from([(1, 0), (0, 1), (1, 1)]))
def test_a_glaring_block_is_not_taken_for_its_mirror_where_lines_have_levels(scene, seed, spread, sides):
    noise, mask, _ = scene
    (M, N), rng = noise.shape, np.random.default_rng(seed)
    noise = noise + spread * noise.std() * (sides[0] * rng.normal(size=(M, 1)) + sides[1] * rng.normal(size=N))
    (block,) = localize(noise + 3 * np.ptp(noise) * mask).blocks
    assert np.array_equal(cells_of(block, mask.shape), mask)
    assert noise.min() <= block.expected <= noise.max()


@pytest.mark.parametrize(("shape", "method"), [((60, 50), "adaptive"), ((400, 300), "auto")])
def test_a_broad_block_on_levels_is_found_by_the_papers_scan_and_in_a_large_matrix(shape, method):
    X, *truth = planted(shape, [int(0.8 * side) for side in shape], 12)
    X = X + np.random.default_rng(1).normal(size=(shape[0], 1))
    assert not mismatches(localize(X, method=method).blocks[0], *truth)


@pytest.mark.slow
@few
@given(scenes(noisy, st.floats(0.25, 0.8)), seeds)
def test_a_glaring_block_stays_exact_when_a_batch_is_adjusted(scene, seed):
    noise, mask, step = scene
    batch = np.argsort(np.argsort(mask.any(axis=0))) % 2  # crossed with the block
    shifts = np.random.default_rng(seed).normal(0, noise.std() / 2, (len(noise), 2))
    frame = pd.DataFrame(noise + shifts[:, batch] + step * mask).rename(index="v{}".format, columns="s{}".format)
    sheet = pd.DataFrame({"batch": np.where(batch, "a", "b")}, frame.columns)
    (block,) = localize(frame, annotations=sheet, adjust=["batch"]).blocks
    assert np.array_equal(cells_of(block, mask.shape), mask)


@pytest.mark.slow
@few
@given(scenes(noisy), st.sampled_from([1e-3, 1, 250]), st.sampled_from([-40, 0, 1e6]))
def test_units_and_offsets_change_nothing(scene, unit, offset):
    noise, mask, step = scene
    first, second = (localize(X).blocks[0] for X in (noise + step * mask, (noise + step * mask) * unit + offset))
    assert not mismatches(second, first.rows, first.columns)
    assert (second.significant, second.score) == (first.significant, pytest.approx(first.score, rel=0.02))


@pytest.mark.slow
@few
@given(scenes(noisy, st.floats(0.02, 0.6)))
def test_a_stronger_signal_keeps_its_block_and_its_score(scene):
    noise, mask, step = scene
    blocks = [localize(noise + times * step * mask).blocks[0] for times in (1, 4, 50, 1e5)]
    assert all(np.array_equal(cells_of(block, mask.shape), mask) for block in blocks)
    assert (np.diff([block.score for block in blocks]) >= -1e-3 * blocks[-1].score).all()


@pytest.mark.slow
@few
@given(scenes(noisy, st.floats(0.25, 0.5)), st.sampled_from([-1e6, 1e3, 1e9]))
def test_one_wild_cell_elsewhere_does_not_move_what_is_expected(scene, wild):
    noise, mask, step = scene
    X = noise + step * mask
    X[np.argmin(mask.any(axis=1)), np.argmin(mask.any(axis=0))] = wild
    (block,) = (own for own in localize(X, blocks=2).blocks if np.array_equal(cells_of(own, X.shape), mask))
    assert block.expected == pytest.approx(noise.mean(), abs=0.5 * noise.std())


@few
@given(sides, sides, st.floats(0.3, 0.7), st.booleans())
def test_noiseless_blocks_come_back_exactly_side_by_side_or_nested(M, N, share, nested):
    M, N = M + 20, N + 21
    m, n = int(share * M), int(share * N)
    first, second = np.zeros((2, M, N), bool)
    first[:m, :n] = True
    second[np.s_[: m // 2, : n // 2] if nested else np.s_[m + 2 :, n + 2 :]] = True
    found = {cells_of(block, (M, N)).tobytes() for block in localize(1.0 * first + second, blocks="all").blocks}
    assert found == {first.tobytes(), second.tobytes()}


@pytest.mark.parametrize(
    ("shape", "sizes"),
    [
        ((177, 78), [(5, 5), (44, 5), (5, 7)]),
        ((70, 198), [(5, 7), (5, 20), (10, 29)]),
        ((60, 60), [(20, 20), (4, 4), (4, 5)]),
    ],
)
def test_two_small_noiseless_blocks_are_told_apart_beside_a_large_one(shape, sizes):
    X, expected = np.zeros(shape), set()
    for (m, n), (last_row, last_column) in zip(sizes, np.cumsum(sizes, axis=0), strict=True):
        mask = np.zeros(shape, bool)
        mask[last_row - m : last_row, last_column - n : last_column] = True
        X, expected = X + mask, expected | {mask.tobytes()}
    assert {cells_of(block, shape).tobytes() for block in localize(X, blocks=3).blocks} == expected


@pytest.mark.slow
@few
@given(seeds, noisy, st.integers(2, 6), st.booleans())
def test_copies_of_a_line_make_no_block(seed, noise, copies, turned):
    X = NOISES[noise](np.random.default_rng(seed), (60, 50)).astype(float)
    X[:copies] = X[0]
    assert not localize(X.T if turned else X).blocks[0].significant


@pytest.mark.parametrize("columns", [3, 4, 5, 6])
def test_counts_are_found_in_any_few_columns(columns):
    X, *truth = planted((150, columns), (30, 2), 40, columns, NOISES["counts"])
    assert not mismatches(localize(X).blocks[0], *truth)


@pytest.mark.parametrize("offset", [0, 1e6])
def test_a_square_matrix_is_symmetric_only_if_it_is(offset):
    X, *truth = planted((40, 40), (9, 7), 6)
    result = localize(X + offset)
    assert not mismatches(result.blocks[0], *truth) and "symmetric" not in " ".join(result.notes)
    toy = np.full((25, 25), 2.0 + offset)
    toy[:8, :8] += 3
    result = localize(toy)
    assert result.blocks[0].significant and "correlated" not in result.null


@pytest.mark.parametrize(
    "draw",
    [
        lambda rng: rng.standard_normal(rng.integers(2, 6, 2)),
        lambda rng: rng.standard_normal((120, rng.integers(4, 10))) * rng.lognormal(0, 0.8, (120, 1)),
        lambda rng: 1.0 * (rng.permutation(1200).reshape(40, 30) < rng.integers(1, 4)),
        lambda rng: rng.lognormal(0, 1, rng.integers(3, 10, 2)) - 7,
        lambda rng: rng.exponential(1, rng.integers(3, 8, 2)),
    ],
    ids=["tiny", "unequal rows", "stray ones", "tiny and lognormal", "tiny and exponential"],
)
@pytest.mark.slow
def test_small_or_odd_noise_is_called_noise(draw):
    rng = np.random.default_rng(5)
    assert sum(localize(draw(rng)).blocks[0].significant for _ in range(40)) <= 3


@pytest.mark.parametrize("shape", [(20, 15), (60, 40)])
def test_one_cell_of_ten_deviations_is_significant(shape):
    for seed in range(8):
        X = np.random.default_rng(seed).standard_normal(shape)
        X[3, 4] = 10
        (block,) = localize(X).blocks
        assert block.significant and not mismatches(block, [3], [4])


def batches(seed):
    rng = np.random.default_rng(seed)
    return rng.standard_normal((200, 60)) + rng.normal(0, 1.5, (200, 3))[:, np.arange(60) % 3]


def test_options_are_obeyed_or_a_note_says_why_not():
    result = localize(batches(0), blocks=3, min_size=(5, 25))
    assert all(len(block.columns) >= 25 for block in result.blocks)
    assert localize(batches(0), normalize="continuous+factors").normalize == "continuous+factors"
    result = localize(planted((60, 50), (10, 8), 4)[0], normalize="continuous+factors")
    assert "the background has none" in " ".join(result.notes)


@given(seeds, sides, sides, st.floats(0.1, 0.8), st.sampled_from(["normal", "poisson", "rademacher"]), st.floats(0, 4))
def test_the_papers_model_raises_no_doubt(seed, M, N, share, family, theta):
    X, _ = plant(Design(M, N, int(share * M), int(share * N)), family, theta, np.random.default_rng(seed))
    assert refuse_if_doubtful(Source(X), ReadOptions()) is None


@pytest.mark.slow
def test_sizes_that_multiply_are_no_broad_block():
    for seed in range(12):
        rng = np.random.default_rng(seed)
        X = rng.poisson(0.3 * rng.lognormal(0, 0.6, (120, 1)) * rng.lognormal(0, 0.6, 80))
        assert "a size for each row and column" in localize(X).background
