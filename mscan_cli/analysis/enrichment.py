"""Test a block against what is known of its rows and columns."""

import math
from collections import defaultdict
from collections.abc import Iterator
from functools import reduce
from typing import Any, NamedTuple

import numpy as np

from mscan_cli.analysis.annotations import AXES, MOST_CLASSES, Annotations
from mscan_cli.analysis.constant_lines import Kept
from mscan_cli.analysis.findings import Block
from mscan_cli.analysis.source import Field
from mscan_cli.auto.background.covariates import Covariates
from mscan_cli.support.arrays import Array, Indices, Mask, indicator

MOST_REPORTED = 200
_MOST_EXACT = 200  # values. SciPy's exact test, which it takes for a small block, needs many seconds on thousands.


def enrichment(
    block: Block, annotations: Annotations, kept: Kept, covariates: Covariates | None = None
) -> list[dict[str, Any]]:
    """The block's tests, strongest first and all adjusted together. The lines that were searched are the universe.

    Adjusted samples are compared only within their classes, since the block was chosen so.
    """
    searched, members = kept.lines, (block.rows, block.columns)
    insides = [np.isin(lines, chosen) for lines, chosen in zip(searched, members, strict=True)]
    strata = [np.zeros(len(lines), np.intp) for lines in searched]
    if covariates:
        strata[covariates.axis] = covariates.strata
    tests, tables = list[dict[str, Any]](), list[_Table]()
    for field in annotations.fields:
        axis, seen = field.axis, field._replace(values=field.values[searched[field.axis]])
        tests += _rank_test(seen, insides[axis], strata[axis]) if field.numeric else ()
        tables += _categories(as_classes(seen), insides[axis], strata[axis])
    for name, axis, sets in annotations.sets:
        places = np.full(max([searched[axis][-1], *(lines[-1] for lines in sets.values())]) + 1, -1)
        places[searched[axis]] = np.arange(len(searched[axis]))
        margins = np.bincount(strata[axis], insides[axis]), np.bincount(strata[axis])
        for value, lines in sets.items():
            if len(held := places[lines][places[lines] >= 0]):
                tables.append(_table((axis, name, value), held, insides[axis], strata[axis], margins))

    least = [0.0] * len(tests)
    for table, (p, smallest) in zip(tables, _tails(tables), strict=True):
        tests.append(table.facts | {"p_value": min(1.0, p)})
        least.append(smallest)
    tests.sort(key=lambda test: (test["p_value"], -test.get("in_block", 0)))
    _adjust(tests, np.sort(least))
    return [test for test in tests if test.get("in_block") != 0][:MOST_REPORTED]


class _Table(NamedTuple):
    """A class against the block. ``margins`` counts each stratum's lines: in the block, in the class, and in all."""

    facts: dict[str, Any]
    margins: Array


def _table(
    name: tuple[int, str, str], held: Indices, inside: Mask, strata: Indices, sizes: tuple[Array, Array]
) -> _Table:
    """The table of one class.

    ``held`` are the class's lines. ``sizes`` counts each stratum's lines in the block, and in all.
    """
    margins = np.array([sizes[0], np.bincount(strata[held], minlength=len(sizes[1])), sizes[1]], int)
    counts = int(inside[held].sum()), *margins.sum(axis=1).tolist()
    named = dict(zip(("in_block", "block_size", "in_all", "all_size"), counts, strict=True))
    return _Table({"axis": AXES[name[0]], "field": name[1], "value": name[2], "test": "fisher", **named}, margins)


