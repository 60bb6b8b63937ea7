"""How far each method and each theorem lies from the limit: the paper's open questions."""

import math
from collections.abc import Iterator

from mscan_cli.model.limits import bayes_yardstick, limit, scan_excess, scan_limit
from mscan_cli.model.planted import Design
from mscan_cli.model.thresholds import lower_bound, theta_0, theta_1
from mscan_cli.studies.estimates import Cell, recovery_signals
from mscan_cli.studies.figures.words import family_name
from mscan_cli.studies.folder import Run
from mscan_cli.studies.markdown import number, table

GROWTH = 0.7  # the block's side is the matrix's to this power
POWERS = (3, 6, 9, 12)  # of ten, for the matrix's side
_SHOWN = ("oracle", "auto", "adaptive", "gss", "spectral")


def swept_over_limit(cell: Cell, method: str) -> float:
    """A sweep's 50% signal over the limit. It is infinite if that signal lies beyond the sweep."""
    unit = cell.run.record["designs"][cell.design][cell.run.config["theta_unit"]]
    return float(recovery_signals(cell, method, 0.5)[0] * unit / _limit(cell))


def theorems_over_limit(cell: Cell) -> tuple[float, float, float]:
    """Theorem 3's bound, θ₀ and θ₁, each over the limit."""
    design = cell.run.designs[cell.design]
    return lower_bound(design) / _limit(cell), theta_0(design) / _limit(cell), theta_1(design) / _limit(cell)


def over_limit(phase: Run, family: str, method: str) -> dict[Design, float]:
    """The method's 50% signal over the limit, for each design that has one. It is infinite if never reached."""
    return {
        design: (row["theta_50"] or math.inf) / least
        for name, design in phase.designs.items()
        for row in phase.select(phase.summary, design=name, family=family, method=method, goal="exact")
        if (least := limit(design, family))
    }


def yardstick_over_limit(design: Design, family: str) -> float:
    return (bayes_yardstick(design, family) or math.nan) / (limit(design, family) or math.nan)


def phase_tables(phase: Run) -> Iterator[str]:
    for family in phase.config["families"]:
        ratios = {method: over_limit(phase, family, method) for method in phase.config["methods"]}
        if designs := list(next(iter(ratios.values()))):
            header = [family_name(family), *(f"{design.m} × {design.n}" for design in designs)]
            limits = ["the limit, as θ", *(number(limit(design, family)) for design in designs)]
            yardsticks = ["the yardstick", *(number(yardstick_over_limit(design, family)) for design in designs)]
            rows = [
                [f"`{method}`", *(number(ratio, "never") for ratio in by_design.values())]
                for method, by_design in ratios.items()
            ]
            yield table(header, [limits, yardsticks, *rows])


def designs_table(settings: list[Cell]) -> str:
    rows = [
        [
            cell,
            number(_limit(cell) / cell.run.record["designs"][cell.design]["theta_crit"]),
            *map(number, theorems_over_limit(cell)),
            number(yardstick_over_limit(cell.run.designs[cell.design], cell.family)),
            *(number(swept_over_limit(cell, method), "beyond the sweep") for method in _SHOWN),
        ]
        for cell in settings
    ]
    return table(
        [
            "Setting",
            "The limit, in θ_crit",
            "Theorem 3",
            "θ₀",
            "θ₁",
            "The yardstick",
            *(f"`{method}`" for method in _SHOWN),
        ],
        rows,
    )


def growing(power: int) -> Design:
    side, block = 10**power, round(10 ** (GROWTH * power))
    return Design(side, side, block, block)


def minimax_table() -> str:
    designs = [growing(power) for power in POWERS]
    return table(
        ["M = N", *(f"10^{power}" for power in POWERS), "∞"],
        [
            [
                "the limit, over θ₀",
                *(number((limit(design, "normal") or math.nan) / theta_0(design)) for design in designs),
                "1.00",
            ],
            [
                "the exact scan, over θ₀",
                *(number(scan_limit(design) / theta_0(design)) for design in designs),
                number(scan_excess(GROWTH)),
            ],
        ],
    )


def _limit(cell: Cell) -> float:
    return limit(cell.run.designs[cell.design], cell.family) or math.nan
