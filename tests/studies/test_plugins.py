"""Users' own methods and families."""

import hashlib
import json
from contextlib import nullcontext

import numpy as np
import pytest

from mscan_cli import InputError
from mscan_cli.cli.plugins import read_plugins
from mscan_cli.studies.config import METHOD_KEYS, parse_config
from mscan_cli.studies.study import trials
from mscan_cli.studies.sweep import run_trial
from tests.helpers import ENV, SMALL_SWEEP, mscan, planted, read_csv, write_config
from tests.studies.test_crashes import cluster

MINE = """import numpy as np

def margins(X, rng, *, size=(5, 5)):
    print("thinking")
    return np.argsort(-X.sum(1) + rng.random(len(X)))[: size[0]], np.argsort(-X.sum(0))[: size[1]]

def student(rng, theta, count):
    return theta + rng.standard_t(8, count) * 0.75**0.5
"""
STUDY = SMALL_SWEEP | {
    "families": ["normal", "mine.student"],
    "methods": {"margins": {"method": "mine.margins", "size": [10, 8]}, "gss": {}},
}


def plug(folder, source=MINE):
    (folder / "mine.py").write_text(source)
    return folder / "mine.py"


def first_trial(folder, source, **changes):
    config = parse_config(STUDY | changes, METHOD_KEYS, read_plugins([plug(folder, source)]))
    return run_trial(config, trials(config)[0])


@pytest.mark.parametrize("scale", [1e-30, 1e30])
def test_a_family_on_a_scale_that_float32_cannot_square_gives_the_same_spectral_block(tmp_path, scale):
    changes = {"families": "mine.student", "methods": {"spectral": {}}, "theta": [5.0]}
    scaled = MINE.replace(
        "theta + rng.standard_t(8, count) * 0.75**0.5", f"{scale} * (theta + rng.standard_t(8, count) * 0.75**0.5)"
    )
    assert first_trial(tmp_path, scaled, **changes) == first_trial(tmp_path, MINE, **changes)


@pytest.mark.slow
def test_trials_are_the_same_on_one_job_two_and_a_cluster_and_need_no_plug_in_to_draw(tmp_path):
    flags = [write_config(tmp_path, STUDY), "--plugin", plug(tmp_path), "--no-figures"]
    with cluster() as (address, *_):
        for name, where in {"one": ["--jobs", 1], "two": ["--jobs", 2], "dask": ["--scheduler", address]}.items():
            done = mscan("sweep", *flags, "--out", tmp_path / name, *where)
            assert "thinking" not in done.stdout and "Warning" not in done.stderr
    assert len({(tmp_path / name / "trials.csv").read_bytes() for name in ("one", "two", "dask")}) == 1
    assert {row["family"] for row in read_csv(tmp_path / "one" / "trials.csv")} == {"normal", "mine.student"}
    record = json.loads((tmp_path / "one" / "run.json").read_text())
    assert record["plugins"] == [{"name": "mine", "sha256": hashlib.sha256(MINE.encode()).hexdigest()}]
    assert "errors_mine.student.png" in mscan("plot", tmp_path / "one").stdout


def test_it_works_in_time_simulate_and_localize(tmp_path):
    config, flag = write_config(tmp_path, STUDY, families=["mine.student"]), ["--plugin", plug(tmp_path)]
    mscan("time", config, *flag, "--out", tmp_path / "t", "--no-figures")
    assert {row["method"] for row in read_csv(tmp_path / "t" / "timings.csv")} == {"margins", "gss"}
    assert "mine.student entries" in mscan("simulate", config, *flag, "--out", tmp_path / "s.csv").stdout
    X, rows, _ = planted((60, 50), (10, 8), 6.0)
    np.save(tmp_path / "m.npy", X)
    more = ["--method", "mine.margins", "--size", 10, 8, "--normalize", "none", "--json"]
    (block,) = json.loads(mscan("localize", tmp_path / "m.npy", *flag, *more).stdout)["blocks"]
    assert block["significant"] and block["rows"] == rows.tolist()


def test_a_config_alone_runs_no_code(tmp_path):
    plug(tmp_path, "open('ran', 'w')\n" + MINE)
    assert "--plugin mine.py" in mscan("sweep", write_config(tmp_path, STUDY), status=2, cwd=tmp_path).stderr
    assert not (tmp_path / "ran").exists()


@pytest.mark.parametrize(
    "answer", ["[2, 0, 1], (1, 0)", "np.arange(60) < 3, [True] * 2 + [False] * 48", "{0, 1, 2}, np.array([0.0, 1, 1])"]
)
def test_an_answer_may_take_any_form(tmp_path, answer):
    row, _ = first_trial(tmp_path, f"{MINE}\ndef margins(X, rng, *, size):\n    return {answer}")
    assert (row["rows_found"], row["columns_found"]) == (3, 2)


def test_a_method_cannot_change_what_the_others_see(tmp_path):
    vandal = "def margins(X, rng, *, size):\n    assert not X.flags.writeable\n    X.flags.writeable = True\n"
    rows = first_trial(tmp_path, f"{MINE}\n{vandal}    X[:] = 0\n    rng.random(9)\n    return [0], [0]")
    assert rows[1:] == first_trial(tmp_path, MINE, methods=["gss"])


