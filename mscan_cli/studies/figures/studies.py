"""The figures of a finished study, drawn from its tables."""

from itertools import chain
from pathlib import Path

from mscan_cli.studies.comparison import write_tables
from mscan_cli.studies.figures.paper import paper_figures
from mscan_cli.studies.figures.surface import surface_figures
from mscan_cli.studies.figures.sweep import sweep_figures
from mscan_cli.studies.figures.threshold import threshold_figures
from mscan_cli.studies.figures.timing import timing_figures
from mscan_cli.studies.folder import Run
from mscan_cli.studies.owned_files import claim, refuse_to_replace
from mscan_cli.support.plot_style import house_style, save

_DRAWERS = {
    "sweep": sweep_figures,
    "threshold": threshold_figures,
    "time": timing_figures,
    "unimodality": surface_figures,
}


def draw_run(run: Run) -> list[Path]:
    """Write each figure as PNG and PDF, and the comparison of the methods as a table. Return the PNGs."""
    drawn = []
    refuse_to_replace(run.folder, run.record["study"], figures=True)
    with house_style(symbols=True):
        for name, figure in chain(paper_figures(run), _DRAWERS[run.record["study"]](run)):
            claim(run.folder, [f"{name}.pdf", f"{name}.png"])
            for kind in ("pdf", "png"):
                save(figure, run.folder / f"{name}.{kind}")
            drawn.append(run.folder / f"{name}.png")
    if run.record["study"] in ("sweep", "threshold"):
        write_tables(run)
    return drawn
