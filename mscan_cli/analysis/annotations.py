"""What is known of the rows and columns, matched to them by label. It never reaches the search."""

from collections.abc import Iterator, Sequence
from typing import Any, NamedTuple

import numpy as np

from mscan_cli.analysis.source import Field, Source, axis_labels, frame_fields
from mscan_cli.arrays import Indices
from mscan_cli.errors import InputError
from mscan_cli.text import counted, printable

AXES = ("row", "column")


class Sheet(NamedTuple):
    """A table from a file. Any of its columns may hold the labels."""

    name: str
    columns: list[tuple[str, Sequence[Any]]]


class SetList(NamedTuple):
    """Named sets of labels, as in a GMT file."""

    name: str
    sets: dict[str, list[str]]


class Sets(NamedTuple):
    name: str
    axis: int
    members: dict[str, Indices]


class Annotations(NamedTuple):
    fields: list[Field]
    sets: list[Sets]
    notes: list[str]


def gather_annotations(source: Source, given: Any) -> Annotations:
    gathered = Annotations(list(source.fields), [], [])
    # Without labels, positions serve.
    sides = zip((source.row_labels, source.column_labels), source.values.shape, strict=True)
    tables = [] if given is None else given if type(given) in (list, tuple) else [given]
    labels = [names or list(map(str, range(length))) for names, length in sides] if tables else []
    for number, table in enumerate(tables, 1):
        if isinstance(table, SetList):
            _add_sets(gathered, table, labels)
        else:
            _add_sheet(gathered, table if isinstance(table, Sheet) else _from_frame(table, number), labels)
    return gathered


def _from_frame(frame: Any, number: int) -> Sheet:
    if not hasattr(frame, "iloc"):
        raise InputError(f"annotations: expected a DataFrame or a list of them, got {type(frame).__name__}.")
    frame = frame if hasattr(frame, "columns") else frame.to_frame()
    index = axis_labels(frame.index) or list(map(str, range(len(frame))))
    return Sheet(
        f"annotation table {number}", [("", index), *((f.name, f.values.tolist()) for f in frame_fields(frame, 0))]
    )


def _add_sheet(gathered: Annotations, sheet: Sheet, labels: list[list[str]]) -> None:
    keys = [[_as_label(cell) for cell in cells] for _, cells in sheet.columns]
    matches = [
        (len(set(names) & set(key)) / len(set(names)), len(set(names) & set(key)), -k, axis)
        for k, key in enumerate(keys)
        for axis, names in enumerate(labels)
    ]
    # The column that names most lines holds the labels. A few chance matches on a short side must not win.
    _, count, k, axis = max(matches, key=lambda match: (match[0] * match[1], match[2]), default=(0, 0, 0, 0))
    if not count:
        raise _no_match(sheet.name, labels)
    places: dict[str, int] = {}
    others = [column for number, column in enumerate(sheet.columns) if number != -k and column[0]]
    wanted = set(labels[axis])
    for place, label in enumerate(keys[-k]):
        first = places.setdefault(label, place)
        if label in wanted and any(str(cells[first]) != str(cells[place]) for _, cells in others):
            raise InputError(
                f"{sheet.name} describes {printable(label, 40)!r} twice, in different ways. Keep one line."
            )
    found = [places.get(label) for label in labels[axis]]
    for name, cells in others:
        gathered.fields.append(Field.of(name, axis, [None if place is None else cells[place] for place in found]))
    matched = sum(place is not None for place in found)
    gathered.notes.append(f"Matched {matched:,} of {counted(len(found), AXES[axis])} in {sheet.name}.")


def _add_sets(gathered: Annotations, given: SetList, labels: list[list[str]]) -> None:
    named = set().union(*given.sets.values())
    counts = [sum(label in named for label in names) for names in labels]
    axis = counts.index(max(counts))
    if not counts[axis]:
        raise _no_match(given.name, labels)
    places: dict[str, list[int]] = {}
    for place, label in enumerate(labels[axis]):
        places.setdefault(label, []).append(place)

    def positions(members: list[str]) -> Iterator[int]:
        return (place for label in set(members) for place in places.get(label, ()))

    members = {name: np.array(sorted(positions(own)), np.intp) for name, own in given.sets.items()}
    gathered.sets.append(Sets(given.name, axis, {name: own for name, own in members.items() if len(own)}))
    gathered.notes.append(f"Matched {counts[axis]:,} of {counted(len(labels[axis]), AXES[axis])} in {given.name}.")


def _as_label(cell: Any) -> str:
    return str(int(cell)) if isinstance(cell, float) and cell.is_integer() else str(cell).strip()


def _no_match(name: str, labels: list[list[str]]) -> InputError:
    rows, columns = (repr(printable(names[0], 30)) for names in labels)
    return InputError(f"No label in {name} matches the matrix. Give it a column of labels such as {rows} or {columns}.")
