"""The facts of an analysis, with no word on how they are shown."""

import math
from dataclasses import dataclass
from typing import Any

from mscan_cli.support.arrays import Array, Indices


@dataclass(frozen=True, eq=False, kw_only=True)
class Block:
    """One block.

    ``rows`` and ``columns`` are sorted 0-based positions in the input, and ``mean`` is in its units. ``score`` is the
    multiscale score after normalization. ``log10_p_value`` stays exact where ``p_value`` underflows to 0.
    The probabilities of membership, one for each row and column of the input, come from method ``auto`` only.

    ``expected`` is the block's mean under the background, and ``fold_change`` their ratio, unless the values may be
    negative or logs. Strengths, signs and stabilities are for the members, in the order of
    ``rows`` and ``columns``. A strength is a member's mean residual in the block, in the block's direction.

    ``rows_distinct`` and ``columns_distinct`` say that the members of that side stand apart from the other lines as a
    group, by more than one population with correlated variables would give. False is no proof of a gradient.

    ``tested_on`` says what the p-value is of: the whole "block", its strongest rows or columns ("core"), or its
    "samples" as a group, with every variable in which they differ. ``score`` is always the whole block's.

    ``effects`` compare the member variables in the block's samples with the same variables in the other samples: one
    entry for those that are raised, and one for those that are lowered.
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


@dataclass(frozen=True, eq=False, kw_only=True)
class Findings:
    """The blocks in the order found. The first is always there, significant or not; later ones only if significant.

    ``normalize`` is the normalization that was used, ``background_reason`` says why, and ``notes`` what was set aside.
    ``background`` and ``null`` put the model and the p-values' null in words. ``more_blocks`` says that a further block
    is plainly there. ``correlated`` says that the lines plainly move together, so that most blocks are significant.

    ``samples`` is "rows" or "columns", and ``adjusted`` names the fields in the background. If groups were asked for,
    every one is a block, and ``labels`` has each sample's index in ``blocks``, or −1 if it was set aside.
    """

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
