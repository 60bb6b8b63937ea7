"""The docs' examples, the layers, and what earlier releases stored."""

import ast
import doctest
import inspect
import json
import re
import shlex
import shutil
from dataclasses import replace
from graphlib import TopologicalSorter

import pytest
import yaml

from mscan_cli import Block, Result, __version__
from mscan_cli.analysis import estimator, localize
from mscan_cli.cli.localize import localize as localize_command
from mscan_cli.cli.plugins import read_plugins
from mscan_cli.search.methods import NAMES
from mscan_cli.studies.compatibility import has_changed_since
from mscan_cli.studies.config import load_config
from mscan_cli.studies.entries import LOCALIZE, ORACLES
from mscan_cli.studies.folder import load_run
from mscan_cli.studies.simulated import read_truth
from mscan_cli.studies.study import trials
from mscan_cli.studies.sweep import run_trial
from tests.helpers import ROOT, mscan, read_csv

PAGES = [ROOT / "README.md", ROOT / "CHANGELOG.md", *sorted((ROOT / "docs").glob("*.md"))]
# Each folder imports only from those after it.
LAYERS = ["cli", "studies", "analysis", "auto", "search", "model", "support"]
INNER_LAYERS = {
    "studies": ["claims", "figures"],
    "analysis": ["present", "read"],
    "analysis/read": ["formats", "layout"],
    "auto": ["groups", "blocks", "significance", "background"],
    "search": ["paper", "core"],
}
STORED = ROOT / "tests" / "stored" / "1"


def examples(page):
    return re.findall(r"^```(sh|yaml|python)\n(.*?)^```", page.read_text(encoding="utf-8"), re.MULTILINE | re.DOTALL)


@pytest.mark.parametrize("page", list(filter(examples, PAGES)), ids=lambda page: page.name)
@pytest.mark.slow
def test_the_quick_examples_run(tmp_path, page):
    names = {}
    for kind, code in examples(page):
        if file := re.match(r"# (\w+\.py)\n", code):
            (tmp_path / file[1]).write_text(code, encoding="utf-8")
        elif kind == "python":
            exec(code, names)
        elif kind == "yaml":
            (tmp_path / "mine.yaml").write_text(code, encoding="utf-8")
            assert load_config(str(tmp_path / "mine.yaml"), None, read_plugins(tmp_path.glob("*.py"))).methods
        else:
            for program, *arguments in (shlex.split(line, comments=True) for line in code.splitlines()):
                assert program == "mscan"
                mscan(*arguments, cwd=tmp_path)


@pytest.mark.parametrize("module", [localize, estimator])
def test_the_docstrings_examples_run(module):
    outcome = doctest.testmod(module)
    assert outcome.attempted and not outcome.failed


def test_links_lead_somewhere():
    for page in [*PAGES, *(ROOT / "results").glob("*.md")]:
        for target in re.findall(r"\]\((?!http)([^)#]+)", page.read_text(encoding="utf-8")):
            assert (page.parent / target).exists(), f"{page.name}: {target}"


def test_the_citation_has_this_version():
    citation = yaml.safe_load((ROOT / "CITATION.cff").read_text())
    assert (citation["version"], citation["cff-version"]) == (__version__, "1.2.0")  # the second is the format's


def imported_by(node):
    if isinstance(node, ast.ImportFrom):
        assert not node.level, "a relative import would hide its layer"
        return [f"{node.module}.{alias.name}" for alias in node.names]
    return [alias.name for alias in node.names] if isinstance(node, ast.Import) else []


@pytest.mark.parametrize(
    "line", ["from mscan_cli import values, cli", "import os, mscan_cli.cli.app", "from mscan_cli.cli import app"]
)
def test_every_form_of_import_is_seen(line):
    assert any(name.startswith("mscan_cli.cli") for name in imported_by(ast.parse(line).body[0]))


def imports_of(path):
    return [name for node in ast.walk(ast.parse(path.read_text(encoding="utf-8"))) for name in imported_by(node)]


@pytest.mark.parametrize("parent", ["", *INNER_LAYERS])
def test_imports_point_down(parent):
    folders = [ROOT / "mscan_cli" / parent / name for name in INNER_LAYERS.get(parent, LAYERS)]
    for k, folder in enumerate(folders):
        forbidden = [".".join(above.relative_to(ROOT).parts) + "." for above in folders[:k]]
        if not parent and folder.name in LAYERS[3:]:
            forbidden += ["pandas", "typer", "rich"]
        if not parent and folder.name in LAYERS[3:-1]:
            forbidden.append("pathlib")
        assert folder.is_dir()
        for path in folder.rglob("*.py"):
            assert not [name for name in imports_of(path) if name.startswith(tuple(forbidden))], path


