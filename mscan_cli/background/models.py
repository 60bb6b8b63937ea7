"""The table of backgrounds, and the one rule that chooses among them: the best penalized likelihood."""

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
    trial = _tried(cells, name)
    if isinstance(trial, str):
        return Choice(plain(cells), trial)
    best = trial[0].refit(cells)
    if best.name == "global":
        return Choice(best, "no richer model fits better")
    return Choice(best, f"its penalized log likelihood is the best, {max(trial[1], 0):.2g} a cell above plain noise")


def looks_plain(cells: Cells) -> bool:
    """By the excerpt alone."""
    trial = _tried(cells, "auto")
    return isinstance(trial, str) or trial[0].name == "global"


def _tried(cells: Cells, name: str) -> tuple[Model, float] | str:
    """The best model of the excerpt and its lead per cell over plain noise, or else why there is no contest."""
    excerpt = cells.excerpt
    sample = excerpt.sample
    if not len(sample.x) or sample.x.min() == sample.x.max():
        return "too little varies to fit more"
    if name == "auto" and min(cells.shape) < _FEWEST_LINES:
        return "the matrix is too narrow to tell row or column effects from a block"
    fits = [fit for kind, model in MODELS.items() if name in ("auto", kind) for fit in model.candidates(excerpt)]
    if not fits:
        raise InputError(f"--normalize {name} needs {MODELS[name].needs}, and this matrix has others. Use 'auto'.")
    intervals = Intervals.of(sample.x)
    *merits, simplest = (fit.log_likelihood(sample, intervals) - fit.cost for fit in (*fits, plain(excerpt)))
    return fits[merits.index(max(merits))], (max(merits) - simplest) / len(sample.x)
