"""What all figures share. They are made without pyplot, so no window or global state is involved."""

import warnings
from collections.abc import Iterator
from contextlib import contextmanager
from pathlib import Path
from typing import Any

from matplotlib import style
from matplotlib.figure import Figure

from mscan_cli.support.output import replacing

# Okabe and Ito's colours, which stay apart for colour-blind readers, and then Tol's. Each has its own marker as well.
# Black and grey are left to the reference lines.
_COLOURS = (
    "#0072B2",
    "#E69F00",
    "#009E73",
    "#CC79A7",
    "#D55E00",
    "#332288",
    "#56B4E9",
    "#882255",
    "#999933",
    "#AA4499",
)
_MARKERS = "os^Dv*PX<>"
_USUAL_ORDER = ("adaptive", "gss", "spectral", "gmg", "auto", "oracle", "localize")
_SETTINGS = {
    "font.size": 10,
    "axes.titlesize": 11,
    "axes.spines.top": False,
    "axes.spines.right": False,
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


def looks(methods: list[str]) -> dict[str, dict[str, Any]]:
    """A colour and marker for each method. The usual methods keep theirs from figure to figure."""
    usual = [*_USUAL_ORDER[:2], "spectral" if "spectral" in methods else "oracle_spectral", *_USUAL_ORDER[3:]]
    places = {method: usual.index(method) for method in methods if method in usual}
    spare = (place for place in range(len(methods) + len(_USUAL_ORDER)) if place not in set(places.values()))
    places = {method: places[method] if method in places else next(spare) for method in methods}
    count = len(_COLOURS)
    return {m: {"color": _COLOURS[k % count], "marker": _MARKERS[(k + k // count) % count]} for m, k in places.items()}


def save(figure: Figure, path: Path) -> None:
    kind = path.suffix[1:].lower()
    undated = {"pdf": {"CreationDate": None}, "svg": {"Date": None}}.get(kind)
    with replacing(path) as file:
        figure.savefig(file, format=kind, metadata=undated)
