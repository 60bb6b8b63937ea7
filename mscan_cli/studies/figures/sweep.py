"""A sweep's error-count box plots, mean errors and exact-recovery curves."""

import math
from collections.abc import Iterator

import numpy as np
from matplotlib.axes import Axes
from matplotlib.figure import Figure
from matplotlib.lines import Line2D

from mscan_cli.model.limits import chance_at_best, has_limit
from mscan_cli.studies.figures.words import family_name, method_name, signal_label
from mscan_cli.studies.folder import Run
from mscan_cli.studies.study import Row
from mscan_cli.support.plot_style import looks

_ERR = "Err = log(1 + mismatches)"
_CORRECTED = "_corrected"


def sweep_figures(run: Run) -> Iterator[tuple[str, Figure]]:
    for design, family in run.settings:
        name = f"errors_{design}_{family}" if len(run.designs) > 1 else f"errors_{family}"
        yield name, _boxes(run, design, family)
    methods = list(run.config["methods"])
    for label in _corrected_labels(run):
        yield "correction", _curves(run, [label.removesuffix(_CORRECTED), label])
    yield "mean_errors", _curves(run, methods)
    yield "recovery", _curves(run, methods, recovery=True)


def _corrected_labels(run: Run) -> list[str]:
    """The first method that is the corrected form of another, if there is one. The two get a figure of their own."""
    methods = run.config["methods"]
    return [label for label in methods if label.endswith(_CORRECTED) and label.removesuffix(_CORRECTED) in methods][:1]


def _boxes(run: Run, design: str, family: str) -> Figure:
    methods = [label for label in run.config["methods"] if label not in _corrected_labels(run)]
    multiples = sorted(run.config["theta"])
    across = min(2, len(methods))
    down = math.ceil(len(methods) / across)
    figure = Figure((1 + 5.2 * across, 1 + 2.7 * down))
    panels = figure.subplots(down, across, sharex=True, sharey=True, squeeze=False).ravel()
    for axes, method in zip(panels, methods, strict=False):
        look = looks(run.config["methods"])[method]
        rows = run.select(run.rows, design=design, family=family, method=method)
        axes.boxplot(
            [[row["err"] for row in rows if row["theta_multiple"] == multiple] for multiple in multiples],
            positions=multiples,
            widths=0.65 * min(np.diff(multiples), default=0.3),
            patch_artist=True,
            manage_ticks=False,
            boxprops={"facecolor": (look["color"], 0.55), "linewidth": 0.7},
            medianprops={"color": "black", "linewidth": 1.5},
            whiskerprops={"linewidth": 0.7},
            flierprops={"markersize": 2.5, "markeredgewidth": 0.5},
        )
        axes.set_title(method_name(method))
        axes.grid(axis="y")
        axes.tick_params(labelbottom=True)
    for axes in panels[len(methods) :]:
        axes.remove()
    figure.suptitle(
        f"Errors: {run.designs[design]}, {family_name(family)} entries, {run.config['reps']} matrices per box"
    )
    figure.supxlabel(signal_label(run), fontsize=11)
    figure.supylabel(_ERR, fontsize=11)
    return figure


def _curves(run: Run, methods: list[str], recovery: bool = False) -> Figure:
    places = run.settings
    families = len(run.config["families"])
    across = families if families > 1 else min(len(places), 2 + len(places) % 2)
    down = math.ceil(len(places) / across)
    figure = Figure((max(7.5, 1 + 3.9 * across), 1.3 + 3.2 * down))
    panels = figure.subplots(down, across, sharey=True, squeeze=False).ravel()
    all_looks = looks(run.config["methods"])
    limits: list[Line2D] = []
    for axes, (design, family) in zip(panels, places, strict=False):
        for k, method in enumerate(methods):
            look = all_looks[method]
            rows = run.select(run.summary, design=design, family=family, method=method)
            x, y, low, high = np.array(sorted(_point(row, recovery) for row in rows)).T
            # Curves often coincide, so each marker is hollow and smaller than the one before.
            axes.plot(x, y, label=method, markersize=max(3, 7 - 1.5 * k), markerfacecolor="none", linewidth=1.1, **look)
            axes.fill_between(x, low, high, color=look["color"], alpha=0.15, linewidth=0)
        # In R's stream the block lies in the corner and wins the ties, so the limit does not apply.
        if recovery and has_limit(run.designs[design], family) and run.config.get("stream") != "r":
            limits = _draw_limit(axes, run, design, family)
        _mark_thresholds(axes, run, design)
        axes.set(title=f"{family_name(family)}, {run.designs[design]}", xlabel=signal_label(run))
        axes.grid()
    for axes in panels[len(places) :]:
        axes.remove()
    for axes in panels[::across]:
        axes.set_ylabel("Share recovered exactly" if recovery else f"Mean {_ERR}")
    bands = "Exact recovery, with 95% Wilson bands" if recovery else "Mean error, ± 2 standard errors"
    figure.suptitle(f"{bands} ({run.config['reps']} matrices per point)")
    # Given outright, since Matplotlib would pass over a label that starts with an underscore.
    labels = list(map(method_name, methods))
    handles = list(panels[0].get_lines())[: len(labels)]
    labels += ["The limit"] * len(limits)
    figure.legend(
        handles + limits,
        labels,
        loc="outside lower center",
        ncols=min(len(labels), 4 if across > 2 else 2 + (max(map(len, labels)) < 25)),
    )
    return figure


def _draw_limit(axes: Axes, run: Run, design: str, family: str) -> list[Line2D]:
    """The most that any method could recover."""
    unit = run.unit(design)
    multiples = np.linspace(min(run.config["theta"]), max(run.config["theta"]), 100)
    chances = [chance_at_best(run.designs[design], family, multiple * unit) for multiple in multiples]
    return axes.plot(multiples, chances, color="0.2", linestyle="--", linewidth=1.1, zorder=1)


def _point(row: Row, recovery: bool) -> tuple[float, float, float, float]:
    if recovery:
        return row["theta_multiple"], row["recovery"], row["recovery_low"], row["recovery_high"]
    mean, reach = row["mean_err"], 2 * (row["se_err"] or 0)
    return row["theta_multiple"], mean, max(0, mean - reach), mean + reach


def _mark_thresholds(axes: Axes, run: Run, design: str) -> None:
    multiples = run.config["theta"]
    for key, symbol in (("theta_0", r"$\theta_0$"), ("theta_1", r"$\theta_1$")):
        place = run.record["designs"][design][key] / run.unit(design)
        if min(multiples) <= place <= max(multiples):
            axes.axvline(place, color="0.35", linestyle=":", linewidth=1)
            axes.text(place, 0.25, f" {symbol}", transform=axes.get_xaxis_transform(), color="0.25")
