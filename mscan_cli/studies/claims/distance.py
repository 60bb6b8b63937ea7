"""How far each method and each theorem lies from the limit: the measures behind the open questions."""

import math
from collections.abc import Callable
from functools import partial

from mscan_cli.model.limits import bayes_yardstick, limit, scan_excess, scan_limit
from mscan_cli.model.planted import Design
from mscan_cli.model.thresholds import lower_bound, theta_0, theta_1
from mscan_cli.studies.estimates import Cell, recovery_signal
from mscan_cli.studies.folder import Run
from mscan_cli.studies.markdown import number, table

GROWTH = 0.7  # the block's side is the matrix's to this power
POWERS = (3, 6, 9, 12)  # of ten, for the matrix's side
SHOWN = ("oracle", "auto", "adaptive", "gss", "spectral")


def swept_over_limit(cell: Cell, method: str) -> float:
    """A sweep's 50% signal over the limit. It is infinite if that signal lies beyond the sweep."""
    unit = cell.run.unit(cell.design)
    return float(recovery_signal(cell, method).value * unit / _limit(cell))


def theorems_over_limit(cell: Cell) -> tuple[float, float, float]:
    """Theorem 3's bound, θ₀ and θ₁, each over the limit."""
    design = cell.run.designs[cell.design]
    return lower_bound(design) / _limit(cell), theta_0(design) / _limit(cell), theta_1(design) / _limit(cell)


def over(reference: Callable[[Design], float | None], run: Run, **setting: str) -> dict[Design, float]:
    """A threshold study's 50% signals over the ``reference``, where there is one. Infinite if never reached."""
    return {
        design: (row["theta_50"] or math.inf) / unit
        for name, design in run.designs.items()
        for row in run.select(run.summary, design=name, **setting)
        if (unit := reference(design))
    }


def over_limit(run: Run, method: str, family: str = "normal") -> dict[Design, float]:
    return over(partial(limit, family=family), run, family=family, method=method, goal="exact")


def yardstick_over_limit(design: Design, family: str = "normal") -> float:
    return (bayes_yardstick(design, family) or math.nan) / (limit(design, family) or math.nan)


def designs_table(settings: list[Cell]) -> str:
    header = ["Setting", "Theorem 3", "θ₀", "θ₁", "The yardstick", *(f"`{method}`" for method in SHOWN)]
    rows = [
        [
            cell,
            *map(
                number, (*theorems_over_limit(cell), yardstick_over_limit(cell.run.designs[cell.design], cell.family))
            ),
            *(number(swept_over_limit(cell, method), "beyond the sweep") for method in SHOWN),
        ]
        for cell in settings
    ]
    return table(header, rows)


def minimax_table() -> str:
    """The signal that two scores need as the matrix grows. Z²/2 − λ²/2 keeps the lines that the Bayes rule keeps."""
    designs = [Design(10**power, 10**power, *[round(10 ** (GROWTH * power))] * 2) for power in POWERS]
    lines: list[tuple[str, Callable[[Design], float | None], float]] = [
        ("the limit", partial(limit, family="normal"), 1),
        ("the paper's score, Z − λ", scan_limit, scan_excess(GROWTH)),
        ("the score Z²/2 − λ²/2", partial(bayes_yardstick, family="normal"), 1),
    ]
    rows = [
        [name, *(number((signal(design) or math.nan) / theta_0(design)) for design in designs), number(last)]
        for name, signal, last in lines
    ]
    return table(["Signal over θ₀, for M = N", *(f"10^{power}" for power in POWERS), "∞"], rows)


def _limit(cell: Cell) -> float:
    return limit(cell.run.designs[cell.design], cell.family) or math.nan
