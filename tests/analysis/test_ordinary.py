"""What the user says is ordinary: ``levels``, ``baseline`` and ``expected``."""

import json

import numpy as np
import pandas as pd
import pytest
from hypothesis import given, settings
from hypothesis import strategies as st
from scipy import sparse

from mscan_cli import InputError, MultiscaleScan, localize
from mscan_cli.analysis import constant_lines
from tests.helpers import mismatches, mscan

seeds = st.integers(0, 10**6)


def labelled(X):
    return pd.DataFrame(X).rename(index="t{:03}".format, columns="v{}".format)


def sensors(seed=0, shift=6.0, count=12, moved=(2,), start=50):
    """120 readings, with each sensor in units of its own."""
    rng = np.random.default_rng(seed)
    z = rng.standard_normal((120, count))
    z[start:, list(moved)] += shift
    return labelled(rng.lognormal(0, 3, count) * (z + rng.normal(0, 30, count)))


def cases(seed=0, factor=8):
    rng = np.random.default_rng(seed)
    means = np.tile(rng.lognormal(2, 0.7, 10), (150, 1))
    means[[70, 71]] *= factor
    return labelled(rng.poisson(means))


def forecast(seed=0, factor=3):
    rng = np.random.default_rng(seed)
    expected = rng.lognormal(2.5, 1, (80, 20))
    means = 1.3 * expected
    means[10:20, 3:9] *= factor
    return labelled(rng.poisson(means)), labelled(expected)


def test_weeks_that_are_high_everywhere_are_named_and_then_found_by_following_the_note():
    result = localize(cases())
    (note,) = (note for note in result.notes if "--levels columns" in note)
    assert not result.blocks[0].significant and "t070" in note and "t071" in note
    for X, levels in ((cases(), "columns"), (cases().T, "rows")):
        result = localize(X, levels=levels)
        block, truth = result.blocks[0], ([70, 71], range(10))[:: 1 if levels == "columns" else -1]
        assert block.significant and not mismatches(block, *truth) and result.levels == levels
        assert block.effects[0]["median_fold_change"] == pytest.approx(8, rel=0.2)
    assert not any("--levels" in note for note in localize(cases(factor=1)).notes)


@pytest.mark.parametrize(
    ("levels", "sizes"), [("none", "one mean"), ("rows", "each row and an"), ("both", "and column")]
)
def test_only_the_named_lines_get_sizes(levels, sizes):
    rng = np.random.default_rng(0)
    X = rng.poisson(rng.lognormal(2, 1, (60, 1)) * rng.lognormal(0, 1, 40))
    assert sizes in localize(X, levels=levels, normalize="counts").background


@settings(max_examples=10)
@given(seeds, st.integers(2, 12), st.sampled_from([6, -6]), st.booleans())
def test_a_lasting_fault_in_one_variable_is_itself_and_never_its_complement(seed, count, shift, turned):
    X = sensors(seed, shift, count, [1], start=35)
    block = localize(X.T if turned else X, baseline="t000..t029", direction="both").blocks[0]
    assert block.significant and block.direction == ("up" if shift > 0 else "down")
    assert mismatches(block, *(range(35, 120), [1])[:: -1 if turned else 1]) <= 1


def test_a_fault_in_most_variables_is_not_taken_for_the_samples_levels():
    block = localize(sensors(moved=range(10)), baseline="t000..t039", direction="both").blocks[0]
    assert block.direction == "up" and not mismatches(block, range(50, 120), range(10))


@pytest.mark.slow
@pytest.mark.parametrize("permutations", [0, 19])
def test_the_error_of_a_short_baseline_is_no_block_and_no_candidate_takes_from_it(permutations):
    options = {"baseline": "t000..t007", "permutations": permutations}
    blocks = [localize(sensors(seed, 0)[:60], **options).blocks[0] for seed in range(3 if permutations else 10)]
    assert sum(block.significant for block in blocks) <= 1 and min(block.rows.min() for block in blocks) > 7


