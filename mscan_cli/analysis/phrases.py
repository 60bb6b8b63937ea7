"""A block in words, for the terminal, the figure, the page and the notebook alike."""

import math
from collections import Counter
from typing import Any

import numpy as np

from mscan_cli.analysis.findings import Block, Findings
from mscan_cli.support.text import counted, printable

_MOST_NAMES, _MOST_MATCHES = 10, 3
_LEAST_P_SHOWN = 0.001  # more zeros would only measure how wrong a null of independent variables is
_QUICK_TO_SHUFFLE = 300_000  # cells, up to which 99 searches take under half a minute
_DIRECTIONS = {"up": "high", "down": "low", "mixed": "some rows high and some low"}


def headline(block: Block, number: int) -> str:
    size = f"{counted(len(block.rows), 'row')} × {counted(len(block.columns), 'column')}"
    verdict = "significant" if block.significant else "not significant"
    return f"Block {number}: {size}, {_DIRECTIONS[block.direction]}, {verdict}"


def lines(block: Block, result: Findings) -> list[str]:
    """The facts under a headline. Among correlated lines, whether the members stand apart matters more than p."""
    found = [*sizes_of_effect(block, result), evidence(block, result)]
    if block.significant:
        found.insert(-1 if result.correlated else len(found), distinctness(block, result))
    found += [f"{noun}s{members(block, noun)}" for noun in ("row", "column")]
    if block.stability is not None:
        found.append(f"comes back in {block.stability:.0%} of the subsamples")
    matches = _matches(block, result)
    for test in matches[:_MOST_MATCHES]:
        found.append(f"matches {match(test)}, adjusted p {_small(test['adjusted_p_value'])}")
    if block.enrichment and not matches:
        best = block.enrichment[0]
        found.append(
            f"nearest annotation, {match(best)}, p {_small(best['p_value'])} "
            f"(adjusted p {_small(best['adjusted_p_value'])}, not significant)"
        )
    return found


def evidence(block: Block, result: Findings) -> str:
    """The p-value, and what it is of. The score is left out where the verdict does not rest on the block's sum."""
    p = f"p {p_value(block, result)}"
    if block.tested_on == "samples":
        return f"{p} for its samples as a group"
    if block.tested_on == "core":
        return f"{p} for its strongest members"
    return p if block.significant and block.score < 0 else f"score {block.score:.2f}, {p}"


def gist(block: Block, result: Findings) -> str:
    """What a block is, in a line: its best match, or else its members on the shorter side."""
    if matches := _matches(block, result):
        return match(matches[0])
    noun = "row" if result.samples == "rows" else "column"
    return f"{noun}s{members(block, noun)}"


def sizes_of_effect(block: Block, result: Findings) -> list[str]:
    """Its raised variables, and its lowered ones, against the same variables in the other samples."""
    if not block.effects:
        return [
            f"mean {block.mean:.4g}"
            + ("" if math.isnan(block.expected) else f" where {block.expected:.4g} is expected")
        ]
    samples, variable = ("rows", "column") if result.samples == "rows" else ("columns", "row")
    found = []
    for effect in block.effects:
        inside, outside, fold = effect["mean_inside"], effect["mean_outside"], effect["median_fold_change"]
        line = f"mean {inside:.4g}, against {outside:.4g} in the other {samples}"
        if len(block.effects) > 1:
            kind = f"{_DIRECTIONS[effect['direction']]} {variable}"
            line = f"{counted(effect['variables'], kind)}: {line}"
        if fold is None:
            found.append(f"{line} ({inside - outside:+.3g})")
        else:
            allowed = [
                *(["depth"] if effect["allows_for_depth"] else []),
                *(printable(own, 40) for own in result.adjusted),
            ]
            allowance = f", allowing for {' and '.join(allowed)}" if allowed else ""
            found.append(f"{line}; the median {variable} is {fold:.3g} times as high{allowance}")
    return found


def is_distinct(block: Block, result: Findings) -> bool:
    return block.rows_distinct if result.samples == "rows" else block.columns_distinct


