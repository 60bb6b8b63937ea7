"""``mscan report``."""

from pathlib import Path
from typing import Annotated

import typer

from mscan_cli.cli.console import note, say


def report(
    folder: Annotated[Path, typer.Argument(metavar="[DIR]", help="The folder that holds the studies.")] = Path(
        "results"
    ),
) -> None:
    """Judge the paper's claims by the results, in DIR/README.md and DIR/details.md."""
    from mscan_cli.studies.claims.page import write_report

    for section, claims in write_report(folder).items():
        say(section)
        for claim in claims:
            say(f"  {claim.statement}: {claim.verdict}")
    note(f"Wrote README.md and details.md to {folder}.")
