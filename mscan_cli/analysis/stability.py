"""How often each block, and each member, comes back when the whole analysis is run on part of the matrix."""

import math
from dataclasses import replace
from typing import NamedTuple

import numpy as np

from mscan_cli.analysis.screen import Kept, cells_of
from mscan_cli.analysis.searching import find_and_test
from mscan_cli.analysis.settings import Settings
from mscan_cli.auto.background.repeats import Symmetry
from mscan_cli.auto.layer import Layer
from mscan_cli.support.arrays import Array, Indices, Values
from mscan_cli.support.text import announce
from mscan_cli.support.threads import all_cores, using_threads

SHARE = 0.7  # of the rows, and of the columns: half of the cells
_LEAST_OVERLAP = 0.5  # Jaccard's, on each side
_SPARE_BLOCKS = 2  # blocks of like strength change places in a subsample
Lines = tuple[Indices, Indices]


class Stability(NamedTuple):
    block: float
    rows: Array
    columns: Array


def stabilities(
    values: Values, kept: Kept, log: bool, symmetry: Symmetry | None, settings: Settings, blocks: list[Layer]
) -> list[Stability]:
    from joblib import Parallel, delayed

    rng = settings.stream("stability")
    parts = [
        tuple(np.sort(rng.choice(len(side), math.ceil(SHARE * len(side)), replace=False)) for side in kept[:2])
        for _ in range(settings.stability)
    ]
    parts = [(part[0], part[0]) if symmetry else part for part in parts]
    settings = replace(settings, blocks=len(blocks) + _SPARE_BLOCKS, permutations=0)
    tasks = (delayed(_search_part)(values, kept, log, symmetry, settings, part) for part in parts)
    found = []
    for answer in Parallel(min(all_cores(), len(parts)), return_as="generator")(tasks):
        found.append(answer)
        announce(f"Searching subsamples: {len(found)} of {len(parts)}")
    return [_stability(block, parts, found) for block in blocks]


def _search_part(
    values: Values, kept: Kept, log: bool, symmetry: Symmetry | None, settings: Settings, part: Lines
) -> list[Lines]:
    """The blocks that stand out."""
    cells = cells_of(values, kept.rows[part[0]], kept.columns[part[1]], log, symmetry)
    sizes = {
        key: np.ceil(np.multiply(settings.options[key], SHARE)).astype(int).tolist()
        for key in ("size", "min_size")
        if key in settings.options
    }
    settings = replace(settings, options=settings.method.resolve(settings.options | sizes, cells.shape))
    if settings.covariates:
        settings = replace(settings, covariates=settings.covariates.among(part[settings.covariates.axis]))
    if isinstance(settings.groups, int):
        lines = max(cells.shape) if settings.samples is None else cells.shape[settings.samples]
        settings = replace(settings, groups=min(settings.groups, lines))
    with using_threads(1):
        layers = find_and_test(cells, settings).layers
    # Half of the cells may be too few for the bound, so the likelihood ratio of auto counts too.
    sound = (c for c in layers if c.significant or c.log_evidence > 0)
    return [(part[0][c.found.rows], part[1][c.found.columns]) for c in sound]


def _stability(block: Layer, parts: list[tuple[Indices, ...]], found: list[list[Lines]]) -> Stability:
    members = block.found
    chances, returns = ([np.zeros(len(side)) for side in members] for _ in range(2))
    hits = 0
    for part, others in zip(parts, found, strict=True):
        present = [np.isin(own, lines) for own, lines in zip(members, part, strict=True)]
        visible = [own[mask] for own, mask in zip(members, present, strict=True)]
        overlaps = [min(map(_jaccard, visible, lines)) for lines in others]
        for axis in (0, 1):
            chances[axis] += present[axis]
        if overlaps and max(overlaps) >= _LEAST_OVERLAP:
            hits += 1
            for axis, lines in enumerate(others[overlaps.index(max(overlaps))]):
                returns[axis] += np.isin(members[axis], lines)
    rows, columns = (
        np.where(had > 0, back / np.maximum(had, 1), np.nan) for back, had in zip(returns, chances, strict=True)
    )
    return Stability(hits / len(parts), rows, columns)


def _jaccard(first: Indices, second: Indices) -> float:
    return len(np.intersect1d(first, second)) / len(np.union1d(first, second))
