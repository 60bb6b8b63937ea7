"""The fast methods against their literal versions, and against brute force."""

import numpy as np
import pytest
from hypothesis import given
from hypothesis import strategies as st

from mscan_cli import InputError
from mscan_cli.model.families import FAMILIES
from mscan_cli.model.planted import Design, plant
from mscan_cli.search.core.dense import DenseMatrix
from mscan_cli.search.core.score import Score
from mscan_cli.search.methods import METHODS, NAMES
from mscan_cli.search.paper.climb import random_rows
from mscan_cli.search.paper.gss import _SECTIONS
from mscan_cli.search.paper.spectral import two_means
from mscan_cli.studies.entries import method_named
from tests import literal
from tests.helpers import planted

seeds = st.integers(0, 10**6)
penalties = st.sampled_from(["exact", "approximate"])


@st.composite
def matrices(draw, families=tuple(FAMILIES)):
    design = Design(
        draw(st.integers(15, 70)), draw(st.integers(15, 70)), draw(st.integers(2, 12)), draw(st.integers(2, 12))
    )
    rng = np.random.default_rng(draw(seeds))
    return plant(design, draw(st.sampled_from(families)), draw(st.sampled_from([0.0, 0.7, 1.5])), rng)[0].astype(float)


def run(name, X, seed=0, **options):
    method = method_named(name)
    found = method.run(DenseMatrix(X), np.random.default_rng(seed), method.resolve(options, X.shape))
    return found.rows.tolist(), found.columns.tolist()


def starts(X, m, count, seed):
    return [np.flatnonzero(marks).tolist() for marks in random_rows(np.random.default_rng(seed), len(X), m, count)]


@given(matrices(), seeds)
def test_las_reaches_the_same_block_from_the_same_start(X, seed):
    assert run("las", X, seed, size=(6, 4), restarts=1) == literal.las(X, starts(X, 6, 1, seed)[0], 4)


@given(matrices(), seeds, penalties)
def test_adaptive_reaches_the_same_block_from_the_same_start(X, seed, kind):
    expected = literal.adaptive(X, starts(X, 5, 1, seed)[0], 5, kind)
    assert run("adaptive", X, seed, start_size=(5, 5), restarts=1, penalty=kind) == expected


@given(matrices(["normal"]), seeds, penalties)
def test_restarts_that_climb_together_pick_the_best_of_separate_climbs(X, seed, kind):
    blocks = [literal.adaptive(X, rows, 5, kind) for rows in starts(X, 5, 12, seed)]
    options = {"start_size": (5, 5), "restarts": 12, "penalty": kind}
    assert run("adaptive", X, seed, **options) == max(blocks, key=lambda block: literal.score(X, block, kind))
    by_sum = max(blocks, key=lambda block: literal.total(X, block) ** 2 / (len(block[0]) * len(block[1])))
    assert run("adaptive", X, seed, choose_by="normalized_sum", **options) == by_sum


@given(matrices(), penalties)
def test_gss_is_algorithm_3(X, kind):
    assert run("gss", X, max_size=(40, 30), penalty=kind) == literal.gss(X, (40, 30), kind)


def reachable_sizes(rule, bound):
    """Those that stay in the frame when the nearer probe always wins, as on a surface with one peak."""
    for size in range(1, bound + 1):
        side = (1, bound)
        while side[1] - side[0] > 3:
            probes = rule.probes(*side)
            side = rule.shrink(side, probes, min(probes, key=lambda probe, size=size: abs(probe - size)))
        if side[0] <= size <= side[1]:
            yield size


def test_golden_section_reaches_every_size_under_every_bound():
    for bound in range(1, 501):
        assert len(list(reachable_sizes(_SECTIONS["golden"], bound))) == bound
    assert len(list(reachable_sizes(_SECTIONS["as_coded"], 100))) < 100


@given(seeds, st.integers(12, 150), st.integers(12, 150), st.floats(0.15, 0.5), st.floats(0.15, 0.5))
def test_gss_finds_a_glaring_block_of_any_size(seed, M, N, row_share, column_share):
    m, n = round(row_share * M), round(column_share * N)
    X, truth = plant(Design(M, N, m, n), "normal", 15.0, np.random.default_rng(seed))
    assert run("gss", X) == (truth.rows.tolist(), truth.columns.tolist())


@given(matrices(["normal"]), st.sampled_from(["leading", "full"]))
def test_spectral_is_two_means_on_the_singular_vectors(X, svd):
    assert run("spectral", X, svd=svd) == literal.spectral(X)


@given(matrices())
def test_gmg_cuts_at_the_greatest_gap(X):
    assert run("gmg", X) == literal.gmg(X)


