"""The paper's fourth-power levelplot of f(m, n), beside the signed surface."""

from collections.abc import Iterator

import numpy as np
from matplotlib.colors import CenteredNorm
from matplotlib.figure import Figure

from mscan_cli.studies.figures.words import UNIT_SYMBOLS, family_name, signal_label
from mscan_cli.studies.folder import Run
from mscan_cli.studies.study import Row
from mscan_cli.studies.sweep import wilson_interval
from mscan_cli.studies.unimodality import as_grid, peak_error
from mscan_cli.support.plot_style import looks


def surface_figures(run: Run) -> Iterator[tuple[str, Figure]]:
    """One figure for each setting, from its first matrix, and one across the signals."""
    if len(run.config["theta"]) > 1:
        yield "onset", _onset(run)
    for peak in run.select(run.summary, rep=0) if run.rows else ():
        design = peak.get("design", next(iter(run.designs)))
        name = f"surface_{design}_" if len(run.designs) > 1 else "surface_"
        name += peak["family"] + (f"_theta{peak['theta_multiple']}" if len(run.config["theta"]) > 1 else "")
        yield name, _surface(run, design, peak)


def _surface(run: Run, design: str, peak: Row) -> Figure:
    rows = run.select(run.rows, design=design, family=peak["family"], theta_multiple=peak["theta_multiple"], rep=0)
    f, maxima = as_grid(rows), [row for row in rows if row["local_maximum"]]
    figure = Figure((11, 5.2))
    powered, signed = figure.subplots(1, 2, sharex=True, sharey=True)
    extent = (0.5, f.shape[1] + 0.5, 0.5, f.shape[0] + 0.5)
    for axes, values, colours, norm, title in (
        (powered, f**4, "viridis", None, "f⁴, as in the paper"),
        (signed, f, "RdBu_r", CenteredNorm(), "f, with its sign"),
    ):
        figure.colorbar(axes.imshow(values, colours, norm, origin="lower", aspect="auto", extent=extent))
        axes.set(title=title, xlabel="Columns n", xlim=extent[:2], ylim=extent[2:])
        ring = {"markerfacecolor": "none", "markersize": 14, "markeredgewidth": 2}
        axes.plot(peak["true_n"], peak["true_m"], "o", color="#E69F00", label="True size", **ring)
        axes.plot(
            peak["peak_n"], peak["peak_m"], "X", color="white", markeredgecolor="black", markersize=8, label="Maximum"
        )
    places = [row["n"] for row in maxima], [row["m"] for row in maxima]
    signed.plot(
        *places, ".", color="black", markersize=4, zorder=1.5, clip_on=False, label=f"Local maxima ({len(maxima)})"
    )
    powered.set_ylabel("Rows m")
    figure.legend(*signed.get_legend_handles_labels(), loc="outside lower center", ncols=3)
    signal = f"{peak['theta_multiple']:g} {UNIT_SYMBOLS[run.config['theta_unit']]}"
    figure.suptitle(
        f"Best score at each size: {run.designs[design]}, {family_name(peak['family'])} entries, θ = {signal}"
    )
    return figure


def _onset(run: Run) -> Figure:
    figure = Figure((11, 4.4))
    single, placed = figure.subplots(1, 2, sharex=True, sharey=True)
    multiples, settings = sorted(run.config["theta"]), run.settings
    for (design, family), look in zip(settings, looks([*map(str, settings)]).values(), strict=True):
        groups = [run.select(run.summary, design=design, family=family, theta_multiple=x) for x in multiples]
        for axes, passes in (
            (single, lambda row: row["local_maxima"] == 1),
            (placed, lambda row: peak_error(row) <= 2),
        ):
            counts = [sum(map(passes, group)) for group in groups]
            low, high = zip(*(wilson_interval(count, run.config["reps"]) for count in counts), strict=True)
            axes.plot(
                multiples,
                np.divide(counts, run.config["reps"]),
                label=f"{run.designs[design]}, {family_name(family)}",
                **look,
            )
            axes.fill_between(multiples, low, high, color=look["color"], alpha=0.15, linewidth=0)
    for axes, title in ((single, "Exactly one local maximum"), (placed, "Highest peak within 2 of the true size")):
        axes.set(title=title, xlabel=signal_label(run))
        axes.grid()
    single.set_ylabel(f"Share of {run.config['reps']} matrices, with 95% Wilson bands")
    figure.legend(*single.get_legend_handles_labels(), loc="outside lower center", ncols=2)
    figure.suptitle("Where the surface becomes unimodal")
    return figure
