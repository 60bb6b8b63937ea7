"""``--extend`` gives a fresh run's bytes, computes only what is new, and never drops a row."""

import json

import pytest

from tests.helpers import mscan, read_csv, write_config

BASE = {"shape": [30, 24], "block": [8, 6], "reps": 2, "methods": {"gss": {}, "mine": {"method": "mine.first"}}}
STUDIES = {"sweep": BASE | {"theta": [1.0, 3.0]}, "threshold": BASE | {"goals": ["most"], "precision": 0.2}}
PLUGIN = """
import numpy as np
def first(X, rng, *, rows=8):
    print("called")
    {fault}
    return np.argsort(-X.sum(axis=1))[:rows], np.argsort(-X.sum(axis=0))[:6]
"""


def run(folder, study, *flags, out="out", fault="", status=0, **changes):
    (folder / "mine.py").write_text(PLUGIN.format(fault=fault))
    settings = STUDIES[study] | changes
    if "designs" in changes:
        del settings["shape"], settings["block"]
    usual = ("--plugin", folder / "mine.py", "--out", folder / out, "--jobs", 1, "--no-figures")
    return mscan(study, write_config(folder, settings), *usual, *flags, status=status).stderr


def contents(folder, pattern="*"):
    return {path.name: path.read_bytes() for path in folder.glob(pattern) if path.name != ".mscan.lock"}


GROWTH = {
    "reps": ({"reps": 3}, 1 / 3),
    "a family": ({"families": ["poisson", "normal"]}, 1 / 2),
    "a design": ({"designs": [{"shape": [20, 20], "block": [8, 6]}, {"shape": [30, 24], "block": [8, 6]}]}, 1 / 2),
    "a method": ({"methods": {"gmg": {}, **BASE["methods"]}}, 0),
    "a new label": ({"methods": {"renamed": {"method": "mine.first"}, "gss": {}}}, 0),
    "an option": ({"methods": {"gss": {}, "mine": {"method": "mine.first", "rows": 7}}}, 1),
}


@pytest.mark.parametrize("study", STUDIES)
@pytest.mark.parametrize("change", GROWTH)
def test_an_extended_study_is_a_fresh_one_for_less_work(tmp_path, study, change):
    changes, new_share = GROWTH[change]
    run(tmp_path, study)
    assert "--extend" in run(tmp_path, study, status=2, **changes)
    extended, fresh = run(tmp_path, study, "--extend", **changes), run(tmp_path, study, out="fresh", **changes)
    assert contents(tmp_path / "out", "*.csv") == contents(tmp_path / "fresh", "*.csv")
    # A threshold's matrices take unequal numbers of searches.
    slack = 0.25 if study == "threshold" and 0 < new_share < 1 else 1e-9
    assert extended.count("called") / fresh.count("called") == pytest.approx(new_share, abs=slack)


@pytest.mark.parametrize(
    ("study", "changes"), [("sweep", {"theta": [0.5, 3, 1]}), ("threshold", {"goals": ["exact", "most"]})]
)
def test_a_theta_or_a_goal_may_be_added(tmp_path, study, changes):
    run(tmp_path, study)
    assert "Kept 0" not in run(tmp_path, study, "--extend", **changes)
    run(tmp_path, study, out="fresh", **changes)
    assert contents(tmp_path / "out", "*.csv") == contents(tmp_path / "fresh", "*.csv")


def test_a_mended_plug_in_goes_on_from_the_other_methods_rows(tmp_path):
    run(tmp_path, "sweep", fault="assert X.mean() < 0.1", status=2)
    assert "--extend" in run(tmp_path, "sweep", status=2)
    assert "Kept 0" not in run(tmp_path, "sweep", "--extend")
    run(tmp_path, "sweep", out="fresh")
    assert contents(tmp_path / "out", "*.csv") == contents(tmp_path / "fresh", "*.csv")


@pytest.mark.parametrize("flags", [(), ("--extend",)])
def test_an_extension_that_is_stopped_loses_nothing(tmp_path, flags):
    fault = f"assert X.mean() < 0.1 or __import__('os').path.exists({str(tmp_path / 'mended')!r})"
    run(tmp_path, "sweep", methods=["gss"])
    before = contents(tmp_path / "out")
    run(tmp_path, "sweep", "--extend", fault=fault, status=2)
    assert before.items() < contents(tmp_path / "out").items()
    (tmp_path / "mended").touch()
    assert run(tmp_path, "sweep", *flags, fault=fault).count("called") < 4
    run(tmp_path, "sweep", out="fresh", fault=fault)
    assert contents(tmp_path / "out", "*.csv") == contents(tmp_path / "fresh", "*.csv")


@pytest.mark.parametrize(
    ("changes", "cause"),
    [
        ({"reps": 1}, "repetition 2"),
        ({"theta": [1.0]}, "theta 3"),
        ({"methods": ["gss"]}, "method 'mine'"),
        ({"families": ["poisson"]}, "family 'normal'"),
        ({"block": [8, 7]}, "design"),
        ({"seed": 1}, "seed"),
        ({"stream": "r"}, "stream"),
    ],
)
def test_nothing_is_touched_where_rows_would_be_lost(tmp_path, changes, cause):
    run(tmp_path, "sweep")
    before = contents(tmp_path / "out")
    assert cause in run(tmp_path, "sweep", "--extend", status=2, **changes)
    assert contents(tmp_path / "out") == before


def test_the_authors_stream_grows_only_at_its_end(tmp_path):
    run(tmp_path, "sweep", stream="r")
    for moved in ({"reps": 3}, {"theta": [1.0, 2.0, 3.0]}):
        assert "authors' stream" in run(tmp_path, "sweep", "--extend", status=2, stream="r", **moved)
    assert "Kept 8 " in run(tmp_path, "sweep", "--extend", stream="r", theta=[1.0, 3.0, 2.0])
    run(tmp_path, "sweep", out="fresh", stream="r", theta=[1.0, 3.0, 2.0])
    assert contents(tmp_path / "out", "*.csv") == contents(tmp_path / "fresh", "*.csv")


def test_rows_of_a_method_that_has_changed_since_are_computed_again(tmp_path):
    run(tmp_path, "sweep")
    record = json.loads((tmp_path / "out" / "run.json").read_text())
    record["versions"]["mscan"] = "1.2.0"
    (tmp_path / "out" / "run.json").write_text(json.dumps(record))
    said = run(tmp_path, "sweep", "--extend")
    assert "Kept 4 " in said and "called" not in said and len(read_csv(tmp_path / "out" / "trials.csv")) == 8
