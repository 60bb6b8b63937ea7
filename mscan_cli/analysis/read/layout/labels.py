"""Which leading columns hold labels, and whether a first row of numbers is a header.

Numbers are taken for names only on evidence. Where it points both ways, the user is asked.
"""

import re
from collections.abc import Sequence
from typing import NamedTuple

import numpy as np

from mscan_cli.analysis.read.layout.numbers import Numbers
from mscan_cli.support.arrays import Array
from mscan_cli.support.errors import InputError

MOST_LABEL_COLUMNS = 12
_ID_NAME = re.compile(
    r"(?i:#|ids?|idx|index|key|no\.?|nr|number|rows?|row[ ._]?(names?|num(ber)?|labels?)|names?|labels?|genes?|gid|uid"
    r"|probes?|probe ?set|(gene|probe|row|sample|feature|entrez)id|entrez.*|features?|samples?"
    r"|accession|patient|subject|symbol|time|year|id_ref|unnamed: 0|\.\.\.1|.*[ ._-](id|no|number|code))|.*[a-z](Id|ID)"
)


class UnclearColumnError(InputError):
    def __init__(self, place: int, cells: Sequence[str]) -> None:
        super().__init__(
            f"column {place + 1} ({', '.join(cells[:3])}, …) could hold ids or data. "
            f"Add --label-columns {place + 1} for ids, or --label-columns {place} for data."
        )
        self.place = place


class Column(NamedTuple):
    """``name`` is None without a header; ``quoted`` says that this column is in quotes and the data is not."""

    name: str | None
    cells: Sequence[str]
    quoted: bool = False


def is_id_name(name: str) -> bool:
    return bool(_ID_NAME.fullmatch(name.strip()))


def cell_values(cells: Sequence[str], numbers: Numbers) -> tuple[Array, int]:
    """The finite numbers among the cells, and how many cells are text."""
    values = [numbers.value(cell) for cell in cells]
    found = np.array([value for value in values if value is not None], dtype=float)
    return found[np.isfinite(found)], values.count(None)


def count_label_columns(columns: Sequence[Column], numbers: Numbers, least: int = 0, as_is: bool = False) -> int:
    """``columns`` are the table's first ones: the candidates, and some more to compare them with."""
    parsed = [cell_values(column.cells, numbers) for column in columns]
    count = least
    for j, (values, texts) in enumerate(parsed[: min(MOST_LABEL_COLUMNS, len(columns) - 1)]):
        if texts and texts >= len(values):
            count = max(count, j + 1)
        elif j >= least and len(values) and not (_is_whole(values) and _distinct_share(values) > 0.5):
            break  # a text column after measurements is a fault, not a label
    while count < min(MOST_LABEL_COLUMNS, len(columns) - 1):
        others = [values for values, _ in parsed[count + 1 :] if len(values)]
        if not _is_id_column(count, columns[count], parsed[count][0], columns[count + 1 :], others, as_is):
            break
        count += 1
    return count


def _is_id_column(
    place: int, column: Column, ids: Array, later: Sequence[Column], others: list[Array], as_is: bool
) -> bool:
    name, last_name = column.name, later[-1].name
    is_corner = place == 0 and name == "" and bool(last_name)
    # A name in the series of its neighbours, as s1 beside s2, marks a sample.
    in_series = name is not None and later[0].name is not None and stem(name) == stem(later[0].name)
    # Workbooks often store a column of numbers as text.
    quoted_ids = column.quoted and not in_series and _is_whole(ids) and (not place or _distinct_share(ids) >= 0.9)
    if quoted_ids or is_corner or (name and is_id_name(name) and not is_id_name(last_name or "")):
        return True
    if len(ids) < 3 or not others or not _is_whole(ids):
        return False
    if any(re.fullmatch(r"0\d+", cell) for cell in column.cells) and not re.fullmatch(r"0\d+", later[-1].cells[0]):
        return True
    rising = bool((np.diff(ids) > 0).all()) and not any((np.diff(other) > 0).all() for other in others[-3:])
    among_fractions = _whole_share(np.concatenate(others)) < 0.5
    counting = rising and ids[-1] - ids[0] == len(ids) - 1
    if counting and (among_fractions or len(ids) >= 5) and not in_series:
        return True
    if name and not rising and (as_is or place):  # once the rows have labels, large numbers are more often a measure
        return False
    distinct = _distinct_share(ids) >= 0.9
    prominence = np.median(np.abs(ids)) / max(1.0, np.median([np.quantile(np.abs(other), 0.75) for other in others]))
    suspect = distinct and len(ids) >= 5 and (among_fractions or prominence > 3 or (rising and len(ids) >= 8))
    if suspect and not in_series and (among_fractions or prominence > 20 or (rising and prominence > 3)):
        return True
    if (suspect and not in_series) or (prominence > 20 and _distinct_share(ids) > 0.2) or (counting and len(ids) >= 8):
        raise UnclearColumnError(place, column.cells)
    return False


