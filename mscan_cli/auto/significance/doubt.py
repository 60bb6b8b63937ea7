"""Faint levels look like one broad block, so the test must also hold under levels that the background left out."""

import numpy as np

from mscan_cli.auto.background.base import Background
from mscan_cli.auto.background.cells import Cells
from mscan_cli.auto.background.shrinkage import NormalPrior
from mscan_cli.auto.request import Request
from mscan_cli.auto.structure import Structure
from mscan_cli.search.core.noise import Noise

_DOUBT = 3.0  # nats, or odds of 20, by which blocks must beat levels


def sides_in_doubt(structure: Structure, background: Background, cells: Cells, request: Request) -> tuple[int, ...]:
    """The sides whose lines were taken to be alike, though levels might explain the cells as well as the blocks do.

    Levels that multiply look like blocks that are uneven or leave factors, so those never remove the doubt.
    """
    matrix, noise = structure.matrix, Noise.of(structure.matrix)
    if request.normalize.is_fixed or request.normalize.name == "global" or not noise.variance:
        return ()
    sides, gain = [axis for axis in (0, 1) if cells.known.may_have_levels[axis] and not background.centred[axis]], 0.0
    for axis in sides:
        lines = matrix.T if axis else matrix
        counts = lines.observed.per_row
        gain += NormalPrior.fit(lines.power_sums(1) / np.maximum(counts, 1), counts / noise.variance, 0.0).gain
    are_equal = not any(side.spread for block in structure.blocks for side in block.sides)
    say_it_all = are_equal and structure.leaves_noise and structure.evidence > gain + _DOUBT
    return tuple(sides) if gain > 0 and not say_it_all else ()
