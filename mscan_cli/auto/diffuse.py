"""Whether the factors in the residuals belong in the background."""

import numpy as np

from mscan_cli.auto.background.base import Background
from mscan_cli.auto.background.cells import Cells
from mscan_cli.auto.background.factors import WithFactors
from mscan_cli.auto.spectrum import MOST_DIFFUSE, Spectrum

_MOST_LEFT = 5  # faint factors, which a background's own misfit can make


def with_factors(base: Background, outside: Cells, insists: bool, rng: np.random.Generator) -> Background | None:
    """The ``base`` with the factors of the cells ``outside`` the blocks, or None.

    Unless the user ``insists``, they must be diffuse and leave noise. Or else we cannot say which of them are findings.
    """
    factors = Spectrum.of(base.matrix(outside), rng)
    count = min(factors.strong, MOST_DIFFUSE if insists or factors.are_few else factors.leading)
    if not count or not (insists or factors.are_diffuse(count)):
        return None
    richer = WithFactors.fit(base.refit(outside) if outside.observed.hidden else base, outside, factors.right[:count])
    rest = Spectrum.of(richer.matrix(outside), rng)
    leaves_noise = rest.strong <= 1 and rest.rank <= _MOST_LEFT  # one may be a block that the factors hid
    return richer if insists or leaves_noise else None
