"""The compiled loops, each against plain NumPy; and the NumPy climb against the compiled one."""

import sys

import numpy as np
import pytest
from hypothesis import given
from hypothesis import strategies as st
from scipy import sparse

from mscan_cli import localize
from mscan_cli.auto.background import cells as cells_module
from mscan_cli.auto.background.sparse_cells import SparseCells
from mscan_cli.model.counting import log_binomials
from mscan_cli.search.core import dense, shifted
from mscan_cli.search.core.climb import climb_fixed, climb_free
from mscan_cli.search.core.dense import DenseMatrix
from mscan_cli.search.core.kernels import (
    SLOTS,
    Known,
    Merit,
    differences,
    flagged,
    flags,
    mark_best_prefix,
    mark_largest,
    sums_over,
)
from mscan_cli.search.core.noise import Noise
from mscan_cli.search.core.score import Score
from mscan_cli.search.paper.climb import Terrain, random_rows
from mscan_cli.support.arrays import largest
from mscan_cli.support.threads import in_threads
from tests import literal
from tests.helpers import planted

SUMS = {
    "normal": lambda rng, size: rng.standard_normal(size),
    "tied": lambda rng, size: rng.integers(-2, 3, size),
    "equal": lambda rng, size: np.full(size, 3.0),
    "a group": lambda rng, size: rng.standard_normal(size) + 4 * (rng.random(size) < 0.2),
    "an outlier": lambda rng, size: np.append(rng.standard_normal(size - 1), 1e7),
    "negative": lambda rng, size: rng.standard_normal(size) - 50,
}


@given(st.integers(0, 10**6), st.sampled_from(list(SUMS)), st.integers(1, 700))
def test_the_largest_are_those_of_a_stable_sort(seed, kind, size):
    rng = np.random.default_rng(seed)
    sums, count = SUMS[kind](rng, size), int(rng.integers(1, size + 1))
    assert np.flatnonzero(largest(sums, count)).tolist() == literal.top(sums, count)
    mark_largest(sums.astype(float), count, chosen := np.empty(size, bool))
    assert np.array_equal(largest(np.array([-sums, sums]), np.array([1, count]))[1], chosen)


@pytest.mark.parametrize("storage", ["small", "large", "sparse"])
@pytest.mark.parametrize("seed", range(4))
def test_the_numpy_climb_reaches_the_compiled_one_s_summits(monkeypatch, storage, seed):
    monkeypatch.setattr(dense, "SMALL_CELLS", 500 if storage == "large" else 1 << 23)
    rng = np.random.default_rng(seed)
    X = planted((70, 50), (12, 9), 1.0, seed, lambda rng, shape: rng.integers(-2, 3, shape))[0]
    cells = SparseCells(sparse.csr_array(X), *map(np.arange, X.shape))
    matrix, score = cells.matrix(lambda x, i, j: x) if storage == "sparse" else DenseMatrix(X), Score(X.shape)
    starts, sizes, terrain = random_rows(rng, 70, 10, 8), rng.integers(1, 20, 8), Terrain(DenseMatrix(X), score)
    for ours, compiled in (
        (climb_fixed(matrix, starts, sizes, 20), terrain.climb_fixed(starts, sizes, 20)),
        (climb_free(matrix, starts, score, Noise(0, 1, 0), 20), terrain.climb_free(starts, 20)),
    ):
        assert np.array_equal(ours.rows, compiled.rows) and np.array_equal(ours.columns, compiled.columns)
        assert ours.objective == pytest.approx(compiled.objective)


@given(st.integers(0, 10**6), st.integers(1, 6))
def test_a_climb_of_any_length_ends_where_whole_rounds_would(seed, rounds):
    rng = np.random.default_rng(seed)
    X = rng.integers(-2, 3, (14, 9)).astype(float)  # so small that a start often meets the columns of an earlier one
    starts = random_rows(rng, 14, 4, 3 * SLOTS)
    summits = Terrain(DenseMatrix(X), Score(X.shape), until="repeat").climb_fixed(starts, 2, rounds)
    for k, start in enumerate(starts):
        rows = np.flatnonzero(start)
        for _ in range(rounds):
            columns = literal.top(X[rows].sum(axis=0), 2)
            rows = literal.top(X[:, columns].sum(axis=1), 4)
        assert [side.tolist() for side in summits.block(k)] == [rows, columns]
        assert summits.objective[k] == X[np.ix_(rows, columns)].sum()


