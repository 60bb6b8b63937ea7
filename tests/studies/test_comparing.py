"""What a researcher needs to compare a method: grids, errors that count as misses, and the table."""

import re

import pytest

from mscan_cli import InputError
from mscan_cli.cli.plugins import read_plugins
from mscan_cli.model.limits import limit
from mscan_cli.model.planted import Design
from mscan_cli.studies.entries import parse_entries
from mscan_cli.studies.figures.threshold import threshold_figures
from mscan_cli.studies.folder import load_run
from mscan_cli.support.plot_style import looks
from tests.helpers import ROOT, mscan, read_csv, write_config

PLUGIN = """
import numpy as np
def shaky(X, rng):
    if rng.random() < 0.4:
        raise ArithmeticError("no")
    return np.argsort(-X.sum(axis=1))[:8], np.argsort(-X.sum(axis=0))[:6]
def has_its_own(X, rng, *, grid=1, on_error=2):
    return [0], [0]
def wrong(X, rng):
    return None
"""
BASE = {"shape": [30, 24], "block": [8, 6], "reps": 8}
SHAKY = {"gss": {}, "my_own": {"method": "mine.shaky", "on_error": "miss"}}


def run(folder, study, settings, *flags, status=0):
    (folder / "mine.py").write_text(PLUGIN)
    usual = ("--plugin", folder / "mine.py", "--out", folder / "out", "--jobs", 1)
    return mscan(study, write_config(folder, BASE | settings), *usual, *flags, status=status)


def entries(folder, given):
    (folder / "mine.py").write_text(PLUGIN)
    return parse_entries(given, [Design(30, 24, 8, 6)], read_plugins([folder / "mine.py"]))


def table(folder):
    lines = [
        line.strip("|").split("|") for line in (folder / "out" / "table.md").read_text().splitlines() if "|" in line
    ]
    return {
        line[1].strip(" `"): dict(zip(map(str.strip, lines[0]), map(str.strip, line), strict=True))
        for line in lines[2:]
    }


def test_a_grid_is_the_entries_that_it_stands_for(tmp_path):
    grid = entries(tmp_path, {"adaptive": {"delta": 1, "grid": {"restarts": [1, 9], "start_size": [[3, 4], [5, 5]]}}})
    assert len(grid) == 4
    (same,) = entries(tmp_path, {"adaptive": {"delta": 1, "restarts": 9, "start_size": [3, 4]}}).values()
    assert grid["adaptive (restarts=9, start_size=3x4)"] == same


def test_a_plug_in_keeps_its_own_options_of_those_names(tmp_path):
    options = {"grid": {"a": [1, 2]}, "on_error": "miss"}
    (entry,) = entries(tmp_path, {"m": {"method": "mine.has_its_own", **options}}).values()
    assert entry.options == options and not entry.may_fail


@pytest.mark.parametrize(
    ("entry", "message"),
    [
        ({"grid": {"restarts": 5}}, "a list of values"),
        ({"grid": {"restarts": [5, 5]}}, "each value once"),
        ({"restarts": 2, "grid": {"restarts": [5]}}, "also given outside"),
        ({"grid": {"restart": [5]}}, "Did you mean 'restarts'"),
        ({"on_error": "miss"}, "only a plug-in"),
    ],
)
def test_bad_entries_are_refused(tmp_path, entry, message):
    with pytest.raises(InputError, match=message):
        entries(tmp_path, {"adaptive": entry})


def test_failed_trials_are_empty_answers_and_are_counted_everywhere(tmp_path):
    done = run(tmp_path, "sweep", {"theta": [1.0, 3.0, 9.0], "methods": SHAKY})
    failed = [row for row in read_csv(tmp_path / "out" / "trials.csv") if row["failed"] == "1"]
    assert failed and {(row["method"], row["rows_found"], row["mismatches"]) for row in failed} == {
        ("my_own", "0", "14")
    }
    assert f"my_own raised an error in {len(failed)} of 24 trials" in done.stdout
    summary = read_csv(tmp_path / "out" / "summary.csv")
    assert sum(int(row["failed"]) for row in summary) == len(failed) == int(table(tmp_path)["my_own"]["Failed trials"])
    mean_err = sum(float(row["mean_err"]) for row in summary if row["method"] == "gss") / 3
    assert table(tmp_path)["gss"]["Mean Err"].startswith(f"{mean_err:.2f}")
    latex = (tmp_path / "out" / "table.tex").read_text()
    assert (
        latex.isascii()
        and r"my\_own" in latex
        and len({line.count("&") for line in latex.splitlines() if "&" in line}) == 1
    )


@pytest.mark.parametrize("entry", [{"method": "mine.shaky"}, {"method": "mine.wrong", "on_error": "miss"}])
def test_an_error_stops_the_study_by_default_and_a_malformed_answer_always_does(tmp_path, entry):
    assert "mine.py" in run(tmp_path, "sweep", {"theta": [1.0], "methods": {"m": entry}}, status=2).stderr


def test_a_threshold_table_has_the_figures_of_the_csv_files_and_spares_anothers_file(tmp_path):
    (tmp_path / "out").mkdir()
    (tmp_path / "out" / "table.tex").write_text("mine")
    done = run(tmp_path, "threshold", {"methods": SHAKY | {"gmg": {}}, "precision": 0.1})
    assert "left alone" in done.stderr and (tmp_path / "out" / "table.tex").read_text() == "mine"
    lines, (gss, _, _) = table(tmp_path), read_csv(tmp_path / "out" / "summary.csv")
    assert lines["gss"]["50% signal, θ"].startswith(f"{float(gss['theta_50']):.3f} ({float(gss['theta_50_low']):.3f}")
    assert lines["gss"]["Over the limit"] == f"{float(gss['theta_50']) / limit(Design(30, 24, 8, 6), 'normal'):.2f}"
    (gap,) = (
        row
        for row in read_csv(tmp_path / "out" / "differences.csv")
        if (row["method"], row["versus"]) == ("gss", "gmg")
    )
    ours = [float(number) for number in re.findall(r"[\d.]+", lines["gmg"]["Less the best"])]
    assert ours == pytest.approx([-float(gap[f"difference{end}"]) for end in ("", "_high", "_low")], abs=1e-3)
    assert (
        lines["gss"]["Less the best"] == "best" and int(lines["my_own"]["Failed trials"]) and "Bayes yardstick" in lines
    )


@pytest.mark.parametrize(("flag", "value"), [("--reps", 9), ("--seed", 3)])
def test_extending_names_the_flag_that_is_missing(tmp_path, flag, value):
    settings = {"theta": [2.0], "methods": ["gmg"]}
    run(tmp_path, "sweep", settings, flag, value, "--no-figures")
    advice = run(tmp_path, "sweep", settings, "--extend", "--no-figures", status=2).stderr
    assert f"Add {flag} {value}" in advice and "--overwrite" not in advice
    run(tmp_path, "sweep", settings, "--extend", flag, value, "--no-figures")


def test_no_method_is_grey_or_black():
    colours = [look["color"] for look in looks(["gss", "oracle", *map(str, range(20))]).values()]
    assert all(len({colour[1:3], colour[3:5], colour[5:]}) > 1 for colour in colours) and len(set(colours[:10])) == 10


def test_the_phase_diagram_clips_no_point():
    ((_, figure),) = threshold_figures(load_run(ROOT / "results" / "phase"))
    for axes in figure.axes:
        low, high = axes.get_ylim()
        assert all(not (y < low or y > high) for line in axes.get_lines() for y in line.get_ydata())
