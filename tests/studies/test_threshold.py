import math

import numpy as np
import pytest
from hypothesis import given
from hypothesis import strategies as st
from scipy import stats

from mscan_cli.studies.config import parse_config
from mscan_cli.studies.study import trials
from mscan_cli.studies.threshold import critical_signal, differences, median_interval, run_trial, summarize
from tests.helpers import mscan, read_csv, write_config

SMALL = {"shape": [40, 30], "block": [10, 8], "goals": ["exact", "most"], "reps": 8, "methods": ["gss", "spectral"]}


@given(st.floats(0.002, 900), st.floats(0.001, 0.1))
def test_bisection_finds_a_step_anywhere(step, precision):
    assert critical_signal(lambda theta: theta >= step, 1.0, 1000, precision) == pytest.approx(step, rel=precision)


def test_a_goal_that_is_never_met_or_always_met_says_so():
    assert critical_signal(lambda theta: theta > 13, 1.0, 12, 0.01) == math.inf
    assert critical_signal(lambda theta: True, 1.0, 12, 0.01) == 0


@pytest.mark.parametrize("family", ["normal", "poisson"])
def test_an_oracles_signal_is_where_its_weakest_member_passes_the_strongest_outsider(family):
    config = parse_config(SMALL | {"methods": ["oracle"], "goals": ["exact"], "families": family}, None)
    for trial in trials(config):
        (row,), (matrix_at, truth) = run_trial(config, trial), trial.matrices(config)

        def margin(theta, matrix_at=matrix_at, truth=truth):
            X = matrix_at(theta)
            sides = (X[:, truth.columns].sum(axis=1), truth.rows), (X[truth.rows].sum(axis=0), truth.columns)
            return min(sums[own].min() - np.delete(sums, own).max() for sums, own in sides)

        assert margin(row["theta"] / 1.01) <= 0 <= margin(row["theta"] * 1.01)


def test_signals_that_are_not_reached_count_in_every_figure():
    config = parse_config(SMALL | {"reps": 10}, None)
    signals = {"gss": [1.0] * 4 + [None] * 6, "spectral": [*range(1, 9), None, None]}
    rows = [
        {"family": "normal", "rep": rep, "method": method, "goal": "most", "theta": theta}
        for method, own in signals.items()
        for rep, theta in enumerate(own)
    ]
    mostly_not, mostly = summarize(config, rows)
    assert (mostly_not["theta_50"], mostly_not["reached"]) == (None, 4)
    assert (mostly["theta_50"], mostly["theta_50_low"], mostly["theta_50_high"], mostly["theta_90"]) == (
        5.5,
        pytest.approx(2 / 1.015**0.5, rel=1e-5),
        None,
        None,
    )
    assert differences(config, rows)[0]["difference"] is None


def test_paired_differences_are_far_tighter_than_either_method():
    config, shared = parse_config(SMALL | {"reps": 40}, None), np.random.default_rng(0).uniform(1, 5, 40)
    rows = [
        {"family": "normal", "method": m, "goal": "most", "theta": x + gap}
        for m, gap in (("a", 0.1), ("b", 0))
        for x in shared
    ]
    (row,) = differences(config, rows)
    assert (row["difference_low"], row["difference"], row["difference_high"]) == pytest.approx(
        (0.05, 0.1, 0.15), abs=0.01
    )


@pytest.mark.parametrize("count", [6, 10, 31, 200])
def test_the_medians_interval_is_scipys(count):
    sample = np.sort(np.random.default_rng(0).exponential(size=count))
    assert median_interval(sample, 0)[1:] == tuple(stats.quantile_test(sample).confidence_interval())


@pytest.mark.slow
def test_the_tables_are_the_same_for_any_jobs_and_redraw(tmp_path):
    for jobs in (1, 2):
        done = mscan(
            "threshold", write_config(tmp_path, SMALL), "--out", tmp_path / str(jobs), "--jobs", jobs, "--no-figures"
        )
    for name in ("signals.csv", "summary.csv", "differences.csv"):
        assert (tmp_path / "1" / name).read_bytes() == (tmp_path / "2" / name).read_bytes()
    assert list(read_csv(tmp_path / "1" / "signals.csv")[0]) == ["family", "rep", "method", "goal", "theta"]
    assert "versus" in done.stdout and "power.png" in mscan("plot", tmp_path / "1").stdout


def test_several_designs_and_a_plug_in_family_give_a_phase_diagram(tmp_path):
    (tmp_path / "mine.py").write_text(
        "def flat(rng, theta, count):\n    return theta + rng.uniform(-3**0.5, 3**0.5, count)\n"
    )
    designs = [{"shape": [40, 30], "block": [side, side]} for side in (3, 12)]
    settings = {"designs": designs, "families": ["rademacher", "mine.flat"], "reps": 3, "methods": ["adaptive"]}
    flags = ("--plugin", tmp_path / "mine.py", "--out", tmp_path / "o", "--jobs", 1)
    assert "not reached" in mscan("threshold", write_config(tmp_path, settings), *flags).stdout
    tiny, flat, *_ = read_csv(tmp_path / "o" / "summary.csv")
    assert tiny["theta_50"] == tiny["limit_50"] == flat["limit_50"] == "" and float(flat["theta_50"]) > 1
    assert (tmp_path / "o" / "phase.png").exists()


def test_one_question_is_answered_on_screen_and_writes_nothing(tmp_path):
    said = mscan("threshold", "--shape", 40, 30, "--block", 10, 8, "--reps", 3, "--jobs", 1, cwd=tmp_path).stdout
    starts = ("it is significant", "it is exactly right", "the limit")
    significant, exact, limit = (float(said.split(start)[1].split()[0]) for start in starts)
    assert significant < exact == pytest.approx(limit, rel=0.35)
    assert not list(tmp_path.iterdir())


@pytest.mark.parametrize(
    ("command", "changes", "remedy"),
    [
        ("threshold", {"theta": 2}, "chooses its own signals"),
        ("threshold", {"goals": ["significant"]}, "only the method 'localize'"),
        ("threshold", {"goals": ["exactly"]}, "Did you mean 'exact'"),
        ("sweep", {}, "mscan threshold"),
    ],
)
def test_a_config_for_another_study_is_refused_with_the_remedy(tmp_path, command, changes, remedy):
    assert remedy in mscan(command, write_config(tmp_path, SMALL, **changes), status=2, cwd=tmp_path).stderr
