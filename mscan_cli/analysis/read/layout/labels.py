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
TIME_NAME = re.compile(
    r"(?i)(elapsed[ ._]?)?(time(stamp)?|date|year|month|week|day|hour)( ?[(\[].*|[._](m?s|sec|min|h))?"
)
_ID_NAME = re.compile(
    r"(?i:#|ids?|idx|index|key|no\.?|nr|number|rows?|row[ ._]?(names?|num(ber)?|labels?)|names?|labels?|genes?|gid|uid"
    r"|probes?|probe ?set|(gene|probe|row|sample|feature|entrez)id|entrez.*|features?|samples?"
    r"|accession|patient|subject|symbol"
    r"|class|target|ncbi|id_ref|unnamed: 0|\.\.\.1|.*[ ._-](id|no|number|code))|.*[a-z](Id|ID)"
)


class UnclearColumnError(InputError):
    def __init__(self, place: int, cells: Sequence[str]) -> None:
        super().__init__(
            f"column {place + 1} ({', '.join(cells[:3])}, …) could hold ids or data. "
            f"Add --label-columns {place + 1} for ids, or --label-columns {place} for data."
        )
        self.place = place


class Column(NamedTuple):
    """A sample of one column's cells.

    ``name`` is None without a header; ``quoted`` says that this column is in quotes and the data is not.
    """

    name: str | None
    cells: Sequence[str]
    quoted: bool = False


def is_id_name(name: str) -> bool:
    return bool(_ID_NAME.fullmatch(name.strip()) or TIME_NAME.fullmatch(name.strip()))


def cell_values(cells: Sequence[str], numbers: Numbers) -> tuple[Array, int]:
    """The finite numbers among the cells, and how many cells are text."""
    values = [numbers.value(cell) for cell in cells]
    found = np.array([value for value in values if value is not None], dtype=float)
    return found[np.isfinite(found)], values.count(None)


def count_label_columns(columns: Sequence[Column], numbers: Numbers, least: int = 0, as_is: bool = False) -> int:
    """How many leading columns are labels.

    ``columns`` are the table's first ones: the candidates, and some more to compare them with.
    """
    parsed = [cell_values(column.cells, numbers) for column in columns]
    count = least
    for j, (values, texts) in enumerate(parsed[: min(MOST_LABEL_COLUMNS, len(columns) - 1)]):
        if texts and texts >= len(values):
            count = max(count, j + 1)
        elif j >= least and len(values) and not (_is_whole(values) and _distinct_share(values) > 0.5):
            break  # a text column after measurements is a fault, not a label
    while count < min(MOST_LABEL_COLUMNS, len(columns) - 1):
        others = [values for values, _ in parsed[count + 1 :] if len(values)]
        ids, column, later = parsed[count][0], columns[count], columns[count + 1 :]
        if not (
            _is_marked_as_ids(count, column, ids, later) or _look_like_ids(count, column, ids, later, others, as_is)
        ):
            break
        count += 1
    return count


def _is_in_series(column: Column, neighbour: Column) -> bool:
    """Whether the two are named alike, as s1 and s2 are. Such a column is a sample."""
    return column.name is not None and neighbour.name is not None and stem(column.name) == stem(neighbour.name)


def _is_marked_as_ids(place: int, column: Column, ids: Array, later: Sequence[Column]) -> bool:
    """Whether quotes, an empty corner or a name such as "gene_id" mark the column as ids."""
    # Quotes alone are not enough, since workbooks often store a column of measurements as text.
    is_quoted = column.quoted and _is_whole(ids) and not _is_in_series(column, later[0])
    if is_quoted and (place == 0 or _distinct_share(ids) >= 0.9):
        return True
    if not column.name:
        return column.name == "" and place == 0 and bool(later[-1].name)
    return is_id_name(column.name) and not is_id_name(later[-1].name or "")


def _look_like_ids(
    place: int, column: Column, ids: Array, later: Sequence[Column], others: list[Array], as_is: bool
) -> bool:
    """Whether a column's numbers, the ``ids``, are unlike the ``others`` in the later columns."""
    count, padded = len(ids), re.compile(r"0\d+").fullmatch
    if count < 3 or not others or not _is_whole(ids):
        return False
    if any(map(padded, column.cells)) and not padded(later[-1].cells[0]):
        return True
    in_series, among_fractions = _is_in_series(column, later[0]), _whole_share(np.concatenate(others)) < 0.5
    rising = _rises(ids) and not any(map(_rises, others[-3:]))
    counting = rising and ids[-1] - ids[0] == count - 1
    if counting and (among_fractions or count >= 5) and not in_series:
        return True
    # Once the rows have labels, large numbers under a name are more often a measure.
    if column.name and not rising and (as_is or place > 0):
        return False
    # The column's typical size over that of the later ones.
    prominence = np.median(np.abs(ids)) / max(1.0, np.median([np.quantile(np.abs(other), 0.75) for other in others]))
    distinct = not in_series and count >= 5 and _distinct_share(ids) >= 0.9
    if distinct and (among_fractions or prominence > (3 if rising else 20)):
        return True
    suspect = distinct and (prominence > 3 or (rising and count >= 8))
    if suspect or (prominence > 20 and _distinct_share(ids) > 0.2) or (counting and count >= 8):
        raise UnclearColumnError(place, column.cells)
    return False


def is_numeric_header(line: int, cells: Sequence[str], body: list[Array], numbers: Numbers) -> bool:
    """Whether a first row of numbers names the columns.

    ``cells`` are the first row's without its labels, and ``body`` holds the numbers of some later rows.
    """
    names, _ = cell_values(cells, numbers)
    if len(names) < max(2, len(cells)) or not any(map(len, body)):
        return False
    count, steps, later = len(names), np.diff(names), np.concatenate(body)
    bare = all(map(_lacks_fraction, cells)) and _is_whole(names)
    among_fractions = bare and _whole_share(later) < 0.5
    rising = _rises(names) and np.mean([_rises(row) for row in body]) < 0.75
    even = count >= 4 and np.allclose(steps, steps[0])

    designed = _is_designed(names) and sum(map(_is_designed, body)) < len(body) / 4
    rounder = count >= 4 and (names == names.round(1)).all() and np.mean(later == later.round(1)) < 0.2
    ruled = even and (count >= 6 or names[0] == 0)
    rises_beyond_chance = rising and (among_fractions or rounder or count >= 9 or ruled)
    numbers_the_columns = among_fractions and (steps == 1).all()
    if designed or rises_beyond_chance or numbers_the_columns:
        return True

    whole_among_fractions = among_fractions and count >= 4 and steps.any()
    rises_from_zero = rising and names[0] == 0 and (count >= 5 or (count == 3 and names[-1] == 2))
    towers = bare and count >= 4 and _distinct_share(names) == 1 and names.min() > 20 * max(1, later.max())
    if whole_among_fractions or rises_from_zero or (rising and even) or towers:
        raise InputError(
            f"line {line} ({', '.join(cells[:3])}, …) could be names or data. Add --header or --no-header."
        )
    return False


def _rises(values: Array) -> bool:
    return bool((np.diff(values) > 0).all())


def _is_designed(row: Array) -> bool:
    """Whether the numbers look like years, doses or times: equal steps or ratios, or a series with replicates."""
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
    """The share of whole numbers. Zeros are left out, since measurements of any kind may be full of them."""
    values = values[values != 0]
    return float(np.mean(values == values.round())) if len(values) else 1.0


def _is_whole(values: Array) -> bool:
    return _whole_share(values) == 1


def _distinct_share(values: Array) -> float:
    return len(np.unique(values)) / max(1, len(values))
