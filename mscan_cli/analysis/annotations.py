"""What is known of the rows and columns, matched to them by label. Only an adjusted field reaches the search."""

from collections import Counter, defaultdict
from collections.abc import Callable, Iterator, Sequence
from typing import Any, NamedTuple

import numpy as np

from mscan_cli.analysis.matching import Names, normal_form
from mscan_cli.analysis.source import Field, Source, axis_labels, frame_fields
from mscan_cli.support.arrays import Indices
from mscan_cli.support.errors import InputError
from mscan_cli.support.text import counted, label_text, listed, printable

AXES = ("row", "column")
SPELL_ALIKE = "are separate classes. If they are one, spell them alike."
_DOUBTFUL = 0.2  # the weight of a match by numbers, so that names win even if only half of them match
MOST_CLASSES = 30  # as many as a clustering usually numbers. A field with more values holds names or measurements.


class Sheet(NamedTuple):
    """A table, any of whose columns may hold the labels.

    ``typed`` turns a file's cells into values, and says which words it set aside among numbers. It sees only the
    lines that match, so a line of types or units under the header does no harm.
    """

    name: str
    columns: list[tuple[str, Sequence[Any]]]
    typed: Callable[[Sequence[Any]], tuple[Sequence[Any], list[str]]] = lambda cells: (cells, [])


class SetList(NamedTuple):
    """Named sets of labels, as in a GMT file. A name may repeat."""

    name: str
    sets: list[tuple[str, list[str]]]


class Sets(NamedTuple):
    name: str
    axis: int
    members: dict[str, Indices]


class Annotations(NamedTuple):
    fields: list[Field]
    sets: list[Sets]
    notes: list[str]


class _Naming(NamedTuple):
    """One way to name the lines of an axis."""

    axis: int
    labels: list[str]
    names: Names


def gather_annotations(source: Source, given: Any) -> Annotations:
    """The matrix's own fields and the given ones, matched to its lines.

    ``given`` is None, a DataFrame, a ``Sheet`` or a ``SetList``, or a list of them.
    """
    gathered = Annotations(list(source.fields), [], [])
    tables = [] if given is None else given if type(given) in (list, tuple) else [given]
    namings = list(_namings(source)) if tables else []
    for number, table in enumerate(tables, 1):
        if isinstance(table, SetList):
            _add_sets(gathered, table, namings)
        else:
            _add_sheet(gathered, table if isinstance(table, Sheet) else _from_frame(table, number), namings)
    reasons = [(field.name, _why_untested(field)) for field in gathered.fields]
    for why in dict.fromkeys(why for _, why in reasons if why):
        names = [name for name, reason in reasons if reason == why]
        gathered.notes.append(f"Did not test {counted(len(names), 'field')} ({why}): {listed(names, len(names))}.")
    for field, (_, untested) in zip(gathered.fields, reasons, strict=True):
        if not field.numeric and not untested and (twins := _spelt_twice(field)):
            gathered.notes.append(f"In the field {printable(field.name, 40)}, {twins} {SPELL_ALIKE}")
    return gathered


def _namings(source: Source) -> Iterator[_Naming]:
    """The labels or else the positions; each label column alone; and fields of many names, such as symbols."""
    for axis in (0, 1):
        labels = source.names(axis)
        yield _Naming(axis, labels, Names(labels))
        parts = list(zip(*(label.split(" | ") for label in labels), strict=False))
        fields = [field.values for field in source.fields if field.axis == axis and not field.numeric]
        for cells in [*parts, *fields] if len(parts) > 1 else fields:
            if len(set(cells)) > min(len(cells) / 2, MOST_CLASSES):
                yield _Naming(axis, own := [cell or "" for cell in cells], Names(own))


def _why_untested(field: Field) -> str | None:
    counts = Counter(value for value in field.values.tolist() if value is not None and value == value)
    if len(counts) < 2:
        return "one value throughout" if counts else "no value"
    return None if field.numeric or max(counts.values()) > 1 else "no value occurs twice"


def _spelt_twice(field: Field) -> str | None:
    """The first two classes with one normal form. They stay apart, since 'Aa' and 'AA' may well differ."""
    first = dict[tuple[str, ...], str]()
    for value in dict.fromkeys(filter(None, field.values.tolist())):
        signs = (mark for mark in value if mark in "+-−<>")  # ER+ is not ER-
        if (twin := first.setdefault((normal_form(value), *signs), value)) != value:
            return f"{_quoted(twin)} and {_quoted(value)}"
    return None


def _from_frame(frame: Any, number: int) -> Sheet:
    if not hasattr(frame, "iloc"):
        raise InputError(f"annotations: expected a DataFrame or a list of them, got {type(frame).__name__}.")
    frame = frame if hasattr(frame, "columns") else frame.to_frame()
    index = axis_labels(frame.index) or list(map(str, range(len(frame))))
    return Sheet(
        f"annotation table {number}", [("", index), *((f.name, f.values.tolist()) for f in frame_fields(frame, 0))]
    )


