"""What ``localize`` returns."""

import math
import re
from collections.abc import Iterator
from dataclasses import dataclass, fields
from importlib import import_module
from typing import Any

import numpy as np

from mscan_cli.analysis.source import STORED_PREFIX, is_anndata
from mscan_cli.support.arrays import Array, Indices, indicator
from mscan_cli.support.errors import InputError

FORMAT_VERSION = 1
MEMBER_COLUMNS = ("block", "axis", "position", "label", "probability", "strength", "significant", "sign", "stability")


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


@dataclass(frozen=True, eq=False, kw_only=True)
class Result:
    """The blocks in the order found. The first is always there, significant or not; later ones only if significant.

    ``normalize`` is the normalization that was used, and ``notes`` say why, and what was set aside.
    ``background`` and ``null`` put the model and the p-values' null in words. ``more_blocks`` says that a further block
    is plainly there. ``correlated`` says that the lines plainly move together, so that most blocks are significant.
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

    def to_dict(self) -> dict[str, Any]:
        """The object that ``--json`` prints."""
        return {"format_version": FORMAT_VERSION, **_plain(self)}

    def to_frame(self) -> Any:
        """A DataFrame with a row for each member of each block, as in membership.csv."""
        import pandas as pd

        figures = dict.fromkeys(("probability", "strength", "sign", "stability"), float)
        return pd.DataFrame(memberships(self), columns=MEMBER_COLUMNS).astype(figures)

    def store_in(self, data: Any) -> None:
        """Add mscan_block_K and mscan_strength_K to an AnnData's ``obs`` and ``var``, for each significant block.

        Those of an earlier result are removed.
        """
        if not is_anndata(data) or tuple(data.shape) != self.shape:
            raise InputError(
                f"store_in needs the AnnData that was analysed, of {self.shape[0]} × {self.shape[1]}. Give that one."
            )
        for frame, axis in ((data.obs, "row"), (data.var, "column")):
            for name in [name for name in frame if re.fullmatch(rf"{STORED_PREFIX}(block|strength)_\d+", str(name))]:
                del frame[name]
            for number, block in enumerate((block for block in self.blocks if block.significant), 1):
                members, strengths = getattr(block, f"{axis}s"), np.full(len(frame), np.nan)
                strengths[members] = getattr(block, f"{axis}_strengths")
                frame[f"{STORED_PREFIX}block_{number}"] = indicator(members, len(frame))
                frame[f"{STORED_PREFIX}strength_{number}"] = strengths

    def _repr_html_(self) -> str:
        # Notebooks look for this method on the object itself. Nothing else here knows how results are shown.
        return str(import_module("mscan_cli.analysis.present.notebook").as_html(self))


def _plain(value: Any) -> Any:
    if isinstance(value, Block | Result):
        return {field.name: _plain(getattr(value, field.name)) for field in fields(value)}
    if isinstance(value, np.ndarray):
        return _plain(value.round(6).tolist()) if np.isnan(value).any() else value.round(6).tolist()
    if isinstance(value, float) and not math.isfinite(value):  # the mean of a block with no observed cell
        return None
    return [_plain(item) for item in value] if isinstance(value, list | tuple) else value


def memberships(result: Result) -> Iterator[dict[str, Any]]:
    """A row of ``MEMBER_COLUMNS`` for each member of each block."""
    for number, block in enumerate(result.blocks, 1):
        for axis in ("row", "column"):
            positions, labels, probabilities, strengths, stabilities = (
                getattr(block, axis + part) for part in ("s", "_labels", "_probabilities", "_strengths", "_stabilities")
            )
            signs = block.row_signs if axis == "row" else None
            for k, position in enumerate(positions.tolist()):
                figures = (
                    _at(probabilities, position),
                    _at(strengths, k),
                    block.significant,
                    _at(signs, k),
                    _at(stabilities, k),
                )
                yield dict(zip(MEMBER_COLUMNS, (number, axis, position, labels and labels[k], *figures), strict=True))


def _at(values: Array | None, place: int) -> float | None:
    return None if values is None or np.isnan(values[place]) else round(values[place].item(), 6)
