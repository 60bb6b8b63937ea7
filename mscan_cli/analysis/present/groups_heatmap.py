"""One heatmap for several groups, under the annotation tracks."""

from collections.abc import Iterator

import numpy as np
from matplotlib.colors import to_rgb
from matplotlib.figure import Figure
from scipy.optimize import isotonic_regression

from mscan_cli.analysis.present import palette
from mscan_cli.analysis.present.groups import GroupMap
from mscan_cli.analysis.present.heatmap import COLOURS, draw_keys
from mscan_cli.support.text import printable, shortened

_MOST_NAMED = 60  # samples
_NUMBER_WIDTH = 0.03  # of the heatmap's, that two digits need


def draw_groups(shown: GroupMap, title: str) -> Figure:
    """The heatmap of the groups. Blocks are numbered and not coloured, so that every colour means one thing."""
    (variables, samples), tracks = shown.residuals.shape, shown.tracks
    height = max(2.0, 0.14 * variables)
    figure = Figure((7.5 + min(4, 0.06 * samples), 2.2 + height + 0.22 * len(tracks)))
    *bars, cells = figure.subplots(len(tracks) + 1, squeeze=False, height_ratios=[*[0.18] * len(tracks), height])[:, 0]
    figure.get_layout_engine().set(hspace=0, h_pad=0.02)  # type: ignore[union-attr, call-arg]
    reach, keys = palette.reach([shown.residuals]), palette.keys(tracks)
    image = cells.imshow(shown.residuals, COLOURS, vmin=-reach, vmax=reach, aspect="auto", interpolation="nearest")
    for axes, track in zip(bars, tracks, strict=True):
        colours = [to_rgb(colour) for colour in palette.colours(track, keys[track.name, track.axis])]
        axes.imshow([colours], aspect="auto", interpolation="nearest")
        axes.set_xticks([])
        axes.set_yticks([0], [printable(track.name, 18)], style="italic")

    top = figure.axes[0]
    for number, middle, end in _places(shown.sample_runs, _NUMBER_WIDTH * samples):
        top.text(middle, 1.0, number, transform=top.get_xaxis_transform(), ha="center", va="bottom", weight="bold")
        if end < samples - 1:
            cells.axvline(end, color="black", linewidth=0.8)
    for number, middle, end in _places(shown.variable_runs, 0):
        cells.text(1.008, middle, number, transform=cells.get_yaxis_transform(), va="center", weight="bold")
        if end < variables - 1:
            cells.axhline(end, color="black", linewidth=0.8)

    named = shown.samples if samples <= _MOST_NAMED else []
    cells.set_xticks(range(len(named)), shortened(named, 22), rotation=90)
    cells.set_yticks(range(variables), shortened(shown.variables, 28))
    cells.set(xlabel=shown.caption, ylabel="Each block's top markers")
    for axes in (*bars, cells):
        axes.tick_params(length=0, labelsize=8)
        axes.spines[:].set_visible(False)
    unit = "Score, as the search saw it" + (" (grey is missing)" if np.isnan(shown.residuals).any() else "")
    figure.colorbar(image, ax=cells, label=unit, shrink=min(1, 3 / height), pad=0.02, extend="both")
    draw_keys(figure, keys)
    if title:
        figure.suptitle(title, x=0.01, ha="left", fontweight="bold")
    return figure


def _places(runs: list[tuple[str, int]], room: float) -> Iterator[tuple[str, float, float]]:
    """Each run's name, the place for that name, and its end, where cell k is centred on k.

    Names stand over the middles of their runs, or as near as they can if each is to have that much ``room``.
    """
    lengths = np.array([length for _, length in runs])
    ends, offsets = lengths.cumsum() - 0.5, room * np.arange(len(runs))
    places = isotonic_regression(ends - lengths / 2 - offsets).x + offsets
    return zip((name for name, _ in runs), places.tolist(), ends.tolist(), strict=True)
