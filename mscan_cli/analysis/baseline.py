"""From ``--baseline`` to the samples that it names, checked against the matrix."""

import re
import warnings
from collections.abc import Sequence
from dataclasses import replace

import numpy as np

from mscan_cli.analysis.annotations import AXES
from mscan_cli.analysis.read.layout.options import places_of
from mscan_cli.analysis.source import Field, Source
from mscan_cli.auto.background.cells import Cells
from mscan_cli.auto.background.known import Baseline
from mscan_cli.auto.significance.scores import FEWEST_SAMPLES
from mscan_cli.support.arrays import Indices, index_chunks, indicator, is_sparse
from mscan_cli.support.errors import InputError
from mscan_cli.support.text import counted, listed, printable

_FEWEST_SAMPLES = 3  # that can give a spread
_WILD = 5  # times the range of the middle 80%, which in normal noise is 13 standard deviations
_WILDCARDS = re.compile(r"[*?\[^$|(\\]")


def named_baseline(texts: Sequence[str], source: Source, fields: Sequence[Field], axis: int | None) -> Baseline:
    """The lines that the texts pick together: of side ``axis``, or else of the first side on which all pick some."""
    missed: dict[int, list[str]] = {}
    for side in (0, 1) if axis is None else (axis,):
        names = _Names(source.names(side), [field for field in fields if field.axis == side])
        picked = [names.picked_by(text) for text in texts]
        missed[side] = [text for text, places in zip(texts, picked, strict=True) if not places]
        if not missed[side]:
            return Baseline(side, indicator(np.concatenate(picked), source.values.shape[side]))
    fewest = min(map(len, missed.values()))
    sides = [side for side in missed if len(missed[side]) == fewest]
    labels = source.names(sides[0])
    example = printable(f"{labels[0]}..{labels[len(labels) // 2]}", 80)
    raise InputError(
        f"baseline: {printable(missed[sides[0]][0], 60)!r} picks no {' or '.join(AXES[side] for side in sides)}. "
        f"Give a label, a pattern, FIELD=VALUE, or a range in the file's order such as {example!r}."
    )


class _Names:
    """The lines of one side, by their labels and fields."""

    def __init__(self, labels: list[str], fields: list[Field]) -> None:
        self._labels, self._fields, self._places = labels, fields, dict[str, list[int]]()
        for place, label in enumerate(labels):
            for name in {label, label.split(" | ")[0]}:  # the first of several label columns is enough
                self._places.setdefault(name, []).append(place)

    def picked_by(self, text: str) -> list[int]:
        found = self._places.get(text) or self._in_range(text) or self._with_value(text)
        return found or (places_of(text, self._labels) if _WILDCARDS.search(text) else [])

    def _in_range(self, text: str) -> list[int]:
        for dots in re.finditer(r"(?=\.\.)", text):
            first, last = (self._places.get(end.strip()) for end in (text[: dots.start()], text[dots.start() + 2 :]))
            if first and last:
                return list(range(first[0], last[-1] + 1))
        return []

    def _with_value(self, text: str) -> list[int]:
        name, _, value = (part.strip() for part in text.partition("="))
        cells: list[object] = next((field.values.tolist() for field in self._fields if field.name == name), [])
        return [k for k, cell in enumerate(cells) if value == (f"{cell:.15g}" if isinstance(cell, float) else cell)]


def check_baseline(cells: Cells, source: Source, variables: Indices) -> None:
    """Refuse a baseline that cannot set every variable's level and spread. ``variables`` has their positions."""
    assert cells.known.baseline
    (axis, ordinary), covariates = cells.known.baseline, cells.known.covariates
    samples, noun = np.flatnonzero(ordinary), AXES[1 - axis]
    if len(samples) < _FEWEST_SAMPLES:
        raise InputError(
            f"baseline: {counted(len(samples), AXES[axis])} with values cannot give a level and a spread. "
            f"Name at least {_FEWEST_SAMPLES}."
        )
    if ordinary.all():
        raise InputError(
            f"baseline: it takes every {AXES[axis]}, so none is left to search. Name only the ordinary ones."
        )
    if covariates and not len(covariates.basis) == len(covariates.among(samples).basis) < len(samples):
        raise InputError(
            "baseline: its samples cannot measure the adjusted fields. "
            "Let it hold every class, some of them more than once, or drop --adjust."
        )
    if len(constant := variables[_constant_in(cells, samples, axis)]):
        raise InputError(
            f"baseline: {counted(len(constant), noun)} never {'varies' if len(constant) == 1 else 'vary'} in it, which "
            f"leaves no spread to judge by: {listed(source.names_at(1 - axis, constant))}. "
            f"Lengthen the baseline, or use --drop-{noun}s."
        )


def _constant_in(cells: Cells, samples: Indices, axis: int) -> Indices:
    """The variables that are constant or empty in those samples. Constant counts still give a rate, so they pass."""
    are_counts, constant = cells.are_counts, []
    for variables in index_chunks(cells.shape[1 - axis], len(samples), 1 << 22):
        x = cells.grid(variables, samples).T if axis else cells.grid(samples, variables)
        low, high = np.fmin.reduce(x), np.fmax.reduce(x)
        constant.append(variables[~(low < high) & ~(are_counts & ~np.isnan(low))])
    return np.concatenate(constant)


def without_slips(source: Source, baseline: Baseline) -> tuple[Source, list[str]]:
    """The matrix with the baseline's wild cells missing, since those would set a level or a spread; and a note."""
    if is_sparse(source.values):
        return source, []
    lines = np.flatnonzero(baseline.samples)
    x = np.take(source.values, lines, baseline.axis).astype(float)
    with warnings.catch_warnings(action="ignore"):  # a variable may have no value there
        quantile = np.nanquantile if np.isnan(x).any() else np.quantile
        low, median, high = quantile(x, [0.1, 0.5, 0.9], baseline.axis, keepdims=True, method="nearest")
    wild = (np.abs(x - median) > _WILD * (high - low)) & (low < median) & (median < high)
    if len(lines) < FEWEST_SAMPLES or not wild.any():
        return source, []
    values = source.values.astype(float)
    np.moveaxis(values, baseline.axis, 0)[lines] = np.moveaxis(np.where(wild, np.nan, x), baseline.axis, 0)
    names = source.names_at(1 - baseline.axis, np.flatnonzero(wild.any(axis=baseline.axis)))
    note = f"Left out {counted(int(wild.sum()), 'wild cell')} of the baseline, in {listed(names)}."
    return replace(source, values=values), [note]
