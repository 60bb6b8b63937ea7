"""What the analyst says of the samples: which side they are, how many groups they form, and what to adjust for."""

from collections.abc import Sequence
from dataclasses import replace

import numpy as np

from mscan_cli.analysis.annotations import AXES, Annotations
from mscan_cli.analysis.enrichment import as_classes
from mscan_cli.analysis.matching import normal_form
from mscan_cli.analysis.screen import Kept
from mscan_cli.analysis.settings import SIDES, Settings
from mscan_cli.analysis.source import Field, Source
from mscan_cli.auto.background.adjusted import Covariates
from mscan_cli.support.arrays import Indices
from mscan_cli.support.errors import InputError, suggest
from mscan_cli.support.text import counted, listed, printable


def described_side(source: Source, annotations: Annotations) -> int | None:
    """An AnnData's ``obs``, or else the one side that the sheets describe."""
    if source.samples is not None:
        return source.samples
    given = annotations.fields[len(source.fields) :]  # a file's own fields are as often about its variables
    axes = {field.axis for field in given}
    return axes.pop() if len(axes) == 1 else None


def with_what_is_told(settings: Settings, source: Source, annotations: Annotations, kept: Kept) -> Settings:
    """The settings with their side of samples and their covariates, checked against the matrix."""
    if settings.adjust:
        settings = replace(settings, adjust=tuple(_as_spelt(name, annotations.fields) for name in settings.adjust))
        covariates = _covariates(settings, source, annotations.fields, kept)
        settings = replace(settings, samples=covariates.axis, covariates=covariates)
    if settings.groups:
        if settings.samples is None:
            settings = replace(settings, samples=described_side(source, annotations))
        _check_groups(settings, kept)
    return settings


def _as_spelt(name: str, known: Sequence[Field]) -> str:
    """The sheet's own spelling of a field's name, if just one differs from it only in case or punctuation."""
    alike = {field.name for field in known if normal_form(field.name) == normal_form(name)}
    return alike.pop() if len(alike) == 1 else name


def _check_groups(settings: Settings, kept: Kept) -> None:
    wanted, lengths = settings.groups if isinstance(settings.groups, int) else 2, [len(kept.rows), len(kept.columns)]
    axis = int(np.argmax(lengths)) if settings.samples is None else settings.samples
    if lengths[axis] < wanted:
        raise InputError(f"groups: {counted(lengths[axis], AXES[axis])} cannot form {wanted} groups. Ask for fewer.")


def _covariates(settings: Settings, source: Source, known: Sequence[Field], kept: Kept) -> Covariates:
    axis = settings.samples
    classes, measurements = {}, {}
    for name in settings.adjust:
        field = _field_named(name, known, source.samples if axis is None else axis)
        if axis not in (None, field.axis):
            raise InputError(
                f"adjust: {printable(name, 40)!r} describes the {SIDES[field.axis]}, and the samples are the "
                f"{SIDES[1 - field.axis]}. Adjust for fields of the samples only, or see --samples."
            )
        axis = field.axis
        field = _of_searched(field, (kept.rows, kept.columns)[axis], source)
        if _holds_classes(field):
            classes[printable(name, 40)] = np.unique(field.values, return_inverse=True)[1]
        else:
            measurements[printable(name, 40)] = field.values
    assert axis is not None
    covariates = Covariates(axis, classes, measurements)
    if len(covariates.basis) >= covariates.count:
        raise InputError(
            f"adjust: {listed(settings.adjust)} would fit each of the {counted(covariates.count, AXES[axis])} exactly, "
            "and leave nothing to find. Adjust for fields that several samples share."
        )
    return covariates


def _field_named(name: str, known: Sequence[Field], axis: int | None) -> Field:
    """One of that side, if both sides have the name."""
    named = [field for field in known if field.name == name]
    if not named:
        names = list(dict.fromkeys(printable(field.name, 40) for field in known))
        remedy = suggest(name, names) if names else "Give a sample sheet that has it, with --annotate."
        raise InputError(f"adjust: there is no field {printable(name, 40)!r}. {remedy}")
    return next((field for field in named if field.axis == axis), named[0])


def _of_searched(field: Field, samples: Indices, source: Source) -> Field:
    values = field.values[samples]
    unknown = ~np.isfinite(values) if field.numeric else np.array([value is None for value in values])
    if unknown.any():
        labels, noun = (source.row_labels, source.column_labels)[field.axis], AXES[field.axis]
        which = listed([labels[k] if labels else k for k in samples[unknown]])
        raise InputError(
            f"adjust: {printable(field.name, 40)!r} has no value for {counted(int(unknown.sum()), noun)}: {which}. "
            f"Fill it in, or leave those out with --drop-{noun}s."
        )
    return field._replace(values=values)


def _holds_classes(field: Field) -> bool:
    """Text does, and so do whole numbers that are few, or that all repeat as the numbers of subjects do."""
    if not field.numeric or as_classes(field).values[0] is not None:
        return True
    levels, counts = np.unique(field.values, return_counts=True)
    return bool((levels == levels.round()).all() and counts.min() > 1)
