"""Numbers as people write them."""

import csv
import io
import math
import re
from collections.abc import Iterable
from dataclasses import dataclass

import numpy as np

from mscan_cli.support.arrays import Array
from mscan_cli.support.errors import InputError

MISSING_WORDS = frozenset(["", "na", "nan", "-nan", "n/a", "#n/a", "#na", "<na>", "null", "none", "\\n"])
_TRUTHS = {"true": 1.0, "false": 0.0}
_GROUP_MARKS = " \u00a0\u202f\u2009'’"


def _pattern(decimal: str, other: str) -> re.Pattern[str]:
    # Groups are of three digits or, in India, of two before the last three.
    grouped = rf"[1-9]\d{{0,2}}(?:[{other}{_GROUP_MARKS}]\d{{3}})+|[1-9]\d?(?:[{other}]\d\d)+[{other}]\d{{3}}"
    return re.compile(rf"[-+−]?(?:(?:\d+|{grouped})(?:[{decimal}]\d*)?|[{decimal}]\d+)(?:[eE][-+−]?\d+)?", re.ASCII)


_PATTERNS = {".": _pattern(".", ","), ",": _pattern(",", ".")}
_TO_PYTHON = {
    decimal: str.maketrans({"−": "-", decimal: ".", **dict.fromkeys(other + _GROUP_MARKS)})
    for decimal, other in (".,", ",.")
}
_MARKED_CELL = {mark: re.compile(rf"^[^\n{mark}]*[{mark}].*$", re.MULTILINE) for mark in ".,"}
_WHOLE_CELL = re.compile(r"^\s*[-+−]?[1-9]\d*\s*$", re.MULTILINE)
_INFINITE = re.compile(r"[-+−]?(inf|infinity|∞)", re.IGNORECASE)


class StrayCellError(Exception):
    def __init__(self, index: int, text: str) -> None:
        self.index, self.text = index, text


@dataclass(frozen=True)
class Numbers:
    """How to read a cell. With no ``decimal`` mark, either is accepted, which is enough to judge a layout."""

    decimal: str | None = None
    missing: frozenset[str] = MISSING_WORDS

    def value(self, cell: str) -> float | None:
        """The number, NaN if the cell is missing, or None if it is text."""
        cell = cell.strip()
        if cell.lower() in self.missing:
            return math.nan
        for decimal in self.decimal or ".,":
            if _PATTERNS[decimal].fullmatch(cell):
                return float(cell.translate(_TO_PYTHON[decimal]))
        return math.inf if _INFINITE.fullmatch(cell) else _TRUTHS.get(cell.lower())

    def parse(self, cells: str, count: int) -> Array:
        """The numbers in ``count`` cells, one to a line.

        Raises StrayCellError at the first that is text or infinite.
        """
        values = self._parse_plain(cells)
        if values is None or len(values) != count or np.isinf(values).any():
            listed = cells.split("\n")
            known = {cell: self.value(cell) for cell in set(listed)}
            if strays := {cell for cell, value in known.items() if value is None or math.isinf(value)}:
                raise next(StrayCellError(index, cell) for index, cell in enumerate(listed) if cell in strays)
            values = np.array([known[cell] for cell in listed])
        return values

    def _parse_plain(self, cells: str) -> Array | None:
        """Parse cells that hold nothing but plain numbers. pandas reads one long column faster than a wide table."""
        import pandas as pd

        if ("," if self.decimal == "." else ".") in cells:
            return None
        try:
            table = pd.read_csv(
                io.BytesIO(cells.replace("−", "-").encode() + b"\n"),
                sep="\x1e",
                names=["cell"],
                index_col=False,
                dtype=np.float64,
                decimal=self.decimal,
                keep_default_na=False,
                na_values=["", "NA", "NaN", "nan", "N/A", "#N/A", "null", "NULL"],
                skip_blank_lines=False,
                quoting=csv.QUOTE_NONE,
            )
        except ValueError:
            return None
        return np.asarray(table["cell"].to_numpy())


def split_sentinels(missing: Iterable[str]) -> tuple[frozenset[str], list[float]]:
    """The words and the numbers that stand for a missing cell."""
    values = {cell: Numbers().value(cell) for cell in missing}
    words = {cell.strip().lower() for cell, value in values.items() if value is None or math.isinf(value)}
    return MISSING_WORDS | words, [value for value in values.values() if value is not None and math.isfinite(value)]


def decimal_mark(rows: Iterable[str], sep: str | None) -> str:
    """Settle the decimal mark by cells that can be read only one way. The rows hold a cell to a line."""
    votes, unsettled, doubts = {".": 0, ",": 0}, {}, 0
    has_whole = False
    for row in rows:
        if doubts > 5000:  # a later cell that contradicts the choice is still reported when it is parsed
            break
        has_whole = has_whole or bool(_WHOLE_CELL.search(row))
        for mark in (mark for mark in ".," if mark in row):
            for match in _MARKED_CELL[mark].finditer(row):
                readings = [decimal for decimal in ".," if _PATTERNS[decimal].fullmatch(match[0].strip())]
                if len(readings) == 2:
                    unsettled[mark], doubts = match[0].strip(), doubts + 1
                elif readings:
                    votes[readings[0]] += 1
                    if votes[readings[0]] > 20:
                        return readings[0]
    if any(votes.values()) or not unsettled:
        return max(votes, key=votes.__getitem__)
    # Every marked cell is like 1,234. That is a worry mainly beside whole numbers, whose scale would differ.
    usual = "," if sep == ";" else "."
    if len(unsettled) == 1:
        (mark,) = unsettled
        if sep == "," or (mark == "." and (not has_whole or (sep != ";" and doubts < 5))):
            return "."
        if mark == usual and not has_whole:
            return usual
    raise InputError(
        f"the mark in {next(iter(unsettled.values()))!r} could be a decimal mark or separate thousands. "
        "Add --decimal , or --decimal . to say which is the decimal mark."
    )
