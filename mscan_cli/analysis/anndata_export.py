"""A result as columns of an AnnData."""

import re
from typing import Any

import numpy as np

from mscan_cli.analysis.findings import Findings
from mscan_cli.analysis.source import STORED_PREFIX, axis_labels, is_anndata
from mscan_cli.support.arrays import Indices, indicator
from mscan_cli.support.errors import InputError

_OURS = re.compile(rf"{STORED_PREFIX}((block|strength)_\d+|group)")


def store(result: Findings, names: tuple[list[str] | None, list[str] | None], data: Any) -> None:
    """Write the result to an AnnData. ``names`` are those of the rows and of the columns that were analysed."""
    import pandas as pd

    if not is_anndata(data) or tuple(data.shape) != result.shape:
        raise InputError(
            f"store_in needs the AnnData that was analysed, of {result.shape[0]} × {result.shape[1]}. Give that one."
        )
    if not isinstance(data.obs, pd.DataFrame) or (data.is_view and data.isbacked):
        raise InputError(
            "store_in cannot write to a lazy AnnData, or to a view of one on disk. Give it data.to_memory()."
        )
    frames = data.obs.copy(), data.var.copy()  # changing a view's own frames would part it from them halfway
    orders = [_places_then(names[0], data.obs_names, "obs"), _places_then(names[1], data.var_names, "var")]
    for frame, noun, order in zip(frames, ("row", "column"), orders, strict=True):
        for name in [name for name in frame if _OURS.fullmatch(str(name))]:
            del frame[name]
        for number, block in enumerate(result.blocks, 1):
            if block.significant:
                members, strengths = getattr(block, f"{noun}s"), np.full(len(frame), np.nan)
                strengths[members] = getattr(block, f"{noun}_strengths")
                frame[f"{STORED_PREFIX}block_{number}"] = indicator(members, len(frame))[order]
                frame[f"{STORED_PREFIX}strength_{number}"] = strengths[order]
        if result.labels is not None and result.samples == f"{noun}s":
            numbers = [str(number) for number in range(1, len(result.blocks) + 1)]
            frame[f"{STORED_PREFIX}group"] = pd.Categorical.from_codes(result.labels[order], numbers)
    data.obs, data.var = frames


def _places_then(then: list[str] | None, index: Any, side: str) -> Indices:
    """Each cell's or gene's position at the time of the analysis. If only the names changed, the order is kept."""
    now = axis_labels(index)
    if then is None or now is None:
        return np.arange(len(index))
    places = {name: k for k, name in enumerate(then)}
    if all(new == old or new not in places for new, old in zip(now, then, strict=True)):
        return np.arange(len(index))
    if len(places) == len(now) and places.keys() == set(now):
        return np.array([places[name] for name in now])
    raise InputError(
        f"store_in: the {side}_names are neither in the analysed order nor a reordering of distinct names. "
        "Give the AnnData as it was analysed."
    )
