"""What the one heatmap of several groups shows: each group's top markers, across all the samples."""

import math
from typing import NamedTuple

import numpy as np

from mscan_cli.analysis.localize import Analysis
from mscan_cli.analysis.present.pictures import commonest
from mscan_cli.analysis.source import Field
from mscan_cli.auto.layer import Group
from mscan_cli.support.arrays import Array, Indices, spread_sample

_MOST_MARKERS, _MOST_PER_GROUP, _MOST_SAMPLES, _MOST_TRACKS = 60, 15, 1500, 3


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
    result, kept, layers = analysis.result, analysis.kept, analysis.outcome.layers
    axis = 0 if result.samples == "rows" else 1
    labels, searched = (analysis.source.row_labels, analysis.source.column_labels), (kept.rows, kept.columns)
    markers = result._markers
    assert markers
    # A sample is drawn under every block that holds it, so that each block is as wide as it is large.
    tracks, holders = _tracks(analysis, axis), [layer.sides[axis].inside for layer in layers]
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
        _names(labels[1 - axis], searched[1 - axis][variables]),
        _names(labels[axis], positions),
        [run for run in variable_runs if run[1]],
        sample_runs,
        [track._replace(values=track.values[positions]) for track in tracks],
        f"{which} {result.samples}, " + ("under each block that holds them" if total > count else "by block"),
    )


def _tracks(analysis: Analysis, axis: int) -> list[Field]:
    """The samples' annotations that best match any block. Labels that repeat are classes too."""
    tests = sorted(
        (test for block in analysis.result.blocks for test in block.enrichment or ()), key=lambda test: test["p_value"]
    )
    ranks = list(dict.fromkeys(test["field"] for test in tests))
    fields = [field for field in analysis.annotations.fields if field.axis == axis and field.name in ranks]
    fields.sort(key=lambda field: ranks.index(field.name))
    labels = (analysis.source.row_labels, analysis.source.column_labels)[axis]
    if labels and 1 < len(set(labels)) <= len(labels) / 2:
        fields.append(Field("label", axis, np.array(labels, object)))
    everyone = (analysis.kept.rows, analysis.kept.columns)[axis]
    return [field if field.numeric else commonest(field, everyone, 12) for field in fields[:_MOST_TRACKS]]


def _names(labels: list[str] | None, positions: Indices) -> list[str]:
    return [labels[k] if labels else str(k) for k in positions]
