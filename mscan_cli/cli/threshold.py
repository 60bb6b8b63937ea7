"""``mscan threshold``."""

from pathlib import Path
from tempfile import TemporaryDirectory
from typing import Annotated

import typer

from mscan_cli.cli import studies
from mscan_cli.cli.console import stages
from mscan_cli.support.errors import InputError

# One question should take about half a minute, and its answer needs only two digits.
_QUICK = {"goals": ["significant", "most", "exact"], "methods": ["localize"], "reps": 10, "precision": 0.06}


def threshold(
    config: Annotated[
        str | None, typer.Argument(metavar="[CONFIG]", help="A YAML file, or a name from `mscan configs`.")
    ] = None,
    shape: studies.Shape = None,
    block: studies.Block = None,
    family: studies.Family = None,
    out: studies.Out = None,
    jobs: studies.Jobs = None,
    reps: studies.Reps = None,
    seed: studies.Seed = None,
    no_figures: studies.NoFigures = False,
    overwrite: studies.Overwrite = False,
    plugin: studies.Plugins = None,
    scheduler: studies.Scheduler = None,
    extend: studies.Extend = False,
) -> None:
    """Find how strong a block must be, for each method.

    With --shape and --block in place of a config, nothing is kept unless you give --out.
    """
    from mscan_cli.cli.plugins import read_plugins
    from mscan_cli.cli.signals import say_answer, say_signals
    from mscan_cli.studies.config import THRESHOLD_KEYS, parse_config
    from mscan_cli.studies.runner import run_study
    from mscan_cli.studies.threshold import THRESHOLD

    if config is not None and (shape or block):
        raise InputError("Give a config, or --shape and --block, but not both.")
    if config is not None:
        loaded = studies.load("threshold", config, plugin, reps=reps, seed=seed, families=family)
        say_signals(studies.run_config("threshold", loaded, out, jobs, scheduler, no_figures, overwrite, extend))
        return
    if not (shape and block):
        raise InputError("Give a config, or both --shape M N and --block m n.")

    if extend and not out:
        raise InputError("--extend needs the folder of an earlier run. Give it with --out.")
    flags = {"name": "threshold", "shape": shape, "block": block, "families": family, "reps": reps, "seed": seed}
    given = {key: value for key, value in flags.items() if value is not None}
    question = parse_config(_QUICK | given, THRESHOLD_KEYS, read_plugins(plugin))
    if out:
        summary = studies.run_config("threshold", question, out, jobs, scheduler, no_figures, overwrite, extend).summary
    else:
        with TemporaryDirectory() as folder, stages(question.name):
            summary = run_study(THRESHOLD, question, Path(folder), studies.resources_of(jobs, scheduler)).summary
    say_answer(question, summary)
