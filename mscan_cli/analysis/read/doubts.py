"""Numbers that may not be data. The two readings would give different answers, so the user is asked."""

import re
import shlex
from collections import defaultdict
from collections.abc import Iterator

import numpy as np

from mscan_cli.analysis.read.layout.labels import stem
from mscan_cli.analysis.read.layout.options import ReadOptions
from mscan_cli.analysis.source import Source
from mscan_cli.analysis.times import dated_side
from mscan_cli.support.arrays import Array, as_dense, is_sparse, spread_sample
from mscan_cli.support.errors import InputError
from mscan_cli.support.text import counted, listed, printable

_MOST_CELLS, _MOST_COLUMNS = 1 << 19, 2000  # of the sample that is looked at
_CODE = re.compile(r"-[1-9]|-?(9|9+[6-9]|77+|88+)(\.9+)?")  # as surveys and instruments write "no answer"
_MOST_CODES, _MOST_CODED = 3, 0.25  # on one side of the values, and as a share of them
_QUESTIONNAIRE = 200  # columns, up to which each may have a scale of its own
_FEWEST_RESPONDENTS = 30  # a smaller table with a block of nines is a toy
_EDGE, _FEWEST_ALIKE = 6, 10  # the first rows or columns may describe the others, if at least so many follow
_MOST_FALLS, _FEWEST_TIMES = 0.02, 12  # running totals fall only where they are corrected


