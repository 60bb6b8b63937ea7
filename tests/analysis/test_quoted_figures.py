"""Every figure that the manual tells users to quote, against a calculation of its own; and the words around them."""

import re
from itertools import product

import numpy as np
import pandas as pd
import pytest
from hypothesis import given
from hypothesis import strategies as st

from mscan_cli import InputError, localize
from mscan_cli.analysis import phrases
from mscan_cli.analysis.localize import analyse
from mscan_cli.analysis.present.groups import group_map
from mscan_cli.analysis.present.pictures import panel
from mscan_cli.analysis.settings import Settings
from mscan_cli.analysis.source import as_source
from mscan_cli.support.text import shortened
from tests.helpers import mscan, planted, read_csv


def adjusted(X, fields, adjust, **options):
    frame = pd.DataFrame(X).rename(index="g{}".format, columns="s{}".format)
    return localize(frame, annotations=pd.DataFrame(fields, frame.columns), adjust=adjust, **options)


def halves(samples, seed=0):
    """Every second sample is high in 30 variables."""
    X = np.random.default_rng(seed).standard_normal((200, samples))
    X[:30, ::2] += 5
    return X


def test_a_match_under_adjusting_is_tested_within_the_classes():
    pair, first = np.arange(16) // 2, np.arange(16) % 2 == 0
    kind = first ^ (pair == 0)
    dose = np.where(kind, 1.5, 0.5) + 10 * pair
    fields = {"pair": pair.astype(str), "kind": np.where(kind, "a", "b"), "dose": dose}
    tests = {(t["field"], t["value"]): t for t in adjusted(halves(16), fields, ["pair"]).blocks[0].enrichment}
    as_many = np.mean([sum(flips) >= 7 for flips in product((0, 1), repeat=8)])
    assert tests["kind", "a"]["p_value"] == pytest.approx(as_many)
    # Within pairs, the rank test is the sign test: 7 of 8, in its normal form.
    assert tests["dose", "higher"]["p_value"] == pytest.approx(0.0339, abs=1e-4)


def test_the_fold_change_of_yes_or_no_is_the_ratio_of_two_shares():
    rng = np.random.default_rng(0)
    chances = rng.lognormal(-3, 0.6, (300, 1)) * rng.lognormal(0, 0.4, 200)
    chances[:60], chances[:60, :30] = 0.005, 0.6
    table = localize(1.0 * (rng.random(chances.shape) < chances), samples="rows").markers().query("member")
    assert len(table) > 20 and np.allclose(2**table.log2_fold_change, table.mean_inside / table.mean_outside)


@pytest.mark.parametrize("normalize", ["auto", "counts", "continuous", "rank", "two-way", "columns"])
def test_unchanged_variables_have_no_fold_change_under_any_background(normalize):
    rng = np.random.default_rng(0)
    means = rng.lognormal(5, 0.7, (300, 1)) * rng.lognormal(0, 0.3, 20)
    means[:100, :8] *= 5
    X = rng.poisson(means * rng.gamma(25, 0.04, means.shape))
    X[-1, 0] = 0  # a fixed rule gives fold changes only to values that are seen to start from zero
    folds = localize(X, normalize=normalize, log=normalize in ("two-way", "columns")).markers().log2_fold_change
    assert abs(folds[100:].median()) < 0.1 and abs(folds[:100].median()) == pytest.approx(np.log2(5), abs=0.2)


def test_a_batch_does_not_leak_into_fold_changes_through_missing_cells():
    rng, batch = np.random.default_rng(0), np.arange(24) // 8
    X = 2 ** (halves(24) / 10 + 14 + rng.normal(0, 2, (200, 3))[:, batch])
    X[rng.random(X.shape) < 0.25] = np.nan
    folds = adjusted(X, {"batch": batch}, ["batch"]).markers().log2_fold_change
    assert folds[30:].abs().max() < 0.4 and folds[:30].median() == pytest.approx(0.5, abs=0.1)


def test_a_sample_alone_in_its_class_gets_no_group_in_the_result_or_the_file(tmp_path):
    frame = pd.DataFrame(halves(21)).add_prefix("s")
    frame.rename(index="g{}".format).to_csv(tmp_path / "m.csv")
    pd.DataFrame({"lot": ["a"] * 10 + ["b"] * 10 + ["c"]}, frame.columns).to_csv(tmp_path / "sheet.csv")
    flags = ("localize", "m.csv", "--annotate", "sheet.csv", "--adjust", "lot", "--groups", 2, "--out", "out")
    assert "alone in its class: s20" in mscan(*flags, "--verbose", cwd=tmp_path).stderr
    lines = read_csv(tmp_path / "out" / "groups.csv")
    assert [line["group"] for line in lines] == ["1", "2"] * 10 + [""]
    assert lines[3] == {"position": "3", "label": "s3", "group": "2"}
    (tmp_path / "out" / "groups.csv").write_text("mine")
    assert "left alone" in mscan(*flags, "--verbose", cwd=tmp_path).stderr
    assert (tmp_path / "out" / "groups.csv").read_text() == "mine"


def test_a_note_names_just_the_fields_that_adjusting_erases():
    plate = np.arange(24) // 4
    fields = {"plate": plate.astype(str), "site": np.array(list("xxyyzz"))[plate], "heat": plate * 1.5 + 0.1}
    (note,) = (n for n in adjusted(halves(24), fields | {"sex": list("fm") * 12}, ["plate"]).notes if "removes" in n)
    assert "site, heat," in note and "sex" not in note


