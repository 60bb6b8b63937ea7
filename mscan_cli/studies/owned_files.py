"""Which files in a folder of results are ours. No other is ever replaced or removed."""

import json
import re
from collections.abc import Iterable
from pathlib import Path

from mscan_cli.model.families import FAMILIES
from mscan_cli.search.plugins import DOTTED_NAME
from mscan_cli.support.errors import InputError
from mscan_cli.support.output import write_text

LEDGER, RECORD = ".mscan-files", "run.json"
_SETTING = rf"(\d+x\d+_in_\d+x\d+_)?({'|'.join(FAMILIES)}|{DOTTED_NAME})"
_TABLES = {"sweep": "trials", "threshold": "signals|differences", "time": "timings", "unimodality": "surface"}
_FIGURES = {
    "sweep": rf"errors_{_SETTING}|recovery|mean_errors|correction|figure_[12]",
    "threshold": "power|phase",
    "time": "timing|figure_3",
    "unimodality": rf"surface_{_SETTING}(_theta[\d.e+-]+)?|onset|figure_4",
}


def names_of(study: str, figures: bool = True) -> re.Pattern[str]:
    """All that a study may write."""
    drawn = rf"|({_FIGURES[study]})\.(png|pdf)" if figures else ""
    return re.compile(rf"run\.json|({_TABLES[study]}|summary)\.csv{drawn}")


def owned(folder: Path) -> set[str]:
    present = {path.name for path in folder.iterdir()}
    if LEDGER in present:
        return present & set((folder / LEDGER).read_text(encoding="utf-8", errors="replace").splitlines())
    try:  # the first release kept no ledger, and its record vouches for what its study writes
        record = json.loads((folder / RECORD).read_bytes())
        return set(filter(names_of(record["study"]).fullmatch, present)) if "mscan" in record["versions"] else set()
    except (OSError, ValueError, KeyError, TypeError):
        return set()


def refuse_to_replace(folder: Path, study: str, figures: bool) -> None:
    ours, wanted = owned(folder), names_of(study, figures)
    for path in sorted(folder.iterdir()):
        if wanted.fullmatch(path.name) and path.name not in ours:
            raise InputError(
                f"{path} was not written by a study here, and would be lost. Move it, or choose another --out."
            )


def claim(folder: Path, names: Iterable[str]) -> None:
    """Record files as ours. That comes before they are written, so a killed run leaves nothing unaccounted for."""
    write_text(folder / LEDGER, "".join(f"{name}\n" for name in sorted({*owned(folder), *names})))
