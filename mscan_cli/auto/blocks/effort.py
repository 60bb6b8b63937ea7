"""A limit on the work of a search. It counts operations and not seconds, so that answers stay reproducible.

Clear blocks settle in a few sweeps and never come near it. What it cuts short is fitting blocks to smooth factors,
which goes on improving a little for as long as it is allowed.
"""

from __future__ import annotations

import math
from dataclasses import dataclass
from typing import NamedTuple

from mscan_cli.search.core.matrix import Matrix
from mscan_cli.support.arrays import Size

# The unit is the work of inferring one line's membership. Profiles gave the others in those terms.
_PER_CALL, _PER_CELL = 3000, 1 / 200  # to refit one side of one block
_REFITS_PER_SCAN, _SCAN_PER_LINE = 25, 60  # a scan also sorts the lines at each step of each climb
_LEAST, _FOR_EACH_CELL = 5e6, 0.5  # a search for one block may spend the first, plus the second for each cell
_BLOCKS_PER_SHARE = 5  # each so many further blocks add as much again


@dataclass
class Effort:
    """What is ``left`` to spend."""

    left: float

    @property
    def is_spent(self) -> bool:
        return self.left <= 0

    def sweep(self, matrix: Matrix, blocks: int) -> None:
        holes = 0 if matrix.observed.holes is None else matrix.observed.holes.nnz
        self.left -= 2 * blocks * (_refit(matrix) + _PER_CELL * 4 * blocks * holes)  # holes need all pairs of blocks

    def scan(self, matrix: Matrix) -> None:
        self.left -= _REFITS_PER_SCAN * _refit(matrix) + _SCAN_PER_LINE * sum(matrix.shape)


class Efforts(NamedTuple):
    """One effort for the blocks above the noise and one for those beneath the factors, so that neither starves."""

    above: Effort
    beneath: Effort

    @classmethod
    def allowed(cls, shape: Size, blocks: int, share: float = 1.0) -> Efforts:
        """That ``share`` of the usual efforts for a matrix of this shape.

        Each new block means refitting the others, so many blocks need the square of their number.
        """
        for_blocks = max(1 + (blocks - 1) / _BLOCKS_PER_SHARE, (blocks / 10) ** 2)
        work = (_LEAST + _FOR_EACH_CELL * math.prod(shape)) * for_blocks * share
        return cls(Effort(work), Effort(work))


def _refit(matrix: Matrix) -> float:
    return _PER_CALL + sum(matrix.shape) + _PER_CELL * math.prod(matrix.shape)
