"""The colours of heatmaps, which the figure and the page share."""

from collections.abc import Sequence

import numpy as np

from mscan_cli.analysis.present.panels import Panel
from mscan_cli.analysis.source import Field
from mscan_cli.support.arrays import Array

# ColorBrewer's RdBu, and Paul Tol's muted and Okabe and Ito's schemes, which suit colour-blind readers.
DIVERGING = ("#2166ac", "#67a9cf", "#d1e5f0", "#f7f7f7", "#fddbc7", "#ef8a62", "#b2182b")
CLASSES = ("#332288", "#44AA99", "#DDCC77", "#CC6677", "#88CCEE", "#117733", "#AA4499", "#999933", "#882255", "#BBBBBB")
OUTLINES = ("#000000", "#009E73", "#E69F00", "#CC79A7", "#56B4E9", "#7F3C8D")
MISSING = "#999999"


def reach(panels: Sequence[Panel]) -> float:
    """Where the colour scale ends, on either side of zero."""
    cells = np.concatenate([np.abs(panel.residuals[~np.isnan(panel.residuals)]) for panel in panels])
    return float(f"{np.quantile(cells, 0.99):.2g}") or 1.0 if len(cells) else 1.0


def keys(panels: Sequence[Panel]) -> dict[tuple[str, int], dict[str, str]]:
    """For each annotation, the colour of each class or, for numbers, of the least and the greatest."""
    seen: dict[tuple[str, int], list[Array]] = {}
    for panel in panels:
        for bar in (*panel.columns.bars, *panel.rows.bars):
            seen.setdefault((bar.name, bar.axis), []).append(bar.values)
    found, used = {}, 0
    for key, parts in seen.items():
        values = np.concatenate(parts)
        if values.dtype.kind == "f":
            known = values[np.isfinite(values)] if np.isfinite(values).any() else np.zeros(1)
            found[key] = {f"{known.min():.6g}": _grey(0), f"{known.max():.6g}": _grey(1)}
        else:
            names = sorted(set(values) - {None})
            found[key] = {name: CLASSES[(used + k) % len(CLASSES)] for k, name in enumerate(names)}
            used += len(names)
    return found


def colours(bar: Field, key: dict[str, str]) -> list[str]:
    if not bar.numeric:
        return [key.get(value, "#ffffff") for value in bar.values]
    low, high = min(map(float, key)), max(map(float, key))
    return [
        _grey(float(np.clip((x - low) / (high - low or 1), 0, 1))) if np.isfinite(x) else "#ffffff" for x in bar.values
    ]


def _grey(share: float) -> str:
    return "#" + f"{round(228 - 190 * share):02x}" * 3
