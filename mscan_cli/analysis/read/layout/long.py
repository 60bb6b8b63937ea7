"""Recognize a table with one cell a line: a tidy table, a database export, ratings or an edge list."""

import re
from collections import Counter
from collections.abc import Callable, Sequence
from itertools import combinations
from typing import NamedTuple

from mscan_cli.analysis.read.layout.labels import is_id_name
from mscan_cli.analysis.read.layout.numbers import Numbers
from mscan_cli.analysis.read.layout.options import ReadOptions
from mscan_cli.analysis.read.layout.records import COMMENT_MARKS, Record
from mscan_cli.support.errors import InputError, suggest
from mscan_cli.support.text import listed

HEAD_LINES, MOST_FIELDS = 20_000, 16
_MOST_UNNAMED = 8  # fields. A wider table is taken for one cell a line only if a field is named as the value.
_FEWEST_LINES = 6
_KEY_NAME = re.compile(
    r"(?i)i|j|col(umn)?|source|target|src|dst|from|to|node\w*|user|item|movie|product|doc(ument)?|term|word"
)
_VALUE_NAME = re.compile(
    r"(?i)_?values?|counts?|n|freq(uency)?|ratings?|stars|weight|score|qty|quantity|amount|expression|abundance"
)
_TIME_NAME = re.compile(r"(?i).*time_?stamp|ts|date(time)?|.*_at")


class Plan(NamedTuple):
    """Which fields hold the row, the column and the value. ``plain`` are those that seem to hold only numbers."""

    row: int
    column: int
    value: int | None
    names: list[str]
    first_line: int
    plain: list[int]

    @property
    def width(self) -> int:
        return len(self.names)


