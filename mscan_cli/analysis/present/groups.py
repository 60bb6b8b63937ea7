"""What the one heatmap of several groups shows: each group's top markers, across all the samples."""

import math
from typing import NamedTuple

import numpy as np

from mscan_cli.analysis.localize import Analysis
from mscan_cli.analysis.present.pictures import bars_for
from mscan_cli.analysis.source import Field
from mscan_cli.auto.layer import Group
from mscan_cli.support.arrays import Array, spread_sample

_MOST_MARKERS, _MOST_PER_GROUP, _MOST_SAMPLES, _MOST_CLASSES = 60, 15, 1500, 12


class GroupMap(NamedTuple):
    """What the heatmap of the groups is drawn from.

    ``residuals`` are variables by samples. Each run of samples, and of variables, belongs to one block.
    """

    residuals: Array
    variables: list[str]
    samples: list[str]
    variable_runs: list[tuple[str, int]]  # the block's number, and the run's length
    sample_runs: list[tuple[str, int]]
    tracks: list[Field]
    caption: str


def shows_groups(analysis: Analysis) -> bool:
    """Whether several of the blocks are groups of samples."""
    return sum(isinstance(layer, Group) for layer in analysis.outcome.layers) > 1


def group_map(analysis: Analysis) -> GroupMap:
    result, searched = analysis.result, analysis.kept.lines
    layers, axis = analysis.outcome.layers, analysis.outcome.axis
    markers = result._markers
    assert markers
    tracks = bars_for(analysis, result.blocks, axis, searched[axis], _MOST_CLASSES)
    # A sample is drawn under every block that holds it, so that each block is as wide as it is large.
    holders = [layer.sides[axis].inside for layer in layers]
    sets = {str(k): inside for k, inside in enumerate(holders, 1)} | {"none": ~np.any(holders, axis=0)}
    keys = [track.values[searched[axis]].astype(float if track.numeric else str) for track in tracks[:1]]
    by_track = np.argsort(keys[0], kind="stable") if keys else np.arange(len(holders[0]))
    total = sum(int(inside.sum()) for inside in sets.values())
    runs = {
        name: spread_sample(by_track[inside[by_track]], math.ceil(inside.sum() * _MOST_SAMPLES / total))
        for name, inside in sets.items()
        if inside.any()
    }
    order, sample_runs = np.concatenate(list(runs.values())), [(name, len(run)) for name, run in runs.items()]

    chosen: list[int] = []
    variable_runs = []
    for k, (member, t) in enumerate(zip(markers.member, np.nan_to_num(markers.t), strict=True)):
        best = [int(j) for j in np.argsort(-np.abs(t), kind="stable") if member[j] and j not in chosen]
        best = best[: max(1, min(_MOST_PER_GROUP, _MOST_MARKERS // len(layers)))]
        chosen += sorted(best, key=lambda j: -t[j])
        variable_runs.append((str(k + 1), len(best)))

    by_variable, variables = analysis.outcome.residuals if axis else analysis.outcome.residuals.T, np.array(chosen)
    residuals = np.where(by_variable.observed.mask(variables), by_variable.take(variables), np.nan)[:, order]
    positions = searched[axis][order]
    count = len(by_track)
    which = f"All {count:,}" if len(order) == total else f"A sample of the {count:,}"
    return GroupMap(
        residuals,
        analysis.source.names_at(1 - axis, searched[1 - axis][variables]),
        analysis.source.names_at(axis, positions),
        [run for run in variable_runs if run[1]],
        sample_runs,
        [track._replace(values=track.values[positions]) for track in tracks],
        f"{which} {result.samples}, " + ("under each block that holds them" if total > count else "by block"),
    )
