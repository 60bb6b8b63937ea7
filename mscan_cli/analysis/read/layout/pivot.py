"""From one cell a line to a matrix, with times in their order and other labels as they first appear."""

import re
from dataclasses import replace
from typing import Any

import numpy as np

from mscan_cli.analysis.read.layout.labels import TIME_NAME
from mscan_cli.analysis.read.layout.lines import picked_by_flags
from mscan_cli.analysis.read.layout.long import Plan
from mscan_cli.analysis.read.layout.numbers import Numbers, decimal_mark, split_sentinels
from mscan_cli.analysis.read.layout.options import Reading, ReadOptions, left_out
from mscan_cli.analysis.source import Source, label_texts
from mscan_cli.analysis.times import are_times, in_time_order
from mscan_cli.support.arrays import Array
from mscan_cli.support.errors import InputError
from mscan_cli.support.memory import require_memory
from mscan_cli.support.text import counted, printable

_RATING_NAME = re.compile(r"(?i)rating|stars|score|grade")
_COUNT_NAME = re.compile(r"(?i)count|reads|freq|qty|quantity|weight|^n$")
# In a list of weighted edges, a pair that is absent has no edge. A distance or a rating would be unknown instead.
_END_NAME = re.compile(r"(?i)(source|target|src|dst|from|to|node|vertex)[\w .]*|[uvij]")
_WEIGHT_NAME = re.compile(r"(?i)weight|strength|amount|flow|^w$")
_ABSENT = {"0": True, "zero": True, "missing": False, "na": False, "nan": False}


def pivot(frame: Any, plan: Plan, options: ReadOptions, sep: str | None) -> Reading:
    from scipy.sparse import coo_array

    if options.absent is not None and options.absent.lower() not in _ABSENT:
        raise InputError(f"--absent {options.absent!r} is not known. Give 0 or missing.")
    if options.repeats not in (None, "add", "mean"):
        raise InputError(f"--repeats {options.repeats!r} is not known. Give add or mean.")
    unnamed = [frame.iloc[:, k].isna() | (frame.iloc[:, k] == "") for k in plan[:2]]
    if (blank := unnamed[0] & unnamed[1]).any():
        frame = frame[~(blank & (frame.isna() | frame.isin([""])).all(axis=1))]  # lines of bare separators
    (i, rows), (j, columns) = (_keys(frame.iloc[:, k], plan.names[k]) for k in (plan.row, plan.column))
    name = None if plan.value is None else plan.names[plan.value]
    x = np.ones(len(i)) if name is None else _numbers(frame.iloc[:, plan.value], name, options, sep)
    are_counts = name is None or _are_counts(x[~np.isnan(x)], name)
    shape = len(rows), len(columns)
    values = coo_array((x, (i, j)), shape=shape).tocsr()
    notes = left_out(
        "field", [n for k, n in enumerate(plan.names) if k not in plan[:3]], "not the row, column or value"
    )
    if repeats := len(x) - values.nnz:
        # A count at one time may be a second delivery, or the hour that comes twice when the clocks go back.
        are_tallies = (name is None or (are_counts and _COUNT_NAME.search(name))) and not any(
            map(are_times, (rows, columns))
        )
        if not (options.repeats or are_tallies):
            places = np.sort(i.astype(np.int64) * shape[1] + j)
            a, b = divmod(int(places[1:][np.diff(places) == 0][0]), shape[1])
            raise InputError(
                f"the pair {printable(rows[a], 40)!r}, {printable(columns[b], 40)!r} comes more than once. "
                "Add --repeats add or --repeats mean, or name other fields with --long."
            )
        if options.repeats == "mean":
            values.data /= coo_array((np.ones(len(x)), (i, j)), shape=shape).tocsr().data
        notes.append(f"{'Averaged' if options.repeats == 'mean' else 'Added up'} {counted(repeats, 'repeated pair')}.")
    are_edges = all(_END_NAME.fullmatch(plan.names[k]) for k in plan[:2]) and _WEIGHT_NAME.search(name or "")
    zero = bool(are_counts or are_edges) if options.absent is None else _ABSENT[options.absent.lower()]
    if absent := shape[0] * shape[1] - values.nnz:
        notes.append(
            f"{counted(absent, 'absent pair')} {'read as 0' if zero else 'taken as missing'}; --absent chooses."
        )
    if not zero or not absent:
        require_memory(
            20 * shape[0] * shape[1],
            "a matrix in which absent pairs are missing",
            "Add --absent 0, or keep fewer rows.",
        )
        entries, values = values.tocoo(), np.full(shape, np.nan)
        values[entries.row, entries.col] = entries.data
    source, notes = picked_by_flags(Source(values, rows, columns), replace(options, long=None, absent=None), notes)
    row, column = (printable(plan.names[k], 40) for k in plan[:2])
    what = "an edge" if name is None else f"a value of {printable(name, 40)!r}"
    return Reading(source, [f"{what} on each line, pivoted to rows of {row!r} and columns of {column!r}"], notes, True)


def _keys(cells: Any, name: str) -> tuple[Array, list[str]]:
    """Each line's place among the field's labels, and those labels."""
    codes, distinct = cells.factorize()
    texts = [text.strip() for text in label_texts(distinct)]
    if "" in texts or (codes < 0).any():
        raise InputError(
            f"a line has nothing in the field {printable(name, 40)!r}, so its cell has no place. Mend or remove it."
        )
    labels = list(dict.fromkeys(texts))
    if are_times(labels) or TIME_NAME.fullmatch(name):
        labels = in_time_order(labels)
    places = {label: k for k, label in enumerate(labels)}
    return np.array([places[text] for text in texts], np.int32)[codes], labels


def _numbers(cells: Any, name: str, options: ReadOptions, sep: str | None) -> Array:
    words, sentinels = split_sentinels(options.missing)
    if cells.dtype.kind in "biuf":
        x = cells.to_numpy(float, na_value=np.nan)
    else:
        codes, distinct = cells.factorize()
        texts = [str(cell) for cell in distinct]
        numbers = Numbers(options.decimal or decimal_mark(["\n".join(texts)], sep), words)
        values = [numbers.value(text) for text in texts]
        if None in values:
            stray = printable(texts[values.index(None)], 40)
            raise InputError(
                f"{stray!r} in the field {printable(name, 40)!r} is not a number. Mend it, or name it with --missing."
            )
        x = np.array([*values, np.nan], float)[codes]
    return np.where(np.isin(x, sentinels), np.nan, x)


def _are_counts(x: Array, name: str) -> bool:
    """Whether the values are counts.

    Gauges may be whole too, but do not come down to 1. Ratings keep to a short scale, whose lowest step is not by far
    the commonest.
    """
    if _RATING_NAME.search(name) or not len(x) or x.min() < 0 or (x != x.round()).any():
        return False
    return bool(_COUNT_NAME.search(name) or x.min() <= 1 < 10 < x.max() or np.mean(x == x.min()) > 0.4)
