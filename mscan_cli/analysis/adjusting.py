"""From ``--adjust`` to the covariates of the samples, checked against the matrix."""

from collections.abc import Iterator, Sequence

import numpy as np

from mscan_cli.analysis.annotations import AXES
from mscan_cli.analysis.constant_lines import Kept
from mscan_cli.analysis.enrichment import as_classes
from mscan_cli.analysis.matching import normal_form
from mscan_cli.analysis.settings import SIDES, Settings
from mscan_cli.analysis.source import Field, Source
from mscan_cli.auto.background.covariates import Covariates
from mscan_cli.support.arrays import Indices
from mscan_cli.support.errors import InputError, suggest
from mscan_cli.support.text import counted, listed, printable

_ALL = 1 - 1e-9  # of a sum of squares


def as_spelt(name: str, known: Sequence[Field]) -> str:
    """The sheet's own spelling of a field's name, if just one differs from it only in case or punctuation."""
    alike = {field.name for field in known if normal_form(field.name) == normal_form(name)}
    return alike.pop() if len(alike) == 1 else name


def covariates_for(settings: Settings, source: Source, known: Sequence[Field], kept: Kept) -> Covariates:
    """The adjusted fields of the samples that are searched."""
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
        field = _of_searched(field, kept.lines[axis], source)
        _refuse_words_among_numbers(field)
        if _holds_classes(field):
            classes[printable(name, 40)] = np.unique(field.values, return_inverse=True)[1]
        else:
            measurements[printable(name, 40)] = field.values
    assert axis is not None
    covariates = Covariates.of(axis, classes, measurements)
    if len(covariates.basis) >= covariates.sample_count:
        raise InputError(
            f"adjust: {listed(settings.adjust)} would fit each of the {counted(covariates.sample_count, AXES[axis])} "
            "exactly, and leave nothing to find. Adjust for fields that several samples share."
        )
    return covariates


def without_loners(kept: Kept, covariates: Covariates, source: Source) -> Kept:
    """The lines to search, less the samples that the fields fit exactly, such as one that is alone in its batch."""
    axis, alone = covariates.axis, (covariates.basis**2).sum(axis=0) > _ALL
    if not alone.any():
        return kept
    samples = kept.lines[axis]
    note = (
        f"Set aside {counted(int(alone.sum()), AXES[axis])} that adjusting leaves nothing of, as when one is alone in "
        f"its class: {listed(source.names_at(axis, samples[alone]))}."
    )
    kept = kept._replace(notes=[*kept.notes, note])
    return kept._replace(columns=samples[~alone]) if axis else kept._replace(rows=samples[~alone])


def erased_fields(covariates: Covariates, settings: Settings, known: Sequence[Field], kept: Kept) -> Iterator[str]:
    """A note on the other fields that the adjusted ones determine, if there are any."""
    axis, erased = covariates.axis, []
    for field in known:
        if field.axis != axis or field.name in settings.adjust:
            continue
        values = field.values[kept.lines[axis]]
        if not field.numeric:  # no sum of other fields equals this coding of the classes by chance
            values = np.sin(np.unique(values.astype(str), return_inverse=True)[1] + 1.0)
        if np.isfinite(values).all() and np.ptp(values):
            deviations = (values - values.mean()) / np.ptp(values)
            if np.sum((covariates.basis @ deviations) ** 2) > _ALL * np.sum(deviations**2):
                erased.append(field.name)
    if erased:
        yield (
            f"Adjusting for {listed(settings.adjust)} also removes any effect of {listed(erased, len(erased))}, "
            "which it determines. To study that, adjust for less."
        )


def _refuse_words_among_numbers(field: Field) -> None:
    """Stop if a measurement holds a word. The field would be text, and each of its values a class."""
    if field.numeric:
        return
    words = [value for value in dict.fromkeys(field.values) if not _is_number(value)]
    numbers = [float(value) for value in field.values if value not in words]
    if words and len(set(numbers)) > len(field.values) / 2:
        raise InputError(
            f"adjust: {printable(field.name, 40)!r} holds numbers, and also {listed([repr(word) for word in words])}. "
            f"Give a number there, or leave those {SIDES[field.axis]} out with --drop-{SIDES[field.axis]}."
        )


def _is_number(text: str) -> bool:
    """Stricter than the reader's ``Numbers``, which would let n/a and TRUE pass."""
    try:
        float(text)
    except ValueError:
        return False
    return True


def _field_named(name: str, known: Sequence[Field], axis: int | None) -> Field:
    """The field of that name. If the rows and the columns both have one, it is that of side ``axis``."""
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
        which, noun = listed(source.names_at(field.axis, samples[unknown])), AXES[field.axis]
        raise InputError(
            f"adjust: {printable(field.name, 40)!r} has no value for {counted(int(unknown.sum()), noun)}: {which}. "
            f"Fill it in, or leave those out with --drop-{noun}s."
        )
    return field._replace(values=values)


def _holds_classes(field: Field) -> bool:
    """Whether the field holds classes.

    Text does, and so do whole numbers that are few, or that all repeat as the numbers of subjects do.
    """
    if not field.numeric or as_classes(field).values[0] is not None:
        return True
    levels, counts = np.unique(field.values, return_counts=True)
    return bool((levels == levels.round()).all() and counts.min() > 1)
