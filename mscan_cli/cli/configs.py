"""``mscan configs``."""

from pathlib import Path
from typing import Annotated

import typer

from mscan_cli.cli.console import note, say_table
from mscan_cli.studies.shipped import shipped_configs
from mscan_cli.support import values
from mscan_cli.support.errors import InputError
from mscan_cli.support.output import write_text


def configs(
    name: Annotated[str | None, typer.Argument(metavar="[NAME]", help="The config to print.")] = None,
    out: Annotated[Path | None, typer.Option(metavar="FILE", help="Save a copy to edit instead.")] = None,
) -> None:
    """List the shipped configs, or get a copy of one."""
    texts = {stem: path.read_text(encoding="utf-8") for stem, path in shipped_configs().items()}
    if name is None and out is None:
        say_table([{"name": stem, "what it is": text.partition("\n")[0].lstrip("# ")} for stem, text in texts.items()])
        return
    text = texts[values.named("NAME", values.one_of(texts), name)]
    if out is None:
        print(text, end="")
    elif out.exists():
        raise InputError(f"{out} is already there. Choose another name, so that no edit is lost.")
    else:
        write_text(out, text)
        note(f"Wrote {out}.")