def is_numeric_header(line: int, cells: Sequence[str], body: list[Array], numbers: Numbers) -> bool:
    """``cells`` are the first row's without its labels, and ``body`` holds the numbers of some later rows."""
    names, _ = cell_values(cells, numbers)
    if len(names) < max(2, len(cells)) or not any(map(len, body)):
        return False
    if _is_designed(names) and sum(map(_is_designed, body)) < len(body) / 4:
        return True
    steps, later = np.diff(names), np.concatenate(body)
    rising = bool((steps > 0).all()) and np.mean([(np.diff(row) > 0).all() for row in body]) < 0.75
    bare = all(map(_lacks_fraction, cells)) and _is_whole(names)
    among_fractions = bare and _whole_share(later) < 0.5
    even = len(names) >= 4 and np.allclose(steps, steps[0])
    rounder = len(names) >= 4 and (names == names.round(1)).all() and np.mean(later == later.round(1)) < 0.2
    if rising and (among_fractions or rounder or len(names) >= 9 or (even and (len(names) >= 6 or names[0] == 0))):
        return True
    if among_fractions and bool((steps == 1).all()):
        return True
    from_zero = rising and names[0] == 0 and (len(names) >= 5 or (len(names) == 3 and names[-1] == 2))
    aloof = bare and len(names) >= 4 and _distinct_share(names) == 1 and names.min() > 20 * max(1, np.max(later))
    if (among_fractions and len(names) >= 4 and steps.any()) or from_zero or (rising and even) or aloof:
        raise InputError(
            f"line {line} ({', '.join(cells[:3])}, …) could be names or data. Add --header or --no-header."
        )
    return False


def _is_designed(row: Array) -> bool:
    """Years, doses or time points: equal steps or ratios either way, or an ordered series with replicates."""
    levels, first, copies = np.unique(row, return_index=True, return_counts=True)
    series = levels[np.argsort(first)]
    if len(row) >= 10 and len(levels) >= 5 and ((np.diff(row) >= 0).all() or (np.diff(row) <= 0).all()):
        return True
    if len(series) < 3 or np.ptp(copies) or len(set(np.sign(np.diff(series)))) > 1:
        return False
    if copies[0] > 1:
        return len(row) >= 8 and any(np.array_equal(row, spread(series, copies[0])) for spread in (np.tile, np.repeat))
    doses = np.log(series[series > 0])
    even = len(row) >= 6 or (len(row) >= 4 and 1800 < row.min() <= row.max() < 2200)
    geometric = (
        len(doses) >= max(4, len(row) - 1)
        and np.allclose(np.diff(doses), doses[1] - doses[0], rtol=0.06)
        and abs(doses[1] - doses[0]) > 0.6
    )
    return bool((even and np.ptp(np.diff(series)) < 1e-9) or geometric)


def _lacks_fraction(cell: str) -> bool:
    return not re.search(r"[.,]\d", cell)


def stem(name: str) -> str:
    return re.sub(r"\d+", "0", name) if len(name) > 1 else "0" if name.isdigit() else "A"


def _whole_share(values: Array) -> float:
    """Zeros are left out, since measurements of any kind may be full of them."""
    values = values[values != 0]
    return float(np.mean(values == values.round())) if len(values) else 1.0


def _is_whole(values: Array) -> bool:
    return _whole_share(values) == 1


def _distinct_share(values: Array) -> float:
    return len(np.unique(values)) / max(1, len(values))
