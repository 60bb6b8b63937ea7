"""The figures of a finished study, drawn from its tables."""

import logging
from itertools import chain
from pathlib import Path

from mscan_cli.studies.comparison import comparison
from mscan_cli.studies.figures.paper import paper_figures
from mscan_cli.studies.figures.surface import surface_figures
from mscan_cli.studies.figures.sweep import sweep_figures
from mscan_cli.studies.figures.threshold import threshold_figures
from mscan_cli.studies.figures.timing import timing_figures
from mscan_cli.studies.folder import Run
from mscan_cli.studies.owned_files import claim, owned, refuse_to_replace
from mscan_cli.support.output import write_text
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
        _write_tables(run)
    return drawn


def _write_tables(run: Run) -> None:
    table, ours = comparison(run), owned(run.folder)
    for name, text in (("table.md", table.markdown()), ("table.tex", table.latex())):
        if (path := run.folder / name).exists() and name not in ours:
            logging.getLogger("mscan_cli").info(f"{path} is not ours, so it was left alone. Move it to get the table.")
        else:
            claim(run.folder, [name])
            write_text(path, text)
