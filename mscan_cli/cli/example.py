"""``mscan example``."""

from pathlib import Path
from typing import Annotated

import typer

from mscan_cli.cli.console import note
from mscan_cli.support.errors import InputError


def example(
    folder: Annotated[Path, typer.Argument(metavar="[DIR]", help="Where to write them.")] = Path(),
    seed: Annotated[int, typer.Option(metavar="S", min=0, help="The seed of every random draw.")] = 100,
    paired: Annotated[bool, typer.Option("--paired", help="Subjects before and after a treatment instead.")] = False,
    incident: Annotated[bool, typer.Option("--incident", help="A plant's sensors, with a fault, instead.")] = False,
) -> None:
    """Write made-up counts and a sample sheet, to try `localize` on."""
    from mscan_cli.model.example import example as tissues
    from mscan_cli.model.example import incident_example, paired_example
    from mscan_cli.support.output import write_text

    if paired and incident:
        raise InputError("--paired and --incident are two examples. Give one of them.")
    if incident:
        tables = {folder / "readings.csv": incident_example(seed)}
    else:
        counts, genes, sheet = paired_example(seed) if paired else tissues(seed)
        lines = ([gene, *map(str, row)] for gene, row in zip(genes, counts, strict=True))
        tables = {
            folder / "counts.csv": [["gene", *sheet["sample"]], *lines],
            folder / "samples.csv": [list(sheet), *map(list, zip(*sheet.values(), strict=True))],
        }
    texts = {path: "".join(",".join(row) + "\n" for row in rows) for path, rows in tables.items()}
    for path, text in texts.items():
        if path.is_file() and path.read_bytes() != text.encode():
            raise InputError(f"{path} is already there, and would be lost. Give another folder.")
    for path, text in texts.items():
        write_text(path, text)
    note(f"Wrote {' and '.join(map(str, texts))}.")
