"""From a matrix and all that the user says of it, to the cells that are searched."""

from dataclasses import replace
from typing import Any, NamedTuple

import numpy as np

from mscan_cli.analysis.adjusting import as_spelt, covariates_for, erased_fields, without_loners
from mscan_cli.analysis.annotations import AXES, Annotations
from mscan_cli.analysis.baseline import check_baseline, named_baseline, without_slips
from mscan_cli.analysis.constant_lines import Kept, cells_of, screen
from mscan_cli.analysis.expectation import checked_expectation, matched_expectation
from mscan_cli.analysis.settings import LEVELS, SIDES, Settings
from mscan_cli.analysis.source import Source
from mscan_cli.analysis.times import dated_side
from mscan_cli.auto.background.cells import Cells
from mscan_cli.auto.background.known import Known
from mscan_cli.auto.background.models import FEWEST_LINES
from mscan_cli.auto.background.repeats import Symmetry
from mscan_cli.support.arrays import with_item
from mscan_cli.support.errors import InputError
from mscan_cli.support.text import counted


class Prepared(NamedTuple):
    source: Source
    cells: Cells
    kept: Kept
    settings: Settings  # with the side of the samples if it is known, and with the method's options filled in


def prepare(
    source: Source, settings: Settings, log: bool, annotations: Annotations, expected: Any, symmetry: Symmetry | None
) -> Prepared:
    """The cells that can hold evidence, with what is known of them."""
    slips: list[str] = []
    known, times = Known(LEVELS[settings.levels]), dated_side(source)
    if times is not None and settings.samples in (None, times) and not settings.adjust:
        settings = replace(settings, samples=times, dated=True)
    if expected is not None:
        known = Known(known.levels or LEVELS["none"], expected=matched_expectation(expected, source))
    if settings.baseline:
        side = source.samples if settings.samples is None else settings.samples
        baseline = named_baseline(settings.baseline, source, annotations.fields, side)
        known, settings = replace(known, baseline=baseline), replace(settings, samples=baseline.axis)
        source, slips = without_slips(source, baseline)
        known = replace(known, levels=_levels_with_baseline(known, settings, source))
    levels = list(known.may_have_levels)
    if settings.dated and times is not None and settings.levels == "auto":
        levels[times] = False  # a time at which every variable reads zero is an event
    kept = screen(source, log, levels)
    kept.notes.extend(slips)

    if settings.adjust:
        settings = replace(settings, adjust=tuple(as_spelt(name, annotations.fields) for name in settings.adjust))
        kept = without_loners(kept, covariates_for(settings, source, annotations.fields, kept), source)
        covariates = covariates_for(settings, source, annotations.fields, kept)
        kept.notes.extend(erased_fields(covariates, settings, annotations.fields, kept))
        known, settings = known.among(*kept.lines), replace(settings, samples=covariates.axis)
        known = replace(known, covariates=covariates)
    else:
        known = known.among(*kept.lines)

    needs_every_cell = known.expected is not None and all(known.expected.strides)
    cells = cells_of(source.values, *kept.lines, log, symmetry, may_be_sparse=not needs_every_cell)
    if known.expected is not None:
        known = replace(known, expected=checked_expectation(known.expected, cells, source, kept.lines))
    cells.known = known
    if known.baseline:
        check_baseline(cells, source, kept.lines[1 - known.baseline.axis])
    settings = replace(settings, likely_samples=_implied_side(settings, source, annotations))
    if settings.groups:
        settings = replace(settings, samples=settings.likely_samples)
        _check_groups(settings, cells)
    return Prepared(
        source,
        cells,
        kept,
        replace(settings, options=settings.method.resolve(settings.options, known.open_shape(cells.shape))),
    )


def _implied_side(settings: Settings, source: Source, annotations: Annotations) -> int | None:
    """The samples' side: as told, an AnnData's ``obs``, the one that the sheets describe, or the one with no levels."""
    described = {field.axis for field in annotations.fields[len(source.fields) :]}  # a file's own fields tell nothing
    without_levels = 1 - SIDES.index(settings.levels) if settings.levels in SIDES else None
    sides = (settings.samples, source.samples, described.pop() if len(described) == 1 else None, without_levels)
    return next((axis for axis in sides if axis is not None), None)


def _levels_with_baseline(known: Known, settings: Settings, source: Source) -> tuple[bool, bool]:
    """A baseline gives the variables levels. The samples may have theirs too, if enough variables measure them."""
    assert known.baseline
    axis, told = known.baseline.axis, LEVELS[settings.levels]
    if told and not told[1 - axis]:
        raise InputError(
            f"levels: a baseline gives each {AXES[1 - axis]} a level, "
            f"so give --levels {SIDES[1 - axis]} or both, or drop it."
        )
    of_samples = known.levels[axis] if known.levels else source.values.shape[1 - axis] >= FEWEST_LINES
    return with_item((True, True), axis, of_samples)


def _check_groups(settings: Settings, cells: Cells) -> None:
    wanted = settings.groups if isinstance(settings.groups, int) else 2
    axis = int(np.argmax(cells.shape)) if settings.samples is None else settings.samples
    if cells.shape[axis] < wanted:
        raise InputError(
            f"groups: {counted(cells.shape[axis], AXES[axis])} cannot form {wanted} groups. Ask for fewer."
        )
