"""A panel for each block, with names and annotations, and an overview of how several blocks lie."""

import math
from itertools import product
from pathlib import Path
from typing import Any

import numpy as np
from matplotlib.axes import Axes
from matplotlib.cm import ScalarMappable
from matplotlib.colors import LinearSegmentedColormap, Normalize
from matplotlib.figure import Figure
from matplotlib.patches import Patch, Rectangle

from mscan_cli.analysis.present import palette
from mscan_cli.analysis.present.panels import Overview, Panel, Strip
from mscan_cli.support.arrays import Array
from mscan_cli.support.plot_style import house_style, save
from mscan_cli.support.text import counted, printable, shortened

COLOURS = LinearSegmentedColormap.from_list("residuals", palette.DIVERGING).with_extremes(bad=palette.MISSING)
_MARGIN_BAR, _MARGIN = 0.035, 0.45  # one block's bar in the overview, and all of them, over the matrix's side
_GAP = 0.6  # in cells, between the members and the others


def draw_heatmaps(path: Path, panels: dict[str, Panel], view: Overview | None, title: str, unit: str) -> None:
    """Save a figure of the panels and any overview.

    ``panels`` go by their captions. ``unit`` labels the colour scale.
    """
    shown = list(panels.values())
    reach, keys, places = (
        palette.reach([panel.residuals for panel in shown]),
        palette.keys(bar for panel in shown for bar in panel.bars),
        len(shown) + (view is not None),
    )
    scale = Normalize(-reach, reach)
    across = min(2, places)
    down = math.ceil(places / across)
    rows, columns = (max(len(getattr(p, side).positions) for p in shown) for side in ("rows", "columns"))
    with house_style():
        figure = Figure(
            (across * max(6.0, 2.4 + 0.1 * columns) + (2.4 if keys else 1.2), down * max(4.0, 2.3 + 0.115 * rows) + 0.4)
        )
        grid = figure.subplots(down, across, squeeze=False).ravel()
        for axes, (caption, panel) in zip(grid, panels.items(), strict=False):
            _draw_panel(axes, panel, scale, keys)
            axes.set_title(caption, loc="left", fontsize=10)
        if view is not None:
            _draw_overview(grid[len(panels)], view, scale)
        for axes in grid[places:]:
            axes.remove()
        gaps = "\n(grey is missing)" if any(np.isnan(panel.values).any() for panel in shown) else ""
        bar: dict[str, Any] = {"shrink": 0.7 / down, "aspect": 25, "pad": 0.015, "extend": "both", "anchor": (0, 0.9)}
        figure.colorbar(ScalarMappable(scale, COLOURS), ax=list(grid[:places]), label=unit + gaps, **bar)
        draw_keys(figure, keys)
        figure.suptitle(title, x=0.01, ha="left", fontweight="bold")
        save(figure, path)


def _draw_panel(axes: Axes, own: Panel, scale: Normalize, keys: palette.Keys) -> None:
    ys, xs = _starts(own.rows), _starts(own.columns)
    for down, along in product(_parts(own.rows), _parts(own.columns)):
        edges = (np.append(starts, starts[-1] + 1) for starts in (xs[along], ys[down]))
        axes.pcolormesh(
            *edges, np.ma.masked_invalid(own.residuals[down, along]), cmap=COLOURS, norm=scale, rasterized=True
        )
    for (first_row, rows), (first_column, columns) in product(own.rows.runs, own.columns.runs):
        axes.add_patch(
            Rectangle((first_column, first_row), columns, rows, fill=False, linewidth=1.2, clip_on=False, zorder=3)
        )
    height, width = ys[-1] + 1, xs[-1] + 1
    tall, wide = height / 32, width / 45
    for k, bar in enumerate(own.columns.bars):
        top = -(k + 1.2) * tall * 1.15
        axes.bar(xs, tall, 1, top, align="edge", color=palette.colours(bar, keys[bar.name, 1]), linewidth=0)
        axes.text(
            -0.4 * wide, top + tall / 2, printable(bar.name, 18), ha="right", va="center", fontsize=8, style="italic"
        )
    for k, bar in enumerate(own.rows.bars):
        left = width + (k + 0.3) * wide * 1.15
        axes.barh(ys, wide, 1, left, align="edge", color=palette.colours(bar, keys[bar.name, 0]), linewidth=0)
        axes.text(
            left + wide / 2,
            height + 0.4 * tall,
            printable(bar.name, 18),
            ha="center",
            va="top",
            rotation=90,
            fontsize=8,
            style="italic",
        )
    axes.set(
        xlim=(0, width + len(own.rows.bars) * wide * 1.5),
        ylim=(height, -len(own.columns.bars) * tall * 1.15 - 0.3 * tall),
    )
    for axis, strip, starts, noun in ((axes.yaxis, own.rows, ys, "row"), (axes.xaxis, own.columns, xs, "column")):
        axis.set_ticks(starts + 0.5, shortened(strip.names, 22))
        for label, is_member in zip(axis.get_ticklabels(), strip.inside, strict=True):
            label.set_color("black" if is_member else "0.5")
        axis.set_label_text(_caption(strip, noun), fontsize=9)
    axes.tick_params(length=0, labelsize=7 if len(xs) > 25 else 9)
    axes.tick_params(axis="x", rotation=90)
    axes.spines[:].set_visible(False)


