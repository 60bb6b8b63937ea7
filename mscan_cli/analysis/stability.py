"""How often each block, and each member, comes back when the whole analysis is run on part of the matrix."""

import math
from dataclasses import replace
from typing import NamedTuple

import numpy as np

from mscan_cli.analysis.settings import Settings
from mscan_cli.auto.background.cells import Cells
from mscan_cli.auto.layer import Layer
from mscan_cli.auto.pipeline import find_and_test
from mscan_cli.support.arrays import Array, Indices
from mscan_cli.support.progress import announce
from mscan_cli.support.threads import all_cores, using_threads

SHARE = 0.7  # of the rows, and of the columns: half of the cells
_LEAST_OVERLAP = 0.5  # Jaccard's, on each side
_SPARE_BLOCKS = 2  # blocks of like strength change places in a subsample
Lines = tuple[Indices, Indices]


class Stability(NamedTuple):
    block: float
    rows: Array
    columns: Array


def stabilities(cells: Cells, settings: Settings, blocks: list[Layer]) -> list[Stability]:
    """For each block, the shares of the subsamples in which it, and each of its members, comes back."""
    from joblib import Parallel, delayed

    rng = settings.stream("stability")
    parts = [_part(cells, rng) for _ in range(settings.stability)]
    settings = replace(settings, blocks=len(blocks) + _SPARE_BLOCKS, permutations=0)
    tasks = (delayed(_search_part)(cells, settings, part) for part in parts)
    found: list[list[Lines]] = []
    announce("Searching subsamples", 0, len(parts))
    for answer in Parallel(min(all_cores(), len(parts)), return_as="generator")(tasks):
        found.append(answer)
        announce("Searching subsamples", len(found), len(parts))
    return [_stability(block, parts, found) for block in blocks]


def _part(cells: Cells, rng: np.random.Generator) -> Lines:
    """Random rows and columns. A baseline is kept whole, and a symmetric matrix stays symmetric."""
    sides = [np.arange(length) for length in cells.shape]
    kept = [np.empty(0, np.intp), np.empty(0, np.intp)]
    if baseline := cells.known.baseline:
        sides[baseline.axis], kept[baseline.axis] = np.flatnonzero(~baseline.samples), np.flatnonzero(baseline.samples)
    rows, columns = (
        np.union1d(whole, rng.choice(lines, math.ceil(SHARE * len(lines)), replace=False))
        for lines, whole in zip(sides, kept, strict=True)
    )
    return rows, rows if cells.symmetry else columns


def _search_part(whole: Cells, settings: Settings, part: Lines) -> list[Lines]:
    """The blocks that stand out in that part."""
    cells = whole.among(*part)
    cells.symmetry = whole.symmetry and whole.symmetry.among(part[0])
    sizes = {
        key: np.ceil(np.multiply(settings.options[key], SHARE)).astype(int).tolist()
        for key in ("size", "min_size")
        if key in settings.options
    }
    options = settings.method.resolve(settings.options | sizes, cells.known.open_shape(cells.shape))
    settings = replace(settings, options=options)
    if isinstance(settings.groups, int):
        lines = max(cells.shape) if settings.samples is None else cells.shape[settings.samples]
        settings = replace(settings, groups=min(settings.groups, lines))
    with using_threads(1):
        layers = find_and_test(cells, settings, settings.method).layers
    # Half of the cells may be too few for the bound, so the likelihood ratio of auto counts too.
    sound = (layer.found for layer in layers if layer.significant or layer.log_evidence > 0)
    return [(part[0][rows], part[1][columns]) for rows, columns in sound]


def _stability(block: Layer, parts: list[Lines], found: list[list[Lines]]) -> Stability:
    members = block.found
    chances, returns = ([np.zeros(len(side)) for side in members] for _ in range(2))
    hits = 0
    for part, others in zip(parts, found, strict=True):
        present = [np.isin(side, lines) for side, lines in zip(members, part, strict=True)]
        visible = [side[mask] for side, mask in zip(members, present, strict=True)]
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
