"""The public function."""

from collections.abc import Iterator
from dataclasses import replace
from typing import Any, NamedTuple

import numpy as np  # noqa: F401  (the example needs it)

from mscan_cli.analysis.annotations import Annotations, gather_annotations
from mscan_cli.analysis.describe import describe
from mscan_cli.analysis.enrichment import enrichment
from mscan_cli.analysis.result import Result
from mscan_cli.analysis.screen import Kept, cells_of, screen
from mscan_cli.analysis.settings import MOST_BLOCKS, Settings
from mscan_cli.analysis.significance import describe_null
from mscan_cli.analysis.source import Source, as_source
from mscan_cli.analysis.stability import stabilities
from mscan_cli.analysis.testing import Outcome, find_and_test
from mscan_cli.search.methods import resolve_options
from mscan_cli.threads import all_cores, using_threads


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
    **options: Any,
) -> Result:
    """Find blocks of unusually large (or small) values.

    ``X`` is an M × N array, DataFrame, AnnData or SciPy sparse matrix, with NaN at missing cells; it is not changed.
    The keywords mirror the flags of ``mscan localize``. ``annotations`` is a DataFrame about the rows or the columns,
    indexed by their labels, or a list of them. ``options`` are the method's: ``penalty``, ``delta``, ``min_size``,
    ``size``, ``start_size``, ``max_size``, ``restarts``, ``choose_by``, ``partial_sums``, ``start_from``, ``svd`` and
    ``split``. Bad input raises ``InputError``. The scan is that of Liu and Arias-Castro (KDD 2019).

    >>> X = np.random.default_rng(0).standard_normal((200, 100))
    >>> X[10:15, 20:24] += 5
    >>> block = localize(X).blocks[0]
    >>> block.rows.tolist(), block.columns.tolist(), block.significant
    ([10, 11, 12, 13, 14], [20, 21, 22, 23], True)
    """
    settings = Settings(method, blocks, direction, normalize, alpha, permutations, stability, seed, options)  # type: ignore[arg-type]
    return analyse(as_source(X), settings, bool(log), annotations).result


def analyse(source: Source, settings: Settings, log: bool, tables: Any = None) -> Analysis:
    """``source`` has been through ``as_source``."""
    annotations = gather_annotations(source, tables)
    with using_threads(all_cores()):
        kept = screen(source, log)
        cells = cells_of(source.values, kept.rows, kept.columns, log)
        given = {key: value for key, value in settings.options.items() if value is not None}
        settings = replace(settings, options=resolve_options(settings.method, given, cells.shape))
        outcome = find_and_test(cells, settings)
    blocks = [describe(candidate, outcome.baseline, source, kept, settings) for candidate in outcome.candidates]
    if settings.stability:
        found = stabilities(source.values, kept, log, settings, outcome.candidates)
        blocks = [
            replace(block, stability=share, row_stabilities=rows, column_stabilities=columns)
            for block, (share, rows, columns) in zip(blocks, found, strict=True)
        ]
    if annotations.fields or annotations.sets:
        blocks = [replace(block, enrichment=enrichment(block, annotations, kept)) for block in blocks]
    result = Result(
        shape=(int(source.values.shape[0]), int(source.values.shape[1])),
        method=settings.method,
        normalize=outcome.background.name,
        log=log,
        seed=settings.seed,
        alpha=settings.alpha,
        permutations=settings.permutations,
        notes=[*annotations.notes, *kept.notes, *_notes(outcome, kept, settings)],
        blocks=blocks,
        background=outcome.background.describe(),
        null=describe_null(outcome.background, settings.permutations),
        more_blocks=outcome.more,
    )
    return Analysis(result, source, kept, outcome, annotations)


def _notes(outcome: Outcome, kept: Kept, settings: Settings) -> Iterator[str]:
    first, count = outcome.candidates[0], len(outcome.candidates)
    if not kept.varies:
        yield "Nothing varies: every cell has the same value, so there is no block to find."
    elif outcome.reason:
        yield f"Background '{outcome.background.name}': {outcome.background.describe()}. Why: {outcome.reason}."
    sides = zip(first.found[:2], kept[:2], strict=True)
    if len(settings.signs) == 1 and first.significant and any(len(own) > 0.75 * len(side) > 4 for own, side in sides):
        yield "The block takes most rows or columns; the rest may be what stands out. Try --direction both."
    if first.significant and count < settings.blocks:
        asked = "" if settings.blocks == MOST_BLOCKS else f" of {settings.blocks}"
        yield f"Stopped at {count}{asked} blocks: the next is not significant."
    elif count == MOST_BLOCKS and outcome.more:
        yield f"Stopped at {MOST_BLOCKS} blocks, the most that 'all' looks for. Give --blocks a number to go on."