@pytest.mark.parametrize(
    ("body", "said"),
    [
        ("return 1 / 0", "raised ZeroDivisionError at .*mine.py, line 11"),
        ("raise SystemExit(3)", "raised SystemExit at .*line 11"),
        ("X[0, 0] = 1", "line 11: assignment destination is read-only"),
        ("return [60], [0]", "line 10.*row 60, which is out of range"),
        ("return [0], [-1]", "column -1, which is out of range"),
        ("return [0.5], [0]", "whole numbers"),
        ("return [True], [0]", "mask of 1 for 60 rows"),
        ("return np.arange(60) % 2, [0]", "make it boolean"),
        ("return None", "Return a pair"),
    ],
)
def test_a_faulty_method_is_named_with_its_trial_and_line(tmp_path, body, said):
    with pytest.raises(InputError, match=f"trial of 10 × 8 in 60 × 50, normal, theta 1, rep 0: mine.margins .*{said}"):
        first_trial(tmp_path, f"{MINE}\ndef margins(X, rng, *, size):\n    {body}")


@pytest.mark.parametrize(
    ("body", "said"),
    [
        ("return np.zeros(3)", "line 10.*wrong length"),
        ("return np.full(count, np.inf)", "not finite"),
        ("return ['a'] * count", "real numbers"),
        ("return undefined", "NameError at .*line 11"),
    ],
)
def test_a_faulty_family_is_named_too(tmp_path, body, said):
    with pytest.raises(InputError, match=f"rep 0: mine.student .*{said}"):
        first_trial(tmp_path, f"{MINE}\ndef student(rng, theta, count):\n    {body}", families="mine.student")


@pytest.mark.parametrize(
    ("source", "said"),
    [
        ("x = (", "mine.margins raised SyntaxError at .*line 1"),
        ("\nimport nowhere", "mine.margins raised ModuleNotFoundError at .*line 2"),
        ("def margin(X, rng): ...", "mine.margins: .* no such function. Did you mean 'margin'"),
        ("def margins(X): ...", r"must take \(X, rng\)"),
        ("def margins(X, rng, *, sizes=1): ...", "size: .*no such option. Did you mean 'sizes'"),
        ("def margins(X, rng, *, size, depth): ...", "needs the option 'depth'"),
    ],
)
def test_a_faulty_file_is_refused_before_the_study_starts(tmp_path, source, said):
    with pytest.raises(InputError, match=said):
        parse_config(STUDY, METHOD_KEYS, read_plugins([plug(tmp_path, source)]))


def test_noise_that_is_not_standard_gets_a_warning(tmp_path):
    flags = ["--plugin", plug(tmp_path, MINE.replace("0.75**0.5", "2")), "--out", tmp_path / "m.csv"]
    assert (
        "variance 5." in mscan("simulate", "--shape", 9, 9, "--block", 2, 2, "--family", "mine.student", *flags).stderr
    )


@pytest.mark.parametrize("where", ["workers", "cluster"])
def test_a_fault_in_a_worker_is_one_message(tmp_path, where):
    flags = [
        write_config(tmp_path, STUDY),
        "--plugin",
        plug(tmp_path, MINE.replace("print", "int")),
        "--out",
        tmp_path / "o",
    ]
    with cluster(1) if where == "cluster" else nullcontext() as running:
        said = mscan("sweep", *flags, *(["--scheduler", running[0]] if running else ["--jobs", 2]), status=2).stderr
    assert "mine.margins raised ValueError" in said and "line 4" in said and "mscan_cli" not in said


def test_finished_trials_survive_a_fault_and_a_changed_file(tmp_path):
    faulty = MINE.replace("return theta +", "return 1 / 0 +")
    command = ["sweep", write_config(tmp_path, STUDY), "--plugin", plug(tmp_path, faulty), "--out", tmp_path / "o"]
    command += ["--jobs", 1, "--no-figures"]
    mscan(*command, status=2)
    saved = (tmp_path / "o" / "checkpoint.jsonl").read_bytes()
    assert saved.count(b"\n") == 1 + 6
    plug(tmp_path)
    assert "mine.py has changed" in mscan(*command, status=2).stderr
    assert (tmp_path / "o" / "checkpoint.jsonl").read_bytes() == saved
    assert "Resumed" not in mscan(*command, "--overwrite").stderr


def test_a_plug_ins_first_call_is_not_timed(tmp_path):
    (tmp_path / "slow.py").write_text("def f(X, rng):\n    print('called')\n    return [0], [0]\n")
    config = write_config(tmp_path, families=["normal"], theta=1, reps=2, methods={"mine": {"method": "slow.f"}})
    done = mscan("time", config, "--plugin", tmp_path / "slow.py", "--out", tmp_path / "o", "--no-figures")
    assert done.stderr.count("called") == len(read_csv(tmp_path / "o" / "timings.csv")) + 1


@pytest.mark.slow
def test_a_lone_task_that_kills_its_process_gets_a_message(tmp_path):
    (tmp_path / "fatal.py").write_text("import os\ndef f(X, rng):\n    os.kill(os.getpid(), 9)\n")
    config = write_config(tmp_path, families=["normal"], theta=1, reps=1, methods={"mine": {"method": "fatal.f"}})
    flags = ("--plugin", tmp_path / "fatal.py", "--out", tmp_path / "o", "--jobs", 2)
    assert "Workers keep dying" in mscan("sweep", config, *flags, status=1, env=ENV).stderr
