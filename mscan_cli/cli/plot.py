"""``mscan plot``."""

from pathlib import Path
from typing import Annotated

import typer

from mscan_cli.cli.console import say


def plot(folder: Annotated[Path, typer.Argument(metavar="DIR", help="The folder of a finished study.")]) -> None:
    """Draw a study's figures again from its tables."""
    from mscan_cli.studies.figures.studies import draw_run
    from mscan_cli.studies.folder import load_run, locked

    run = load_run(folder)
    with locked(folder):
        for path in draw_run(run):
            say(str(path))