class _Field(NamedTuple):
    name: str
    cells: Sequence[str]
    counts: Counter[str]
    is_text: bool
    is_whole: bool

    @classmethod
    def of(cls, name: str, cells: Sequence[str]) -> "_Field":
        values = [Numbers().value(cell) for cell in cells[:: 1 + len(cells) // 200]]
        known = [value for value in values if value is not None and value == value]
        is_text = values.count(None) > len(known)
        return cls(name, cells, Counter(cells), is_text, not is_text and all(value % 1 == 0 for value in known))

    @property
    def repeats(self) -> bool:
        return len(self.counts) <= 0.9 * len(self.cells)

    @property
    def is_named_key(self) -> bool:
        return is_id_name(self.name) or bool(_KEY_NAME.fullmatch(self.name))

    @property
    def could_be_value(self) -> bool:
        numbers_the_lines = self.is_whole and not self.repeats and (not self.name or is_id_name(self.name))
        return not (self.is_text or self.is_clock or numbers_the_lines)

    def describes(self, key: "_Field") -> bool:
        """Whether it has one value for each of the key's, as a station's height has."""
        return len(set(zip(self.cells, key.cells, strict=True))) == len(key.counts)

    @property
    def is_clock(self) -> bool:
        seconds = self.is_whole and all(re.fullmatch(r"(1\d|[6-9])\d{8}(\d{3})?", cell) for cell in self.cells[:200])
        return seconds or bool(_TIME_NAME.fullmatch(self.name))


def plan_long(first: list[Record], options: ReadOptions, head: Callable[[], list[Record]]) -> Plan | None:
    """The plan for one cell a line, or None for a matrix. The ``first`` records rule most out; ``head`` gives more."""
    widths = Counter(
        record.width for record in first if record.text.strip() and not record.text.startswith(COMMENT_MARKS)
    )
    width = widths.most_common(1)[0][0] if widths else 3
    guessing = not (options.as_is or options.label_columns is not None or options.columns)
    plan = _plan(head(), options) if options.long or (guessing and 2 <= width <= MOST_FIELDS) else None
    if plan is None and (options.long or options.absent):
        raise InputError(
            "it does not read as one cell a line. Name the fields with --long ROW,COLUMN[,VALUE], and check --sep."
        )
    return plan


def _plan(records: list[Record], options: ReadOptions) -> Plan | None:
    records = [record for record in records if record.text.strip()]
    width = Counter(record.width for record in records).most_common(1)[0][0] if records else 0
    start = next(
        (
            k
            for k, r in enumerate(records)
            if r.width == width and r.filled_width > 1 and not r.text.startswith(COMMENT_MARKS)
        ),
        None,
    )
    if start is None or len(records) - start < (2 if options.long else _FEWEST_LINES):
        return None
    top, *rows = (record.fields() for record in records[start:] if record.width == width)
    if not rows:
        return None
    fields = [_Field.of(name, cells) for name, cells in zip(top, zip(*rows, strict=True), strict=True)]
    has_header = _has_header(fields) if options.header is None else options.header
    fields = fields if has_header else [field._replace(name=str(j + 1)) for j, field in enumerate(fields)]
    names = [field.name for field in fields]
    chosen = _named(options.long, names) if options.long else _guessed(fields)
    if chosen is None:
        return None
    plain = [j for j, field in enumerate(fields) if j not in chosen[:2] and not field.is_text]
    return Plan(*chosen, names, records[start + has_header].line, plain)


def _has_header(fields: list[_Field]) -> bool:
    if numeric := [field for field in fields if not field.is_text]:
        return any(Numbers().value(field.name) is None for field in numeric)
    return not any(field.name in other.counts for field in fields for other in fields)


def _named(given: str, names: list[str]) -> tuple[int, int, int | None]:
    places = []
    for part in (part.strip() for part in given.split(",")):
        if part not in names and not (part.isdecimal() and 1 <= int(part) <= len(names)):
            raise InputError(f"--long: it has no field {part!r}. {suggest(part, names)} A number from 1 works too.")
        places.append(names.index(part) if part in names else int(part) - 1)
    if len(places) not in (2, 3) or len(set(places)) < len(places):
        raise InputError(f"--long {given!r} must name two or three different fields: ROW,COLUMN[,VALUE].")
    return places[0], places[1], places[2] if len(places) > 2 else None


def _guessed(fields: list[_Field]) -> tuple[int, int, int | None] | None:
    """Two keys that both repeat, and at most one measurement beside them."""
    keys = [
        j
        for j, field in enumerate(fields)
        if field.repeats
        and len(field.counts) > 1
        and (field.is_text or field.is_whole or len(field.counts) < len(field.cells) / 5)
    ]
    pairs = [
        (-round(unique, 2), sum(fields[j].is_clock + (not fields[j].is_text) for j in (a, b)), a + b, a, b, values)
        for a, b in combinations(keys, 2)
        if not any(_VALUE_NAME.fullmatch(fields[j].name) for j in (a, b))
        and (unique := _are_keys(fields[a], fields[b]))
        and (values := _measurements(fields, a, b)) is not None
    ]
    if not pairs:
        return None
    unique, *_, a, b, values = min(pairs, key=lambda pair: (pair[0], len(pair[-1]), pair))
    if len(values) < 2:
        return a, b, values[0] if values else None
    if unique > -0.99:
        return None
    raise InputError(
        f"it looks like one cell a line, with several fields that could be the value: "
        f"{listed([fields[j].name for j in values])}. Add --long {','.join(fields[j].name for j in (a, b, values[0]))} "
        "for the first, or --as-is to read it as a matrix."
    )


def _measurements(fields: list[_Field], a: int, b: int) -> list[int] | None:
    """The fields that could be the value beside the keys a and b, likeliest first; None if they make a matrix."""
    found = [j for j, field in enumerate(fields) if j not in (a, b) and field.could_be_value]
    named = [j for j in found if _VALUE_NAME.fullmatch(fields[j].name)]
    if not named and (len(found) > 2 or len(fields) > _MOST_UNNAMED):
        return None
    return named + [j for j in found if j not in named and not any(fields[j].describes(fields[k]) for k in (a, b))]


def _are_keys(first: _Field, second: _Field) -> float:
    """The share of the lines whose pair of keys is distinct; or 0 if the two fields are no keys.

    Whole numbers could be data, so their pairs must all differ although chance would repeat some.
    """
    count, distinct = len(first.cells), len(set(zip(first.cells, second.cells, strict=True)))
    if distinct <= max(len(first.counts), len(second.counts)):  # one merely describes the other
        return 0.0
    if all(field.is_text or field.is_named_key for field in (first, second)):
        return distinct / count
    chances = (sum(n * (n - 1) for n in field.counts.values()) / (count * (count - 1)) for field in (first, second))
    expected = count * (count - 1) / 2 * next(chances) * next(chances)
    return distinct / count if distinct == count and expected > 8 else 0.0
