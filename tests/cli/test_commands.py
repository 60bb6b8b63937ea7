import json
import subprocess
import sys

import numpy as np
import pandas as pd
import pytest

from mscan_cli import __version__
from mscan_cli.support.output import replacing
from tests.helpers import ENV, mscan, planted, read_csv

HOSTILE = ["=1+1", "+x", "@SUM(A1)", "\x1b[31mred", "[bold]b[/bold]", "$\\frac{$", "-1+2", "基因"]


@pytest.mark.parametrize("name", ["m.csv", "m.npy"])
def test_a_simulated_block_is_found_and_scored(tmp_path, name):
    made = mscan("simulate", "--shape", 90, 70, "--block", 12, 10, "--theta", 5, "--out", name, cwd=tmp_path)
    assert "theta_0" in made.stdout
    document = json.loads(mscan("localize", name, "--truth", "m.truth.json", "--json", cwd=tmp_path).stdout)
    assert (document["shape"], document["method"], document["seed"]) == ([90, 70], "auto", 100)
    assert document["truth"] == {"mismatches": 0, "err": 0}
    assert {"rows", "columns", "row_labels", "column_labels", "mean", "score", "p_value", "significant"} <= set(
        document["blocks"][0]
    )


def test_noise_on_standard_input_is_plainly_not_significant():
    text = pd.DataFrame(np.random.default_rng(0).standard_normal((40, 30))).to_csv(sep=";", decimal=",")
    done = mscan("localize", "-", input=text)
    assert done.stdout.startswith("No significant block")
    how = "semicolon-separated, decimal comma, header on line 1, 1 label column (unnamed), 0 missing cells."
    assert done.stderr.startswith(f"Read 40 × 30: {how}")


def test_labels_stay_text_in_the_terminal_the_csv_and_the_figure(tmp_path):
    X, rows, _ = planted((40, 30), (8, 6), 5.0)
    labels = np.array([f"g{i}" for i in range(40)], dtype=object)
    labels[rows] = HOSTILE
    pd.DataFrame(X, labels).to_csv(tmp_path / "$x^$.csv")
    done = mscan("localize", "$x^$.csv", "--out", "out", "--plot", "p.svg", cwd=tmp_path)
    assert "\x1b" not in done.stdout and "[bold]b[/bold]" in done.stdout and "Warning" not in done.stderr
    written = [row["label"] for row in read_csv(tmp_path / "out" / "membership.csv") if row["axis"] == "row"]
    assert written == ["'=1+1", "'+x", "'@SUM(A1)", "\\x1b[31mred", *HOSTILE[4:6], "'-1+2", "基因"]
    assert json.loads((tmp_path / "out" / "result.json").read_text())["blocks"][0]["row_labels"] == HOSTILE
    assert "$\\frac{$" in (tmp_path / "p.svg").read_text(encoding="utf-8")


@pytest.mark.parametrize(
    ("arguments", "message"),
    [
        ("localize absent.csv", "cannot open it"),
        ("localize .", "it is a folder"),
        ("localize m.csv --plot x.doc", ".png"),
        ("localize m.csv --out m.csv", "a file is in the way"),
        ("localize m.csv --truth m.csv", "not a truth file"),
        ("simulate --shape 5 5", "--block m n"),
        ("simulate --shape 5 5 --block 2 2 --out m.csv", "did not simulate"),
        ("sweep balancd", "Did you mean 'balanced'"),
        ("sweep unimodality", "Run: mscan unimodality unimodality"),
        ("configs demo --out m.csv", "already there"),
        ("report", "make figures"),
    ],
)
def test_misuse_gets_one_message_and_changes_nothing(tmp_path, arguments, message):
    (tmp_path / "m.csv").write_text("1,5\n3,2\n")
    done = mscan(*arguments.split(), status=2, cwd=tmp_path)
    assert message in done.stderr.splitlines()[-1]
    assert [(path.name, path.read_text()) for path in tmp_path.iterdir()] == [("m.csv", "1,5\n3,2\n")]


@pytest.mark.parametrize(
    ("arguments", "unwanted"),
    [
        ("--help", {"numba", "numpy", "pandas", "scipy", "matplotlib"}),
        ("localize m.csv", {"matplotlib", "sklearn", "numba"}),
    ],
)
def test_commands_import_only_what_they_need(tmp_path, arguments, unwanted):
    (tmp_path / "m.csv").write_text("1,5\n3,2\n")
    command = [sys.executable, "-X", "importtime", "-m", "mscan_cli", *arguments.split()]
    log = subprocess.run(command, capture_output=True, encoding="utf-8", cwd=tmp_path, env=ENV, check=True).stderr
    imported = {line.rpartition("|")[2].strip() for line in log.splitlines()}
    assert "typer" in imported
    assert not imported & unwanted


def test_version():
    assert mscan("--version").stdout == f"mscan {__version__}\n"


def test_a_failed_write_leaves_the_old_file(tmp_path):
    (tmp_path / "kept").write_text("old")
    with pytest.raises(OSError, match="full"), replacing(tmp_path / "kept") as file:
        file.write(b"half")
        raise OSError(28, "full")
    assert [(path.name, path.read_text()) for path in tmp_path.iterdir()] == [("kept", "old")]


def test_a_real_file_gives_a_block_by_gene_name(outside_data):
    done = mscan("localize", outside_data / "cancer" / "golub-1999-v1_database.txt")
    assert "Read 1868 × 72" in done.stderr
    assert "_at, " in done.stdout and "AML" in done.stdout
