import numpy as np
import pytest
from scipy.special import expit, logit

from mscan_cli import localize
from mscan_cli.auto.background.cells import DenseCells
from mscan_cli.auto.background.models import choose
from mscan_cli.model.planted import Design
from mscan_cli.model.thresholds import theta_crit
from tests.helpers import mismatches, planted


def oracle_mismatches(X, rows, columns, theta):
    """The Bayes rule for each side, told the other side, the size and the signal."""
    wrong = 0
    for Z, own, other in ((X, rows, columns), (X.T, columns, rows)):
        odds = theta * Z[:, other].sum(axis=1) - len(other) * theta**2 / 2 + logit(len(own) / len(Z))
        wrong += len(set(np.flatnonzero(expit(odds) > 0.5)) ^ set(own))
    return wrong


@pytest.mark.slow
@pytest.mark.parametrize(
    ("design", "multiple"),
    [((500, 400, 70, 60), 1.5), ((600, 600, 9, 9), 3.2), ((2500, 40, 120, 6), 1.6), ((200, 160, 120, 110), 1.8)],
)
def test_auto_comes_near_an_oracle_on_any_shape_and_scale(design, multiple):
    theta, ours, theirs = multiple * theta_crit(Design(*design)), 0, 0
    for seed in range(5):
        X, rows, columns = planted(design[:2], design[2:], theta, seed)
        result = localize(40 + 0.01 * X)
        assert result.normalize == "global"
        ours += mismatches(result.blocks[0], rows, columns)
        theirs += oracle_mismatches(X, rows, columns, theta)
    assert ours <= 1.5 * theirs + 5


@pytest.mark.slow
@pytest.mark.parametrize("offset", [0, 0.02, -5])
def test_auto_finds_a_block_too_weak_for_the_scan_whatever_the_offset(offset):
    X, rows, columns = planted((1000, 1200), (170, 140), 0.235, seed=3)
    block = localize(X + offset, normalize="none").blocks[0]
    assert mismatches(block, rows, columns) < 200
    assert mismatches(localize(X, method="adaptive", normalize="none").blocks[0], rows, columns) > 250


@pytest.mark.slow
def test_probabilities_are_calibrated_under_the_model():
    stated, member = [], []
    for seed in range(40):
        X, rows, columns = planted((400, 400), (60, 60), 0.44, seed)
        block = localize(X).blocks[0]
        stated += [*block.row_probabilities, *block.column_probabilities]
        member += [*np.isin(range(400), rows), *np.isin(range(400), columns)]
    stated, member = np.array(stated), np.array(member)
    bins = np.digitize(stated, [0.02, 0.1, 0.3, 0.5, 0.7, 0.9, 0.98])
    for k in range(8):
        assert (bins == k).sum() > 200
        assert member[bins == k].mean() == pytest.approx(stated[bins == k].mean(), abs=0.06)


@pytest.mark.parametrize("theta", [2.0, 6.0])
@pytest.mark.parametrize("adds", [True, False])
@pytest.mark.parametrize("shared", [(10, 8), (20, 15)])
def test_three_blocks_with_overlap_a_low_one_and_missing_cells(theta, adds, shared):
    rng, signal = np.random.default_rng(7), np.zeros((400, 300))
    row_order, column_order = rng.permutation(400), rng.permutation(300)
    corners = [(0, 0, 1), (40 - shared[0], 30 - shared[1], 1), (200, 200, -1)]
    blocks = [(row_order[i : i + 40], column_order[j : j + 30], sign) for i, j, sign in corners]
    for rows, columns, sign in blocks:
        signal[np.ix_(rows, columns)] = signal[np.ix_(rows, columns)] * adds + sign * theta
    X = np.where(rng.random(signal.shape) < 0.1, np.nan, signal + rng.standard_normal(signal.shape))
    result = localize(X, blocks=5, direction="both")
    if not adds:  # then a block may come in pieces, but together they must be the same cells
        found = np.zeros(X.shape)
        for block in result.blocks:
            found[np.ix_(block.rows, block.columns)] = 1 if block.direction == "up" else -1
        assert (found != np.sign(signal)).sum() <= 40
        return
    assert len(result.blocks) == 3
    for rows, columns, sign in blocks:
        nearest = min(result.blocks, key=lambda block, truth=(rows, columns): mismatches(block, *truth))
        assert mismatches(nearest, rows, columns) <= 1
        assert nearest.direction == ("up" if sign > 0 else "down")


@pytest.mark.slow
def test_a_sparse_block_is_not_outscored_by_the_ones_of_a_single_row():
    rng = np.random.default_rng(0)
    X = rng.random((1500, 1200)) < 0.01
    X[:80, :70] = rng.random((80, 70)) < 0.2
    assert mismatches(localize(X).blocks[0], range(80), range(70)) <= 2


@pytest.mark.parametrize("theta", [6, 10, 30])
@pytest.mark.parametrize("design", [(200, 12, 20, 6), (157, 8, 10, 4), (30, 11, 8, 5), (100, 10, 6, 4)])
def test_a_glaring_block_in_a_narrow_matrix_is_exact(design, theta):
    """It bends the first background, and is itself the leading factor."""
    for seed in range(4):
        X, rows, columns = planted(design[:2], design[2:], theta, seed)
        assert mismatches(localize(10 + X).blocks[0], rows, columns) == 0


@pytest.mark.slow
@pytest.mark.parametrize("law", [("normal", 10, 1), ("poisson", 0.3), ("standard_t", 3), ("binomial", 1, 0.1)])
def test_lines_that_are_alike_seldom_get_levels_or_spreads(law):
    name, *parameters = law
    matrices = getattr(np.random.default_rng(0), name)(*parameters, (100, 20, 8)) / 10
    backgrounds = [choose(DenseCells(X, np.arange(20), np.arange(8))).background for X in matrices]
    assert sum(background.has_own_lines for background in backgrounds) <= 5


@pytest.mark.parametrize(("shape", "size", "theta"), [((300, 220), (200, 150), 0.3), ((1500, 200), (40, 100), 0.38)])
def test_a_faint_broad_block_is_not_taken_for_levels(shape, size, theta):
    assert all(localize(planted(shape, size, theta, seed)[0]).normalize == "global" for seed in range(3))