def test_no_modules_import_each_other_in_a_circle():
    paths = {".".join(path.relative_to(ROOT).with_suffix("").parts): path for path in ROOT.glob("mscan_cli/**/*.py")}
    graph = {
        module: {own for name in imports_of(path) for own in (name, name.rpartition(".")[0]) if own in paths}
        for module, path in paths.items()
    }
    assert len(list(TopologicalSorter(graph).static_order())) == len(paths)


def test_files_of_format_1_still_open(tmp_path):
    assert len(load_run(STORED / "finished").rows) == 8
    assert len(read_truth(STORED / "m.truth.json", (30, 20)).rows) == 5
    shutil.copy(STORED / "unfinished.jsonl", tmp_path / "checkpoint.jsonl")
    done = mscan("sweep", STORED / "config.yaml", "--out", tmp_path, "--jobs", 1, "--no-figures")
    assert "Resumed: 2 " in done.stderr
    assert (tmp_path / "trials.csv").read_bytes() == (STORED / "finished" / "trials.csv").read_bytes()


def test_a_study_that_an_older_auto_began_resumes_and_says_so(tmp_path):
    shutil.copy(STORED / "auto_unfinished.jsonl", tmp_path / "checkpoint.jsonl")
    done = mscan("sweep", STORED / "auto.yaml", "--out", tmp_path, "--jobs", 1, "--no-figures")
    run = load_run(tmp_path)
    assert "newer auto" in done.stderr and "newer auto" in run.record["notes"][0]
    assert (run.record["tasks_resumed"], len(run.rows)) == (2, 8)


def test_a_threshold_study_and_a_result_with_groups_of_1_3_still_open(tmp_path):
    stored = STORED / "1.3.0"
    shutil.copytree(stored / "threshold", tmp_path / "grown")
    mscan("plot", tmp_path / "grown")
    assert "`gss`" in (tmp_path / "grown" / "table.md").read_text(encoding="utf-8")
    command = ("threshold", stored / "threshold.yaml", "--reps", 4, "--jobs", 1, "--no-figures", "--out")
    assert "Kept 6 rows" in mscan(*command, tmp_path / "grown", "--extend").stderr
    mscan(*command, tmp_path / "fresh")
    assert (tmp_path / "grown" / "signals.csv").read_bytes() == (tmp_path / "fresh" / "signals.csv").read_bytes()

    shutil.copytree(stored / "groups", tmp_path / "groups")
    flags = ("--groups", 2, "--annotate", stored / "sheet.csv", "--adjust", "lot", "--out", tmp_path / "groups")
    assert "left alone" not in mscan("localize", stored / "m.csv", *flags).stderr
    then, now = (json.loads((folder / "groups" / "result.json").read_text()) for folder in (stored, tmp_path))
    assert then["labels"] == now["labels"] and then.keys() <= now.keys()
    for key in ("effects", "enrichment"):
        assert then["blocks"][0][key][0].keys() <= now["blocks"][0][key][0].keys()
    for name in ("markers.csv", "membership.csv"):
        assert read_csv(stored / "groups" / name)[0].keys() == read_csv(tmp_path / "groups" / name)[0].keys()


def test_a_study_with_a_grid_and_a_result_with_a_baseline_of_1_4_still_open(tmp_path):
    stored = STORED / "1.4.0"
    shutil.copytree(stored / "finished", tmp_path / "grown")
    command = ("sweep", stored / "config.yaml", "--reps", 3, "--jobs", 1, "--no-figures", "--out")
    assert "Kept 12 rows" in mscan(*command, tmp_path / "grown", "--extend").stderr
    mscan(*command, tmp_path / "fresh")
    assert (tmp_path / "grown" / "trials.csv").read_bytes() == (tmp_path / "fresh" / "trials.csv").read_bytes()

    shutil.copytree(stored / "baseline", tmp_path / "baseline")
    assert (
        "left alone"
        not in mscan("localize", stored / "m.csv", "--baseline", "t00..t29", "--out", tmp_path / "baseline").stderr
    )
    then, now = (json.loads((folder / "baseline" / "result.json").read_text()) for folder in (stored, tmp_path))
    assert then["baseline"] == now["baseline"] and then.keys() <= now.keys()
    assert then["blocks"][0].keys() <= now["blocks"][0].keys() and then["blocks"][0]["rows"] == now["blocks"][0]["rows"]


