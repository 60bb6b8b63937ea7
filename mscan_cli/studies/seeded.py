"""The authors' seeded run (``stream: r``): where each trial lies in R's stream, and which configs it can serve."""

import math
from collections.abc import Iterable, Mapping

from mscan_cli.model.planted import Design
from mscan_cli.model.r_stream import LARGEST_POISSON_MEAN, LARGEST_SEED, UNIFORMS_PER_CELL, Uniforms
from mscan_cli.studies.entries import Entry
from mscan_cli.support.errors import InputError

STREAMS = ("independent", "r")

# After its matrix, a trial takes the starts of adaptive LAS, and then two centres for each side's 2-means.
_RESTARTS, _START_COLUMNS, _CENTRES = 50, 5, 4
_AFTER_MATRIX = {"adaptive": 0, "spectral": _RESTARTS * _START_COLUMNS, "oracle_spectral": _RESTARTS * _START_COLUMNS}
_REMEDY = "or remove 'stream: r'."


def uniforms_for(purpose: str, seed: int, design: Design, family: str, number: int) -> Uniforms | None:
    """The uniforms of the matrix or of a method, in the ``number``-th trial of a setting. None if it takes none."""
    matrix = design.M * design.N * UNIFORMS_PER_CELL[family]
    start = number * (matrix + _RESTARTS * _START_COLUMNS + _CENTRES)
    if purpose == "matrix":
        return Uniforms(seed, start)
    return Uniforms(seed, start + matrix + _AFTER_MATRIX[purpose]) if purpose in _AFTER_MATRIX else None


def check_servable(seed: int, families: Iterable[str], strongest: float, methods: Mapping[str, Entry]) -> None:
    """Raise unless every trial takes the same numbers from the stream as in the authors' code."""
    if seed > LARGEST_SEED:
        raise InputError(f"stream: R's seeds end at {LARGEST_SEED}. Give a smaller seed, {_REMEDY}")
    for family in families:
        if family not in UNIFORMS_PER_CELL:
            raise InputError(f"stream: the authors' code has no family {family!r}. Leave it out, {_REMEDY}")
        if family == "poisson" and strongest >= math.log(LARGEST_POISSON_MEAN):
            raise InputError(
                f"stream: at θ = {strongest:.3g}, R draws Poisson counts by another method. "
                f"Keep θ below {math.log(LARGEST_POISSON_MEAN):.3g}, {_REMEDY}"
            )
    for label, entry in methods.items():
        options = entry.options
        starts = entry.method == "adaptive" and (options["restarts"], options["start_size"][1], options["start_from"])
        if starts and starts != (_RESTARTS, _START_COLUMNS, "columns"):
            raise InputError(
                f"stream: R's stream holds {_RESTARTS} starts of {_START_COLUMNS} columns for {label!r}. "
                f"Give it restarts: {_RESTARTS}, start_size: [5, 5] and start_from: columns, {_REMEDY}"
            )
        if entry.method in _AFTER_MATRIX and options.get("split") == "kmeans":
            raise InputError(
                f"stream: {label!r} would draw its centres unlike R. Give it split: hartigan_wong, {_REMEDY}"
            )


def without_quirks(entry: Entry) -> Entry:
    """What the entry was in a release that had neither this stream nor the options that came with it."""
    defaults = {"until": "no_gain", "sections": "golden", "last_step": "all_sizes", "tied_gaps": "lowest"}
    defaults |= {"start_from": "rows"} if entry.method == "gss" else {}
    defaults |= {"split": "kmeans"} if entry.options.get("split") == "hartigan_wong" else {}
    return Entry(entry.method, {key: defaults.get(key, value) for key, value in entry.options.items()})
