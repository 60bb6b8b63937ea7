"""From a matrix and all that the user says of it, to the cells that are searched."""

from dataclasses import replace
from typing import Any, NamedTuple

import numpy as np

from mscan_cli.analysis.adjusting import as_spelt, covariates_for, erased_fields, without_loners
from mscan_cli.analysis.annotations import AXES, Annotations
from mscan_cli.analysis.baseline import check_baseline, named_baseline
from mscan_cli.analysis.constant_lines import Kept, cells_of, screen
from mscan_cli.analysis.expectation import checked_expectation, matched_expectation
from mscan_cli.analysis.settings import LEVELS, SIDES, Settings
from mscan_cli.analysis.source import Source
from mscan_cli.auto.background.cells import Cells
from mscan_cli.auto.background.known import Known
from mscan_cli.auto.background.models import FEWEST_LINES
from mscan_cli.auto.background.repeats import Symmetry
from mscan_cli.support.errors import InputError
from mscan_cli.support.text import counted


class Prepared(NamedTuple):
    cells: Cells
    kept: Kept
    settings: Settings  # with the side of the samples if it is known, and with the method's options filled in


def prepare(
    source: Source, settings: Settings, log: bool, annotations: Annotations, expected: Any, symmetry: Symmetry | None
) -> Prepared:
    """The cells that can hold evidence, with what is known of them."""
    known = Known(LEVELS[settings.levels])
    if expected is not None:
        known = Known(known.levels or LEVELS["none"], expected=matched_expectation(expected, source))
    if settings.baseline:
        side = source.samples if settings.samples is None else settings.samples
        baseline = named_baseline(settings.baseline, source, annotations.fields, side)
        known, settings = replace(known, baseline=baseline), replace(settings, samples=baseline.axis)
        known = replace(known, levels=_levels_with_baseline(known, settings, source))
    kept = screen(source, log, known.may_have_levels)

    if settings.adjust:
        settings = replace(settings, adjust=tuple(as_spelt(name, annotations.fields) for name in settings.adjust))
        kept = without_loners(kept, covariates_for(settings, source, annotations.fields, kept), source)
        covariates = covariates_for(settings, source, annotations.fields, kept)
        kept.notes.extend(erased_fields(covariates, settings, annotations.fields, kept))
        known, settings = known.among(kept.rows, kept.columns), replace(settings, samples=covariates.axis)
        known = replace(known, covariates=covariates)
    else:
        known = known.among(kept.rows, kept.columns)

    needs_every_cell = known.expected is not None and all(known.expected.strides)
    cells = cells_of(source.values, kept.rows, kept.columns, log, symmetry, may_be_sparse=not needs_every_cell)
    if known.expected is not None:
        known = replace(known, expected=checked_expectation(known.expected, cells, source, kept[:2]))
    cells.known = known
    if known.baseline:
        check_baseline(cells, source, (kept.columns, kept.rows)[known.baseline.axis])
    if settings.groups:
        if settings.samples is None:
            settings = replace(settings, samples=described_side(source, annotations))
        _check_groups(settings, cells)
    return Prepared(
        cells, kept, replace(settings, options=settings.method.resolve(settings.options, known.open_shape(cells.shape)))
    )


def described_side(source: Source, annotations: Annotations) -> int | None:
    """An AnnData's ``obs``, or else the one side that the sheets describe."""
    if source.samples is not None:
        return source.samples
    given = annotations.fields[len(source.fields) :]  # a file's own fields are as often about its variables
    axes = {field.axis for field in given}
    return axes.pop() if len(axes) == 1 else None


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
    return (True, of_samples) if axis else (of_samples, True)


def _check_groups(settings: Settings, cells: Cells) -> None:
    wanted = settings.groups if isinstance(settings.groups, int) else 2
    axis = int(np.argmax(cells.shape)) if settings.samples is None else settings.samples
    if cells.shape[axis] < wanted:
        raise InputError(
            f"groups: {counted(cells.shape[axis], AXES[axis])} cannot form {wanted} groups. Ask for fewer."
        )