@pytest.mark.parametrize("release", sorted(path.name for path in (STORED / "answers").iterdir() if path.is_dir()))
def test_a_method_gives_its_stored_answers_unless_it_is_marked_as_changed(release):
    """If this fails on purpose, raise the method's entry in ``_LAST_CHANGED``, and store the new release's answers."""
    config = load_config(str(STORED / "answers" / "config.yaml"), None)
    unchanged = {label: entry for label, entry in config.methods.items() if not has_changed_since(release, entry)}
    now = [row for trial in trials(config) for row in run_trial(replace(config, methods=unchanged), trial)]
    then = [row for row in load_run(STORED / "answers" / release).rows if row["method"] in unchanged]
    added = {"oracle_convex"}  # the config is older, and a general solver tests that method
    assert now == then and {entry.method for entry in config.methods.values()} >= {*NAMES, *ORACLES, LOCALIZE} - added
    assert len(unchanged) == len(config.methods) or release != max(path.name for path in STORED.glob("answers/*/"))


def test_a_run_of_mixed_releases_is_known_by_its_key_or_else_by_its_note(tmp_path):
    flags = ("sweep", STORED / "auto.yaml", "--jobs", 1, "--no-figures", "--out", tmp_path)
    for dropped in ("notes", "mixed_releases"):
        shutil.copy(STORED / "auto_unfinished.jsonl", tmp_path / "checkpoint.jsonl")
        mscan(*flags)
        record = json.loads((tmp_path / "run.json").read_text())
        del record[dropped]
        (tmp_path / "run.json").write_text(json.dumps(record))
        kept = int(re.search(r"Kept (\d+)", mscan(*flags, "--extend").stderr)[1])
        assert kept == sum(row["method"] not in ("auto", "gss") for row in load_run(tmp_path).rows)


def test_the_command_the_function_and_the_estimator_have_the_same_defaults():
    command, function, constructor = (
        {name: parameter.default for name, parameter in inspect.signature(callable_).parameters.items()}
        for callable_ in (localize_command, localize.localize, estimator.MultiscaleScan)
    )
    keywords = function.keys() - {"X", "options"}
    command |= {"annotations": command["annotate"], "blocks": int(command["blocks"])}
    assert {name: command[name] for name in keywords} == {name: function[name] for name in keywords}
    del constructor["options"]
    assert constructor == {name: function[name] for name in keywords - {"annotations", "adjust", "expected"}}


@pytest.mark.parametrize("public", [localize.localize, Result, Block, estimator.MultiscaleScan])
def test_the_public_docstrings_explain_every_name(public):
    headings = re.findall(r"^(\w[\w, *]*|\*\*\w+) : ", inspect.getdoc(public), re.MULTILINE)
    explained = {name.strip("* ") for heading in headings for name in heading.split(",")}
    assert {name for name in inspect.signature(public).parameters if not name.startswith("_")} <= explained


def test_a_study_and_a_result_of_1_2_still_open(tmp_path):
    stored = STORED / "1.2.0"
    assert len(load_run(stored / "finished").rows) == 12
    shutil.copytree(stored / "finished", tmp_path / "grown")
    flags = ("--reps", 3, "--jobs", 1, "--no-figures")
    assert (
        "Kept 4 rows" in mscan("sweep", stored / "config.yaml", "--out", tmp_path / "grown", "--extend", *flags).stderr
    )
    mscan("sweep", stored / "config.yaml", "--out", tmp_path / "fresh", *flags)
    assert (tmp_path / "grown" / "trials.csv").read_bytes() == (tmp_path / "fresh" / "trials.csv").read_bytes()

    (tmp_path / "resumed").mkdir()
    shutil.copy(stored / "unfinished.jsonl", tmp_path / "resumed" / "checkpoint.jsonl")
    assert "Resumed: 2 " in mscan("sweep", stored / "config.yaml", "--out", tmp_path / "resumed", *flags[2:]).stderr

    then = json.loads((stored / "result.json").read_text())
    now = json.loads(mscan("localize", stored / "m.csv", "--truth", stored / "m.truth.json", "--json").stdout)
    assert then.keys() <= now.keys() and then["blocks"][0].keys() <= now["blocks"][0].keys()
    assert all(then["blocks"][0][key] == now["blocks"][0][key] for key in ("rows", "columns", "significant"))
