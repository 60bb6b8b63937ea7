"""The facts of an analysis, with no word on how they are shown."""

import math
from dataclasses import dataclass
from typing import Any

from mscan_cli.support.arrays import Array, Indices


@dataclass(frozen=True, eq=False, kw_only=True)
class Block:
    """A set of rows that is high, or low, in a set of columns.

    Attributes
    ----------
    rows, columns : array of int
        The members, as sorted positions in the input, from 0.
    row_labels, column_labels : list of str, or None
        Their labels, if the input has any.
    direction : {"up", "down", "mixed"}
        Whether the block is high or low, or has rows of both kinds.
    mean, expected : float
        Its mean, and what the background expects that to be, in the input's units.
    fold_change : float or None
        Their ratio, unless the values may be negative or logs.
    effects : list of dict
        The figures to quote: one entry for its raised variables, and one for its lowered ones. Each compares the
        block's samples with the other samples, or with the baseline or the expected values if those were given.
    score : float
        The paper's multiscale score of the residuals. The best block in noise scores below about 0.
    p_value, log10_p_value : float
        The chance of so strong a block anywhere in noise, or a bound on it. The log stays exact where p underflows.
    significant : bool
        Whether that is at most ``alpha``.
    explained_by : {"noise", "correlation", "drift"} or None
        If it is not significant, the kind of noise that could give it.
    tested_on : {"block", "core", "samples"}
        What the p-value is of: the whole block, its strongest rows or columns, or its samples as a group or a change.
    rows_distinct, columns_distinct : bool
        Whether that side's members stand apart from the other lines, by more than one population would give.
    rows_gap_testable, columns_gap_testable : bool
        False if that side has under a dozen lines, or all are members, so that no gap can be shown.
    row_probabilities, column_probabilities : array of shape (M,) and (N,), or None
        Each line's probability of membership. Only the method "auto" gives them.
    row_strengths, column_strengths : array
        Each member's mean residual in the block's direction, in the order of ``rows`` and ``columns``.
    row_signs : array or None
        Under ``direction="mixed"``, 1 or −1 for each of ``rows``.
    stability, row_stabilities, column_stabilities : float and arrays, or None
        The share of the subsamples in which the block, and each member, came back.
    enrichment : list of dict, or None
        Its tests against the annotations, strongest first.
    """

    rows: Indices
    columns: Indices
    row_labels: list[str] | None
    column_labels: list[str] | None
    direction: str
    mean: float
    score: float
    p_value: float
    log10_p_value: float
    significant: bool
    row_probabilities: Array | None
    column_probabilities: Array | None
    expected: float = math.nan
    fold_change: float | None = None
    row_strengths: Array | None = None
    column_strengths: Array | None = None
    row_signs: Array | None = None
    stability: float | None = None
    row_stabilities: Array | None = None
    column_stabilities: Array | None = None
    enrichment: list[dict[str, Any]] | None = None
    rows_distinct: bool = False
    columns_distinct: bool = False
    tested_on: str = "block"
    effects: list[dict[str, Any]] | None = None
    rows_gap_testable: bool = True
    columns_gap_testable: bool = True
    explained_by: str | None = None


@dataclass(frozen=True, eq=False, kw_only=True)
class Findings:
    """The fields of a ``Result``, which explains them."""

    shape: tuple[int, int]
    method: str
    normalize: str
    log: bool
    seed: int
    alpha: float
    permutations: int
    notes: list[str]
    blocks: list[Block]
    background: str = ""
    null: str = ""
    more_blocks: bool = False
    correlated: bool = False
    null_in_words: str = ""
    background_reason: str | None = None
    samples: str | None = None
    adjusted: tuple[str, ...] = ()
    labels: Indices | None = None
    levels: str = "auto"
    baseline: Indices | None = None
    expected_given: bool = False
    serial_correlation: float | None = None

    @property
    def is_series(self) -> bool:
        """Whether the samples follow each other, as far as a baseline or their correlation shows."""
        return self.baseline is not None or self.serial_correlation is not None