def _starts(strip: Strip) -> Array:
    places = np.arange(len(strip.positions))
    return places + _GAP * min(1, len(places) / 30) * (places >= strip.split)


def _parts(strip: Strip) -> list[slice]:
    return [slice(strip.split), *[slice(strip.split, None)] * (len(strip.positions) > strip.split)]


def _caption(strip: Strip, noun: str) -> str:
    if strip.in_order:
        return f"{counted(len(strip.positions), noun)} from first to last, with the block's outlined"
    which = "Its" if strip.members == strip.split else f"The strongest {strip.split} of its"
    return f"{which} {counted(strip.members, noun)}" + ", then others" * (len(strip.positions) > strip.split)


def draw_keys(figure: Figure, keys: palette.Keys) -> None:
    entries: list[tuple[Any, str]] = []
    for (name, _), key in keys.items():
        entries += [(Patch(visible=False), printable(name, 18))]
        entries += [
            (Patch(facecolor=colour, edgecolor="0.7", linewidth=0.4), printable(value, 18))
            for value, colour in key.items()
        ]
    if entries:
        handles, labels = zip(*entries, strict=True)
        legend = figure.legend(
            handles, labels, loc="outside right center", fontsize=8, handlelength=1, ncols=1 + len(entries) // 32
        )
        for handle, text in zip(handles, legend.get_texts(), strict=True):
            text.set_fontweight("normal" if handle.get_visible() else "bold")


def _draw_overview(axes: Axes, view: Overview, scale: Normalize) -> None:
    axes.pcolormesh(
        view.columns.edges,
        view.rows.edges,
        np.ma.masked_invalid(view.means),
        cmap=COLOURS,
        norm=scale,
        rasterized=True,
    )
    # Blocks that overlap fall into many pieces. Bars in the margins show them without covering the cells.
    count = len(view.rows.members)
    step = min(_MARGIN_BAR, _MARGIN / count)
    for k in range(count):
        offset, colour = -(k + 1) * step, palette.OUTLINES[k % 2]
        for top, bottom in view.rows.runs(k):
            axes.add_patch(Rectangle((offset, top), 0.75 * step, bottom - top, facecolor=colour))
        for left, right in view.columns.runs(k):
            axes.add_patch(Rectangle((left, offset), right - left, 0.75 * step, facecolor=colour))
        axes.text(offset + 0.4 * step, offset + 0.4 * step, str(k + 1), ha="center", va="center", size=7)
    labels = (
        f"All {counted(side.lines, noun)}, blocks first" + (" and enlarged" if side.enlarged else "")
        for side, noun in ((view.rows, "row"), (view.columns, "column"))
    )
    axes.set(xticks=[], yticks=[], xlim=(-count * step, 1), ylim=(1, -count * step))
    for axis, label in zip((axes.yaxis, axes.xaxis), labels, strict=True):
        axis.set_label_text(label, fontsize=9)
    axes.set_title(
        "How the blocks overlap" + (f" (mean residuals × {view.gain})" if view.gain > 1 else ""),
        loc="left",
        fontsize=10,
    )
    axes.spines[:].set_visible(False)