def _tails(tables: list[_Table]) -> list[tuple[float, float]]:
    """For each table, the p-value of Fisher's one-sided test, and the least that its margins allow.

    The count in each stratum is hypergeometric, so the law of their sum is a convolution.
    """
    from scipy.stats import hypergeom

    found = {}
    if simple := [k for k, table in enumerate(tables) if table.margins.shape[1] == 1]:  # SciPy takes these all at once
        (n, b, N), a = np.hstack([tables[k].margins for k in simple]), [tables[k].facts["in_block"] for k in simple]
        tails, least = hypergeom.sf(np.subtract(a, 1), N, b, n), np.exp(hypergeom.logpmf(np.minimum(n, b), N, b, n))
        found = dict(zip(simple, zip(tails.tolist(), least.tolist(), strict=True), strict=True))
    for k, table in enumerate(tables):
        if k not in found:
            laws = (hypergeom.pmf(np.arange(min(n, b) + 1), N, b, n) for n, b, N in table.margins.T if min(n, b))
            law = reduce(np.convolve, laws, np.ones(1))
            found[k] = float(law[table.facts["in_block"] :].sum()), float(law[-1])
    return [found[k] for k in range(len(tables))]


def _adjust(tests: list[dict[str, Any]], least: Array) -> None:
    """Add Holm's adjusted p-values to tests in order of p.

    As in Tarone (1990), a test is no rival if it could never give so small a p. ``least`` has those floors, in order.
    """
    adjusted = 0.0
    for rank, test in enumerate(tests):
        rivals = max(1, int(least.searchsorted(test["p_value"] * (1 + 1e-6), side="right")) - rank)
        adjusted = test["adjusted_p_value"] = min(1.0, max(adjusted, test["p_value"] * rivals))


def as_classes(field: Field) -> Field:
    """The field as classes. A few distinct whole numbers may be batches or doses, and other numbers have none."""
    if not field.numeric:
        return field
    levels = np.unique(field.values[np.isfinite(field.values)])
    few = len(levels) <= min(MOST_CLASSES, len(field.values) / 2) and (levels == levels.round()).all()
    return field._replace(
        values=np.array([f"{x:z.0f}" if few and np.isfinite(x) else None for x in field.values], object)
    )


def _categories(field: Field, inside: Mask, strata: Indices) -> Iterator[_Table]:
    lines = defaultdict[str, list[int]](list)
    for place, value in enumerate(field.values):
        lines[value].append(place)
    known = ~indicator(np.array(lines.pop(None, []), np.intp), len(inside))  # type: ignore[call-overload]
    sizes = np.bincount(strata, inside & known), np.bincount(strata, known)
    if len(lines) > 1 and 0 < sizes[0].sum() < sizes[1].sum():
        for value, held in lines.items():
            if len(held) > 1:  # a value that occurs once is a name, not a category
                yield _table((field.axis, field.name, value), np.array(held), inside, strata, sizes)


def _stratified_ranks(values: Array, inside: Mask, strata: Indices) -> tuple[bool, float]:
    """Whether the values are higher inside, and the two-sided p-value of van Elteren's test, in its normal form."""
    from scipy.stats import rankdata

    excess = variance = 0.0
    for stratum in np.unique(strata):
        members, count = inside[strata == stratum], int((strata == stratum).sum())
        scores = rankdata(values[strata == stratum]) / (count + 1) - 0.5
        excess += scores[members].sum()
        variance += members.sum() * (~members).sum() / max(1, count - 1) * np.mean(scores**2)
    return bool(excess > 0), math.erfc(abs(excess) / math.sqrt(2 * variance)) if variance else 1.0


def _rank_test(field: Field, inside: Mask, strata: Indices) -> Iterator[dict[str, Any]]:
    from scipy.stats import mannwhitneyu

    known = np.isfinite(field.values)
    own, rest = field.values[known & inside], field.values[known & ~inside]
    if len(own) and len(rest) and np.ptp(field.values[known]):
        if strata.any():
            is_higher, p = _stratified_ranks(field.values[known], inside[known], strata[known])
        else:
            statistic, p = mannwhitneyu(own, rest, method="auto" if known.sum() <= _MOST_EXACT else "asymptotic")
            is_higher = 2 * statistic > len(own) * len(rest)
        yield {
            "axis": AXES[field.axis],
            "field": field.name,
            "value": "higher" if is_higher else "lower",
            "test": "mann-whitney",
            "block_size": len(own),
            "all_size": len(own) + len(rest),
            "median_in_block": float(np.median(own)),
            "median_outside": float(np.median(rest)),
            "p_value": float(p),
        }
