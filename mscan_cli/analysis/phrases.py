"""A block in words, for the terminal, the figure, the page and the notebook alike."""

import math
import re
from collections import Counter
from typing import Any

import numpy as np

from mscan_cli.analysis.findings import Block, Findings
from mscan_cli.support.text import counted, printable, shortened

DISTINCT, NO_GAP, UNTESTED = "a distinct group", "no clear gap shown", "too few or too small to test for a gap"
_MOST_NAMES, _MOST_MATCHES, _LONGEST_NAME = 10, 3, 40
_MOST_RUNS, _SHORTEST_RUN = 4, 4  # of members that follow each other; the second is an average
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
        is_perfect = best.get("in_block") == best["block_size"] == best.get("in_all")
        found.append(
            f"nearest annotation, {match(best)}, p {_small(best['p_value'])} "
            f"(adjusted p {_small(best['adjusted_p_value'])}, {'too few to be' if is_perfect else 'not'} significant)"
        )
    return found


def evidence(block: Block, result: Findings) -> str:
    """The p-value, and what it is of. The score is left out where the verdict does not rest on the block's sum."""
    if block.p_value >= 1:
        return "noise alone could give a block like this"
    p = f"p {p_value(block, result)}"
    if block.tested_on == "samples":
        differ = "differ" if block.significant else "were not shown to differ"
        return f"its {result.samples} {differ} from the others by more than chance, {p}"
    if block.tested_on == "core":
        return f"{p} for its strongest members"
    return p if block.significant and block.score < 0 else f"score {block.score:.2f}, {p}"


def gist(block: Block, result: Findings) -> str:
    """What a block is, in a line: whether it is a distinct group, and its best match or else its samples."""
    noun, matches = "row" if result.samples == "rows" else "column", _matches(block, result)
    what = match(matches[0]) if matches else f"{noun}s{members(block, noun)}"
    return f"{gap(block, result)}; {what}" if block.significant else what


def sizes_of_effect(block: Block, result: Findings) -> list[str]:
    """A line on the block's raised variables and one on its lowered ones, against what they are compared with."""
    if not block.effects:
        return [
            f"mean {block.mean:.4g}"
            + ("" if math.isnan(block.expected) else f" where {block.expected:.4g} is expected")
        ]
    sample, variable = ("row", "column") if result.samples == "rows" else ("column", "row")
    others = "the baseline" if result.baseline is not None else f"the other {sample}s"
    found = []
    for effect in block.effects:
        inside, outside, fold = effect["mean_inside"], effect["mean_outside"], effect["median_fold_change"]
        change, is_one = effect.get("median_sd_change"), effect["variables"] == 1
        typical = f"the {variable}" if is_one else f"the median {variable}"
        line = f"mean {inside:.4g}, against {outside:.4g} {'expected' if result.expected_given else f'in {others}'}"
        if change is not None and is_one:
            line += f" ({change:+.1f} standard deviations)"
        elif change is not None:  # a mean over unlike units would say nothing
            against = "what is expected" if result.expected_given else f"its mean in {others}"
            line = f"{typical} is {abs(change):.1f} standard deviations {'above' if change > 0 else 'below'} {against}"
        elif fold is None:
            line += f" ({inside - outside:+.3g})"
        else:
            allowed = [f"each {sample}'s overall size"] * effect["allows_for_depth"] + shortened(result.adjusted, 40)
            line += f"; {typical} is {fold:.3g} times as high" + f", allowing for {' and '.join(allowed)}" * bool(
                allowed
            )
        kind = counted(effect["variables"], f"{_DIRECTIONS[effect['direction']]} {variable}")
        found.append(f"{kind}: {line}" if len(block.effects) > 1 else line)
    return found


def gap(block: Block, result: Findings) -> str:
    """The verdict on a gap between its samples and the rest, in a few words."""
    side = "rows" if result.samples == "rows" else "columns"
    if getattr(block, f"{side}_distinct"):
        return DISTINCT
    return NO_GAP if getattr(block, f"{side}_gap_testable") else UNTESTED


def distinctness(block: Block, result: Findings) -> str:
    """The same verdict, as a line of the summary."""
    noun, count = ("row", len(block.rows)) if result.samples == "rows" else ("column", len(block.columns))
    return {
        DISTINCT: f"these {count:,} {noun}s are a distinct group" if count > 1 else f"this {noun} stands apart",
        NO_GAP: f"no clear gap was shown between its {noun}s and the rest",
        UNTESTED: f"its {noun}s are too few, or too small a group, to test whether they stand apart",
    }[gap(block, result)]


def correlation_caveat(result: Findings) -> list[str]:
    """What correlated variables do to the verdicts, and what to go by instead; nothing if they are not correlated."""
    if not result.correlated:
        return []
    is_tested = any(block.significant and gap(block, result) != UNTESTED for block in result.blocks)
    advice = (
        "Go by which are distinct groups." if is_tested else "Go by the size of the effect, and by what it matches."
    )
    return [f"The variables are correlated, so nearly any block is significant. {advice}"]


def caveats(result: Findings) -> list[str]:
    """What the verdicts do not say."""
    found = [f"Significant means stronger than any block to be expected {result.null_in_words}."]
    found += correlation_caveat(result)
    if any(block.significant and gap(block, result) == NO_GAP for block in result.blocks):
        found.append("Without a clear gap, a block may be the end of a gradient, or a group too faint to tell.")
    return found


def p_value(block: Block, result: Findings) -> str:
    if (result.correlated or block.tested_on == "samples") and block.p_value < _LEAST_P_SHOWN:
        return f"< {_LEAST_P_SHOWN:g}"
    value = f"{block.p_value:.2g}" if block.log10_p_value > -300 else f"1e{math.ceil(block.log10_p_value)}"
    return f"{'=' if result.permutations else '≤'} {value}"


def members(block: Block, noun: str) -> str:
    """The members of one side: as ranges if they follow each other in the file, or else strongest first.

    Labels that repeat are counted.
    """
    positions, labels, strengths = (getattr(block, f"{noun}{part}") for part in ("s", "_labels", "_strengths"))
    lead, all_names = ": " if labels else " (from 0): ", labels or list(map(str, positions))
    signs = block.row_signs if noun == "row" and block.direction == "mixed" else None
    runs = np.split(np.arange(len(positions)), np.flatnonzero(np.diff(positions) > 1) + 1)
    is_in_runs = len(runs) <= _MOST_RUNS and len(positions) >= _SHORTEST_RUN * len(runs)
    are_numbered = all(re.search(r"\d", name) for name in all_names)  # or the reader cannot tell what lies between
    if is_in_runs and are_numbered and signs is None and len(set(all_names)) == len(all_names):
        ends = shortened([all_names[k] for run in runs for k in (run[0], run[-1])], _LONGEST_NAME)
        return lead + ", ".join(a if a == b else f"{a} to {b}" for a, b in zip(ends[::2], ends[1::2], strict=True))
    order = np.arange(len(positions)) if strengths is None else np.argsort(-strengths, kind="stable")
    names = [all_names[k] + ("" if signs is None else f" ({'high' if signs[k] > 0 else 'low'})") for k in order]
    tally = Counter(names)
    classes = len(tally) <= 0.75 * len(names)
    shown = (tally.most_common() if classes else list(tally.items()))[:_MOST_NAMES]
    short = zip(shortened([name for name, _ in shown], _LONGEST_NAME), shown, strict=True)
    text = ", ".join(name + (f" × {count}" if classes or count > 1 else "") for name, (_, count) in short)
    rest = len(names) - sum(count for _, count in shown)
    return lead + text + (f" and {rest:,} more" if rest else "")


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
