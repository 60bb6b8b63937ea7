"""``mscan report``."""

from pathlib import Path
from typing import Annotated

import typer

from mscan_cli.cli.console import note, say_table


def report(
    folder: Annotated[Path, typer.Argument(metavar="[DIR]", help="The folder that holds the studies.")] = Path(
        "results"
    ),
) -> None:
    """Judge the paper's claims by the results, in DIR/README.md and DIR/details.md."""
    from mscan_cli.studies.claims.page import write_report

    claims = write_report(folder)
    say_table([{"verdict": claim.verdict, "claim": claim.statement} for claim in claims])
    note(f"Wrote README.md and details.md to {folder}.")
