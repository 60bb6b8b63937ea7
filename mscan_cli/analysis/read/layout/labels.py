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
        if not _is_id_column(_Candidate(count, columns[count], parsed[count][0], columns[count + 1 :], others), as_is):
            break
        count += 1
    return count


class _Candidate:
    """A column that may hold ids: its numbers, and those of the ``later`` columns. Each property is one sign."""

    def __init__(self, place: int, column: Column, ids: Array, later: Sequence[Column], others: list[Array]) -> None:
        self.place, self.column, self.ids, self.later, self.others = place, column, ids, later, others

    @property
    def in_series(self) -> bool:
        """A name in the series of its neighbours, as s1 beside s2, marks a sample."""
        name, next_name = self.column.name, self.later[0].name
        return name is not None and next_name is not None and stem(name) == stem(next_name)

    @property
    def quoted_as_ids(self) -> bool:
        """Whether its quotes mark the column as ids.

        Quotes alone are not enough, since workbooks often store a column of numbers as text.
        """
        if not self.column.quoted or self.in_series or not _is_whole(self.ids):
            return False
        return self.place == 0 or _distinct_share(self.ids) >= 0.9

    @property
    def named_as_ids(self) -> bool:
        """Whether the header marks it as ids: by an empty corner, or by a name of its own such as "gene_id"."""
        name, last_name = self.column.name, self.later[-1].name
        if name == "":
            return self.place == 0 and bool(last_name)
        return name is not None and is_id_name(name) and not is_id_name(last_name or "")

    @property
    def padded_with_zeros(self) -> bool:
        padded = re.compile(r"0\d+").fullmatch
        return any(map(padded, self.column.cells)) and not padded(self.later[-1].cells[0])

    @property
    def rising(self) -> bool:
        return _rises(self.ids) and not any(map(_rises, self.others[-3:]))

    @property
    def counting(self) -> bool:
        return self.rising and self.ids[-1] - self.ids[0] == len(self.ids) - 1

    @property
    def among_fractions(self) -> bool:
        return _whole_share(np.concatenate(self.others)) < 0.5

    @property
    def prominence(self) -> float:
        """Its typical size over that of the later columns."""
        usual = np.median([np.quantile(np.abs(other), 0.75) for other in self.others])
        return float(np.median(np.abs(self.ids)) / max(1.0, usual))

    @property
    def suspect(self) -> bool:
        """Whether its numbers are distinct, and unlike the later ones."""
        if self.in_series or len(self.ids) < 5 or _distinct_share(self.ids) < 0.9:
            return False
        return self.among_fractions or self.prominence > 3 or (self.rising and len(self.ids) >= 8)


def _is_id_column(column: _Candidate, as_is: bool) -> bool:
    """The first rule that applies decides."""
    count = len(column.ids)
    if column.quoted_as_ids or column.named_as_ids:
        return True
    if count < 3 or not column.others or not _is_whole(column.ids):
        return False
    if column.padded_with_zeros:
        return True
    numbers_the_rows = column.counting and (column.among_fractions or count >= 5) and not column.in_series
    if numbers_the_rows:
        return True
    # Once the rows have labels, large numbers under a name are more often a measure.
    if column.column.name and not column.rising and (as_is or column.place > 0):
        return False
    towers = column.prominence > 20
    if column.suspect and (column.among_fractions or towers or (column.rising and column.prominence > 3)):
        return True
    if column.suspect or (towers and _distinct_share(column.ids) > 0.2) or (column.counting and count >= 8):
        raise UnclearColumnError(column.place, column.column.cells)
    return False


class _FirstRow:
    """A first row of numbers that may be ``names``, and some later rows. Each property is one sign."""

    def __init__(self, cells: Sequence[str], names: Array, body: list[Array]) -> None:
        self.names, self.body, self.steps, self.later = names, body, np.diff(names), np.concatenate(body)
        self.bare = all(map(_lacks_fraction, cells)) and _is_whole(names)
        self.rising = _rises(names) and np.mean([_rises(row) for row in body]) < 0.75
        self.among_fractions = self.bare and _whole_share(self.later) < 0.5
        self.even = len(names) >= 4 and np.allclose(self.steps, self.steps[0])

    @property
    def designed(self) -> bool:
        return _is_designed(self.names) and sum(map(_is_designed, self.body)) < len(self.body) / 4

    @property
    def rounder(self) -> bool:
        """Whether it has one decimal at most, where the later rows have more."""
        names, later = self.names, self.later
        return bool(len(names) >= 4 and (names == names.round(1)).all() and np.mean(later == later.round(1)) < 0.2)

    @property
    def rises_beyond_chance(self) -> bool:
        count = len(self.names)
        ruled = self.even and (count >= 6 or self.names[0] == 0)
        return bool(self.rising and (self.among_fractions or self.rounder or count >= 9 or ruled))

    @property
    def numbers_the_columns(self) -> bool:
        return self.among_fractions and bool((self.steps == 1).all())

    @property
    def rises_from_zero(self) -> bool:
        names = self.names
        return bool(self.rising and names[0] == 0 and (len(names) >= 5 or (len(names) == 3 and names[-1] == 2)))

    @property
    def towers(self) -> bool:
        """Whether it holds distinct whole numbers, far above all the later ones."""
        distinct = self.bare and len(self.names) >= 4 and _distinct_share(self.names) == 1
        return bool(distinct and self.names.min() > 20 * max(1, np.max(self.later)))


def is_numeric_header(line: int, cells: Sequence[str], body: list[Array], numbers: Numbers) -> bool:
    """Whether a first row of numbers names the columns.

    ``cells`` are the first row's without its labels, and ``body`` holds the numbers of some later rows.
    """
    names, _ = cell_values(cells, numbers)
    if len(names) < max(2, len(cells)) or not any(map(len, body)):
        return False
    row = _FirstRow(cells, names, body)
    if row.designed or row.rises_beyond_chance or row.numbers_the_columns:
        return True
    whole_among_fractions = row.among_fractions and len(names) >= 4 and row.steps.any()
    if whole_among_fractions or row.rises_from_zero or (row.rising and row.even) or row.towers:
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
