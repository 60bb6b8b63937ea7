"""Test a block against what is known of its rows and columns."""

from collections import Counter
from collections.abc import Iterator
from typing import Any

import numpy as np

from mscan_cli.analysis.annotations import AXES, Annotations
from mscan_cli.analysis.findings import Block
from mscan_cli.analysis.screen import Kept
from mscan_cli.analysis.source import Field
from mscan_cli.auto.background.covariates import Covariates
from mscan_cli.support.arrays import Mask, indicator

MOST_REPORTED = 200
_MOST_CLASSES = 30  # as many as a clustering usually numbers


def enrichment(
    block: Block, annotations: Annotations, kept: Kept, covariates: Covariates | None = None
) -> list[dict[str, Any]]:
    """Strongest first. Lines that were searched are the universe, and all the tests are adjusted together."""
    from scipy.stats import hypergeom

    tests = []
    for field in annotations.fields:
        searched = (kept.rows, kept.columns)[field.axis]
        inside, seen = (
            np.isin(searched, (block.rows, block.columns)[field.axis]),
            field._replace(values=field.values[searched]),
        )
        tests += list(_rank_test(seen, inside) if field.numeric else ())
        tests += list(_categories(as_classes(seen), inside))
    for name, axis, sets in annotations.sets:
        searched, members = (kept.rows, kept.columns)[axis], (block.rows, block.columns)[axis]
        length = max([searched[-1], *(own[-1] for own in sets.values())]) + 1
        known, inside = indicator(searched, length), indicator(members, length)
        for value, own in sets.items():
            if known[own].any():
                tests.append(
                    _counts(name, axis, value, inside[own].sum(), len(members), known[own].sum(), len(searched))
                )

    counted = [test for test in tests if test["test"] == "fisher"]
    a, n, b, N = (np.array([test[key] for test in counted]) for key in ("in_block", "block_size", "in_all", "all_size"))
    # Fisher's one-sided test is the hypergeometric tail, which SciPy takes for all the tables at once.
    for test, p in zip(counted, hypergeom.sf(a - 1, N, b, n) if counted else (), strict=True):
        test["p_value"] = float(min(1.0, p))
    tests.sort(key=lambda test: (test["p_value"], -test.get("in_block", 0)))
    _adjust(tests)
    return [test for test in tests if test.get("in_block") != 0][:MOST_REPORTED]


def _adjust(tests: list[dict[str, Any]]) -> None:
    """Holm's method, for tests in order of p. As in Tarone (1990), a table too small to give such a p is no rival."""
    from scipy.stats import hypergeom

    least, counted = np.zeros(len(tests)), [k for k, test in enumerate(tests) if test["test"] == "fisher"]
    if counted:
        n, b, N = (np.array([tests[k][key] for k in counted]) for key in ("block_size", "in_all", "all_size"))
        least[counted] = np.exp(hypergeom.logpmf(np.minimum(n, b), N, b, n))
    least.sort()
    adjusted = 0.0
    for rank, test in enumerate(tests):
        rivals = max(1, int(least.searchsorted(test["p_value"] * (1 + 1e-6), side="right")) - rank)
        adjusted = test["adjusted_p_value"] = min(1.0, max(adjusted, test["p_value"] * rivals))


def as_classes(field: Field) -> Field:
    """A few distinct whole numbers may be batches or doses. Other numbers have no classes."""
    if not field.numeric:
        return field
    levels = np.unique(field.values[np.isfinite(field.values)])
    few = len(levels) <= min(_MOST_CLASSES, len(field.values) / 2) and (levels == levels.round()).all()
    return field._replace(
        values=np.array([f"{x:z.0f}" if few and np.isfinite(x) else None for x in field.values], object)
    )


def _categories(field: Field, inside: Mask) -> Iterator[dict[str, Any]]:
    everywhere, own = (
        Counter(value for value in values if value is not None) for values in (field.values, field.values[inside])
    )
    if len(everywhere) > 1 and 0 < own.total() < everywhere.total():
        for value, count in everywhere.items():
            if count > 1:  # a value that occurs once is a name, not a category
                yield _counts(field.name, field.axis, value, own[value], own.total(), count, everywhere.total())


def _counts(field: str, axis: int, value: str, *counts: int) -> dict[str, Any]:
    named = dict(zip(("in_block", "block_size", "in_all", "all_size"), map(int, counts), strict=True))
    return {"axis": AXES[axis], "field": field, "value": value, "test": "fisher", **named}


def _rank_test(field: Field, inside: Mask) -> Iterator[dict[str, Any]]:
    from scipy.stats import mannwhitneyu

    known = np.isfinite(field.values)
    own, rest = field.values[known & inside], field.values[known & ~inside]
    if len(own) and len(rest) and np.ptp(field.values[known]):
        statistic, p = mannwhitneyu(own, rest)
        yield {
            "axis": AXES[field.axis],
            "field": field.name,
            "value": "higher" if 2 * statistic > len(own) * len(rest) else "lower",
            "test": "mann-whitney",
            "block_size": len(own),
            "all_size": len(own) + len(rest),
            "median_in_block": float(np.median(own)),
            "median_outside": float(np.median(rest)),
            "p_value": float(p),
        }
