"""The table of backgrounds, and the one rule that chooses among them: the best penalized likelihood."""

from collections.abc import Iterator
from typing import NamedTuple

from mscan_cli.background.base import Background, Intervals, Model
from mscan_cli.background.binary import Binary
from mscan_cli.background.cells import Cells
from mscan_cli.background.continuous import Continuous
from mscan_cli.background.counts import Counts
from mscan_cli.background.detected import Detected
from mscan_cli.errors import InputError

MODELS: dict[str, type[Model]] = {"binary": Binary, "counts": Counts, "continuous": Continuous, "detected": Detected}
# With fewer lines, levels of their own would take most of any block with them.
_FEWEST_LINES = 5


class Choice(NamedTuple):
    background: Background
    reason: str


def plain(cells: Cells) -> Continuous:
    """The paper's noise, with one mean and variance."""
    return Continuous.fit(cells, common=True)


def choose(cells: Cells, name: str = "auto") -> Choice:
    """Every model that can apply is tried on an excerpt, and the best is fitted to all the cells."""
    if why := _no_contest(cells, name):
        return Choice(plain(cells), why)
    leads = list(_leads(cells.excerpt, name))
    if not leads:
        raise InputError(f"--normalize {name} needs {MODELS[name].needs}, and this matrix has others. Use 'auto'.")
    lead, winner = max(leads, key=lambda pair: pair[0])
    best = winner.refit(cells)
    if best.name == "global":
        return Choice(best, "no richer model fits better")
    return Choice(best, f"its penalized log likelihood is the best, {max(lead, 0):.2g} a cell above plain noise")


def looks_plain(cells: Cells) -> bool:
    """By the excerpt alone, and stopping at the first model that does better."""
    better = (lead > 0 and fit.name != "global" for lead, fit in _leads(cells.excerpt, "auto"))
    return bool(_no_contest(cells, "auto")) or not any(better)


def _no_contest(cells: Cells, name: str) -> str | None:
    if not len(x := cells.sample.x) or x.min() == x.max():
        return "too little varies to fit more"
    if name == "auto" and min(cells.shape) < _FEWEST_LINES:
        return "the matrix is too narrow to tell row or column effects from a block"
    return None


def _leads(cells: Cells, name: str) -> Iterator[tuple[float, Model]]:
    """Each candidate, and how far its penalized log likelihood per cell lies above that of plain noise."""
    sample, intervals, simplest = cells.sample, Intervals.of(cells.sample.x), plain(cells)
    base = simplest.log_likelihood(sample, intervals) - simplest.cost
    for model in MODELS.values() if name == "auto" else [MODELS[name]]:
        for fit in model.candidates(cells):
            yield (fit.log_likelihood(sample, intervals) - fit.cost - base) / len(sample.x), fit
