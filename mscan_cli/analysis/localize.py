"""The public function."""

from collections.abc import Iterator, Sequence
from dataclasses import replace
from typing import Any, NamedTuple

import numpy as np

from mscan_cli.analysis.annotations import AXES, Annotations, gather_annotations
from mscan_cli.analysis.describe import are_ratios, describe
from mscan_cli.analysis.enrichment import enrichment
from mscan_cli.analysis.findings import Block
from mscan_cli.analysis.markers import find_markers, variables_signs
from mscan_cli.analysis.result import Result
from mscan_cli.analysis.screen import Kept, cells_of, screen
from mscan_cli.analysis.searching import find_and_test
from mscan_cli.analysis.settings import MOST_BLOCKS, SIDES, Settings
from mscan_cli.analysis.source import Source, as_source
from mscan_cli.analysis.stability import stabilities
from mscan_cli.analysis.told import described_side, with_what_is_told
from mscan_cli.auto.background.adjusted import unadjusted
from mscan_cli.auto.background.cells import Cells
from mscan_cli.auto.background.repeats import Symmetry, without_diagonal
from mscan_cli.auto.layer import Group
from mscan_cli.auto.pipeline import Outcome
from mscan_cli.auto.trace import trace
from mscan_cli.support.arrays import Indices
from mscan_cli.support.text import counted
from mscan_cli.support.threads import all_cores, using_threads


class Analysis(NamedTuple):
    """A result, with what pictures of it need."""

    result: Result
    source: Source
    kept: Kept
    outcome: Outcome
    annotations: Annotations


def localize(
    X: Any,
    *,
    method: str = "auto",
    blocks: int | str = 1,
    direction: str = "up",
    normalize: str = "auto",
    log: bool = False,
    alpha: float = 0.05,
    permutations: int = 0,
    stability: int = 0,
    annotations: Any = None,
    seed: int = 100,
    samples: str | None = None,
    groups: int | str | None = None,
    adjust: Sequence[str] | None = None,
    **options: Any,
) -> Result:
    """Find blocks of unusually large (or small) values.

    ``X`` is an M × N array, DataFrame, AnnData or SciPy sparse matrix, with NaN at missing cells; it is not changed.
    The keywords mirror the flags of ``mscan localize``. ``annotations`` is a DataFrame about the rows or the columns,
    indexed by their labels, or a list of them. ``options`` are the method's: ``penalty``, ``delta``, ``min_size``,
    ``size``, ``start_size``, ``max_size``, ``restarts``, ``choose_by``, ``partial_sums``, ``start_from``, ``until``,
    ``sections``, ``last_step``, ``tied_gaps``, ``svd`` and ``split``.
    ``samples`` is "rows" or "columns". ``groups``, a number or "auto", sorts every sample into a group. ``adjust``
    names fields of the annotations to take into the background.
    Bad input raises ``InputError``. The scan is that of Liu and Arias-Castro (KDD 2019).

    >>> X = np.random.default_rng(0).standard_normal((200, 100))
    >>> X[10:15, 20:24] += 5
    >>> block = localize(X).blocks[0]
    >>> block.rows.tolist(), block.columns.tolist(), block.significant
    ([10, 11, 12, 13, 14], [20, 21, 22, 23], True)
    """
    settings = Settings.checked(
        method=method,
        blocks=blocks,
        direction=direction,
        normalize=normalize,
        alpha=alpha,
        permutations=permutations,
        stability=stability,
        seed=seed,
        samples=samples,
        groups=groups,
        adjust=adjust,
        options=options,
    )
    return analyse(as_source(X), settings, bool(log), annotations).result


