import itertools
import json
import math
import shutil

import numpy as np
import pytest
import yaml
from scipy import ndimage, stats

from mscan_cli.search.core.dense import DenseMatrix
from mscan_cli.search.core.score import Score
from mscan_cli.search.exact import exact
from mscan_cli.studies.checkpoint import Checkpoint
from mscan_cli.studies.config import parse_config
from mscan_cli.studies.figures.sweep import sweep_figures
from mscan_cli.studies.folder import STUDIES, load_run
from mscan_cli.studies.study import trials
from mscan_cli.studies.surface import map_surface
from mscan_cli.studies.sweep import wilson_interval
from mscan_cli.studies.unimodality import local_maxima
from tests import literal
from tests.helpers import ROOT, SMALL_SURFACE, mscan, planted, read_csv, write_config


def sweep(folder, out, *flags, status=0, **changes):
    done = mscan("sweep", write_config(folder, **changes), "--out", folder / out, "--no-figures", *flags, status=status)
    return done.stderr if status else (folder / out / "trials.csv").read_bytes()


@pytest.mark.slow
def test_rows_depend_on_the_seed_and_on_nothing_else(tmp_path):
    first = sweep(tmp_path, "a", "--jobs", 1)
    assert first.startswith(b"family,theta_multiple,theta,rep,method,rows_found,columns_found,mismatches,err\n")
    assert sweep(tmp_path, "b", "--jobs", 2) == first
    assert sweep(tmp_path, "c", "--jobs", 1, "--seed", 5) != first
    fewer = sweep(tmp_path, "d", "--jobs", 1, "--reps", 2, theta=[3], families=["rademacher"], methods=["auto", "gss"])
    assert set(fewer.splitlines()) < set(first.splitlines())


@pytest.mark.slow
def test_a_sweep_summarizes_its_trials_and_redraws_from_them(tmp_path):
    mscan("sweep", write_config(tmp_path), "--jobs", 1, cwd=tmp_path)
    out = tmp_path / "results" / "small"
    rows = read_csv(out / "trials.csv")
    for line in read_csv(out / "summary.csv"):
        own = [int(r["mismatches"]) for r in rows if all(r[k] == line[k] for k in ("family", "theta", "method"))]
        assert float(line["mean_err"]) == pytest.approx(np.log1p(own).mean(), abs=1e-6)
        assert float(line["recovery"]) == pytest.approx(own.count(0) / 3, abs=1e-6)
    assert json.loads((out / "run.json").read_text())["config"]["methods"]["gss"]["max_size"] == [500, 500]
    assert (out / "errors_rademacher.pdf").read_bytes().startswith(b"%PDF")
    drawn = (out / "recovery.png").read_bytes()
    (out / "recovery.png").unlink()
    mscan("plot", out)
    assert (out / "recovery.png").read_bytes() == drawn


def test_results_are_neither_replaced_silently_nor_reused(tmp_path):
    first = sweep(tmp_path, "out", "--jobs", 1)
    assert "--overwrite" in sweep(tmp_path, "out", status=2, seed=1)
    assert (tmp_path / "out" / "trials.csv").read_bytes() == first
    for name in ("trials.csv", "my_errors.png"):
        (tmp_path / "out" / name).write_text("stale")
    assert sweep(tmp_path, "out", "--jobs", 1) == first
    assert [path.name for path in (tmp_path / "out").glob("*.png")] == ["my_errors.png"]
    assert sweep(tmp_path, "out", "--jobs", 1, "--overwrite", seed=1) != first


def test_time_reports_three_clocks_for_each_method(tmp_path):
    methods = {"gmg": {}, "full": {"method": "spectral", "svd": "full"}}
    mscan("time", write_config(tmp_path, methods=methods), "--out", tmp_path / "out", "--reps", 2, "--jobs", 2)
    run = load_run(tmp_path / "out")
    assert [row["method"] for row in run.rows] == ["gmg", "full"] * 8
    assert all(row["elapsed"] > 0 and min(row["user"], row["system"]) >= 0 for row in run.rows)
    assert run.record["jobs"] == 1
    assert (tmp_path / "out" / "timing.png").exists()


def test_the_surface_peaks_at_a_strong_blocks_size(tmp_path):
    mscan("unimodality", write_config(tmp_path, SMALL_SURFACE), "--out", tmp_path / "out", "--jobs", 1)
    run = load_run(tmp_path / "out")
    assert len(run.rows) == 12 * 10
    assert (run.summary[0]["peak_m"], run.summary[0]["peak_n"]) == (8, 6)
    assert (tmp_path / "out" / "surface_normal.png").exists()


def test_local_maxima_match_a_maximum_filter():
    f = np.random.default_rng(0).random((20, 30))
    assert np.array_equal(local_maxima(f), f == ndimage.maximum_filter(f, 3, mode="nearest"))
    assert local_maxima(np.zeros((3, 4))).sum() == 1


