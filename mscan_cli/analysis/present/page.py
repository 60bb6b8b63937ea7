"""The page of one analysis: a single HTML file that works offline."""

import base64
import io
import shlex
import sys
from pathlib import Path
from typing import Any

import numpy as np
from jinja2 import Environment, PackageLoader, StrictUndefined

from mscan_cli import __version__
from mscan_cli.analysis import phrases
from mscan_cli.analysis.localize import Analysis
from mscan_cli.analysis.present import palette, pictures
from mscan_cli.analysis.present.groups import group_map, shows_groups
from mscan_cli.analysis.present.page_tables import AT_EACH_END, LONGEST_LABEL, line_table, short
from mscan_cli.analysis.present.panels import Overview, Panel, Strip
from mscan_cli.support.output import write_text
from mscan_cli.support.text import printable, shortened

_MOST_NAMES = 70_000  # of a side, that the page holds so that its search can tell a typo from a non-member
_MOST_BLOCKS, _MOST_MEMBERS, _MOST_TESTS = 20, 40_000, 50


def write_page(
    path: Path, analysis: Analysis, title: str, reading: list[str], flags: list[str], files: list[str]
) -> None:
    """Write the page, which names the ``files`` beside it, and advises none of the ``flags`` that were given."""
    result, blocks = analysis.result, analysis.result.blocks[:_MOST_BLOCKS]
    panels = [pictures.panel(analysis, block) for block in blocks]
    keys, most = palette.keys(bar for panel in panels for bar in panel.bars), _MOST_MEMBERS // (2 * len(blocks))
    groups = _groups_picture(analysis) if shows_groups(analysis) else None
    drawings = {
        "colours": palette.DIVERGING,
        "missing": palette.MISSING,
        "outlines": palette.OUTLINES,
        "reach": palette.reach([panel.residuals for panel in panels]),
        "panels": [_panel(panel, keys) for panel in panels],
        "tables": [[line_table(result, k, axis, most) for axis in (0, 1)] for k in range(len(blocks))],
        "names": [names if len(names) <= _MOST_NAMES else None for names in map(analysis.source.names, (0, 1))],
        "overview": _overview(pictures.overview(analysis), len(blocks)) if len(blocks) > 1 and not groups else None,
    }
    environment = Environment(
        loader=PackageLoader("mscan_cli.analysis.present"), autoescape=True, undefined=StrictUndefined
    )
    environment.policies["json.dumps_kwargs"] = {"separators": (",", ":"), "allow_nan": False}
    environment.filters["printable"] = printable
    page = environment.get_template("analysis.html").render(
        version=__version__,
        title=title,
        result=result,
        blocks=blocks,
        varies=analysis.kept.varies,
        notes=[*reading, *result.notes],
        command=shlex.join(["mscan", *sys.argv[1:]]),
        phrases=phrases,
        advice=phrases.advice(result, flags),
        legends=[[(bar.name, keys[bar.name, bar.axis]) for bar in panel.bars] for panel in panels],
        spreads=[[pictures.spread(analysis, block, axis) for axis in (0, 1)] for block in blocks],
        plots=_plots(pictures.goodness(analysis)),
        files=files,
        at_each_end=AT_EACH_END,
        most_tests=_MOST_TESTS,
        drawings=drawings,
        groups=groups,
    )
    write_text(path, page)


def _groups_picture(analysis: Analysis) -> str:
    """The heatmap of the groups, as a PNG in base 64."""
    from mscan_cli.analysis.present.groups_heatmap import draw_groups
    from mscan_cli.support.plot_style import house_style

    picture = io.BytesIO()
    with house_style():
        draw_groups(group_map(analysis), "").savefig(picture, format="png")
    return base64.b64encode(picture.getvalue()).decode()


def _panel(own: Panel, keys: dict[tuple[str, int], dict[str, str]]) -> dict[str, Any]:
    def strip(side: Strip) -> dict[str, Any]:
        bars = [
            {
                "name": printable(bar.name, LONGEST_LABEL),
                "colours": palette.colours(bar, keys[bar.name, bar.axis]),
                "values": short(bar.values) if bar.numeric else [v and printable(v, LONGEST_LABEL) for v in bar.values],
            }
            for bar in side.bars
        ]
        return {
            "names": shortened(side.names, LONGEST_LABEL),
            "short": shortened(side.names, 24),
            "inside": side.inside.tolist(),
            "split": side.split,
            "runs": side.runs,
            "bars": bars,
        }

    cells = {
        "residuals": short(own.residuals.round(2)),
        "values": short(own.values),
        "expected": short(own.expected),
    }
    return cells | {"rows": strip(own.rows), "columns": strip(own.columns)}


def _overview(view: Overview, count: int) -> dict[str, Any]:
    sides = {"rows": view.rows, "columns": view.columns}
    return {"means": short(view.means.round(1)), "gain": view.gain} | {
        name: {"edges": short(side.edges), "runs": [side.runs(k) for k in range(count)]} for name, side in sides.items()
    }


def _plots(goodness: pictures.Goodness) -> list[dict[str, Any]]:
    """Points in a unit square, in which a perfect fit is the diagonal."""
    plots = []
    for pairs, x, y in (
        (goodness.quantiles, "Normal quantile", "Residual"),
        (goodness.means, "Expected mean", "Observed mean"),
    ):
        if pairs is not None and np.isfinite(pairs).all() and np.ptp(pairs) > 0:
            logged = bool(0 < 30 * pairs.min() < pairs.max())
            places = np.log(pairs) if logged else pairs
            points = ((places - places.min()) / np.ptp(places)).T.round(3).tolist()
            plots.append(
                {
                    "points": points,
                    "x": x + (" (log scale)" if logged else ""),
                    "y": y,
                    "ends": [f"{end:.3g}" for end in (pairs.min(), pairs.max())],
                }
            )
    return plots