def analyse(source: Source, settings: Settings, log: bool, tables: Any = None) -> Analysis:
    """``source`` has been through ``as_source``."""
    annotations = gather_annotations(source, tables)
    symmetry = None if settings.adjust else Symmetry.of(source.values)  # adjusting one side ends any symmetry
    if symmetry and settings.method.name == "auto":
        source = replace(source, values=without_diagonal(source.values))
    with using_threads(all_cores()):
        kept = screen(source, log)
        settings = with_what_is_told(settings, source, annotations, kept)
        cells = cells_of(source.values, kept.rows, kept.columns, log, symmetry)
        settings = replace(settings, options=settings.method.resolve(settings.options, cells.shape))
        outcome = find_and_test(cells, settings)
        described = described_side(source, annotations)
        axis = _samples_axis(settings, outcome, described)
        markers = find_markers(source, kept, outcome, axis, are_ratios(outcome.baseline, source, kept, log))
    trace(f"background: chosen since {outcome.reason or 'it was asked for'}")
    blocks = [
        replace(
            describe(layer, outcome.baseline, source, kept, settings, log),
            effects=markers.effects(k, variables_signs(layer, axis)),
        )
        for k, layer in enumerate(outcome.layers)
    ]
    annotations = annotations._replace(fields=[own for own in annotations.fields if own.name not in settings.adjust])
    if settings.stability:
        found = stabilities(source.values, kept, log, symmetry, settings, outcome.layers)
        blocks = [
            replace(block, stability=share, row_stabilities=rows, column_stabilities=columns)
            for block, (share, rows, columns) in zip(blocks, found, strict=True)
        ]
    if annotations.fields or annotations.sets:
        blocks = [replace(block, enrichment=enrichment(block, annotations, kept)) for block in blocks]
    result = Result(
        shape=(int(source.values.shape[0]), int(source.values.shape[1])),
        method=settings.method.name,
        normalize=outcome.background.name,
        log=log,
        seed=settings.seed,
        alpha=settings.alpha,
        permutations=settings.permutations,
        notes=[
            *annotations.notes,
            *kept.notes,
            *_repeats(cells, settings),
            *_notes(outcome, kept, settings, axis, axis not in (settings.samples, described)),
        ],
        blocks=blocks,
        background=outcome.background.describe(),
        null=outcome.null,
        more_blocks=outcome.more,
        correlated=outcome.correlated,
        null_in_words=outcome.null_in_words,
        background_reason=outcome.reason,
        samples=SIDES[axis],
        adjusted=settings.adjust,
        labels=_labels(blocks, axis, source.values.shape[axis]) if settings.groups else None,
        _markers=markers,
        _names=(source.row_labels, source.column_labels),
    )
    return Analysis(result, source, kept, outcome, annotations)


def _samples_axis(settings: Settings, outcome: Outcome, described: int | None) -> int:
    """As told; or the side that fell into groups; or the one that is described; or else the shorter."""
    grouped = [layer.axis for layer in outcome.layers if isinstance(layer, Group)]
    M, N = outcome.residuals.shape
    return next(axis for axis in (settings.samples, *grouped, described, 0 if M < N else 1) if axis is not None)


def _labels(groups: list[Block], axis: int, count: int) -> Indices:
    labels = np.full(count, -1, np.intp)
    for k, group in enumerate(groups):
        labels[(group.rows, group.columns)[axis]] = k
    return labels


def _repeats(cells: Cells, settings: Settings) -> Iterator[str]:
    if cells.symmetry:
        diagonal = "its diagonal is left out, and " if settings.method.name == "auto" else ""
        yield f"The matrix is symmetric, so {diagonal}each pair counts once."
    for noun, copies in zip(("row", "column"), cells.copies, strict=True):
        if copies.any():
            found = counted(int(copies.sum()), f"exact copy of another {noun}", f"exact copies of other {noun}s")
            yield f"Found {found}. Copies count once in the test."


def _notes(outcome: Outcome, kept: Kept, settings: Settings, axis: int, is_guess: bool) -> Iterator[str]:
    first, count = outcome.layers[0], len(outcome.layers)
    if not kept.varies:
        yield "Nothing varies: every cell has the same value, so there is no block to find."
    elif outcome.reason:
        yield f"Background '{outcome.background.name}': {unadjusted(outcome.background).describe()}."
    if settings.covariates:
        yield f"Adjusted: each {AXES[1 - axis]} has {settings.covariates.describe()}."
    if is_guess and kept.varies and (first.significant or settings.groups):
        other = SIDES[1 - axis]
        yield f"Took the {SIDES[axis]} for the samples. If they are the {other}, give --samples {other}."
    if settings.groups:
        yield from _notes_on_groups(outcome, settings, axis)
        return
    if settings.normalize.endswith("+factors") and not outcome.background.name.endswith("+factors"):
        yield "No factor stands out of the noise outside the blocks, so the background has none."
    if outcome.too_small:
        yield f"Left out {counted(outcome.too_small, 'group')} with fewer lines than the least size."
    sides = zip(first.found, kept[:2], strict=True)
    if len(settings.signs) == 1 and first.significant and any(len(own) > 0.75 * len(side) > 4 for own, side in sides):
        yield "The block takes most rows or columns; the rest may be what stands out. Try --direction both."
    if outcome.cut_short and count < settings.blocks:
        yield f"Stopped at block {count}, at the limit of work for a matrix of this size. A larger --blocks raises it."
    elif first.significant and count < settings.blocks:
        asked = "" if settings.blocks == MOST_BLOCKS else f" of {settings.blocks}"
        yield f"Stopped at block {count}{asked}: the next is not significant."
    elif count == MOST_BLOCKS and outcome.more:
        yield f"Stopped at {MOST_BLOCKS} blocks, the most that 'all' looks for. Give --blocks a number to go on."


def _notes_on_groups(outcome: Outcome, settings: Settings, axis: int) -> Iterator[str]:
    if not any(layer.significant for layer in outcome.layers):
        yield "No group is significant. Samples can always be sorted, so these groups may mean nothing."
    if any(len(layer.found[axis]) < settings.options["min_size"][axis] for layer in outcome.layers):
        yield "Every sample must be in a group, so the least size applies only to the variables."
