"""The page of one analysis: a single HTML file that works offline."""

import base64
import io
from pathlib import Path
from typing import Any

import numpy as np
from jinja2 import Environment, PackageLoader, StrictUndefined

from mscan_cli import __version__
from mscan_cli.analysis import phrases
from mscan_cli.analysis.findings import Block
from mscan_cli.analysis.localize import Analysis
from mscan_cli.analysis.present import palette, pictures
from mscan_cli.analysis.present.groups import group_map, shows_groups
from mscan_cli.analysis.present.panels import Overview, Panel, Strip
from mscan_cli.support.arrays import Array
from mscan_cli.support.output import write_text
from mscan_cli.support.text import printable

_SIGNATURE = b'<meta name="generator" content="mscan'
_MOST_BLOCKS, _MOST_MEMBERS, _MOST_TESTS, _LONGEST_LABEL = 20, 20_000, 50, 100


def write_page(path: Path, analysis: Analysis, title: str, reading: list[str], command: str) -> bool:
    """False if another's file is in the way."""
    if path.is_file():
        with open(path, "rb") as file:
            if _SIGNATURE not in file.read(1000):
                return False
    result, blocks = analysis.result, analysis.result.blocks[:_MOST_BLOCKS]
    panels = [pictures.panel(analysis, block) for block in blocks]
    keys, most = palette.keys(bar for own in panels for bar in own.bars), _MOST_MEMBERS // (2 * len(blocks))
    groups = _groups_picture(analysis) if shows_groups(analysis) else None
    drawings = {
        "colours": palette.DIVERGING,
        "missing": palette.MISSING,
        "outlines": palette.OUTLINES,
        "reach": palette.reach([own.residuals for own in panels]),
        "panels": [_panel(own, keys) for own in panels],
        "members": [{noun: _members(block, noun, most) for noun in ("row", "column")} for block in blocks],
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
        command=command,
        phrases=phrases,
        legends=[[(bar.name, keys[bar.name, bar.axis]) for bar in own.bars] for own in panels],
        spreads=[[pictures.spread(analysis, block, axis) for axis in (0, 1)] for block in blocks],
        plots=_plots(pictures.goodness(analysis)),
        most_members=most,
        most_tests=_MOST_TESTS,
        drawings=drawings,
        groups=groups,
    )
    write_text(path, page)
    return True


def _groups_picture(analysis: Analysis) -> str:
    """The heatmap of the groups, as a PNG in base 64."""
    from mscan_cli.analysis.present.groups_heatmap import draw_groups
    from mscan_cli.support.plot_style import house_style

    picture = io.BytesIO()
    with house_style():
        draw_groups(group_map(analysis), "").savefig(picture, format="png")
    return base64.b64encode(picture.getvalue()).decode()


def _short(values: Array) -> Any:
    """Four digits, and null for a missing number."""
    return np.vectorize(lambda x: float(f"{x:.4g}") if np.isfinite(x) and abs(x) < 1e308 else None, otypes=[object])(
        values
    ).tolist()


def _panel(own: Panel, keys: dict[tuple[str, int], dict[str, str]]) -> dict[str, Any]:
    def strip(side: Strip) -> dict[str, Any]:
        bars = [
            {
                "name": printable(bar.name, _LONGEST_LABEL),
                "colours": palette.colours(bar, keys[bar.name, bar.axis]),
                "values": _short(bar.values)
                if bar.numeric
                else [v and printable(v, _LONGEST_LABEL) for v in bar.values],
            }
            for bar in side.bars
        ]
        return {
            "names": [printable(name, _LONGEST_LABEL) for name in side.names],
            "members": side.shown_members,
            "bars": bars,
        }

    cells = {
        "residuals": _short(own.residuals.round(2)),
        "values": _short(own.values),
        "expected": _short(own.expected),
    }
    return cells | {"rows": strip(own.rows), "columns": strip(own.columns)}


def _members(block: Block, noun: str, most: int) -> dict[str, Any]:
    positions, labels, strengths, probabilities, stabilities = (
        getattr(block, noun + part) for part in ("s", "_labels", "_strengths", "_probabilities", "_stabilities")
    )
    order = np.argsort(-strengths, kind="stable")[:most]
    columns = {"Label": [printable(labels[k], _LONGEST_LABEL) for k in order]} if labels else {}
    figures = {
        "Strength": strengths,
        "Sign": block.row_signs if noun == "row" else None,
        "Probability": None if probabilities is None else probabilities[positions],
        "Stability": stabilities,
    }
    columns["Position"] = positions[order].tolist()
    columns |= {name: _short(values[order].round(2)) for name, values in figures.items() if values is not None}
    return {"header": list(columns), "rows": list(zip(*columns.values(), strict=True))}


def _overview(view: Overview, count: int) -> dict[str, Any]:
    sides = {"rows": view.rows, "columns": view.columns}
    return {"means": _short(view.means.round(1)), "gain": view.gain} | {
        name: {"edges": _short(side.edges), "runs": [side.runs(k) for k in range(count)]}
        for name, side in sides.items()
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
