"""The public function."""

import math
from typing import Any

import numpy as np

from mscan_cli import values
from mscan_cli.analysis.finder import SIGNS, Candidate, Finder
from mscan_cli.analysis.prepare import Preparation
from mscan_cli.analysis.result import Block, Result
from mscan_cli.analysis.screen import Kept, screen
from mscan_cli.analysis.source import Source, as_source
from mscan_cli.arrays import Array, Indices, Size, as_dense, chunks
from mscan_cli.errors import InputError
from mscan_cli.search.methods import METHODS, resolve_options

NORMALIZATIONS = ("auto", "none", "global", "rows", "columns", "two-way", "rank")


def localize(
    X: Any,
    *,
    method: str = "auto",
    blocks: int = 1,
    direction: str = "up",
    normalize: str = "auto",
    log: bool = False,
    alpha: float = 0.05,
    permutations: int = 0,
    seed: int = 100,
    **options: Any,
) -> Result:
    """Find blocks of unusually large (or small) values.

    ``X`` is an M × N array, DataFrame or SciPy sparse matrix, with NaN at missing cells; it is not changed.
    The keywords mirror the flags of ``mscan localize``. ``options`` are the method's: ``penalty``, ``delta``,
    ``min_size``, ``size``, ``start_size``, ``max_size``, ``restarts``, ``choose_by`` and ``svd``.
    Bad input raises ``InputError``. The scan is that of Liu and Arias-Castro (KDD 2019).

    >>> X = np.random.default_rng(0).standard_normal((200, 100))
    >>> X[10:15, 20:24] += 5
    >>> block = localize(X).blocks[0]
    >>> block.rows.tolist(), block.columns.tolist(), block.significant
    ([10, 11, 12, 13, 14], [20, 21, 22, 23], True)
    """
    method = values.named("method", values.one_of(METHODS), method)
    blocks = values.named("blocks", values.whole_number, blocks)
    direction = values.named("direction", values.one_of(SIGNS), direction)
    normalize = values.named("normalize", values.one_of(NORMALIZATIONS), normalize)
    alpha = values.named("alpha", values.probability, alpha)
    permutations = values.named("permutations", values.count, permutations)
    seed = values.named("seed", values.count, seed)
    if permutations and len(SIGNS[direction]) / (permutations + 1) > alpha:
        least = math.ceil(len(SIGNS[direction]) / alpha) - 1
        raise InputError(f"permutations: {permutations} can never reach alpha = {alpha:g}. Use at least {least}.")

    source = as_source(X)
    kept = screen(source.values)
    preparation = Preparation(source.values, kept, bool(log))
    given = {key: value for key, value in options.items() if value is not None}
    finder = Finder(
        preparation, method, resolve_options(method, given, preparation.shape), normalize, direction, permutations, seed
    )
    found = [_describe(finder.next_block(), source, kept, alpha)]
    notes = [*kept.notes, *([f"Normalized by '{finder.how}': {finder.reason}."] if finder.reason else [])]
    if direction != "both" and found[0].significant and _is_most_of_a_side(found[0], preparation.shape):
        notes.append("The block takes most rows or columns; the rest may be what stands out. Try --direction both.")
    while len(found) < blocks and found[-1].significant:
        block = _describe(finder.next_block(), source, kept, alpha)
        if not block.significant:
            notes.append(f"Stopped at {len(found)} of {blocks} blocks: the next is not significant.")
            break
        found.append(block)
    return Result(
        shape=_shape(source),
        method=method,
        normalize=finder.how,
        log=bool(log),
        seed=seed,
        alpha=alpha,
        permutations=permutations,
        notes=notes,
        blocks=found,
    )


def _describe(candidate: Candidate, source: Source, kept: Kept, alpha: float) -> Block:
    """Put a candidate in the input's terms."""
    found, (M, N) = candidate.found, _shape(source)
    rows, columns = kept.rows[found.rows], kept.columns[found.columns]
    return Block(
        rows=rows,
        columns=columns,
        row_labels=source.row_labels and [source.row_labels[i] for i in rows],
        column_labels=source.column_labels and [source.column_labels[j] for j in columns],
        direction="up" if candidate.sign > 0 else "down",
        mean=_mean(source, rows, columns),
        score=candidate.score,
        p_value=math.exp(candidate.log_p),
        log10_p_value=candidate.log_p / math.log(10),
        significant=candidate.log_p <= math.log(alpha) + 1e-12,
        row_probabilities=_spread(found.row_probabilities, kept.rows, M),
        column_probabilities=_spread(found.column_probabilities, kept.columns, N),
    )


def _is_most_of_a_side(block: Block, shape: Size) -> bool:
    return len(block.rows) > 0.75 * shape[0] > 4 or len(block.columns) > 0.75 * shape[1] > 4


def _shape(source: Source) -> Size:
    return int(source.values.shape[0]), int(source.values.shape[1])


def _spread(probabilities: Array | None, kept: Indices, length: int) -> Array | None:
    if probabilities is None:
        return None
    spread = np.zeros(length)
    spread[kept] = probabilities
    return spread


def _mean(source: Source, rows: Indices, columns: Indices) -> float:
    share, cells, size = 0.0, 0, len(rows) * len(columns)
    for part in chunks(len(rows), source.values.shape[1], 1 << 22):
        strip = as_dense(source.values[rows[part]][:, columns]).astype(np.float64)
        share, cells = share + float(np.nansum(strip / size)), cells + int((~np.isnan(strip)).sum())
    return share * (size / cells) if cells else math.nan
