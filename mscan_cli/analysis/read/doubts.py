"""What may not be data, although it reads as numbers. Each doubt is a note that names its flag, and changes nothing."""

import re
import shlex
from collections import defaultdict
from collections.abc import Iterator

import numpy as np

from mscan_cli.analysis.source import Source
from mscan_cli.support.arrays import Array, as_dense, is_sparse, spread_sample
from mscan_cli.support.text import counted, listed, printable

_MOST_CELLS, _MOST_COLUMNS = 1 << 19, 2000  # that are looked at
_CODE = re.compile(r"-[1-9]|-?(9|9+[6-9]|77+|88+)(\.9+)?")  # as surveys and instruments write "no answer"
_MOST_CODES, _MOST_CODED = 3, 0.25  # on one side of the values, and as a share of them
_QUESTIONNAIRE = 200  # columns, up to which each may have a scale of its own
_ZERO_SHARES = (0.02, 0.6)  # with fewer zeros little is lost, and with more they are the data
_FEW, _EDGE = (
    0.2,
    12,
)  # odd columns are at most that share of all, and describe the rows if they lie this near the start


def doubts(source: Source) -> Iterator[str]:
    """Notes on values that may not be data, in a matrix as it was read and before any transposing."""
    M, N = source.values.shape
    columns = np.arange(min(N, _MOST_COLUMNS))
    values = source.values[spread_sample(np.arange(M), len(columns), _MOST_CELLS)][:, : len(columns)]
    sample, names = as_dense(values).astype(float), source.column_labels or [str(j + 1) for j in columns]
    with np.errstate(all="ignore"):
        yield from _codes(sample)
        yield from _zeros(sample[~np.isnan(sample)])
        yield from _fractions(sample, names)
        yield from _odd_columns(sample, names)
        yield from _sums(source)


def _codes(sample: Array) -> Iterator[str]:
    parts = [sample, *(sample.T if sample.shape[1] <= _QUESTIONNAIRE else ())]
    codes = sorted({code for part in parts for sign in (1, -1) for code in _codes_in(part, sign)})
    if _begins_at_minus_one(sample):
        codes = [code for code in codes if code != "-1"]
    if codes:
        flags = " ".join(f"--missing {code}" for code in codes)
        yield f"Many cells hold {listed(codes)}, far from the other values. If that means no answer, add {flags}."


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


def _zeros(cells: Array) -> Iterator[str]:
    """A note if the zeros may mean not measured. Counts pass through 1 on their way to 0, and intensities do not."""
    share, levels = np.mean(cells == 0) if len(cells) else 0, np.unique(cells)
    if _ZERO_SHARES[0] < share < _ZERO_SHARES[1] and levels[0] == 0 and len(levels) > 50 and not _are_counts(levels):
        yield f"About {share:.0%} of the cells are 0, which counts as low. If 0 means not measured, add --missing 0."


def _are_counts(levels: Array) -> bool:
    return bool(levels[1] == 1 and np.mean(levels[:20] == levels[:20].round()) > 0.5)


def _fractions(sample: Array, names: list[str]) -> Iterator[str]:
    units, whole = np.nan_to_num(sample), _whole(sample)
    units = units / np.linalg.norm(units, axis=0)
    pairs = np.flatnonzero((np.linalg.norm(np.diff(units), axis=0) < 0.02) & (whole[1:] != whole[:-1]))
    if len(sample) > 4 and pairs.size > max(1, len(whole) / 4):
        copies = [names[j] for j in np.unique(pairs + whole[pairs])]
        yield (
            f"{counted(len(copies), 'column')} only rescale the counts beside them: {listed(copies)}. "
            "Each sample then counts twice. Leave them out with --drop-columns."
        )


def _odd_columns(sample: Array, names: list[str]) -> Iterator[str]:
    whole, negative = _whole(sample), (sample < 0).any(axis=0)
    varied = np.array([len(np.unique(column[:200])) > 3 for column in sample.T])
    # Whole numbers or negative ones may turn up in a column by chance, unless the others are far from it.
    fraction_share = np.mean((sample != sample.round()) & ~np.isnan(sample))
    for odd, how, evident in (
        (~whole, "fractions among whole numbers", True),
        (whole & varied, "whole numbers among fractions", fraction_share > 0.5),
        (negative, "negative values among none", np.mean(sample[:, negative] < 0) > 0.2 if negative.any() else False),
    ):
        if evident and len(sample) >= 8 and 0 < odd.sum() <= min(_EDGE, _FEW * sample.shape[1]):
            places = np.flatnonzero(odd)
            places = np.arange(places[-1] + 1) if places[0] == 0 and places[-1] < _EDGE else places
            flags = " ".join(f"--drop-columns {shlex.quote(printable(names[j], 60))}" for j in places)
            yield (
                f"Unlike the other columns ({how}): {listed([names[j] for j in places], _EDGE)}. "
                f"If they only describe the rows, add {flags}."
            )
            return


def _whole(sample: Array) -> Array:
    return np.asarray(((sample == sample.round()) | np.isnan(sample)).all(axis=0))


def _sums(source: Source) -> Iterator[str]:
    """Lines whose labels are the stems of others', as with taxa at several ranks, and which are their sum."""
    for labels, noun in ((source.row_labels, "row"), (source.column_labels, "column")):
        places, children = {label: k for k, label in enumerate(labels or ())}, defaultdict(list)
        for label, k in places.items():
            stem = label[: max(0, *map(label.rfind, "|;/"))].rstrip()
            if stem != label and stem in places:
                children[stem].append(k)
        if children:
            totals = np.ravel(
                (np.sum if is_sparse(source.values) else np.nansum)(source.values, axis=int(noun == "row"))
            )
            sums = [
                stem for stem, parts in children.items() if np.isclose(totals[parts].sum(), totals[places[stem]], 0.01)
            ]
            if sums:
                yield (
                    f"Found {counted(len(sums), noun)} that add up others: {listed(sums, 3)}. "
                    f"They count the same things twice, so keep one rank with --drop-{noun}s."
                )
