"""The colours of heatmaps, which the figure and the page share."""

from collections.abc import Iterable, Sequence
from typing import TypeAlias

import numpy as np

from mscan_cli.analysis.source import Field
from mscan_cli.support.arrays import Array

# ColorBrewer's RdBu for the cells. Classes avoid its reds and blues, and the grey of a missing cell.
DIVERGING = ("#2166ac", "#67a9cf", "#d1e5f0", "#f7f7f7", "#fddbc7", "#ef8a62", "#b2182b")
CLASSES = (
    *("#117733", "#DDCC77", "#AA4499", "#44AA99", "#000000", "#E69F00", "#332288", "#AADD55", "#8C510A"),
    *("#EE88DD", "#666600", "#F0E442", "#9970DB", "#004D40", "#B8F0C8", "#551155", "#C49A6C", "#00DD88"),
)
RAMPS = ((90, 50, 20), (70, 70, 0), (0, 70, 70))  # the dark end for each field of numbers
OTHER, UNKNOWN = "other", "#ffffff"
OUTLINES = ("#333333", "#666666")  # used by turns. The blocks' bars are told apart by their numbers.
MISSING = "#999999"
Keys: TypeAlias = dict[tuple[str, int], dict[str, str]]


def reach(residuals: Sequence[Array]) -> float:
    """Where the colour scale ends, on either side of zero. The most extreme cells have no say in it."""
    cells = np.sort(np.concatenate([np.abs(grid[~np.isnan(grid)]) for grid in residuals]))
    if not len(cells):
        return 1.0
    return float(f"{cells[max(0, int(0.98 * len(cells)) - 2)] or cells[-1]:.2g}") or 1.0


def keys(bars: Iterable[Field]) -> Keys:
    """For each annotation, the colour of each class or, for numbers, of the least and the greatest.

    No colour is used twice, so classes beyond the palette stay white.
    """
    seen: dict[tuple[str, int], list[Array]] = {}
    for bar in bars:
        seen.setdefault((bar.name, bar.axis), []).append(bar.values)
    found, spare, ramps = {}, iter(CLASSES), iter(RAMPS)
    for key, parts in seen.items():
        values = np.concatenate(parts)
        if values.dtype.kind == "f":
            known = values[np.isfinite(values)] if np.isfinite(values).any() else np.zeros(1)
            dark = next(ramps, (40, 40, 40))
            found[key] = {f"{known.min():.6g}": _tint(dark, 0), f"{known.max():.6g}": _tint(dark, 1)}
        else:
            found[key] = dict(zip(sorted(set(values) - {None, OTHER}), spare, strict=False))
            if set(values) - {None, *found[key]}:
                found[key][OTHER] = UNKNOWN
    return found


def colours(bar: Field, key: dict[str, str]) -> list[str]:
    if not bar.numeric:
        return [key.get(value, UNKNOWN) for value in bar.values]
    low, high = min(map(float, key)), max(map(float, key))
    dark = tuple(bytes.fromhex(list(key.values())[-1][1:]))
    shares = np.clip((bar.values - low) / (high - low or 1), 0, 1)
    return [_tint(dark, share) if np.isfinite(share) else UNKNOWN for share in shares]


def _tint(dark: Sequence[int], share: float) -> str:
    return "#" + "".join(f"{round(255 + (0.15 + 0.85 * share) * (channel - 255)):02x}" for channel in dark)
