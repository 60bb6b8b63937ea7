"""The docs' examples, the layers, and what earlier releases stored."""

import ast
import doctest
import re
import shlex
import shutil

import pytest
import yaml

from mscan_cli import __version__
from mscan_cli.analysis import estimator, localize
from mscan_cli.cli.plugins import read_plugins
from mscan_cli.studies.config import load_config
from mscan_cli.studies.folder import load_run
from mscan_cli.studies.simulated import read_truth
from tests.helpers import ROOT, mscan

PAGES = [ROOT / "README.md", *sorted((ROOT / "docs").glob("*.md"))]
LAYERS = ["cli", "report", "present", "figures", "experiments", "files", "analysis", "auto", "search", "model"]
STORED = ROOT / "tests" / "stored" / "1"


def examples(page):
    return re.findall(r"^```(sh|yaml|python)\n(.*?)^```", page.read_text(encoding="utf-8"), re.MULTILINE | re.DOTALL)


@pytest.mark.parametrize("page", list(filter(examples, PAGES)), ids=lambda page: page.name)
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
    assert yaml.safe_load((ROOT / "CITATION.cff").read_text())["version"] == __version__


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


@pytest.mark.parametrize("layer", LAYERS)
def test_imports_point_down(layer):
    forbidden = [f"mscan_cli.{above}" for above in LAYERS[: LAYERS.index(layer)]]
    forbidden += ["pandas", "typer", "rich", "pathlib"] * (layer in ("auto", "search", "model"))
    for path in (ROOT / "mscan_cli" / layer).rglob("*.py"):
        for node in ast.walk(ast.parse(path.read_text(encoding="utf-8"))):
            for imported in imported_by(node):
                assert not imported.startswith(tuple(forbidden)), f"{path.name} imports {imported}"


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
