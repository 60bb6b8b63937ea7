"""The flags that override the reader's guesses, and what a reader returns."""

import fnmatch
import re
from collections.abc import Sequence
from dataclasses import dataclass
from typing import NamedTuple

from mscan_cli.analysis.source import Source
from mscan_cli.support.errors import InputError
from mscan_cli.support.text import counted, listed


@dataclass(frozen=True)
class ReadOptions:
    """The flags for reading.

    None means guess. ``sheet`` picks a part of any file that has several: sheet, array, layer or member.
    """

    sep: str | None = None
    decimal: str | None = None
    encoding: str | None = None
    header: bool | None = None
    label_columns: int | None = None
    skip_rows: int = 0
    missing: tuple[str, ...] = ()
    sheet: str | None = None
    transpose: bool = False
    columns: tuple[str, ...] = ()
    drop_columns: tuple[str, ...] = ()
    drop_rows: tuple[str, ...] = ()
    long: str | None = None
    absent: str | None = None
    repeats: str | None = None
    increments: bool = False
    as_is: bool = False


class Reading(NamedTuple):
    """A matrix, the phrases that say how it was read, and a sentence for each thing that was left out.

    ``picked`` says that the reader has already applied the flags that choose rows and columns.
    """

    source: Source
    how: list[str]
    notes: Sequence[str] = ()
    picked: bool = False

    def within(self, *how: str) -> "Reading":
        return self._replace(how=[*how, *self.how])


def places_of(pattern: str, names: Sequence[str]) -> list[int]:
    """The names that a pattern picks, by place: as a whole name, else with * and ?, else as a regular expression."""
    for expression in (rf"\A{re.escape(pattern)}\Z", rf"\A{fnmatch.translate(pattern)}", pattern):
        try:
            search = re.compile(expression).search
        except re.error:
            continue
        if places := [k for k, name in enumerate(names) if search(name)]:
            return places
    return []


def matching(flag: str, patterns: Sequence[str], names: Sequence[str]) -> list[int]:
    """The places that any pattern picks. Each must pick some."""
    found: set[int] = set()
    for pattern in patterns:
        if not (places := places_of(pattern, names)):
            raise InputError(
                f"{flag} {pattern!r} matches none of: {listed(names, 8)}. Give a name, or one with * in it."
            )
        found.update(places)
    return sorted(found)


def left_out(noun: str, names: Sequence[str], why: str) -> list[str]:
    return [f"Left out {counted(len(names), noun)} ({why}): {listed(names, 8)}."] if names else []
