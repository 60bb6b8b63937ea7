"""The timing study's box plots."""

from collections.abc import Iterator

from matplotlib.figure import Figure
from matplotlib.ticker import NullFormatter, StrMethodFormatter

from mscan_cli.studies.figures.words import method_name
from mscan_cli.studies.folder import Run
from mscan_cli.studies.timing import CLOCKS
from mscan_cli.support.plot_style import looks

_FLOOR_MS = 0.01  # a log scale cannot show zero


def timing_figures(run: Run) -> Iterator[tuple[str, Figure]]:
    methods = list(run.config["methods"])
    figure = Figure((11, 1.8 + 0.45 * len(methods)))
    for axes, clock in zip(figure.subplots(1, 3, sharex=True, sharey=True), CLOCKS, strict=True):
        for place, (method, look) in enumerate(looks(methods).items()):
            times = [max(_FLOOR_MS, 1000 * row[clock]) for row in run.select(run.rows, method=method)]
            axes.boxplot(
                times,
                positions=[-place],
                widths=0.6,
                orientation="horizontal",
                patch_artist=True,
                manage_ticks=False,
                boxprops={"facecolor": (look["color"], 0.55)},
                medianprops={"color": "black"},
                flierprops={"markersize": 3},
            )
        axes.set(title=f"{clock.capitalize()} time", xscale="log")
        axes.set_yticks(range(0, -len(methods), -1), list(map(method_name, methods)))
        axes.xaxis.set(major_formatter=StrMethodFormatter("{x:g}"), minor_formatter=NullFormatter())
        axes.grid(axis="x")
    designs = "; ".join(map(str, run.designs.values()))
    figure.suptitle(f"Time per matrix on one thread: {designs}, {len(run.rows) // len(methods)} matrices")
    figure.supxlabel(f"Milliseconds (shorter times are drawn at {_FLOOR_MS})", fontsize=11)
    yield "timing", figure