def refuse_if_doubtful(source: Source, options: ReadOptions) -> None:
    """Raise the first doubt about a matrix as it was read, before any transposing."""
    M, N = source.values.shape
    width = min(N, _MOST_COLUMNS)
    sample = source.grid(spread_sample(np.arange(M), _MOST_CELLS // width), np.arange(width))
    with np.errstate(all="ignore"):
        doubts = [*_codes(sample), *_running_totals(source), *_fractions(sample, source.names(1)), *_sums(source)]
        if source.column_labels and not options.columns and options.label_columns is None:
            doubts += _odd_start(sample.T, source.column_labels, "column")
        if source.row_labels and options.header is None:
            doubts += _odd_start(as_dense(source.values[:200, :width]).astype(float), source.row_labels, "row")
    if doubts:
        raise InputError(f"{doubts[0]}. To search the numbers as they stand, add --as-is.")


def _running_totals(source: Source) -> Iterator[str]:
    if (axis := dated_side(source)) is not None and source.values.shape[axis] >= _FEWEST_TIMES:
        steps = np.diff(as_dense((source.values.T if axis else source.values)[:, :50]).astype(float), axis=0)
        if (steps < 0).sum() < _MOST_FALLS * (steps > 0).sum() and (steps > 0).mean() > 0.2:
            yield "its values hardly ever fall over time, like running totals. To search their rises, add --increments"


def _codes(sample: Array) -> Iterator[str]:
    parts = [sample, *(sample.T if sample.shape[1] <= _QUESTIONNAIRE else ())]
    codes = sorted({code for part in parts for sign in (1, -1) for code in _codes_in(part, sign)})
    if _begins_at_minus_one(sample):
        codes = [code for code in codes if code != "-1"]
    if codes and len(sample) >= _FEWEST_RESPONDENTS:
        flags = " ".join(f"--missing {code}" for code in codes)
        yield f"many cells hold {listed(codes)}, far from the other values. If that means no answer, add {flags}"


def _begins_at_minus_one(sample: Array) -> bool:
    """Whether −1 is the least of ordinary values, and no code.

    Counts less their mean of 1, which is the paper's Poisson noise, hold both −1 and 0 in a third of their cells.
    """
    for axis in (0, 1):
        shares = np.minimum((sample == -1).mean(axis=axis), (sample == 0).mean(axis=axis))
        if np.quantile(shares, 0.95) >= _MOST_CODED:  # some lines lie outside any block
            return True
    return False


def _codes_in(cells: Array, sign: int) -> list[str]:
    """The highest or lowest values, if they look like codes, repeat, and lie a range away or alone below zero."""
    levels, counts = np.unique(sign * cells[~np.isnan(cells)], return_counts=True)
    for k in range(min(_MOST_CODES, len(levels) - 2), 0, -1):
        codes, rest = [f"{sign * level:.7g}" for level in levels[-k:]], levels[:-k]
        alone_below_zero = sign < 0 and len(rest) > 2 and rest[-1] <= 0 < levels[-k]
        apart = levels[-k] - rest[-1] >= max(2, np.ptp(rest)) or (alone_below_zero and k == 1)
        if apart and 2 < counts[-k:].sum() < _MOST_CODED * counts.sum() and all(map(_CODE.fullmatch, codes)):
            return codes
    return []


def _fractions(sample: Array, names: list[str]) -> Iterator[str]:
    units, whole = np.nan_to_num(sample), _whole(sample)
    units = units / np.linalg.norm(units, axis=0)
    pairs = np.flatnonzero((np.linalg.norm(np.diff(units), axis=0) < 0.02) & (whole[1:] != whole[:-1]))
    if len(sample) > 4 and pairs.size > max(1, len(whole) / 4):
        copies = [names[j] for j in np.unique(pairs + whole[pairs])]
        yield (
            f"{counted(len(copies), 'column')} only rescale the counts beside them: {listed(copies)}. "
            "Each sample then counts twice. Leave them out with --drop-columns"
        )


def _odd_start(lines: Array, names: list[str], noun: str) -> Iterator[str]:
    """A doubt about first rows of ``lines`` that are of another kind than all the later ones, as coordinates are."""
    if min(len(lines) - _EDGE, lines.shape[1]) < _FEWEST_ALIKE:
        return
    whole, spreads = _whole(lines.T), np.log(np.nan_to_num(lines - np.fmin.reduce(lines, 1)[:, None]).std(axis=1))
    later, series = spreads[_EDGE:], set(map(stem, names[_EDGE : len(lines)]))
    are_alike, is_of_other_kind = np.ptp(later) < np.log(10), whole != whole[-1]
    # Among variables of many units, whole numbers are just one more unit.
    is_odd = is_of_other_kind & ~is_of_other_kind[_EDGE:].any() & (~whole | are_alike | (noun == "row"))
    is_odd |= are_alike & (abs(spreads - np.median(later)) > max(np.log(5), 3 * np.ptp(later)))
    if is_odd[0] and (
        odd := [k for k in range(_EDGE) if is_odd[k] and np.isfinite(spreads[k]) and stem(names[k]) not in series]
    ):
        first, cells = names[: odd[-1] + 1], ", ".join(f"{x:g}" for x in lines[odd[0], :3])
        flags = " ".join(f"--drop-{noun}s {shlex.quote(printable(name, 60))}" for name in first)
        yield (
            f"the {noun} {printable(names[odd[0]], 40)!r} ({cells}, …) is unlike the later ones. "
            f"If it only describes them, add {flags}"
        )


def _whole(sample: Array) -> Array:
    return np.asarray(((sample == sample.round()) | np.isnan(sample)).all(axis=0))


def _sums(source: Source) -> Iterator[str]:
    """Lines whose labels are the stems of others', as with taxa at several ranks, and which are their sum."""
    for labels, noun in zip(source.labels, ("row", "column"), strict=True):
        places, children = {label: k for k, label in enumerate(labels or ())}, defaultdict(list)
        for label, k in places.items():
            parent = label[: max(0, *map(label.rfind, "|;/"))].rstrip()
            if parent != label and parent in places:
                children[parent].append(k)
        if children:
            totals = np.ravel(
                (np.sum if is_sparse(source.values) else np.nansum)(source.values, axis=int(noun == "row"))
            )
            sums = [
                parent
                for parent, parts in children.items()
                if np.isclose(totals[parts].sum(), totals[places[parent]], 0.01)
            ]
            if sums:
                yield (
                    f"it has {counted(len(sums), noun)} that add up others: {listed(sums, 3)}. "
                    f"They count the same things twice, so keep one rank with --drop-{noun}s"
                )
