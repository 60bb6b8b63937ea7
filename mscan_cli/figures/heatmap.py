"""The reordered matrix with its blocks outlined."""

from itertools import product
from pathlib import Path
from typing import Any

import numpy as np
from matplotlib import colormaps
from matplotlib.axis import Axis
from matplotlib.figure import Figure
from matplotlib.patches import Rectangle

from mscan_cli.analysis.overview import Overview, Side
from mscan_cli.analysis.result import Result
from mscan_cli.analysis.source import Source
from mscan_cli.figures.style import house_style, save
from mscan_cli.text import printable

_OUTLINES = ("#000000", "#009E73", "#E69F00", "#CC79A7", "#56B4E9")
_DASHES = ("-", "--", "-.", ":")
_LABEL_GAP = 1 / 55


def draw_heatmap(path: Path, view: Overview, result: Result, source: Source, title: str) -> None:
    with house_style():
        figure = Figure((10, 9))
        axes = figure.subplots()
        reach = float(np.nanquantile(np.abs(view.means), 0.99)) or 1.0
        colours = colormaps["RdBu_r"].with_extremes(bad="0.6")
        mesh = axes.pcolormesh(
            view.columns.edges, view.rows.edges, view.means, cmap=colours, vmin=-reach, vmax=reach, rasterized=True
        )
        figure.colorbar(
            mesh, shrink=0.6, extend="both", label=f"Normalized value ({result.normalize}); grey is missing"
        )
        axes.invert_yaxis()
        for k, block in enumerate(result.blocks):
            look: dict[str, Any] = {
                "edgecolor": _OUTLINES[k % len(_OUTLINES)],
                "linestyle": _DASHES[k % len(_DASHES)],
                "linewidth": 2,
            }
            name = f"{k + 1}: {len(block.rows)} × {len(block.columns)}, {block.direction}"
            name += "" if block.significant else ", not significant"
            # A block that overlaps others falls into pieces. The largest carries its number.
            for piece, ((top, bottom), (left, right)) in enumerate(
                product(_runs(view.rows, k), _runs(view.columns, k))
            ):
                outline = Rectangle(
                    (left, top), right - left, bottom - top, fill=False, clip_on=False, zorder=3, **look
                )
                axes.add_patch(outline)
                if not piece:
                    outline.set_label(f"Block {name}")
                    tag = {"facecolor": "white", "edgecolor": look["edgecolor"], "pad": 2}
                    axes.text((left + right) / 2, (top + bottom) / 2, str(k + 1), ha="center", va="center", bbox=tag)
        _label(axes.yaxis, view.rows, source.row_labels, "rows")
        _label(axes.xaxis, view.columns, source.column_labels, "columns")
        axes.tick_params(labelsize=7)
        axes.tick_params(axis="x", rotation=90)
        axes.set_title(printable(title, 90))
        figure.legend(loc="outside lower center", ncols=3)
        save(figure, path)


def _runs(side: Side, block: int) -> list[tuple[float, float]]:
    changes = np.flatnonzero(np.diff(side.members[block], prepend=False, append=False))
    return sorted(map(tuple, side.edges[changes].reshape(-1, 2)), key=lambda run: run[0] - run[1])


def _label(axis: Axis, side: Side, labels: list[str] | None, noun: str) -> None:
    """Name as many lines as fit, among those that have a band to themselves."""
    centres, shown = (side.edges[:-1] + side.edges[1:]) / 2, list[int]()
    for band in np.flatnonzero((side.sizes == 1) & (side.members.any(axis=0) | (side.sizes.max() == 1))).tolist():
        if not shown or centres[band] - centres[shown[-1]] >= _LABEL_GAP:
            shown.append(band)
    axis.set_ticks(centres[shown], [printable(labels[i] if labels else i, 24) for i in side.firsts[shown]])
    notes = ["blocks first", *["and enlarged"] * side.stretched]
    averaged = f"; up to {side.sizes.max()} averaged per band" if side.sizes.max() > 1 else ""
    axis.set_label_text(f"{side.sizes.sum():,} {noun}, {' '.join(notes)}{averaged}")