def _add_sheet(gathered: Annotations, sheet: Sheet, namings: list[_Naming]) -> None:
    keys = [[_as_label(cell) for cell in cells] for _, cells in sheet.columns]
    k, naming, pairs = _key_column(sheet, keys, namings)
    others = {
        name or f"column {j + 1}": cells
        for j, (name, cells) in enumerate(_numbered_apart(sheet.columns))
        if j != k and (name or not all(key.isdecimal() or not key for key in keys[j]))
    }
    places, wanted = dict[str, int](), set(pairs.values())
    for place, label in enumerate(keys[k]):
        first = places.setdefault(label, place)
        if label in wanted and any(str(cells[first]) != str(cells[place]) for cells in others.values()):
            raise InputError(
                f"{sheet.name} describes {printable(label, 40)!r} twice, in different ways. Keep one line."
            )
    found = [places[pairs[label]] if label in pairs else None for label in naming.labels]
    unmatched = [label for label, place in zip(naming.labels, found, strict=True) if place is None]
    gathered.notes.append(_matched(sheet.name, naming, unmatched, pairs, keys[k]))
    for name, cells in others.items():
        values, words = sheet.typed([None if place is None else cells[place] for place in found])
        gathered.fields.append(Field.of(name, naming.axis, values))
        if words:
            gathered.notes.append(
                f"The field {printable(name, 40)} holds numbers, so {listed(words)} counts as missing."
            )


def _key_column(sheet: Sheet, keys: list[list[str]], namings: list[_Naming]) -> tuple[int, _Naming, dict[str, str]]:
    """The column that names most of an axis, that axis's naming, and which key each of its names matches."""
    counting = [_counts_lines(column) for column in keys]
    first = next((k for k in range(len(keys)) if not counting[k]), 0)
    best, choice = 0.0, None
    for k in sorted(range(len(keys)), key=lambda k: counting[k]):
        names, numbered = Names(keys[k]), all(key.isdecimal() for key in keys[k] if key)
        for naming in sorted(namings, key=lambda naming: abs(len(naming.labels) - len(keys[k]))):
            pairs = naming.names.matched_in(names)
            share = len(pairs) / max(1, len(naming.names.distinct))
            # Numbers match by accident: the sheet's own row numbers, or its ages and doses.
            doubtful = counting[k] or (numbered and k != first)
            merit = share * len(pairs)
            if doubtful:
                merit *= _DOUBTFUL if share > 0.5 else 0
            if merit > best:
                best, choice = merit, (k, naming, pairs)
            if share == 1 and not doubtful and len(pairs) > len(names.distinct) / 2 and choice:
                return choice
    if choice is None:
        raise _no_match(sheet.name, keys[first], namings)
    return choice


def _add_sets(gathered: Annotations, given: SetList, namings: list[_Naming]) -> None:
    """Add the sets to the side that they name more of. A member may go by any of that side's namings."""
    named = Names([member for _, members in given.sets for member in members])
    places, all_pairs = [defaultdict[str, set[int]](set) for _ in AXES], [dict[str, str]() for _ in AXES]
    for axis, labels, names in namings:
        all_pairs[axis] |= (pairs := names.matched_in(named))
        for place, label in enumerate(labels):
            if label in pairs:
                places[axis][pairs[label]].add(place)
    covered = [set[int]().union(*side.values()) for side in places]
    axis = int(len(covered[1]) > len(covered[0]))
    if not covered[axis]:
        raise _no_match(given.name, named.distinct, namings)
    members = {
        name: np.array(sorted(set[int]().union(*(places[axis][member] for member in listed_names))), np.intp)
        for name, listed_names in _numbered_apart(given.sets)
    }
    gathered.sets.append(Sets(given.name, axis, {name: lines for name, lines in members.items() if len(lines)}))
    naming = next(naming for naming in namings if naming.axis == axis)
    unmatched = [label for place, label in enumerate(naming.labels) if place not in covered[axis]]
    gathered.notes.append(_matched(given.name, naming, unmatched, all_pairs[axis], named.distinct))
    if repeated := [name for name, count in Counter(name for name, _ in given.sets).items() if count > 1]:
        gathered.notes.append(f"Sets that share a name are numbered apart: {listed(repeated)}.")


def _numbered_apart(pairs: Sequence[tuple[str, Any]]) -> Iterator[tuple[str, Any]]:
    """A second 'dose' becomes 'dose (2)'."""
    seen = Counter[str]()
    for name, content in pairs:
        seen[name] += 1
        yield f"{name} ({seen[name]})" if name and seen[name] > 1 else name, content


def _counts_lines(keys: list[str]) -> bool:
    return any(keys == list(map(str, range(start, start + len(keys)))) for start in (0, 1))


def _as_label(cell: Any) -> str:
    if cell is None or cell != cell:
        return ""
    return label_text(cell).strip()


def _matched(table: str, naming: _Naming, unmatched: list[str], pairs: dict[str, str], keys: list[str]) -> str:
    total = len(naming.labels)
    note = f"Matched {total - len(unmatched):,} of {counted(total, AXES[naming.axis])} in {table}."
    if loose := sorted((ours, theirs) for ours, theirs in pairs.items() if ours != theirs):
        note += f" For {len(loose):,} the spelling differs, as in {_quoted(loose[0][0])} and {_quoted(loose[0][1])}."
    taken = set(pairs.values())
    if unmatched and (spare := [key for key in keys if key and key not in taken]):
        note += f" Among the others, the matrix has {_quoted(unmatched[0])} and the table has {_quoted(spare[-1])}."
    return note


def _no_match(table: str, keys: list[str], namings: list[_Naming]) -> InputError:
    rows, columns = (_quoted(next(naming for naming in namings if naming.axis == axis).labels[0]) for axis in (0, 1))
    theirs = f", which has names such as {_quoted(keys[-1])}," if keys else ""
    return InputError(
        f"No label in {table}{theirs} matches the matrix. Give it a column of labels such as {rows} or {columns}."
    )


def _quoted(name: str) -> str:
    return repr(printable(name, 60))