def distinctness(block: Block, result: Findings) -> str:
    """Whether its samples stand apart as a group."""
    noun, count = ("row", len(block.rows)) if result.samples == "rows" else ("column", len(block.columns))
    if not is_distinct(block, result):
        return f"no clear gap was shown between its {noun}s and the rest"
    return f"these {count:,} {noun}s are a distinct group" if count > 1 else f"this {noun} stands apart"


def caveats(result: Findings) -> list[str]:
    """What the verdicts do not say."""
    found = [f"Significant means stronger than any block to be expected {result.null_in_words}."]
    if result.correlated:
        found.append(
            "The variables are correlated, so nearly any block is significant. Go by which are distinct groups."
        )
    if any(block.significant and not is_distinct(block, result) for block in result.blocks):
        found.append(
            "Without a clear gap, a block may be the end of a gradient, or a group too small or faint to tell."
        )
    return found


def p_value(block: Block, result: Findings) -> str:
    if result.correlated and block.p_value < _LEAST_P_SHOWN:
        return f"< {_LEAST_P_SHOWN:g}"
    value = f"{block.p_value:.2g}" if block.log10_p_value > -300 else f"1e{math.ceil(block.log10_p_value)}"
    return f"{'=' if result.permutations else '≤'} {value}"


def members(block: Block, noun: str) -> str:
    """Strongest first. Labels that repeat are counted."""
    positions, labels, strengths = (getattr(block, f"{noun}{part}") for part in ("s", "_labels", "_strengths"))
    order = np.arange(len(positions)) if strengths is None else np.argsort(-strengths, kind="stable")
    names = [labels[k] if labels else str(positions[k]) for k in order]
    if noun == "row" and block.direction == "mixed" and block.row_signs is not None:
        names = [
            f"{name} ({'high' if sign > 0 else 'low'})"
            for name, sign in zip(names, block.row_signs[order], strict=True)
        ]
    tally = Counter(names)
    classes = len(tally) <= 0.75 * len(names)
    shown = (tally.most_common() if classes else list(tally.items()))[:_MOST_NAMES]
    text = ", ".join(printable(name, 40) + (f" × {count}" if classes or count > 1 else "") for name, count in shown)
    rest = len(names) - sum(count for _, count in shown)
    return f"{'' if labels else ' (from 0)'}: {text}" + (f" and {rest:,} more" if rest else "")


def match(test: dict[str, Any]) -> str:
    field, value = printable(test["field"], 40), printable(test["value"], 60)
    if "in_block" not in test:
        inside, outside = test["median_in_block"], test["median_outside"]
        return f"{value} {field}: median {inside:.3g} in its {test['axis']}s, {outside:.3g} in the rest"
    rest = f"{test['in_all'] - test['in_block']:,} of the other {test['all_size'] - test['block_size']:,}"
    return f"{field} = {value}: {test['in_block']:,} of its {counted(test['block_size'], test['axis'])}, {rest}"


def next_step(result: Findings) -> str | None:
    first = result.blocks[0]
    if result.more_blocks:
        return "A further block is plainly there. Try --blocks all."
    worth_shuffling = math.prod(result.shape) <= _QUICK_TO_SHUFFLE or first.score > -2
    if not first.significant and not result.permutations and worth_shuffling:
        shuffles = max(99, math.ceil(1 / result.alpha))
        low = ", or --direction both" if first.direction == "up" and result.labels is None else ""
        return f"The default test is cautious. Try --permutations {shuffles}, which is sharper{low}."
    if len(result.blocks) > 2 and first.stability is None:
        return "Try --stability 20 to see which of these blocks come back in resamples."
    return None


def _matches(block: Block, result: Findings) -> list[dict[str, Any]]:
    return [test for test in block.enrichment or () if test["adjusted_p_value"] <= result.alpha]


def _small(p: float) -> str:
    return f"= {p:.2g}" if p > 1e-300 else "< 1e-300"
