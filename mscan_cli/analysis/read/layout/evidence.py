"""Rows or columns at the edge of a table that are exactly the sum or the mean of the others."""

import re
from collections.abc import Sequence
from itertools import product

import numpy as np

from mscan_cli.support.arrays import Array, spread_sample

_EDGE = 6
_TOTAL = re.compile(r"(?i)(grand |row |column )?(totals?|sums?)|all")
# These names count only beside an exact sum or mean, since SD is also a state and Max a person.
_STATISTIC = re.compile(r"(?i)median|s\.?d\.?|st\.? ?d(ev)?|sem?|var(iance)?|min(imum)?|max(imum)?|cv")


def derived_lines(lines: Array, names: Sequence[str] | None) -> dict[int, str]:
    """The rows of ``lines`` that sum up those between them, each with what it is."""
    count, length = lines.shape
    if names and count > 2 and _TOTAL.fullmatch(names[-1].strip(" |")):
        slack = 0.01 * np.nansum(np.abs(lines[:-1]), axis=0)  # the cells may be rounded
        if not (np.abs(lines[-1] - np.nansum(lines[:-1], axis=0)) > slack).any():
            return {count - 1: "the sum"} | derived_lines(lines[:-1], None)
    across = np.arange(length)[_EDGE:-_EDGE] if length > 6 * _EDGE else np.arange(length)
    sample, found = lines[:, spread_sample(across, 24)].astype(float), dict[int, str]()
    for first, last in product(range(_EDGE // 2 + 1), range(_EDGE + 1)):
        if 0 < first + last <= count - 3:
            edge, core = [*range(first), *range(count - last, count)], sample[first : count - last]
            total, terms = np.nansum(core, axis=0), np.maximum((~np.isnan(core)).sum(axis=0), 1)
            exact = {k: "the sum" for k in edge if _equals(sample[k], total, len(core) ** 0.5)}
            exact |= {k: "the mean" for k in edge if _equals(sample[k], total / terms, 1)}
            named = {k: "a summary" for k in edge if exact and names and _STATISTIC.fullmatch(names[k])}
            found = max(found, named | exact, key=len)
    return found


def _equals(line: Array, value: Array, roundings: float) -> bool:
    """Whether they agree up to so many ``roundings`` of the last digit. The line must vary far more than that."""
    line, value = line[~np.isnan(line)], value[~np.isnan(line)]
    if len(line) < 5 or len(np.unique(line)) < 4:
        return False
    step = next((10.0**-d for d in range(7) if np.allclose(line, line.round(d), rtol=0, atol=1e-9)), 1e-7)
    return np.allclose(line, value, rtol=1e-6, atol=min(0.51 * step * roundings, line.std() / 20))
