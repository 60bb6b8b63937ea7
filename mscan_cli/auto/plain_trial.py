"""Judge the blocks that a search under plain noise found: could levels, or the noise's tails, have made them?"""

from dataclasses import replace

import numpy as np

from mscan_cli.auto.background.base import Background
from mscan_cli.auto.background.cells import Cells
from mscan_cli.auto.layer import Layer, Members
from mscan_cli.auto.structure import Structure
from mscan_cli.search.core.matrix import Matrix
from mscan_cli.search.core.noise import Noise

_MOST_KURTOSIS = 5.0  # normal noise has 3
_UNEVEN = 0.25  # the spread of members' strengths over their mean. Noise gives equal members far less.
_CLEAR = 4.0  # standard deviations between two sets of cells, at which 2% of each lie past the midpoint


def is_levels_in_disguise(layer: Layer) -> bool:
    """Levels that multiply make one broad block of very unequal members, which leaves only the lowest lines outside."""
    is_broad = layer.rows.inside.mean() * layer.columns.inside.mean() > 0.5
    return bool(is_broad and any(side.spread > _UNEVEN * side.mean for side in layer.sides))


def clear_of_the_rest(blocks: list[Layer], matrix: Matrix, background: Background, outside: Cells) -> list[Layer]:
    """The blocks that lie far from the cells ``outside``, levels and all. One that fills its lines is their level.

    ``matrix`` holds the residuals of the plain ``background``. There a line with a high level may pass for a weak
    member, so only the strong members count.
    """
    z, clear = background.residuals(*outside.sample), []
    for fitted in blocks:
        layer = replace(fitted, rows=_strong(fitted.rows), columns=_strong(fitted.columns))
        inside = Noise.inside(matrix, *layer.found)
        is_far = abs(inside.mean - z.mean()) > _CLEAR * max(inside.variance**0.5, z.std())
        if is_far and not any(side.inside.all() for side in layer.sides):
            clear.append(layer)
    return clear


def _strong(side: Members) -> Members:
    """Without the members that have less than half of the median member's strength."""
    strengths = np.abs(side.means)
    return side.agreeing_with(side.inside & (strengths >= np.median(strengths[side.inside]) / 2))


def tails_are_harmless(structure: Structure, background: Background, outside: Cells) -> bool:
    """Whether the noise's tails are light, or end below the blocks. If not, a model of its law finds fainter blocks."""
    z = background.residuals(*outside.sample)
    deviations = z - z.mean()
    squares = deviations**2
    if np.mean(squares**2) <= _MOST_KURTOSIS * np.mean(squares) ** 2:
        return True
    heights = [abs(structure.matrix.block_sum(*layer.found) / layer.cells - z.mean()) for layer in structure.blocks]
    return bool(min(heights, default=0.0) > np.abs(deviations).max())
