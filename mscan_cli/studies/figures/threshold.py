"""A threshold study's power curves or, with several designs, its phase diagram."""

import math
from collections.abc import Callable, Iterator
from functools import partial
from itertools import product
from typing import Any

import numpy as np
from matplotlib.axes import Axes
from matplotlib.figure import Figure
from matplotlib.ticker import FixedLocator, LogLocator, NullFormatter

from mscan_cli.model.families import FAMILIES
from mscan_cli.model.limits import (
    bayes_yardstick,
    chance_at_best,
    has_limit,
    limit,
    scan_limit,
    spectral_threshold,
    weak_threshold,
)
from mscan_cli.model.planted import Design
from mscan_cli.model.thresholds import lower_bound, theta_0, theta_1
from mscan_cli.studies.figures.words import GOAL_NAMES, family_name, method_name
from mscan_cli.studies.folder import Run
from mscan_cli.studies.threshold import signals_of
from mscan_cli.support.arrays import Array
from mscan_cli.support.plot_style import looks

_LIMIT: dict[str, Any] = {"color": "black", "linewidth": 2.0, "label": "The limit of exact recovery"}
_YARDSTICK: dict[str, Any] = {
    "color": "0.55",
    "linewidth": 3.5,
    "alpha": 0.6,
    "label": "Bayes yardstick, not told the size",
}
# The close-up is linear within this share of the limit, and logarithmic beyond, so that it clips nothing.
_NEAR = 0.15
_RATIO_TICKS = (0.5, 0.8, 0.9, 1, 1.1, 1.2, 1.5, 2, 3, 5, 10, 20, 50, 100)


def threshold_figures(run: Run) -> Iterator[tuple[str, Figure]]:
    yield ("power", _power(run)) if len(run.designs) == 1 else ("phase", _phase(run))


def _power(run: Run) -> Figure:
    goals, families, (design,) = run.config["goals"], run.config["families"], run.designs.values()
    figure = Figure((max(7.5, 1 + 3.9 * len(families)), 1.3 + 3 * len(goals)))
    panels = figure.subplots(len(goals), len(families), sharey=True, squeeze=False)
    for axes, (goal, family) in zip(panels.ravel(), product(goals, families), strict=True):
        rows = run.select(run.rows, goal=goal, family=family)
        reached = [signal for signal in signals_of(rows) if 0 < signal < math.inf] or [1.0]
        least = limit(design, family, 0.02) if goal == "exact" else None
        thetas = np.geomspace(0.9 * min(*reached, least or math.inf), 1.1 * max(reached), 400)
        for method, look in looks(run.config["methods"]).items():
            if len(signals := signals_of(run.select(rows, method=method))):
                shares = (signals <= thetas[:, None]).mean(axis=1)
                axes.plot(thetas, shares, label=method_name(method), markevery=0.12, fillstyle="none", **look)
        if goal == "exact" and has_limit(design, family):
            axes.plot(thetas, [chance_at_best(design, family, theta) for theta in thetas], zorder=1, **_LIMIT)
        axes.set(title=f"{family_name(family)}: {GOAL_NAMES[goal]}", xlabel=r"Signal $\theta$", ylim=(-0.03, 1.03))
        if thetas[-1] > 4 * thetas[0]:
            _in_logs(axes, "x")
        axes.grid()
    for axes in panels[:, 0]:
        axes.set_ylabel("Share of the matrices")
    figure.suptitle(f"Power for {design} ({run.config['reps']} matrices)")
    _legend(figure, 5 if len(families) > 2 else 3)
    return figure


def _phase(run: Run) -> Figure:
    """A row for each goal. Beneath exact recovery, one more shows the methods close to the limit, if there is one."""
    families = run.config["families"]
    designs = dict(sorted(run.designs.items(), key=lambda pair: (pair[1].m * pair[1].n, pair[1])))
    limited = [family for family in families if any(limit(design, family) for design in designs.values())]
    rows = [(goal, is_close) for goal in run.config["goals"] for is_close in (False, True)]
    rows = [(goal, is_close) for goal, is_close in rows if not is_close or (goal == "exact" and limited)]
    shapes, blocks = {design[:2] for design in designs.values()}, {design[2:] for design in designs.values()}
    name = "{2} × {3}" if len(shapes) == 1 else "{0} × {1}" if len(blocks) == 1 else "{2} × {3} in {0} × {1}"
    figure = Figure((max(8.5, 1 + 4.1 * len(families)), 1.6 + 3.5 * len(rows)))
    panels = figure.subplots(len(rows), len(families), sharey="row", squeeze=False)
    for axes, ((goal, is_close), family) in zip(panels.ravel(), product(rows, families), strict=True):
        if is_close and family not in limited:
            axes.remove()
            continue
        if is_close:
            _draw_close_up(axes, run, designs, family)
        else:
            if goal != "significant" and family in FAMILIES:
                _draw_theory(axes, designs, family, goal)
            _draw_methods(axes, run, designs, family, goal, np.ones(len(designs)))
            _in_logs(axes, "y")
        axes.set_title(f"{family_name(family)}: {GOAL_NAMES[goal]}" + ", over the limit" * is_close)
        axes.set_xticks(range(len(designs)), [name.format(*design) for design in designs.values()], rotation=30)
        axes.set_xlim(-0.3, len(designs) - 0.7)
        if family == (limited if is_close else families)[0]:
            axes.set_ylabel(r"$\theta$ over the limit" if is_close else r"Signal $\theta$ for half of the matrices")
            axes.tick_params(labelleft=True)
    what = "a block" if len(shapes) == 1 or len(blocks) > 1 else "a {} × {} block".format(*blocks.pop())
    within = " in {} × {}".format(*shapes.pop()) if len(shapes) == 1 else ""
    figure.suptitle(
        f"The signal needed for {what}{within} ({run.config['reps']} matrices a point, with 95% intervals)\n"
        "A method has no point where no signal was enough, or it was not run.\n"
        "There is no limit where the noise holds rivals to the block."
    )
    _legend(figure, 4 if len(families) > 2 else 3)
    return figure


