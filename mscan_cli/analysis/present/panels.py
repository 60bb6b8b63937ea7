"""What a heatmap is drawn from."""

from typing import NamedTuple

import numpy as np

from mscan_cli.analysis.source import Field
from mscan_cli.support.arrays import Array, Indices, Mask


class Strip(NamedTuple):
    """The lines of a panel, by their places in the input, and which of them are ``inside`` the block.

    They are ``in_order`` as in the file, or else the strongest of its ``members`` come first.
    """

    positions: Indices
    names: list[str]
    inside: Mask
    members: int
    bars: list[Field]
    in_order: bool

    @property
    def split(self) -> int:
        """How many lines come before the gap that parts members from others; all, if there is none."""
        return len(self.positions) if self.in_order else int(self.inside.sum())

    @property
    def runs(self) -> list[list[int]]:
        """The first place of each stretch of members, and its length."""
        edges = np.flatnonzero(np.diff(self.inside, prepend=False, append=False)).reshape(-1, 2)
        return [[start, stop - start] for start, stop in edges.tolist()]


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
