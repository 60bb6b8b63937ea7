"""What ``localize`` returns."""

import math
from dataclasses import dataclass, fields
from typing import Any

import numpy as np

from mscan_cli.arrays import Array, Indices

FORMAT_VERSION = 1


@dataclass(frozen=True, eq=False, kw_only=True)
class Block:
    """One block.

    ``rows`` and ``columns`` are sorted 0-based positions in the input, and ``mean`` is in its units. ``score`` is the
    multiscale score after normalization. ``log10_p_value`` stays exact where ``p_value`` underflows to 0.
    The probabilities of membership, one for each row and column of the input, come from method ``auto`` only.

    ``expected`` is the block's mean under the background. Strengths, signs and stabilities are for the members, in the
    order of ``rows`` and ``columns``. A strength is a member's mean residual in the block, in the block's direction.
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
    row_strengths: Array | None = None
    column_strengths: Array | None = None
    row_signs: Array | None = None
    stability: float | None = None
    row_stabilities: Array | None = None
    column_stabilities: Array | None = None
    enrichment: list[dict[str, Any]] | None = None


@dataclass(frozen=True, eq=False, kw_only=True)
class Result:
    """The blocks in the order found. The first is always there, significant or not; later ones only if significant.

    ``normalize`` is the normalization that was used, and ``notes`` say why, and what was set aside.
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

    def to_dict(self) -> dict[str, Any]:
        """The object that ``--json`` prints."""
        return {"format_version": FORMAT_VERSION, **_plain(self)}


def _plain(value: Any) -> Any:
    if isinstance(value, Block | Result):
        return {field.name: _plain(getattr(value, field.name)) for field in fields(value)}
    if isinstance(value, np.ndarray):
        return (
            np.where(np.isnan(value), None, value.round(6)).tolist()
            if np.isnan(value).any()
            else value.round(6).tolist()
        )
    if isinstance(value, float) and not math.isfinite(value):  # the mean of a block with no observed cell
        return None
    return [_plain(item) for item in value] if isinstance(value, list | tuple) else value
