"""``mscan configs``."""

from pathlib import Path
from typing import Annotated

import typer

from mscan_cli.cli.console import note, say
from mscan_cli.studies.shipped import shipped_configs
from mscan_cli.support import values
from mscan_cli.support.errors import InputError
from mscan_cli.support.output import write_text

_THE_PAPERS = (
    "published_balanced",
    "published_imbalanced",
    "balanced",
    "imbalanced",
    "text_start",
    "timing",
    "unimodality",
    "plain_restarts",
)


def configs(
    name: Annotated[str | None, typer.Argument(metavar="[NAME]", help="The config to print.")] = None,
    out: Annotated[Path | None, typer.Option(metavar="FILE", help="Save a copy to edit instead.")] = None,
) -> None:
    """List the shipped configs, or get a copy of one."""
    texts = {stem: path.read_text(encoding="utf-8") for stem, path in shipped_configs().items()}
    if name is None and out is None:
        ours = [stem for stem in texts if stem not in _THE_PAPERS]
        for title, stems in (("The paper's own studies:", _THE_PAPERS), ("Ours:", ours)):
            say(title)
            for stem in stems:
                say(f"  {stem:{max(map(len, texts))}}  {texts[stem].splitlines()[0].lstrip('# ')}")
            say()
        say("To analyse a matrix of your own, you need no config: run `mscan localize FILE`.")
        return
    text = texts[values.named("NAME", values.one_of(texts), name)]
    if out is None:
        print(text, end="")
    elif out.exists():
        raise InputError(f"{out} is already there. Choose another name, so that no edit is lost.")
    else:
        write_text(out, text)
        note(f"Wrote {out}.")
