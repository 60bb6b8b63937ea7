"""What all figures share. They are made without pyplot, so no window or global state is involved."""

import warnings
from collections.abc import Collection, Iterator
from contextlib import contextmanager
from itertools import cycle
from pathlib import Path
from typing import Any

from matplotlib import style
from matplotlib.figure import Figure

from mscan_cli.support.output import replacing

# Okabe and Ito's colours, which stay apart for colour-blind readers, and then Tol's. Each has its own marker as well.
# Black and grey are left to the reference lines.
_USUAL = ("adaptive", "gss", "spectral", "gmg", "auto", "oracle", "localize", "oracle_convex")
_COLOURS = ("#0072B2", "#E69F00", "#009E73", "#CC79A7", "#D55E00", "#332288", "#56B4E9", "#882255")
_MARKERS = "os^Dv*PX"
_OTHER_COLOURS = ("#999933", "#AA4499", "#8C564B", "#117733", "#EE3377", "#44AA99", "#661100", "#9467BD")
_OTHER_MARKERS = "<>ph+x1"
_SETTINGS = {
    "font.size": 10,
    "axes.titlesize": 11,
    "axes.spines.top": False,
    "axes.spines.right": False,
    "grid.alpha": 0.25,
    "legend.frameon": False,
    "figure.constrained_layout.use": True,
    "savefig.dpi": 130,
}


@contextmanager
def house_style(symbols: bool = False) -> Iterator[None]:
    """Draw in the style that all figures share.

    ``symbols`` turns mathtext on. That is for studies, whose labels cannot hold a dollar sign.
    """
    with style.context(["default", _SETTINGS, {"text.parse_math": symbols}]), warnings.catch_warnings():
        warnings.filterwarnings("ignore", "Glyph .* missing|Matplotlib currently does not support")
        yield


def looks(methods: Collection[str]) -> dict[str, dict[str, Any]]:
    """A colour and marker for each method. The usual methods have fixed ones, which no other method gets."""
    usual = dict(zip(_USUAL, zip(_COLOURS, _MARKERS, strict=True), strict=True))
    if "spectral" not in methods:
        usual["oracle_spectral"] = usual["spectral"]
    others = zip(cycle(_OTHER_COLOURS), cycle(_OTHER_MARKERS))
    return {m: dict(zip(("color", "marker"), usual.get(m) or next(others), strict=True)) for m in methods}


def save(figure: Figure, path: Path) -> None:
    kind = path.suffix[1:].lower()
    undated = {"pdf": {"CreationDate": None}, "svg": {"Date": None}}.get(kind)
    with replacing(path) as file:
        figure.savefig(file, format=kind, metadata=undated)