@pytest.mark.parametrize("word", ["unknown", ">89", "n.d.", "n/a", "TRUE"])
def test_a_word_in_a_measurement_is_named(word):
    with pytest.raises(InputError, match=f"holds numbers, and also '{word}'"):
        adjusted(halves(12), {"age": [word, *map(str, np.linspace(20, 80, 11))]}, ["age"])


def test_a_small_clear_group_beneath_factors_is_significant():
    rng = np.random.default_rng(0)
    X = rng.standard_normal((1500, 8)) @ rng.standard_normal((8, 30)) / 4 + rng.standard_normal((1500, 30))
    X[:10, :6] += 5
    result = localize(X, samples="rows", blocks="all")
    (ring,) = (block for block in result.blocks if set(block.rows) == set(range(10)))
    assert ring.significant


def test_the_summary_of_an_incident_reads_plainly_and_its_picture_keeps_the_order(tmp_path):
    mscan("example", "--incident", cwd=tmp_path)
    summary = mscan("localize", "readings.csv", "--baseline", "t001..t120", cwd=tmp_path).stdout
    assert "rows: t161 to t240" in summary and "standard deviations above its mean in the baseline" in summary
    source = as_source(pd.read_csv(tmp_path / "readings.csv", index_col=0))
    analysis = analyse(source, Settings.checked(baseline="t001..t120", options={}), log=False)
    assert analysis.result.blocks[0].effects[0]["median_sd_change"] == pytest.approx(5, abs=0.6)
    rows = panel(analysis, analysis.result.blocks[0]).rows
    assert (np.diff(rows.positions) > 0).all() and np.array_equal(rows.inside, rows.positions >= 160)
    assert np.array_equal(rows.bars[0].values == "ordinary", rows.positions < 120)


@given(st.text("ab_", min_size=40, max_size=70), st.text("xy", max_size=50), st.integers(20, 40))
def test_long_names_that_share_a_beginning_stay_apart(start, ending, limit):
    names = [f"{start}{number}{ending}" for number in (7, 8, 10, 11, 120)]
    short = shortened(names, limit)
    assert len(set(short)) == len(names) and max(map(len, short)) <= limit


def test_the_groups_heatmap_draws_every_block_at_its_whole_width():
    X = np.random.default_rng(0).standard_normal((200, 70))
    for k in range(4):
        X[30 * k : 30 * k + 30, k :: 3 + k % 2] += 4
    analysis = analyse(as_source(X), Settings.checked(blocks=4, samples="columns", options={}), log=False)
    sizes = [len(block.columns) for block in analysis.result.blocks]
    assert sum(sizes) > 70 and [length for _, length in group_map(analysis).sample_runs[: len(sizes)]] == sizes


def test_shuffles_report_their_count(caplog):
    with caplog.at_level("DEBUG", "mscan_cli.progress"):
        localize(planted((30, 20), (6, 5), 4)[0], permutations=19)
    counts = sorted(record.tasks for record in caplog.records if record.getMessage() == "Shuffling")
    assert counts == [(k, 19) for k in range(20)]


@pytest.mark.parametrize("level", [0, 1e5, 1e9])
def test_the_effect_has_enough_digits_to_show_the_difference(level):
    result = localize(level + planted((60, 50), (10, 8), 4)[0])
    inside, outside = map(
        float, re.match(r"mean (\S+), against (\S+)", phrases.lines(result.blocks[0], result)[1]).groups()
    )
    assert inside - outside == pytest.approx(4, abs=0.3)


def test_a_fold_change_that_depth_changes_is_also_given_as_measured():
    rng, treated = np.random.default_rng(0), np.arange(24) % 2 == 0
    X = rng.poisson(
        rng.lognormal(5, 0.5, (400, 1)) * np.where(treated, 0.2, 1) * 4.0 ** np.outer(np.arange(400) < 40, treated)
    )
    result = localize(X, samples="columns")
    (line,) = phrases.sizes_of_effect(result.blocks[0], result)
    adjusted, raw = map(float, re.search(r"is (\S+) times as high .* size \((\S+) times as measured", line).groups())
    assert (adjusted, raw) == pytest.approx((4, 0.8), rel=0.1) and "mean" not in line


@pytest.mark.parametrize(
    ("labels", "members", "words"),
    [
        (pd.date_range("2024-01-01", periods=60), np.r_[10:30:2], "10 of the 19 from 2024-01-11 to 2024-01-29"),
        ([f"t{k}" for k in range(60)], np.r_[10:20], "t10 to t19"),
        ([f"ENSG{k * k:05}" for k in range(60)], np.r_[10:20], None),
    ],
)
def test_only_labels_with_an_order_get_ranges(labels, members, words):
    X = np.random.default_rng(0).standard_normal((60, 20))
    X[members, :8] += 6
    result = localize(pd.DataFrame(X, labels))
    line = phrases.members(result.blocks[0], result, "row")
    assert line == f"rows: {words}" if words else " to " not in line


def test_the_summary_gives_one_line_of_advice_and_no_flag_that_was_given(tmp_path):
    X = (
        np.random.default_rng(0).standard_normal((90, 60))
        + 5 * np.kron(np.eye(6), np.ones((15, 10)))[:, np.r_[:40, [-1] * 20]]
    )
    np.save(tmp_path / "m.npy", X)
    plain, told = (mscan("localize", tmp_path / "m.npy", *flags) for flags in ((), ("--blocks", 2)))
    assert plain.stdout.count(" --") == 1 and "--blocks all" in plain.stdout and len(plain.stderr.splitlines()) == 1
    assert "--blocks" not in told.stdout
