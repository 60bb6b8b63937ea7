"""A method as published, beside the same method corrected, on the same matrices."""

from collections.abc import Iterator
from itertools import product

import numpy as np
from matplotlib.figure import Figure

from mscan_cli.studies.figures.words import family_name, method_name, signal_label
from mscan_cli.studies.folder import Run
from mscan_cli.support.plot_style import looks

SUFFIX = "_corrected"


def corrected_labels(run: Run) -> list[str]:
    methods = run.config["methods"]
    return [label for label in methods if label.endswith(SUFFIX) and label.removesuffix(SUFFIX) in methods][:1]


def correction_figures(run: Run) -> Iterator[tuple[str, Figure]]:
    for label in corrected_labels(run):
        places, published = list(product(run.designs, run.config["families"])), label.removesuffix(SUFFIX)
        figure = Figure((1 + 3.9 * len(run.config["families"]), 1.3 + 3 * len(run.designs)))
        panels = figure.subplots(len(run.designs), len(run.config["families"]), sharey=True, squeeze=False)
        for axes, (design, family) in zip(panels.ravel(), places, strict=True):
            for method, name in ((published, "as published"), (label, "corrected")):
                look = looks(list(run.config["methods"]))[method]
                rows = run.select(run.summary, design=design, family=family, method=method)
                x, y, reach = np.array(
                    sorted((r["theta_multiple"], r["mean_err"], 2 * (r["se_err"] or 0)) for r in rows)
                ).T
                axes.plot(x, y, markersize=3.5, label=name, **look)
                axes.fill_between(x, np.maximum(y - reach, 0), y + reach, color=look["color"], alpha=0.15, linewidth=0)
            axes.set(
                title=f"{family_name(family)}, {run.designs[design]}", xlabel=signal_label(run.config["theta_unit"])
            )
            axes.grid(alpha=0.25)
        for axes in panels[:, 0]:
            axes.set_ylabel("Mean Err, ± 2 standard errors")
        panels[0, 0].legend()
        figure.suptitle(
            f"{method_name(published)}, as published and corrected ({run.config['reps']} matrices per point)"
        )
        yield "correction", figure
