"""The paper's Figures 1 to 4, in its layout and colours, from the shipped configs that stand for them."""

from collections.abc import Iterator, Sequence
from typing import Any

import numpy as np
from matplotlib.axes import Axes
from matplotlib.figure import Figure
from matplotlib.patches import Patch
from matplotlib.patheffects import withStroke

from mscan_cli.model.planted import Design
from mscan_cli.studies.figures.words import PAPER_NAMES, family_name, method_name, signal_label
from mscan_cli.studies.folder import Run
from mscan_cli.studies.timing import CLOCKS
from mscan_cli.studies.unimodality import as_grid
from mscan_cli.support.plot_style import looks

_COLOURS = {"adaptive": "#FF0010", "gss": "#990000", "gmg": "#2BCE48", "spectral": "#0075DC"}
_AS_RUN = {"spectral": ("oracle_spectral", "spectral_full", "spectral")}  # the authors' variants come first
_BOXES_SHARE = 0.8  # of the space between two signals


def paper_figures(run: Run) -> Iterator[tuple[str, Figure]]:
    name, study = run.config["name"], run.record["study"]
    if study == "sweep" and name in ("published_balanced", "published_imbalanced"):
        yield f"figure_{1 if name == 'published_balanced' else 2}", _errors(run)
    elif (study, name) == ("time", "timing"):
        yield "figure_3", _times(run)
    elif study == name == "unimodality" and run.rows:
        yield "figure_4", _levelplots(run)


def _entries(run: Run) -> list[tuple[str, str, str]]:
    """The label, name and colour of the paper's four in its order, and then of any methods that are not theirs."""
    methods, entries = run.config["methods"], []
    for method, name in PAPER_NAMES.items():
        labels = [label for label in _AS_RUN.get(method, (method,)) if label in methods]
        entries += [(label, name, _COLOURS[method]) for label in labels[:1]]
    others = [label for label, entry in methods.items() if entry["method"].removeprefix("oracle_") not in PAPER_NAMES]
    usual = {label: (label, method_name(label), look["color"]) for label, look in looks(methods).items()}
    return [*entries, *(usual[label] for label in others)] or list(usual.values())


def _title(design: Design) -> str:
    return r"$(M, N, m^*, n^*)$ = ({}, {}, {}, {})".format(*design)


def _boxes(axes: Axes, samples: Sequence[Sequence[float]], colour: str, **placing: Any) -> None:
    thin = {"linewidth": 0.5, "color": "0.15"}
    axes.boxplot(
        samples,
        patch_artist=True,
        manage_ticks=False,
        showfliers=False,
        showcaps=False,
        boxprops={"facecolor": colour, "edgecolor": "0.15", "linewidth": 0.4},
        whiskerprops=thin,
        medianprops=thin
        | {"path_effects": [withStroke(linewidth=2.2, foreground=colour)]},  # a flat box keeps its colour
        **placing,
    )


def _legend(figure: Figure, entries: list[tuple[str, str, str]]) -> None:
    patches, names = [Patch(facecolor=colour) for *_, colour in entries], [name for _, name, _ in entries]
    figure.legend(patches, names, loc="outside upper center", ncols=min(len(names), 5))


def _errors(run: Run) -> Figure:
    entries, multiples = _entries(run), sorted(run.config["theta"])
    settings, step = run.settings, min(np.diff(multiples), default=0.1)
    figure, width = Figure((13, 0.6 + 3 * len(settings))), _BOXES_SHARE * step / len(entries)
    for axes, (design, family) in zip(figure.subplots(len(settings), squeeze=False)[:, 0], settings, strict=True):
        for k, (label, _, colour) in enumerate(entries):
            rows = run.select(run.rows, design=design, family=family, method=label)
            errors = [[row["err"] for row in rows if row["theta_multiple"] == multiple] for multiple in multiples]
            places = np.add(multiples, (k - (len(entries) - 1) / 2) * width)
            _boxes(axes, errors, colour, positions=places, widths=0.9 * width)
        axes.set(
            title=f"{_title(run.designs[design])}, {family_name(family)}",
            xlabel=signal_label(run),
            ylabel="Err",
            xticks=multiples[:: 1 + len(multiples) // 40],
            xlim=(multiples[0] - step, multiples[-1] + step),
        )
        axes.grid(axis="y")
    _legend(figure, entries)
    return figure


def _times(run: Run) -> Figure:
    entries, figure = _entries(run), Figure((9, 4.6))
    axes, width = figure.subplots(), _BOXES_SHARE / len(entries)
    for k, (label, _, colour) in enumerate(entries):
        seconds = [[row[clock] for row in run.select(run.rows, method=label)] for clock in CLOCKS]
        places = np.arange(len(CLOCKS)) + (k - (len(entries) - 1) / 2) * width
        _boxes(axes, seconds, colour, positions=places, widths=0.9 * width)
        # On a linear axis the fast methods are flat lines, so each box carries its median.
        for place, times in zip(places, seconds, strict=True):
            low, median, high = np.quantile(times, [0.25, 0.5, 0.75])
            whisker = max(value for value in times if value <= high + 1.5 * (high - low))
            axes.annotate(f"{median:.3f}", (place, whisker), (0, 3), textcoords="offset points", ha="center", size=8)
    axes.set(title="; ".join(map(_title, run.designs.values())), ylabel="Seconds", xlim=(-0.5, len(CLOCKS) - 0.5))
    axes.set_xticks(range(len(CLOCKS)), [f"{clock.capitalize()} time" for clock in CLOCKS])
    axes.grid(axis="y")
    _legend(figure, entries)
    return figure


def _levelplots(run: Run) -> Figure:
    figure = Figure((7, 5 * len(run.designs)))
    setting = {"family": run.config["families"][0], "theta_multiple": run.config["theta"][0], "rep": 0}
    for axes, (name, design) in zip(
        figure.subplots(len(run.designs), squeeze=False)[:, 0], run.designs.items(), strict=True
    ):
        f = as_grid(run.select(run.rows, design=name, **setting))
        extent = (0.5, f.shape[0] + 0.5, 0.5, f.shape[1] + 0.5)
        figure.colorbar(axes.imshow(f.T**4, origin="lower", aspect="auto", extent=extent), label="$f(m, n)^4$")
        axes.set(title=_title(design), xlabel="$m$", ylabel="$n$")
    return figure
