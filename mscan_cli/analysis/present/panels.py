"""What a heatmap is drawn from."""

from typing import NamedTuple

import numpy as np

from mscan_cli.analysis.source import Field
from mscan_cli.support.arrays import Array, Indices, Mask


class Strip(NamedTuple):
    """The lines of a panel, by their places in the input: the strongest members, then some others."""

    positions: Indices
    names: list[str]
    shown_members: int
    members: int
    bars: list[Field]


class Panel(NamedTuple):
    residuals: Array
    values: Array
    expected: Array
    rows: Strip
    columns: Strip

    @property
    def bars(self) -> list[Field]:
        return [*self.columns.bars, *self.rows.bars]


class Side(NamedTuple):
    """Bands of lines in the overview: their edges in the picture, and the blocks that each is in."""

    edges: Array
    members: Mask
    lines: int
    enlarged: bool

    def runs(self, block: int) -> list[tuple[float, float]]:
        """Where a block lies, the longest stretch first."""
        changes = np.flatnonzero(np.diff(self.members[block], prepend=False, append=False))
        return sorted(map(tuple, self.edges[changes].reshape(-1, 2).round(4).tolist()), key=lambda run: run[0] - run[1])


class Overview(NamedTuple):
    means: Array  # times the gain
    rows: Side
    columns: Side
    gain: int
