"""What ``localize`` returns."""

import math
from collections.abc import Iterator
from dataclasses import dataclass, field, fields
from typing import Any

import numpy as np

from mscan_cli.analysis.anndata_export import store
from mscan_cli.analysis.findings import Block, Findings
from mscan_cli.analysis.markers import Markers
from mscan_cli.analysis.notebook import as_html
from mscan_cli.support.arrays import Array
from mscan_cli.support.errors import InputError

FORMAT_VERSION = 1
MEMBER_COLUMNS = ("block", "axis", "position", "label", "probability", "strength", "significant", "sign", "stability")


@dataclass(frozen=True, eq=False, kw_only=True)
class Result(Findings):
    """What ``localize`` found, and on what assumptions.

    Attributes
    ----------
    blocks : list of Block
        Best first. The first is always there, and later ones only if significant. With ``groups``, all are.
    labels : array of int, or None
        With ``groups``, each sample's index in ``blocks``, or −1 if it was set aside.
    more_blocks : bool
        Whether a further block is plainly there.
    correlated : bool
        Whether the variables move together even within the groups. The verdicts allow for it.
    serial_correlation : float or None
        The correlation between neighbouring samples, along the first block, if it is enough to matter.
    normalize, background, background_reason : str
        The background that was used: its name, the same in words, and why it was chosen, unless it was named.
    null, null_in_words : str
        What the bound assumes, exactly and in everyday words.
    samples : {"rows", "columns"}
        The side of the samples, as told or guessed.
    adjusted : tuple of str
        The fields that were taken into the background.
    baseline : array of int, or None
        The positions of the samples that were known to be ordinary.
    expected_given : bool
        Whether the background is relative to expected values.
    notes : list of str
        What was set aside or guessed, and why the search stopped.
    shape, method, levels, log, seed, alpha, permutations : as given
        The input's shape, and those keywords.
    """

    _markers: Markers | None = field(default=None, repr=False)
    _names: tuple[list[str] | None, list[str] | None] = field(default=(None, None), repr=False)  # of all the lines

    def markers(self) -> Any:
        """A DataFrame with a line for each block and each variable that was searched, as in markers.csv.

        There is no p-value for a variable, since the block's samples were chosen on the same data.
        """
        import pandas as pd

        return pd.DataFrame(marker_columns(self))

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

        With groups, the samples also get the categorical mscan_group. Those of an earlier result are removed. Lines are
        matched by name, so the AnnData may have been sorted since.
        """
        store(self, self._names, data)

    def _repr_html_(self) -> str:
        return as_html(self)


def _plain(value: Any) -> Any:
    if isinstance(value, Block | Result):
        return {item.name: _plain(getattr(value, item.name)) for item in fields(value) if not item.name.startswith("_")}
    if isinstance(value, dict):
        return {key: _plain(item) for key, item in value.items()}
    if isinstance(value, np.ndarray):
        return _plain(value.round(6).tolist()) if np.isnan(value).any() else value.round(6).tolist()
    if isinstance(value, float) and not math.isfinite(value):  # the mean of a block with no observed cell
        return None
    return [_plain(item) for item in value] if isinstance(value, list | tuple) else value


def marker_columns(result: Result) -> dict[str, Any]:
    if result._markers is None:
        raise InputError("This result holds no markers, since an earlier mscan made it. Run localize again.")
    return result._markers.columns()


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
