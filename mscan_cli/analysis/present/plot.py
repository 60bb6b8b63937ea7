"""The figure of one analysis."""

from pathlib import Path

from mscan_cli.analysis import phrases
from mscan_cli.analysis.localize import Analysis
from mscan_cli.analysis.present import pictures
from mscan_cli.analysis.present.groups import group_map, shows_groups
from mscan_cli.analysis.present.groups_heatmap import draw_groups
from mscan_cli.analysis.present.heatmap import draw_heatmaps
from mscan_cli.support.plot_style import house_style, save
from mscan_cli.support.text import printable

_MOST_PANELS = 9


def write_plot(path: Path, analysis: Analysis, title: str) -> None:
    """One heatmap for several groups. Or else a panel for each of the first blocks and, for several, an overview."""
    if shows_groups(analysis):
        with house_style():
            save(draw_groups(group_map(analysis), printable(title, 90)), path)
        return
    result, panels = analysis.result, {}
    for number, block in enumerate(result.blocks[:_MOST_PANELS], 1):
        facts = "\n".join(phrases.sizes_of_effect(block, result)).replace("; ", ";\n")
        panels[f"{phrases.headline(block, number)}\n{facts}"] = pictures.panel(analysis, block)
    title = printable(title, 90)
    if len(result.blocks) > _MOST_PANELS:
        title += f" (panels for the first {_MOST_PANELS} of {len(result.blocks)} blocks)"
    overview = pictures.overview(analysis) if len(result.blocks) > 1 else None
    draw_heatmaps(path, panels, overview, title, "Value" if result.normalize == "none" else "SD from the background")