@pytest.mark.parametrize("successes", [0, 7, 30])
def test_the_wilson_interval_matches_scipy(successes):
    assert wilson_interval(successes, 30) == pytest.approx(
        stats.binomtest(successes, 30).proportion_ci(method="wilson")
    )


@pytest.mark.parametrize("name", ["published_balanced", "balanced", "imbalanced", "auto_balanced", "variants"])
def test_committed_results_are_what_the_code_gives(name):
    run = load_run(ROOT / "results" / name)
    if run.record["versions"]["numpy"] != np.__version__:
        pytest.skip("another NumPy may draw other random numbers")
    config, study = parse_config(run.config, None), STUDIES["sweep"]
    # At strong signal the blocks do not hang on the last digits, which differ between processors.
    trial = next(t for t in trials(config) if t.multiple == config.multiples[-3])
    for row in study.work(config, trial):
        assert row in run.rows
        assert row["err"] == pytest.approx(math.log1p(row["mismatches"]))


def test_damaged_results_are_not_drawn(tmp_path):
    shutil.copytree(ROOT / "results" / "timing", tmp_path / "timing")
    table = tmp_path / "timing" / "timings.csv"
    table.write_text("".join(table.read_text().splitlines(keepends=True)[:-3]))
    assert "damaged" in mscan("plot", tmp_path / "timing", status=2).stderr


@pytest.mark.parametrize("seed", range(3))
def test_the_surface_is_the_true_maximum_on_a_narrow_matrix(seed):
    X = planted((60, 10), (12, 4), 1.5, seed)[0]
    score, subsets = Score(X.shape), np.array(list(itertools.product((0, 1), repeat=10)))
    totals = np.sort(subsets @ X.T)[:, ::-1].cumsum(axis=1)
    best = np.array([totals[subsets.sum(axis=1) == n].max(axis=0) for n in range(1, 11)]).T
    f = map_surface(DenseMatrix(X), score, X.shape, 2, np.random.default_rng(0))
    gaps = score.of_sum(best, *np.ogrid[1:61, 1:11]) - f
    assert gaps.min() > -1e-4 and np.mean(gaps < 1e-4) > 0.97
    top = exact(DenseMatrix(X), score, None)
    assert f.max() == pytest.approx(literal.score(X, top[:2]), abs=1e-4)


def test_a_surface_begun_by_the_first_release_ends_with_plain_restarts(tmp_path):
    config = parse_config(SMALL_SURFACE | {"search": "restarts"}, None)
    stored = {key: value for key, value in config.resolved().items() if key not in ("search", "keep_surfaces")}
    checkpoint, study = Checkpoint(tmp_path), STUDIES["unimodality"]
    checkpoint.start({"study": "unimodality", "config": stored}, {})
    checkpoint.add(0, study.work(config, study.tasks(config)[0]))
    done = mscan("unimodality", write_config(tmp_path, SMALL_SURFACE), "--out", tmp_path, "--jobs", 1, "--no-figures")
    assert "Resumed: 1 " in done.stderr and "plain restarts" in done.stderr
    assert len(load_run(tmp_path).rows) == 12 * 10


def test_a_run_resumes_with_its_keys_in_any_order(tmp_path):
    stored = ROOT / "tests" / "stored" / "1"
    settings = yaml.safe_load((stored / "config.yaml").read_text())
    settings = dict(reversed((settings | {"methods": dict(reversed(settings["methods"].items()))}).items()))
    shutil.copy(stored / "unfinished.jsonl", tmp_path / "checkpoint.jsonl")
    assert (
        "Resumed: 2 "
        in mscan("sweep", write_config(tmp_path, settings), "--out", tmp_path, "--no-figures", "--jobs", 1).stderr
    )
    rows, before = read_csv(tmp_path / "trials.csv"), read_csv(stored / "finished" / "trials.csv")
    assert (rows[::2], rows[1::2]) == (before[1::2], before[::2])


def test_any_label_has_its_own_column_and_its_place_in_the_legend(tmp_path):
    methods = {label: {"method": "gmg"} for label in ("family", "_hidden", "theta_multiple")}
    done = mscan(
        "sweep", write_config(tmp_path, methods=methods), "--out", tmp_path / "out", "--jobs", 1, "--no-figures"
    )
    header, first = (line.split() for line in done.stdout.splitlines()[1:3])
    assert header == ["family", "theta_multiple", *methods] and first[:2] == ["normal", "1"]
    legend = dict(sweep_figures(load_run(tmp_path / "out")))["recovery"].legends[0]
    assert [text.get_text() for text in legend.get_texts()] == [*methods, "The limit"]
