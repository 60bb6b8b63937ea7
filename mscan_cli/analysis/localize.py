"""The public function."""

from collections.abc import Sequence
from dataclasses import replace
from typing import Any, NamedTuple

import numpy as np

from mscan_cli.analysis import notes
from mscan_cli.analysis.annotations import Annotations, gather_annotations
from mscan_cli.analysis.constant_lines import Kept
from mscan_cli.analysis.describe import describe
from mscan_cli.analysis.enrichment import enrichment
from mscan_cli.analysis.findings import Block
from mscan_cli.analysis.markers import find_markers, variables_signs
from mscan_cli.analysis.preparing import prepare
from mscan_cli.analysis.result import Result
from mscan_cli.analysis.settings import SIDES, Settings
from mscan_cli.analysis.source import Source, as_source
from mscan_cli.analysis.stability import stabilities
from mscan_cli.analysis.symmetry import symmetry_of, without_diagonal
from mscan_cli.auto.pipeline import Outcome, find_and_test
from mscan_cli.support.arrays import Indices
from mscan_cli.support.errors import InputError
from mscan_cli.support.progress import trace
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
    levels: str = "auto",
    baseline: str | Sequence[Any] | None = None,
    expected: Any = None,
    **options: Any,
) -> Result:
    """Find blocks of unusually large (or small) values, and test them.

    The keywords mirror the flags of ``mscan localize``. The scan is that of Liu and Arias-Castro (KDD 2019).

    Parameters
    ----------
    X : array, DataFrame, AnnData or SciPy sparse matrix of shape (M, N)
        The values as they were measured, with NaN at missing cells. It is not changed.
    method : str
        "auto"; one of the paper's: "adaptive", "gss", "las", "spectral" or "gmg"; or "exact".
    blocks : int or "all"
        The most blocks to report. After the first, only significant ones are. "all" stops at 20.
    direction : {"up", "down", "both", "mixed"}
        Whether blocks are high, low or either. Under "mixed", each row of a block may go its own way.
    normalize : str
        The background, which is what the cells outside the blocks are like. "auto" asks the data. Or name a model:
        "counts", "binary", "continuous" or "detected", each also with "+factors"; or "global", for one mean and
        variance; or a fixed rule: "none", "rows", "columns", "two-way" or "rank".
    log : bool
        Whether to take log(1 + x) first.
    alpha : float
        The level of significance: the greatest chance that noise alone gives a significant block.
    permutations : int
        How many shuffles to test by. 0 uses a bound, which is quick and cautious.
    stability : int
        How many subsamples to repeat the analysis on, to see how often each block comes back.
    annotations : DataFrame, or a list of them
        What is known of the rows or of the columns, indexed by their labels. Each block is tested against it.
    seed : int
        The seed of every random draw.
    samples : {"rows", "columns"}, optional
        Which side holds the samples. The other holds the variables.
    groups : int or "auto", optional
        Sort every sample into one of so many groups, and report each as a block.
    adjust : list of str, optional
        Fields of the annotations, such as a batch, to take into the background.
    levels : {"auto", "rows", "columns", "both", "none"}
        Only these lines may have a level, size or spread of their own.
    baseline : str or list of labels, optional
        Samples that are known to be ordinary: "FIRST..LAST", a pattern, or "FIELD=VALUE". They set each variable's
        level and spread, and are in no block.
    expected : array or DataFrame, optional
        What each cell should be, up to one factor or offset. It is matched by label, and a single row or column is
        repeated. Lines then get no levels, unless ``levels`` or ``baseline`` says so.
    **options : dict
        The method's own: ``penalty``, ``delta``, ``min_size``, ``size``, ``start_size``, ``max_size``, ``restarts``,
        ``choose_by``, ``partial_sums``, ``start_from``, ``until``, ``sections``, ``last_step``, ``tied_gaps``, ``svd``
        and ``split``.

    Returns
    -------
    Result
        Its first block is always there, so look at ``significant``.

    Raises
    ------
    InputError
        For bad input, with the cause and the remedy.

    Examples
    --------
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
        levels=levels,
        baseline=baseline,
        options=options,
    )
    return analyse(as_source(X), settings, bool(log), annotations, expected).result


def analyse(source: Source, settings: Settings, log: bool, tables: Any = None, expected: Any = None) -> Analysis:
    """Run the whole analysis on a ``source`` that has been through ``as_source``."""
    annotations, symmetry = gather_annotations(source, tables), symmetry_of(source.values)
    if expected is not None:
        settings.refuse_fixed_rule("expected")
    if symmetry:
        _refuse_what_needs_two_sides(settings)
        if settings.method.is_auto:
            source = replace(source, values=without_diagonal(source.values))
    with using_threads(all_cores()):
        source, cells, kept, settings = prepare(source, settings, log, annotations, expected, symmetry)
        outcome = find_and_test(cells, settings, settings.method)
        axis = outcome.axis
        markers = find_markers(source, cells, kept, outcome, axis)
    trace(f"background: chosen since {outcome.reason or 'it was asked for'}")
    blocks = [
        replace(
            describe(layer, outcome.without_blocks, source, kept, settings, log),
            effects=markers.effects(k, variables_signs(layer, axis)),
        )
        for k, layer in enumerate(outcome.layers)
    ]
    annotations = annotations._replace(
        fields=[field for field in annotations.fields if field.name not in settings.adjust]
    )
    if settings.stability:
        found = stabilities(cells, replace(settings, samples=axis) if settings.groups else settings, outcome.layers)
        blocks = [
            replace(block, stability=share, row_stabilities=rows, column_stabilities=columns)
            for block, (share, rows, columns) in zip(blocks, found, strict=True)
        ]
    covariates, baseline = cells.known.covariates, cells.known.baseline
    if annotations.fields or annotations.sets:
        blocks = [replace(block, enrichment=enrichment(block, annotations, kept, covariates)) for block in blocks]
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
            *notes.of_repeats(cells, settings),
            *notes.of_the_background(outcome, cells, kept, settings, source),
            *notes.of_the_samples(outcome, kept, settings, axis),
            *notes.of_the_search(outcome, kept, settings, axis),
        ],
        blocks=blocks,
        background=outcome.background.describe() + notes.terms_in_words(cells.known),
        null=outcome.null.description,
        more_blocks=outcome.more,
        correlated=outcome.correlated,
        null_in_words=outcome.null.in_words,
        background_reason=outcome.reason,
        samples=SIDES[axis],
        adjusted=settings.adjust,
        labels=_labels(blocks, axis, source.values.shape[axis]) if settings.groups else None,
        levels=settings.levels,
        baseline=kept.lines[axis][baseline.samples] if baseline else None,
        expected_given=expected is not None,
        serial_correlation=outcome.layers[0].verdict.serial_correlation if outcome.layers[0].verdict else None,
        _markers=markers,
        _names=source.labels,
    )
    return Analysis(result, source, kept, outcome, annotations)


def _refuse_what_needs_two_sides(settings: Settings) -> None:
    if settings.adjust:
        raise InputError("adjust: a symmetric matrix has no variables to adjust. Adjust the data behind it.")
    if settings.baseline:
        raise InputError("baseline: a symmetric matrix has no samples, so give an ordinary one as --expected instead.")
    if settings.levels in SIDES:
        raise InputError("levels: a symmetric matrix has the same lines on both sides, so give 'both' or 'none'.")


def _labels(groups: list[Block], axis: int, count: int) -> Indices:
    labels = np.full(count, -1, np.intp)
    for k, group in enumerate(groups):
        labels[(group.rows, group.columns)[axis]] = k
    return labels
