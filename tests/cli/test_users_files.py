"""No command replaces or removes a file that is not its own, or ends before its files are written."""

import json
import signal
import subprocess
import sys

import numpy as np
import pytest

from mscan_cli import localize
from tests.helpers import COMMAND, ENV, mscan, planted, read_csv, write_config

SMALL = {"methods": ["gmg"], "families": ["normal"], "reps": 1}
DESIGN = ("--shape", 30, 20, "--block", 5, 4)


def test_a_study_leaves_or_refuses_files_that_are_not_its_own(tmp_path):
    out, run = tmp_path / "out", ("sweep", write_config(tmp_path, **SMALL), "--jobs", 1, "--out", tmp_path / "out")
    out.mkdir()
    theirs = [out / name for name in ("timing.png", "timings.csv", "recovery.pdf")]
    for path in theirs:
        path.write_text("mine")
    assert "recovery.pdf was not written by a study" in mscan(*run, "--overwrite", status=2).stderr
    mscan(*run, "--no-figures")
    mscan("plot", out, status=2)
    mscan(*run, "--no-figures", "--overwrite", "--seed", 1)
    assert [path.read_text() for path in theirs] == ["mine"] * 3


@pytest.mark.slow
def test_figures_stay_for_an_unchanged_study_and_go_with_a_changed_one(tmp_path):
    run = ("sweep", write_config(tmp_path, **SMALL), "--jobs", 1, "--out", tmp_path / "out")
    mscan(*run)
    (tmp_path / "out" / ".mscan-files").unlink()  # as the first release left it
    mscan(*run, "--no-figures")
    assert (tmp_path / "out" / "recovery.png").exists()
    mscan(*run, "--no-figures", "--overwrite", "--seed", 1)
    assert not list(tmp_path.glob("out/*.png"))


def test_simulate_replaces_only_its_own_matrix_and_truth(tmp_path):
    mscan("simulate", *DESIGN, "--out", "d.npy", cwd=tmp_path)
    truth = json.loads((tmp_path / "d.truth.json").read_text())
    assert (
        "is the truth of d.npy"
        in mscan("simulate", *DESIGN, "--seed", 1, "--out", "d.csv", status=2, cwd=tmp_path).stderr
    )
    (tmp_path / "d.csv").write_text("mine")
    mscan("simulate", *DESIGN, "--out", "d.csv", status=2, cwd=tmp_path)
    assert ((tmp_path / "d.csv").read_text(), json.loads((tmp_path / "d.truth.json").read_text())) == ("mine", truth)
    mscan("simulate", *DESIGN, "--seed", 1, "--out", "d.npy", cwd=tmp_path)


def test_files_are_written_though_nobody_reads_the_output(tmp_path):
    np.save(tmp_path / "noise.npy", np.random.default_rng(0).standard_normal((40, 30)))
    (tmp_path / "out").mkdir()
    (tmp_path / "out" / "report.html").write_text("mine")
    process = subprocess.Popen(
        [*COMMAND, "localize", "noise.npy", "--out", "out"],
        cwd=tmp_path,
        env=ENV,
        stdout=subprocess.PIPE,
        stderr=subprocess.STDOUT,
    )
    process.stdout.close()
    assert process.wait(200) == 0
    assert {row["significant"] for row in read_csv(tmp_path / "out" / "membership.csv")} == {"False"}
    assert (tmp_path / "out" / "report.html").read_text() == "mine"


@pytest.mark.skipif(not hasattr(signal, "SIGKILL"), reason="needs POSIX signals")
@pytest.mark.parametrize("module", ["typer", "numpy"])
def test_ctrl_c_during_start_up_is_quiet(module):
    code = (
        "import signal, sys; signal.signal(2, signal.default_int_handler);"  # a background job inherits it ignored
        "from mscan_cli.__main__ import main; sys.argv[1:] = ['localize', '-'];"
        f"sys.addaudithook(lambda event, args: event == 'import' and args[0] == {module!r}"
        " and signal.raise_signal(2)); main()"
    )
    done = subprocess.run([sys.executable, "-c", code], env=ENV, capture_output=True, text=True, input="")
    assert (done.returncode, "Traceback" in done.stderr) == (130, False)


@pytest.mark.filterwarnings("ignore::PendingDeprecationWarning")
@pytest.mark.parametrize(
    "form", [np.matrix, lambda X: np.ma.masked_greater(np.matrix(X), 6), lambda X: np.ma.masked_greater(X, 6)]
)
def test_subclasses_of_arrays_are_taken_as_arrays(form):
    X, rows, _ = planted((50, 40), (10, 8), 4.0)
    assert localize(form(X)).blocks[0].rows.tolist() == rows.tolist()
