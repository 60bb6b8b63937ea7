"""The table of backgrounds, and the one rule that chooses among them: the best penalized likelihood."""

from collections.abc import Callable
from itertools import compress, product
from typing import NamedTuple

import numpy as np

from mscan_cli.auto.background.base import Background, Intervals, Model
from mscan_cli.auto.background.binary import Binary
from mscan_cli.auto.background.cells import Cells
from mscan_cli.auto.background.continuous import Continuous
from mscan_cli.auto.background.counts import Counts
from mscan_cli.auto.background.detected import Detected
from mscan_cli.auto.background.fixed import FIXED, Fixed
from mscan_cli.auto.background.ranks import normal_scores
from mscan_cli.auto.background.shrinkage import NormalPrior
from mscan_cli.support.arrays import Array
from mscan_cli.support.errors import InputError
from mscan_cli.support.threads import in_threads

MODELS: dict[str, type[Model]] = {"binary": Binary, "counts": Counts, "continuous": Continuous, "detected": Detected}
# With fewer lines, levels of their own would take most of any block with them.
FEWEST_LINES = 4
_FEWER_LINES = 0.25  # log odds against being the samples, for each factor of e in a side's length


class Normalization(NamedTuple):
    """Which backgrounds compete: all ("auto"), one model, or a fixed rule; and whether ``factors`` are added."""

    name: str = "auto"
    factors: bool = False

    @property
    def is_auto(self) -> bool:
        return self.name == "auto"

    @property
    def is_fixed(self) -> bool:
        return self.name in FIXED


AUTOMATIC = Normalization()


class Choice(NamedTuple):
    background: Background
    reason: str | None  # None if the user chose


def plain(cells: Cells) -> Continuous:
    """The paper's noise, with one mean and variance."""
    return Continuous.fit(cells, common=True)


def choose(cells: Cells, normalize: Normalization = AUTOMATIC) -> Choice:
    """Every model that can apply is tried on an excerpt, and the best is fitted to all the cells.

    With a baseline, both steps use its samples alone. Each other sample then gets only its own level, such as a depth.
    """
    if normalize.is_fixed:
        return Choice(Fixed.fit(normalize.name, cells), None)
    if baseline := cells.known.baseline:
        lines = [*map(np.arange, cells.shape)]
        lines[baseline.axis] = np.flatnonzero(baseline.samples)
        background, reason = _best(cells.among(*lines), normalize.name)
        background = background.for_lines(cells, baseline.axis)
    else:
        background, reason = _best(cells, normalize.name)
    return Choice(background, reason if normalize.is_auto else None)


def sample_odds(cells: Cells) -> Array:
    """For the rows and for the columns, the log odds that they are the samples, up to a constant.

    Samples are usually fewer than variables, and their levels explain less of the variance of the values' ranks.
    """
    x, *lines = cells.sample
    _, places, counts = np.unique(x, return_inverse=True, return_counts=True)
    ranks = (counts.cumsum() - counts / 2)[places] - len(x) / 2
    between = np.array([np.sum(np.bincount(side, ranks) ** 2 / np.maximum(np.bincount(side), 1)) for side in lines])
    return np.asarray(np.log1p(-between / (ranks @ ranks + 1)) - _FEWER_LINES * np.log(cells.shape))


def likelier_samples(cells: Cells) -> int:
    """The side with the greater ``sample_odds``, or the columns in a tie."""
    rows, columns = sample_odds(cells)
    return int(columns >= rows)


def _best(cells: Cells, name: str) -> Choice:
    if (why := _no_contest(cells, name)) or name == "global":
        return Choice(plain(cells), why)
    excerpt, models = cells.excerpt, MODELS.values() if name == "auto" else [MODELS[name]]
    lead_of = _judge(excerpt)
    fits = [fit for variants in in_threads(lambda model: list(model.candidates(excerpt)), models) for fit in variants]
    if not fits:
        raise InputError(f"--normalize {name} needs {MODELS[name].needs}, and this matrix has others. Use 'auto'.")
    if name == "auto" and not (cells.known.expected is not None or lines_differ(excerpt)):
        fits = [fit for fit in fits if not fit.has_own_lines]
    lead, winner = max(zip(in_threads(lead_of, fits), fits, strict=True), key=lambda pair: pair[0])
    # Levels that only just pay for themselves may still lose to plain noise. Beyond an excerpt, more cells decide that.
    beaten = name == "auto" and lead <= 0 and cells.are_few
    best = plain(cells) if beaten else winner.refit(cells)
    if best.name == "global":
        return Choice(best, "no richer model fits better")
    return Choice(best, f"its penalized log likelihood is the best, {max(lead, 0):.2g} a cell above plain noise")


def lines_differ(cells: Cells) -> bool:
    """Whether the rows, or the columns, of the sample differ in level or spread.

    The test uses ranks, so it suits any law. To a normal model, ties and long tails alone look like unequal lines.
    """
    x, *lines = cells.sample
    scores = normal_scores(x)[0]
    for values, line_numbers in product((scores, abs(scores)), compress(lines, cells.known.may_have_levels)):
        if len(x) and values.std() > 1e-9:
            counts = np.bincount(line_numbers)
            means = np.bincount(line_numbers, (values - values.mean()) / values.std()) / np.maximum(counts, 1)
            if NormalPrior.fit(means, counts.astype(float), cells.price).gain > 0:
                return True
    return False


def _no_contest(cells: Cells, name: str) -> str | None:
    if not len(x := cells.sample.x) or x.min() == x.max():
        return "too little varies to fit more"
    if name == "auto" and min(cells.shape) < FEWEST_LINES and cells.known.levels is None:
        return "the matrix is too narrow to tell row or column effects from a block"
    if name == "auto" and cells.symmetry is not None and cells.symmetry.holds_correlations:
        return "correlations are on one scale already"
    return None


def _judge(cells: Cells) -> Callable[[Model], float]:
    """How far a candidate's penalized log likelihood per cell lies above that of plain noise."""
    sample, intervals, simplest = cells.sample, Intervals.of(cells.sample.x), plain(cells)
    base = simplest.log_likelihood(sample, intervals) - simplest.cost
    return lambda fit: (fit.log_likelihood(sample, intervals) - fit.cost - base) / len(sample.x)