@pytest.mark.parametrize("family", FAMILIES)
def test_the_scans_agree_at_the_size_where_sums_are_borrowed(family):
    X = plant(Design(1000, 1200, 170, 140), family, 0.4, np.random.default_rng(1))[0].astype(float)
    assert run("gss", X, penalty="approximate") == literal.gss(X, (500, 500), "approximate")
    blocks = [literal.adaptive(X, rows, 25, "approximate") for rows in starts(X, 25, 6, 0)]
    best = max(blocks, key=lambda block: literal.score(X, block, "approximate"))
    assert run("adaptive", X, restarts=6, penalty="approximate") == best


@given(st.integers(2, 6), st.integers(2, 7), seeds, penalties, st.sampled_from([0.0, 1.0]), st.sampled_from([1, 2]))
def test_exact_equals_brute_force_and_nothing_outscores_it(M, N, seed, kind, delta, least):
    X = 3 * np.random.default_rng(seed).standard_normal((M, N))
    options = {"penalty": kind, "delta": delta, "min_size": (least, 1)}
    best = literal.brute_force(X, kind, delta, (least, 1))
    assert literal.score(X, run("exact", X, **options), kind, delta) == pytest.approx(best)
    for name, own in (("adaptive", {}), ("gss", {}), ("auto", {}), ("las", {"size": (2, 2)})):
        block = run(name, X, **options, **own)
        assert len(block[0]) >= least
        assert literal.score(X, block, kind, delta) <= best + 1e-9
    for name in ("spectral", "gmg"):
        assert literal.score(X, run(name, X)) <= literal.brute_force(X) + 1e-9


def test_exact_joins_its_batches_correctly_and_refuses_large_matrices():
    X, truth = plant(Design(300, 14, 20, 6), "normal", 4.0, np.random.default_rng(0))
    assert run("exact", X) == (truth.rows.tolist(), truth.columns.tolist())
    with pytest.raises(InputError, match="at most 20"):
        run("exact", np.zeros((21, 21)))


@pytest.mark.parametrize("name", NAMES)
@pytest.mark.parametrize("shape", [(1, 1), (1, 9), (9, 1), (8, 7)])
@pytest.mark.parametrize(
    "fill", [np.zeros, np.ones, lambda s: -1.0 - np.indices(s).sum(0), lambda s: np.indices(s).sum(0) % 2.0]
)
def test_every_method_gives_a_block_on_degenerate_matrices(name, shape, fill):
    block = run(name, fill(shape), **({"size": (1, 1)} if name == "las" else {}))
    for side, length in zip(block, shape, strict=True):
        assert side == sorted(set(side)) and side and side[0] >= 0 and side[-1] < length


def test_scores_keep_the_digits_that_float32_would_lose():
    X = np.random.default_rng(0).standard_normal((30, 20)) + 1e-9
    block = np.arange(7), np.arange(5)
    assert Score(X.shape).of_block(DenseMatrix(X), *block) == pytest.approx(literal.score(X, block), abs=1e-12)


@pytest.mark.parametrize("seed", range(6))
@pytest.mark.parametrize("start_from", ["rows", "columns"])
def test_adaptive_as_printed_is_the_printed_algorithm(seed, start_from):
    X = planted((50, 36), (10, 8), 0.4 * seed, seed)[0]
    options = {
        "partial_sums": "as_printed",
        "start_from": start_from,
        "choose_by": "normalized_sum",
        "start_size": (5, 4),
        "restarts": 6,
    }
    method = METHODS["adaptive"]
    found = method.run(DenseMatrix(X), np.random.default_rng(seed), method.resolve(options, X.shape))
    Z, (m, n), order = (X, (5, 4), 1) if start_from == "rows" else (X.T, (4, 5), -1)
    starts = random_rows(np.random.default_rng(seed), len(Z), m, 6)
    blocks = [literal.adaptive_as_printed(Z, np.flatnonzero(rows).tolist(), n) for rows in starts]
    best = max(blocks, key=lambda block: literal.total(Z, block) ** 2 / (len(block[0]) * len(block[1])))
    assert (found.rows.tolist(), found.columns.tolist()) == best[::order]


def test_kmeans_stops_where_no_single_move_helps_and_can_be_stuck():
    vector = np.concatenate(
        [np.random.default_rng(0).normal(centre, 0.3, count) for centre, count in ((0, 50), (3, 50), (12, 8))]
    )

    def scatter(k):
        ordered = np.sort(vector)[::-1]
        return k * ordered[:k].var() + (len(vector) - k) * ordered[k:].var()

    sizes = {len(two_means(vector, np.random.default_rng(seed))[0]) for seed in range(30)}
    assert sizes == {8, 58} and all(scatter(k) <= min(scatter(k - 1), scatter(k + 1)) for k in sizes)
    assert len(two_means(vector)[0]) == min(sizes, key=scatter)