@pytest.mark.parametrize("share", [0, 0.05, 0.5, 1])
@pytest.mark.parametrize("stack", [(), (1,), (3,)])
def test_sparse_products_are_right_however_few_rows_have_a_weight(share, stack):
    rng = np.random.default_rng(0)
    X, weights = rng.poisson(0.3, (200, 40)), rng.standard_normal((*stack, 200)) * (rng.random((*stack, 200)) < share)
    matrix = SparseCells(sparse.csr_array(X), *map(np.arange, X.shape)).matrix(lambda x, i, j: x - 0.5)
    assert matrix.combine(weights) == pytest.approx(weights @ (X - 0.5), abs=1e-3)


@pytest.mark.parametrize("kind", SUMS)
@given(st.integers(0, 10**6), st.integers(1, 700))
def test_the_best_prefix_is_the_best_of_all_prefixes(kind, seed, size):
    rng = np.random.default_rng(seed)
    sums, least, ways = SUMS[kind](rng, size).astype("f4"), int(rng.integers(1, 2 + size // 4)), log_binomials(size)
    cells = np.arange(1, size + 1) * 4
    totals, chosen = np.sort(sums.astype(float))[::-1].cumsum(), np.empty(size, bool)
    scores = totals / np.sqrt(cells) - np.sqrt(2 * (ways[1:] + 9))
    best = mark_best_prefix(sums, least, ways, Merit(4, 2.0, 9.0), chosen)
    assert best == pytest.approx(scores[least - 1 :].max()) == scores[chosen.sum() - 1]
    assert np.flatnonzero(chosen).tolist() == literal.top(sums, chosen.sum())


@pytest.mark.parametrize("is_sparse", [False, True])
def test_running_sums_stay_true_through_small_and_large_changes(is_sparse):
    rng = np.random.default_rng(0)
    X = rng.integers(-3, 4, (300, 900)).astype("f4")
    cells = SparseCells(sparse.csr_array(X), *map(np.arange, X.shape))
    matrix = cells.matrix(lambda x, i, j: x + 1) if is_sparse else DenseMatrix(X + 1)
    known, rows = Known.empty(X.shape, matrix.dtype), np.zeros(300, bool)
    for change in rng.choice([0, 0.01, 0.2, 0.6], 60):
        rows = rows ^ (rng.random(300) < change)
        assert sums_over(matrix.lines, known, int(rng.integers(SLOTS)), rows) == pytest.approx(rows @ (X + 1), abs=1e-2)


@pytest.mark.parametrize("cached_cells", [0, 10**6])
def test_sums_over_few_lines_are_the_plain_product_whether_or_not_zeros_are_skipped(monkeypatch, cached_cells):
    monkeypatch.setattr(dense, "_CACHED_CELLS", cached_cells)
    rng = np.random.default_rng(0)
    X = rng.standard_normal((50, 30))
    for matrix, values in ((DenseMatrix(X), X), (DenseMatrix(X).T, X.T)):
        sets = rng.choice(np.array([-1, 0, 0, 0, 1], np.int8), (7, len(values)))
        assert matrix.sums_over(sets) == pytest.approx(sets @ values, abs=1e-4)


@given(st.integers(1, 150), st.integers(1, 150))
def test_the_transposed_copy_and_its_sums(M, N):
    X = np.random.default_rng(M).standard_normal((M, N)).astype("f4")
    flipped = DenseMatrix(X).T
    assert np.array_equal(flipped.lines.dense, X.T)
    assert flipped.power_sums(3) == pytest.approx((X**3).sum(axis=0), abs=1e-3)


@pytest.mark.parametrize("turned", [False, True])
def test_a_large_matrix_plus_terms_is_no_copy_and_reads_like_their_sum(monkeypatch, turned):
    monkeypatch.setattr(shifted, "SMALL_CELLS", 5000)
    rng = np.random.default_rng(0)
    X, left, right = (rng.standard_normal(shape).astype("f4") for shape in ((120, 70), (3, 120), (3, 70)))
    matrix, Z = shifted.shifted(DenseMatrix(X), left, right, 1), X + left.T @ right
    assert np.shares_memory(matrix._base.values, X)
    matrix, Z = (matrix.T, Z.T) if turned else (matrix, Z)
    chosen, columns = rng.random(len(Z)) < 0.3, np.arange(5, 30)
    rows = np.flatnonzero(chosen)
    for ours, plain in (
        (matrix.sums_over(chosen[None])[0], chosen @ Z),
        (matrix.combine(chosen), chosen @ Z),
        (matrix.take(rows), Z[rows]),
        (matrix.scaled(-1).take(rows), -Z[rows]),
        (matrix.block_sum(rows, columns), Z[np.ix_(rows, columns)].sum()),
        (matrix.power_sums(2), (Z**2).sum(axis=1)),
    ):
        assert ours == pytest.approx(plain, abs=1e-3)


@pytest.mark.slow
@pytest.mark.parametrize("with_levels", [False, True])
def test_the_answer_does_not_depend_on_the_number_of_threads(monkeypatch, with_levels):
    for module in (dense, shifted, cells_module):
        monkeypatch.setattr(module, "SMALL_CELLS", 5000 if module is not cells_module else 80_000)
    monkeypatch.setattr(cells_module, "_STRIP_CELLS", 2000)
    parts = []

    def counted(work, own):
        parts.append(list(own))
        return in_threads(work, parts[-1])

    monkeypatch.setattr(cells_module, "in_threads", counted)
    X, answers = planted((150, 100), (30, 20), 1.0)[0], []
    if with_levels:
        X += np.linspace(0, 5, 150)[:, None]
    for count in (1, 3):
        monkeypatch.setattr(sys.modules[localize.__module__], "all_cores", lambda count=count: count)
        answers.append(localize(X, permutations=19).to_dict())
    assert answers[0] == answers[1]
    assert min(map(len, parts)) > 1, "the background's sums were never split"


@given(
    st.integers(0, 10**6), st.integers(1, 40), st.integers(1, 40), st.sampled_from([0, 127, -128, 128, -129, 0.5, 1e10])
)
def test_whole_numbers_are_kept_in_bytes_only_if_all_fit_and_give_the_same_sums(seed, M, N, odd):
    rng = np.random.default_rng(seed)
    X = rng.integers(-3, 4, (M, N)).astype(np.float32)
    X[-1, -1] = odd
    for matrix, values in ((DenseMatrix(X), X.astype(float)), (DenseMatrix(X).T, X.T.astype(float))):
        assert bool(matrix.lines.small.size) == (odd in (0, 127, -128))
        rows, vector = rng.random(len(values)) < 0.6, rng.standard_normal(values.shape[1])
        sums = sums_over(matrix.lines, Known.empty(matrix.shape, matrix.dtype), 0, rows)
        assert np.array_equal(sums, values[rows].sum(axis=0))
        product = values.T @ (values @ vector)
        assert matrix.gram(vector) == pytest.approx(product, abs=1e-4 * (1 + np.abs(product).max()))


@pytest.mark.parametrize("length", [1, 9, 1 << 15, 200_001])
@pytest.mark.parametrize("share", [0, 0.01, 1])
def test_flags_are_counted_and_listed_at_any_length(length, share):
    marked, marks = np.random.default_rng(length).random(length) < share, flags(length)
    marks[:length] = marked
    assert differences(marked, np.zeros(length, bool)) == marked.sum()
    assert np.array_equal(flagged(marks), np.flatnonzero(marked))
