import numpy as np
import pandas as pd
import pytest
from scipy import stats

from mscan_cli import localize
from mscan_cli.analysis import phrases
from mscan_cli.analysis.present import palette
from mscan_cli.analysis.source import Field
from tests.helpers import planted


def test_means_and_t_are_those_of_two_samples_and_negative_values_have_no_fold_change():
    X, _, columns = planted((300, 40), (20, 15), 3.0)
    X[np.random.default_rng(1).random(X.shape) < 0.05] = np.nan
    table, inside = localize(X).markers(), np.isin(range(40), columns)
    assert list(table) == [
        "block",
        "position",
        "label",
        "member",
        "mean_inside",
        "mean_outside",
        "log2_fold_change",
        "t",
    ]
    assert table["mean_inside"].to_numpy() == pytest.approx(np.nanmean(X[:, inside], axis=1))
    assert table["mean_outside"].to_numpy() == pytest.approx(np.nanmean(X[:, ~inside], axis=1))
    # All the variances are 1, so moderation should come near the z of a known variance.
    counts = [(~np.isnan(X[:, own])).sum(axis=1) for own in (inside, ~inside)]
    z = (table["mean_inside"] - table["mean_outside"]) / np.sqrt(1 / counts[0] + 1 / counts[1])
    assert table["t"].to_numpy() == pytest.approx(z.to_numpy(), rel=0.08, abs=0.02)
    assert stats.kstest(table["t"][~table["member"]], "norm").pvalue > 0.01
    assert table["log2_fold_change"].isna().all() and table["member"].sum() == 20


def experiment(batch_effect=0.0):
    """Thirty genes rise fourfold and thirty fall as far. The treated samples are deeper, and mostly of one batch."""
    rng, treated = np.random.default_rng(0), np.arange(24) < 12
    batch, folds = np.isin(range(24), [*range(8), 20, 21, 22, 23]), np.repeat([2, -2, 0], [30, 30, 540])
    logs = np.outer(folds, treated) + np.outer(rng.normal(0, batch_effect, 600), batch)
    X = rng.poisson(rng.lognormal(6, 0.5, (600, 1)) * np.where(treated, 3, 1) * 2.0**logs)
    names = [f"s{k}" for k in range(24)]
    return pd.DataFrame(X, columns=names), pd.DataFrame({"batch": batch}, names), folds


@pytest.mark.parametrize("batch_effect", [0, 0.5])
def test_fold_changes_are_signed_and_allow_for_depth_and_batch(batch_effect):
    counts, sheet, folds = experiment(batch_effect)
    result = localize(counts, groups=2, annotations=sheet, adjust=["batch"])
    table = result.markers().query(f"block == {result.labels[0] + 1}")
    assert table["log2_fold_change"].to_numpy() == pytest.approx(folds, abs=0.25)
    assert (np.sign(table["t"][folds != 0]) == np.sign(folds[folds != 0])).all()


def test_a_mixed_block_quotes_its_rises_and_its_falls_apart():
    result = localize(experiment()[0], direction="mixed", normalize="counts")
    up, down = result.blocks[0].effects
    assert (up["median_fold_change"], down["median_fold_change"]) == pytest.approx((4, 0.25), rel=0.1)
    high, low = phrases.sizes_of_effect(result.blocks[0], result)
    assert high.startswith("30 high rows") and low.startswith("30 low rows")


def test_the_nearest_annotation_is_named_though_it_is_not_significant():
    X, _, columns = planted((200, 8), (30, 2), 8.0)
    frame = pd.DataFrame(X).rename(columns="s{}".format)
    line = pd.Series(list("bbccdd"), frame.columns.delete(columns)).reindex(frame.columns, fill_value="a")
    result = localize(frame, annotations=line.rename("line"))
    assert "nearest annotation, line = a: 2 of its 2" in " ".join(phrases.lines(result.blocks[0], result))


def test_no_colour_means_two_things_and_one_wild_cell_sets_no_scale():
    bars = [Field(name, 1, np.array([f"{name}{k}" for k in range(9)], object)) for name in "abc"]
    colours = [own for key in palette.keys(bars).values() for value, own in key.items() if value != palette.OTHER]
    assert len(set(colours)) == len(colours) and not set(colours) & {palette.MISSING, *palette.DIVERGING}
    assert palette.reach([np.append(np.ones(20), 1e6)]) == 1
