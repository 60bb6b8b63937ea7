"""The relaxation against a general solver, and what a researcher takes from a study."""

import os
import shutil
import subprocess

import numpy as np
import pytest

from mscan_cli.search.convex import relaxation
from mscan_cli.studies.figures.threshold import threshold_figures
from mscan_cli.studies.folder import load_run
from mscan_cli.studies.latex import long_table
from mscan_cli.support.plot_style import looks
from tests.helpers import mscan, planted, read_csv, write_config

SMALL = {"shape": [30, 20], "block": [6, 5], "reps": 2}


def study(folder, command, plugin="", status=0, **config):
    (folder / "mine.py").write_text(plugin)
    flags = ("--out", "out", "--jobs", 1, "--no-figures", "--plugin", "mine.py")
    return mscan(command, write_config(folder, {}, **config), *flags, cwd=folder, status=status)


@pytest.mark.parametrize(("shape", "theta"), [((9, 7), 0), ((6, 10), 1), ((10, 10), 3)])
def test_the_relaxation_reaches_a_general_solver_s_optimum(shape, theta):
    cp = pytest.importorskip("cvxpy")
    X, Y = planted(shape, (3, 4), theta)[0], cp.Variable(shape)
    limits = [Y >= 0, Y <= 1, cp.sum(Y) == 12, cp.normNuc(Y) <= 12**0.5]
    best = cp.Problem(cp.Maximize(cp.sum(cp.multiply(X, Y))), limits).solve()
    assert (X * relaxation(X, 12, 200)).sum() == pytest.approx(best, rel=0.01)
    assert relaxation(X, 12, 5000, 1e-6) == pytest.approx(Y.value, abs=0.01)


def test_the_relaxation_keeps_to_matrices_that_it_can_afford(tmp_path):
    designs = [{"shape": [side, side], "block": [4, 4]} for side in (12, 20)]
    config = {
        "designs": designs,
        "reps": 1,
        "precision": 0.3,
        "methods": {"gmg": {}, "oracle_convex": {"max_cells": 200}},
    }
    study(tmp_path, "threshold", goals=["exact", "most"], **config)
    run = load_run(tmp_path / "out")
    assert {row["design"] for row in run.select(run.rows, method="oracle_convex")} == {"4x4_in_12x12"}
    ((_, figure),) = threshold_figures(run)
    assert [axes.get_title()[8:] for axes in figure.axes] == ["exact", "exact, over the limit", "mostly right"]
    del config["precision"]
    assert "max_cells" in study(tmp_path, "sweep", status=2, theta=1, **config).stderr


@pytest.mark.skipif(not shutil.which("pdflatex"), reason="needs pdflatex")
def test_the_table_compiles_and_fits_whatever_its_labels(tmp_path):
    study(tmp_path, "sweep", theta=[1, 3, 9], methods={"α-scan_é (λ=1)": {"method": "gss"}, "gmg": {}}, **SMALL)
    labels = ["W" * 60, "a_" * 30, "метод", "東京", "ð"]
    rows = [[label, *["−12.345 (−12.345 to ∞)"] * 5] for label in labels]
    (tmp_path / "long.tex").write_text(long_table("θ₀ & 5%", "abcdef", {f"{k} × 9": rows for k in range(15)}), "utf-8")
    page = r"\documentclass{article}\usepackage{booktabs,longtable}"
    page += r"\begin{document}\input{out/table}\input{long}\end{document}"
    done = subprocess.run(["pdflatex", "-interaction=nonstopmode", page], cwd=tmp_path, capture_output=True)
    assert done.returncode == 0 and b"Overfull" not in done.stdout and b"too large" not in done.stdout


@pytest.mark.parametrize(("limit", "failed"), [(9, "0"), (1e9, "2")])
def test_a_trial_has_failed_only_if_no_signal_got_past_the_error(tmp_path, limit, failed):
    plugin = (
        f"def f(X, rng):\n    assert X.max() > {limit}\n    return (-X.sum(1)).argsort()[:6], (-X.sum(0)).argsort()[:5]"
    )
    study(tmp_path, "threshold", plugin, methods={"mine": {"method": "mine.f", "on_error": "miss"}}, **SMALL)
    assert read_csv(tmp_path / "out" / "summary.csv")[0]["failed"] == failed


def test_only_an_oracle_is_told_the_size_and_a_change_of_folder_is_undone(tmp_path):
    plugin = "import os\ndef f(X, rng, *, true_size=(1, 1)):\n    os.chdir(os.sep)\n    return range(true_size[0]), [0]"
    methods = {"mine": {}, "oracle_mine": {}, "oracle_set": {"true_size": [3, 3]}}
    methods = {label: {"method": "mine.f", **options} for label, options in methods.items()}
    study(tmp_path, "sweep", plugin, theta=1, methods=methods, **SMALL)
    assert [row["rows_found"] for row in read_csv(tmp_path / "out" / "trials.csv")] == ["1", "6", "3"] * 2
    assert os.getcwd() != os.sep


def test_a_plug_in_never_looks_like_a_built_in_method():
    usual = looks(["adaptive", "gss", "spectral", "gmg", "auto", "oracle", "localize", "oracle_convex"]).values()
    own = [tuple(look.values()) for look in looks([f"mine{k}" for k in range(30)]).values()]
    assert len(set(own)) == 30 and set(np.ravel(own)).isdisjoint(value for look in usual for value in look.values())