def _draw_methods(axes: Axes, run: Run, designs: dict[str, Design], family: str, goal: str, units: Array) -> None:
    for method, look in looks(run.config["methods"]).items():
        if found := {row["design"]: row for row in run.select(run.summary, family=family, method=method, goal=goal)}:
            middle, low, high = (
                np.array([found.get(design, {}).get(key) or np.nan for design in designs]) / units
                for key in ("theta_50", "theta_50_low", "theta_50_high")
            )
            axes.plot(middle, label=method_name(method), markersize=4.5, linewidth=1.1, fillstyle="none", **look)
            axes.vlines(range(len(designs)), low, high, color=look["color"], alpha=0.35, linewidth=2.5)
    axes.grid()


def _draw_theory(axes: Axes, designs: dict[str, Design], family: str, goal: str) -> None:
    """Draw the calculated signals. The two outer bounds are named beside their lines, to keep the legend short."""
    axes.plot(_along(designs, partial(limit, family=family)), zorder=1, **_LIMIT)
    axes.plot(_along(designs, partial(bayes_yardstick, family=family)), zorder=1, **_YARDSTICK)
    if goal == "most":
        axes.plot(
            _along(designs, weak_threshold), color="0.3", linestyle=(0, (6, 2)), label="Weak recovery, by Remark 2"
        )
        return
    for name, threshold, place, offset in (
        (r"$\theta_1$", theta_1, len(designs) - 1, (0, 8)),
        ("Theorem 3", lower_bound, len(designs) // 2, (0, -11)),
    ):
        signals = _along(designs, threshold)
        axes.plot(signals, color="0.5", linewidth=0.9, zorder=1)
        point = place, signals[place]
        axes.annotate(name, point, offset, textcoords="offset points", ha="right", color="0.35", size=9)
    for name, threshold, dashes in ((r"$\theta_0$", theta_0, "--"), ("Spectral threshold", spectral_threshold, "-.")):
        axes.plot(_along(designs, threshold), color="0.5", linewidth=0.9, linestyle=dashes, zorder=1, label=name)


def _draw_close_up(axes: Axes, run: Run, designs: dict[str, Design], family: str) -> None:
    limits = _along(designs, partial(limit, family=family))
    axes.plot(limits / limits, zorder=1, **_LIMIT)
    axes.plot(_along(designs, partial(bayes_yardstick, family=family)) / limits, zorder=1, **_YARDSTICK)
    if family == "normal":
        ratios = _along(designs, scan_limit) / limits
        axes.plot(ratios, color="black", linestyle=":", linewidth=1.5, label="The exact scan, by calculation")
        axes.plot(_along(designs, theta_0) / limits, color="0.5", linewidth=0.9, linestyle="--")
    _draw_methods(axes, run, designs, family, "exact", limits)
    axes.set_yscale("function", functions=(lambda y: np.arcsinh((y - 1) / _NEAR), lambda z: 1 + _NEAR * np.sinh(z)))
    axes.yaxis.set(major_locator=FixedLocator(_RATIO_TICKS), major_formatter="{x:g}")


def _along(designs: dict[str, Design], signal: Callable[[Design], float | None]) -> Array:
    return np.array([signal(design) or np.nan for design in designs.values()])


def _in_logs(axes: Axes, side: str) -> None:
    axes.set(**{f"{side}scale": "log"})
    axis = axes.xaxis if side == "x" else axes.yaxis
    axis.set_major_locator(LogLocator(subs=(1, 2, 5)))
    axis.set_major_formatter("{x:g}")
    axis.set_minor_formatter(NullFormatter())


def _legend(figure: Figure, across: int) -> None:
    """Each label once. Matplotlib calls a line that has none "_child" and a number."""
    lines = {str(line.get_label()): line for axes in figure.axes for line in axes.get_lines()}
    named = {label: line for label, line in lines.items() if not label.startswith("_child")}
    figure.legend(named.values(), named, loc="outside lower center", ncols=min(across, len(named)))
