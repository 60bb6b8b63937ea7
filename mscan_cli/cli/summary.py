"""A result of ``localize``, for reading."""

import math

import numpy as np

from mscan_cli.analysis.result import Block, Result
from mscan_cli.arrays import Array, Indices
from mscan_cli.cli.console import say
from mscan_cli.text import counted, printable

_MOST_NAMES = 12


def say_result(result: Result, truth: dict[str, float] | None) -> None:
    if not result.blocks[0].significant:
        say(f"No significant block at alpha = {result.alpha:g}. This best candidate may be only noise.")
    for number, block in enumerate(result.blocks, 1):
        size = f"{counted(len(block.rows), 'row')} × {counted(len(block.columns), 'column')}"
        verdict = "significant" if block.significant else "not significant"
        say(f"Block {number}: {size}, {'high' if block.direction == 'up' else 'low'}, {verdict}")
        relation = "=" if result.permutations else "≤"
        say(f"  mean {block.mean:.4g}, score {block.score:.2f}, p {relation} {_p_value(block)}")
        say(f"  rows{_names(block.rows, block.row_labels, block.row_probabilities)}")
        say(f"  columns{_names(block.columns, block.column_labels, block.column_probabilities)}")
    if truth:
        say(f"Against the truth: {counted(int(truth['mismatches']), 'mismatch', 'mismatches')}, Err {truth['err']:.3f}")


def _p_value(block: Block) -> str:
    return f"{block.p_value:.2g}" if block.log10_p_value > -300 else f"1e{math.ceil(block.log10_p_value)}"


def _names(positions: Indices, labels: list[str] | None, probabilities: Array | None) -> str:
    """If not all fit, the surest members are the ones shown."""
    doubt = np.zeros(len(positions)) if probabilities is None else -probabilities[positions].round(3)
    shown = np.sort(np.argsort(doubt, kind="stable")[:_MOST_NAMES])
    names = ", ".join(printable(labels[k] if labels else positions[k], 40) for k in shown)
    more = f" and {len(positions) - len(shown):,} more (--out lists all)" if len(shown) < len(positions) else ""
    return f"{'' if labels else ' (from 0)'}: {names}{more}"
