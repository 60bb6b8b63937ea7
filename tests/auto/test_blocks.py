"""Several blocks as one model: overlaps, groups, signs and stability."""

import numpy as np
import pandas as pd
import pytest
from scipy import sparse

from mscan_cli import InputError, localize
from mscan_cli.auto.background.cells import DenseCells
from mscan_cli.auto.background.known import Known
from mscan_cli.auto.background.sparse_cells import SparseCells
from mscan_cli.auto.significance import shuffles
from mscan_cli.search.core.sparse import SparseMatrix
from tests.helpers import mismatches, planted

SCENES = {
    "shared columns": [(range(40), range(40), 2), (range(40, 80), range(20, 60), 2)],
    "mostly shared": [(range(50), range(50), 2.5), (range(14, 64), range(16, 66), 2.5)],
    "nested": [(range(90), range(70), 1.5), (range(25), range(20), 2.5)],
    "a chain": [(range(40 * k, 40 * k + 40), range(20 * k, 20 * k + 40), 1.5) for k in range(3)],
    "a ring of three": [
        (range(50), range(30), 2),
        (range(30, 80), range(30, 60), 2),
        (range(70, 110), range(15, 45), 2),
    ],
}


def scene(blocks, shape=(260, 330), seed=0):
    X = np.random.default_rng(seed).standard_normal(shape)
    for rows, columns, signal in blocks:
        X[np.ix_(rows, columns)] += signal
    return X


def assert_each_once(result, truths, slack=1):
    assert len(result.blocks) == len(truths)
    for rows, columns, *_ in truths:
        assert min(mismatches(block, rows, columns) for block in result.blocks) <= slack


@pytest.mark.parametrize("name", SCENES)
@pytest.mark.parametrize("seed", range(2))
def test_blocks_that_overlap_are_each_returned_once(name, seed):
    assert_each_once(localize(scene(SCENES[name], seed=seed), blocks="all"), SCENES[name])


@pytest.mark.parametrize("groups", [2, 3, 4])
def test_groups_that_cover_all_the_columns(groups):
    rng, width = np.random.default_rng(groups), 120 // groups
    truths = [(range(50 * k, 50 * k + 50), range(width * k, width * k + width), 2) for k in range(groups)]
    X = scene(truths, (600, 120)) + rng.normal(0, 2, (600, 1))
    assert_each_once(localize(X, blocks="all"), truths, slack=2)


def test_high_here_and_low_there_are_one_finding():
    X = scene([(range(60), range(50), 2.5)], (500, 100)) + np.random.default_rng(1).normal(0, 2, (500, 1))
    (block,) = localize(X, blocks=3, direction="both").blocks
    assert mismatches(block, range(60), range(50) if block.direction == "up" else range(50, 100)) == 0


def test_one_block_comes_with_word_of_the_next():
    assert localize(scene(SCENES["shared columns"])).more_blocks
    assert not localize(scene(SCENES["shared columns"][:1])).more_blocks


@pytest.mark.parametrize("shape", [(400, 150), (150, 400)])
@pytest.mark.parametrize("levels", [0, 2])
def test_mixed_rows_get_their_signs_and_pay_for_them(shape, levels):
    signs = np.where(np.arange(40) % 3, 1, -1)
    effects = np.random.default_rng(1).normal(0, levels, (shape[0], 1))
    (block,) = localize(
        scene([(range(40), range(25), 2.0 * signs[:, None])], shape) + effects, direction="mixed", blocks=2
    ).blocks
    assert mismatches(block, range(40), range(25)) == 0
    assert (block.direction, block.row_signs.tolist()) == ("mixed", signs.tolist())
    X = scene([(range(40), range(25), 2.0)], shape)
    up, mixed = (localize(X, direction=way).blocks[0] for way in ("up", "mixed"))
    assert mixed.log10_p_value - up.log10_p_value == pytest.approx(40 * np.log10(2), abs=1)
    assert mixed.score < up.score - 1
    assert not localize(scene([], shape) + effects, direction="mixed").blocks[0].significant


def test_the_papers_methods_cannot_mix_signs():
    with pytest.raises(InputError, match="Use method 'auto'"):
        localize(np.eye(5), direction="mixed", method="gss")


@pytest.mark.slow
def test_stability_is_high_for_a_block_and_low_for_noise():
    X, *_ = planted((200, 150), (25, 20), 1.5)
    block = localize(X, stability=6).blocks[0]
    assert block.stability == 1
    assert np.nanmean(block.row_stabilities) > 0.9 and len(block.column_stabilities) == len(block.columns)
    assert localize(scene([]), stability=6).blocks[0].stability < 0.2


@pytest.mark.parametrize("form", [np.asarray, sparse.csr_array])
@pytest.mark.parametrize("by_rows", [False, True])
def test_a_shuffle_moves_the_cells_and_keeps_their_values_and_storage(form, by_rows):
    X = np.random.default_rng(0).poisson(0.3, (60, 50)).astype(float)
    matrix = (DenseCells if form is np.asarray else SparseCells)(form(X), np.arange(60), np.arange(50)).matrix(
        lambda x, i, j: x + 0 * i
    )
    matrix.centred = by_rows, False
    rng = np.random.default_rng(1)
    after = shuffles.within_lines(matrix, rng, 0, Known(), False) if by_rows else shuffles.all_over(matrix, rng)
    Z, axis = after.take(np.arange(60)), 1 if by_rows else None
    assert isinstance(after, SparseMatrix) == (form is not np.asarray)
    assert np.sort(Z, axis) == pytest.approx(np.sort(X - by_rows * X.mean(axis=1, keepdims=True), axis), abs=1e-4)
    assert abs(np.corrcoef(Z.ravel(), X.ravel())[0, 1]) < 0.1


def test_the_first_block_of_published_counts_is_a_cell_line(outside_data):
    folder = outside_data / "groups"
    groups = np.array((folder / "dropseq_3_lines.groups.txt").read_text().split())
    own = groups[localize(pd.read_csv(folder / "dropseq_3_lines.csv.gz", index_col=0)).blocks[0].columns]
    assert max((own == name).sum() / ((groups == name).sum() + (own != name).sum()) for name in set(groups)) > 0.85


@pytest.mark.slow
@pytest.mark.parametrize("most", [1, 3])
def test_chance_within_a_dense_block_of_a_sparse_table_is_no_second_block(most):
    rng = np.random.default_rng(0)
    rates = np.full((1500, 1000), 0.005)
    rates[:200, :120] = 0.25
    result = localize((rng.random(rates.shape) < rates) * rng.integers(1, most + 1, rates.shape), blocks=3)
    assert_each_once(result, [(range(200), range(120))])
    assert not result.more_blocks