def test_the_ways_to_name_a_baseline_agree_and_the_figures_are_against_it():
    X = sensors()
    sheet = pd.DataFrame({"phase": ["before"] * 40 + ["after"] * 80}, X.index)
    for which in ("t000..t039", "t0[0-3]?", "phase=before", list(X.index[:40]), ["t00*", "t010..t039"]):
        result = localize(X, baseline=which, annotations=sheet)
        assert result.baseline.tolist() == list(range(40)) and result.samples == "rows"
    assert result.blocks[0].effects[0]["mean_outside"] == pytest.approx(X["v2"][:40].mean())
    assert result.blocks[0].expected == pytest.approx(X["v2"][:40].mean(), abs=0.2 * X["v2"][:40].std())
    assert MultiscaleScan(baseline="t000..t039").fit(X).transform(X)[[0, -1], 0] == pytest.approx([0, 6], abs=3)


def test_samples_keep_their_depths_beside_a_baseline():
    rng = np.random.default_rng(0)
    means = rng.lognormal(4, 1, (300, 1)) * rng.lognormal(0, 0.6, 24)
    means[:30, 16:] *= 4
    block = localize(rng.poisson(means * rng.gamma(20, 0.05, means.shape)), baseline="0..9", samples="columns").blocks[
        0
    ]
    assert not mismatches(block, range(30), range(16, 24)) and block.fold_change == pytest.approx(4, rel=0.15)


TOLD = {
    "levels": lambda: (cases(), {"levels": "columns"}, ([70, 71], range(10))),
    "baseline": lambda: (sensors(moved=(2, 5, 7)), {"baseline": "t000..t039"}, (range(50, 120), [2, 5, 7])),
    "expected": lambda: (forecast()[0], {"expected": forecast()[1]}, (range(10, 20), range(3, 9))),
}


@pytest.mark.slow
@pytest.mark.parametrize("told", TOLD)
@pytest.mark.parametrize(
    "options",
    [
        {"blocks": "all", "direction": "both"},
        {"adjust": ["shift"]},
        {"permutations": 19},
        {"stability": 2},
        {"method": "adaptive", "start_size": (3, 3)},
        {"holes": 0.05},
    ],
    ids=lambda options: next(iter(options)),
)
def test_each_works_with_the_other_options(told, options):
    (X, keywords, truth), options = TOLD[told](), dict(options)
    X = X.mask(np.random.default_rng(1).random(X.shape) < options.pop("holes", 0))
    sheet = pd.DataFrame({"shift": np.resize(["day", "night"], len(X))}, X.index)
    block = localize(X, annotations=sheet, **keywords, **options).blocks[0]
    assert block.significant and mismatches(block, *truth) <= 2


def test_expected_values_are_matched_by_label_and_hold_up_to_a_factor():
    X, expected = forecast()
    for given_as in (expected, expected.iloc[::-1, ::-1] * 1000, expected.T, expected.to_numpy()):
        result = localize(X, expected=given_as)
        assert not mismatches(result.blocks[0], range(10, 20), range(3, 9)) and result.expected_given
        assert result.blocks[0].fold_change == pytest.approx(3, rel=0.1)
        assert result.blocks[0].effects[0]["median_fold_change"] == pytest.approx(3, rel=0.1)
    assert not localize(forecast(factor=1)[0], expected=expected).blocks[0].significant


def test_expected_measurements_hold_up_to_an_offset():
    rng = np.random.default_rng(0)
    expected = rng.normal(0, 10, (60, 30))
    X = expected + rng.normal(5, 1, expected.shape)
    X[:8, :6] += 3
    block = localize(X, expected=expected).blocks[0]
    assert not mismatches(block, range(8), range(6)) and block.mean - block.expected == pytest.approx(3, abs=0.5)


