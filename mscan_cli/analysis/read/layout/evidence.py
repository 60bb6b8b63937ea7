"""Lines at the edge of a table that describe the data, told by their values and not by their names."""

import re
import warnings
from collections import Counter
from collections.abc import Sequence
from itertools import product

import numpy as np

from mscan_cli.analysis.read.layout.labels import stem
from mscan_cli.support.arrays import Array, spread_sample

_EDGE = 6
_TOTAL = re.compile(r"(grand |row |column )?(totals?|sums?)|all", re.IGNORECASE)
_FEWEST_CELLS, _FEWEST_LINES = 8, 6


def derived_lines(lines: Array, names: Sequence[str] | None) -> dict[int, str]:
    """Lines that equal the sum, mean, median, spread or extreme of those between them. Each is a row of ``lines``."""
    count, length = lines.shape
    if names and count > 2 and _TOTAL.fullmatch(names[-1].strip(" |")):
        slack = 0.01 * np.nansum(np.abs(lines[:-1]), axis=0)  # the cells may be rounded
        if not (np.abs(lines[-1] - np.nansum(lines[:-1], axis=0)) > slack).any():
            return {count - 1: "the sum"} | derived_lines(lines[:-1], None)
    across = np.arange(length)[_EDGE:-_EDGE] if length > 6 * _EDGE else np.arange(length)
    sample, found = lines[:, spread_sample(across, 1, 24)].astype(float), dict[int, str]()
    for first, last in product(range(_EDGE // 2 + 1), range(_EDGE + 1)):
        if 0 < first + last <= count - 3 and sample.shape[1] >= 5:
            edge = [*range(first), *range(count - last, count)]
            with warnings.catch_warnings(action="ignore"):  # lines with no value
                statistics = _statistics(sample[first : count - last])
                matches = {
                    k: name
                    for name, value in statistics
                    for k in edge
                    if _equals(sample[k], value, sample[first : count - last])
                }
                for name, extreme in (("the least", np.fmin), ("the greatest", np.fmax)):
                    value = extreme.reduce(sample[first : count - last])
                    # A week with no case is the least of all, and is data if others are like it.
                    if len(set(value)) > 3 and not (sample[first : count - last] == value).all(axis=1).any():
                        matches |= {k: name for k in edge if np.array_equal(sample[k], value)}
            found = max(found, matches, key=len)
    return found


def _statistics(core: Array) -> list[tuple[str, Array]]:
    count = np.maximum((~np.isnan(core)).sum(axis=0), 2)
    total = np.nansum(core, axis=0)
    squares = np.nansum((core - total / count) ** 2, axis=0)
    spreads = [("the SD", (squares / n) ** 0.5) for n in (count, count - 1)] + [("the variance", squares / (count - 1))]
    median = [("the median", np.nanmedian(core, axis=0))] if len(core) <= 2000 else []
    return [("the sum", total), ("the mean", total / count), *spreads, *median]


def _equals(line: Array, value: Array, core: Array) -> bool:
    """Up to rounding, and far more closely than an ordinary line does."""
    known = ~np.isnan(line) & ~np.isnan(value)
    errors = np.abs(line - value)[known]
    if known.sum() < 5 or errors.max() > 0.51 + 0.01 * np.abs(value[known]).max() or len(np.unique(line[known])) < 4:
        return False
    step = next((10.0**-d for d in range(7) if np.allclose(line[known], line[known].round(d), rtol=0, atol=1e-9)), 0.0)
    slack = 0.51 * step + 0.005 * np.maximum(np.abs(value), np.nanmean(np.abs(core), axis=0))[known]
    usual = np.nanmin(np.nanmean(np.abs(core[:200] - value), axis=1))
    return bool((errors <= slack).all() and errors.mean() < 0.15 * usual)


def odd_lines(lines: Array, names: Sequence[str] | None, are_rows: bool) -> dict[int, str]:
    """Runs of named lines at either end that are plainly of another kind than all the lines between.

    Lines that differ among themselves, as in a table of many units, set no standard, so nothing is odd beside them.
    """
    count, length = lines.shape
    edge = min(_EDGE, (count - _FEWEST_LINES) // 2, count // 3)
    if not names or length < _FEWEST_CELLS or edge < 1:
        return {}
    inner = spread_sample(np.arange(edge, count - edge), 1, 300)
    ends = (np.arange(edge), np.arange(count - 1, count - 1 - edge, -1))
    across = spread_sample(np.arange(length), 1, 500)
    series = Counter(stem(names[k]) for k in inner)
    found = {}
    with warnings.catch_warnings(action="ignore"):  # lines with no value
        standard = _Standard(lines[np.ix_(inner, across)].astype(float))
        for end in ends:
            for k in end.tolist():
                # A name in the series of its neighbours, as s1 beside s2, marks a sample, however strange.
                why = None if series[stem(names[k])] else standard.objection(lines[k, across].astype(float), are_rows)
                if not why:
                    break
                found[k] = why
    return found


class _Standard:
    def __init__(self, core: Array) -> None:
        self.traits = np.array([_traits(line) for line in core if not np.isnan(line).all()] or [_traits(core[0])])
        self.profile = _ranks(np.nanmedian(core, axis=0))
        self.agreement = np.nanquantile([_correlation(line, self.profile) for line in core[:40]], 0.1)

    def objection(self, line: Array, is_row: bool) -> str | None:
        level, spread, whole, distinct = _traits(line)
        levels, spreads, wholes, distincts = self.traits.T
        if not distinct > 1:
            return None
        alike = np.ptp(levels) < np.log(10) and np.ptp(spreads) < np.log(10)
        related = self.agreement > 0.7
        if (alike or is_row) and whole and distinct <= min(10, len(line) / 3) and distincts.min() > 2 * distinct:
            return "a few whole numbers, like classes"
        if (alike or related) and (wholes != whole).all():
            return "whole numbers among fractions" if whole else "fractions among whole numbers"
        for trait, others in ((level, levels), (spread, spreads)):
            if alike and abs(trait - np.median(others)) > max(np.log(5), 3 * np.ptp(others)):
                return "on another scale"
        return (
            "unrelated to lines that all agree"
            if related and len(line) >= 30 and _correlation(line, self.profile) < 0.3 and len(line) > len(levels)
            else None
        )


def _traits(line: Array) -> tuple[float, float, bool, int]:
    line = line[~np.isnan(line)]
    if not len(line):
        return np.nan, np.nan, False, 0
    spread = np.subtract(*np.quantile(line, [0.75, 0.25])) or line.std()
    level = np.log(abs(np.median(line)) + spread + 1e-300)
    return level, np.log(spread + 1e-300), bool((line == line.round()).all()), len(np.unique(line))


def _ranks(line: Array) -> Array:
    _, places, counts = np.unique(line, return_inverse=True, return_counts=True)
    return np.where(np.isnan(line), np.nan, (counts.cumsum() - counts / 2)[places])


def _correlation(line: Array, profile: Array) -> float:
    known = ~np.isnan(line) & ~np.isnan(profile)
    return float(np.corrcoef(_ranks(line)[known], profile[known])[0, 1]) if known.sum() > 2 else np.nan
