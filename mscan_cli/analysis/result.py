"""What ``localize`` returns."""

import math
import re
from collections.abc import Iterator
from dataclasses import dataclass, fields
from typing import Any

import numpy as np

from mscan_cli.analysis.findings import Block, Findings
from mscan_cli.analysis.notebook import as_html
from mscan_cli.analysis.source import STORED_PREFIX, is_anndata
from mscan_cli.support.arrays import Array, indicator
from mscan_cli.support.errors import InputError

FORMAT_VERSION = 1
MEMBER_COLUMNS = ("block", "axis", "position", "label", "probability", "strength", "significant", "sign", "stability")


@dataclass(frozen=True, eq=False, kw_only=True)
class Result(Findings):
    """The ``Findings``, as a dict, a table, a notebook cell or columns of an AnnData."""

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
        return as_html(self)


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