@pytest.mark.parametrize("stored", [np.asarray, sparse.csr_array])
def test_populations_are_repeated_whichever_way_they_are_written(stored, monkeypatch):
    monkeypatch.setattr(constant_lines, "SMALL_CELLS", 0)
    rng = np.random.default_rng(0)
    people = rng.lognormal(10, 1, 25)
    means = np.tile(people / 1e4, (90, 1))
    means[:30, :8] *= 3
    X = stored(rng.poisson(means))
    for line in (people, people[None], list(people), pd.Series(people)):
        assert mismatches(localize(X, expected=line).blocks[0], range(30), range(8)) <= 1
    if sparse.issparse(X):
        with pytest.raises(InputError, match="would not fit a large sparse"):
            localize(X, expected=means)


def changed(frame, row, column, value):
    frame = frame.copy()
    frame.iloc[row, column] = value
    return frame


@pytest.mark.parametrize(
    ("X", "options", "message"),
    [
        (sensors(), {"baseline": "t000..t999"}, "'t000..t999' picks no row or column"),
        (sensors(), {"baseline": ["t001", "t002", "t00"]}, "'t00' picks no row"),
        (sensors(), {"baseline": "t000..t001"}, "Name at least 3"),
        (sensors(), {"baseline": "t*"}, "takes every row"),
        (sensors(), {"baseline": []}, "or a list of labels"),
        (changed(sensors(), slice(20), 4, 1.5), {"baseline": "t000..t019"}, "never varies in it.*v4"),
        (sensors(), {"baseline": "t00*", "groups": 2}, "give only one"),
        (sensors(), {"baseline": "t00*", "levels": "rows"}, "--levels columns or both"),
        (sensors(), {"baseline": "t00*", "normalize": "rank"}, "drop one of the two"),
        (sensors(), {"levels": "rows", "normalize": "global"}, "drop one of the two"),
        (sensors(), {"levels": "cols"}, "Did you mean 'columns'"),
        (np.eye(9) + np.ones((9, 9)).cumsum(0).cumsum(1), {"levels": "rows"}, "symmetric"),
        (forecast()[0], {"expected": forecast()[1], "normalize": "none"}, "drop one of the two"),
        (forecast()[0], {"expected": forecast()[1].drop(index="t007")}, "lacks 1 row of the matrix: t007"),
        (forecast()[0], {"expected": np.ones((3, 20))}, "it has 3 rows, and the matrix has 80"),
        (forecast()[0], {"expected": changed(forecast()[1], 12, 4, 0)}, "is 0 at row 't012', column 'v4'"),
        (forecast()[0], {"expected": changed(forecast()[1], 12, 4, np.nan)}, "no value at row 't012'"),
        (forecast()[0][:20], {"expected": np.ones(20)}, "both sides of a square"),
    ],
)
def test_bad_input_names_its_cause(X, options, message):
    with pytest.raises(InputError, match=message):
        localize(X, **options)


def test_the_result_says_when_neighbours_are_correlated_but_not_when_samples_are_only_sorted():
    rng = np.random.default_rng(0)
    noise = rng.standard_normal((200, 30))
    drifting = labelled(noise + np.roll(noise, 1, axis=0))
    result = localize(drifting, baseline="t000..t079")
    assert result.serial_correlation == pytest.approx(0.5, abs=0.08)
    for X in (noise, noise + rng.standard_normal((3, 30))[np.arange(200) // 67]):
        assert localize(X, samples="rows").serial_correlation is None


def test_the_command_reads_expected_values_as_it_does_a_matrix(tmp_path):
    X, expected = forecast()
    X.to_csv(tmp_path / "cases.csv")
    expected.iloc[::-1].to_csv(tmp_path / "forecast.csv.gz", sep=";", decimal=",")
    done = mscan("localize", "cases.csv", "--expected", "forecast.csv.gz", "--json", cwd=tmp_path)
    result = json.loads(done.stdout)
    assert result["expected_given"] and result["blocks"][0]["rows"] == list(range(10, 20))


def test_the_real_incidents_are_found(outside_data):
    def first(name, **options):
        return localize(pd.read_csv(outside_data / "incidents" / name, index_col=0), **options).blocks[0]

    assert first("salmonella.csv", levels="columns").row_labels[:2] == ["2011-11-07", "2011-11-14"]
    assert first("plant_cooling.csv.gz", baseline="t001..t160").column_labels == ["XMV10"]
