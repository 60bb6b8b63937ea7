"""The flags that override the reader's guesses, and what a reader returns."""

from dataclasses import dataclass
from typing import NamedTuple

from mscan_cli.analysis.source import Source


@dataclass(frozen=True)
class ReadOptions:
    """None means guess. ``sheet`` picks a part of any file that has several: sheet, array, layer or member."""

    sep: str | None = None
    decimal: str | None = None
    encoding: str | None = None
    header: bool | None = None
    label_columns: int | None = None
    skip_rows: int = 0
    missing: tuple[str, ...] = ()
    sheet: str | None = None
    transpose: bool = False


class Reading(NamedTuple):
    """A matrix, and the phrases that say how it was read."""

    source: Source
    how: list[str]
