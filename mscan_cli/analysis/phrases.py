"""A block in words, for the terminal, the figure, the page and the notebook alike."""

import math
import re
from collections import Counter
from collections.abc import Collection
from typing import Any

import numpy as np

from mscan_cli.analysis.findings import Block, Findings
from mscan_cli.analysis.times import are_times
from mscan_cli.auto.significance.scores import FEWEST_SAMPLES
from mscan_cli.support.arrays import Indices
from mscan_cli.support.text import counted, printable, shortened

_MOST_NAMES, _MOST_MATCHES, _LONGEST_NAME = 10, 3, 40
_MOST_RUNS, _SHORTEST_RUN = 4, 4  # of members that follow each other; the second is an average
_MUCH = 1.25  # the factor, from which a fold change is also given as it was measured
_LEAST_P_OF_SAMPLES = 0.001  # further out, the tests of a group and of a series give only a verdict
_WORTH_SHUFFLING = -1.0  # a lower score is common in noise
_DIRECTIONS = {"up": "high", "down": "low", "mixed": "some rows high and some low"}


def headline(block: Block, number: int) -> str:
    size = f"{counted(len(block.rows), 'row')} × {counted(len(block.columns), 'column')}"
    verdict = "significant" if block.significant else "not significant"
    return f"Block {number}: {size}, {_DIRECTIONS[block.direction]}, {verdict}"


def lines(block: Block, result: Findings) -> list[str]:
    """The facts under a headline."""
    found = [evidence(block, result), *sizes_of_effect(block, result)]
    found += [members(block, result, noun) for noun in ("row", "column")]
    if block.stability is not None:
        found.append(f"comes back in {block.stability:.0%} of the subsamples")
    matches = _matches(block, result)
    for test in matches[:_MOST_MATCHES]:
        found.append(f"matches {match(test)}, adjusted p {_p_value(test['adjusted_p_value'])}")
    if block.enrichment and not matches and (best := block.enrichment[0])["adjusted_p_value"] < 1:
        is_perfect = best.get("in_block") == best["block_size"] == best.get("in_all")
        verdict = f"{'too few to be' if is_perfect else 'not'} significant"
        found.append(f"nearest annotation, {match(best)}, adjusted p {_p_value(best['adjusted_p_value'])} ({verdict})")
    return found


def evidence(block: Block, result: Findings) -> str:
    """The p-value or, if the block is not significant, the kind of noise that could give it."""
    sample, variable = _nouns(result)
    is_small = block.tested_on == "samples" and block.p_value < _LEAST_P_OF_SAMPLES
    p = f"p < {_LEAST_P_OF_SAMPLES}" if is_small else f"p {_p_value(block.p_value, '≤')}"
    if block.significant:
        is_untested = result.shape[sample == "column"] < FEWEST_SAMPLES
        return (
            p
            + f", taking the {variable}s to be independent, since so few {sample}s cannot show otherwise" * is_untested
        )
    end = "low" if block.direction == "down" else "high"
    return {
        "correlation": f"its {variable}s move together, and these {sample}s may be only their {end} end",
        "drift": "a slow drift could give a change like this",
    }.get(block.explained_by or "", "noise alone could give a block like this") + f" ({p})" * (block.p_value < 1)


def gist(block: Block, result: Findings) -> str:
    """What a block is, in a line: its best match, or else its samples."""
    matches = _matches(block, result)
    return match(matches[0]) if matches else members(block, result, _nouns(result)[0])


def sizes_of_effect(block: Block, result: Findings) -> list[str]:
    """A line on the block's raised variables, and one on its lowered ones."""
    effects, variable = block.effects or [], _nouns(result)[1]
    return [
        f"{counted(effect['variables'], _DIRECTIONS[effect['direction']] + ' ' + variable)}: " * (len(effects) > 1)
        + _effect(effect, block, result)
        for effect in effects
    ] or [f"mean {block.mean:.4g}"]


def _effect(effect: dict[str, Any], block: Block, result: Findings) -> str:
    """Each variable against itself, by the plainest figure that goes the block's way."""
    (sample, variable), sign = _nouns(result), 1 if effect["direction"] == "up" else -1
    others = "in the baseline" if result.baseline is not None else f"in the other {sample}s"
    others, way = "expected" if result.expected_given else others, "above" if sign > 0 else "below"
    typical = f"the {variable}" if effect["variables"] == 1 else f"the median {variable}"
    inside, outside = effect["mean_inside"], effect["mean_outside"]
    fold, raw, change = (effect.get(key) for key in ("median_fold_change", "raw_fold_change", "median_sd_change"))
    # A mean over unlike units would say nothing.
    if sign * (inside - outside) > 0 and (change is None or effect["variables"] == 1):
        means = "mean {}, against {} {}".format(*_told_apart(inside, outside), others)
    else:
        means = ""
    if change and sign * change > 0:
        figure = f"{typical} is {abs(change):.1f} standard deviations {way} its mean" + f" {others}" * (not means)
    elif fold and sign * (fold - 1) > 0:
        figure = f"{typical} is {_told_apart(fold, 1, 3)[0]} times as high" + f" as {others}" * (not means)
        if raw and max(fold / raw, raw / fold) > _MUCH:
            allowed = [f"each {sample}'s overall size"] * effect["allows_for_depth"] + shortened(result.adjusted, 40)
            figure += f", allowing for {' and '.join(allowed)} ({raw:.3g} times as measured)"
    elif not means:
        strength = np.median(getattr(block, f"{variable}_strengths"))
        figure = f"{typical} is {abs(strength):.1f} standard deviations {way} what the background expects"
    else:
        return means
    return f"{means}; {figure}" if means else figure


def _told_apart(a: float, b: float, digits: int = 4) -> list[str]:
    """Two different numbers, with enough digits to show two of their difference."""
    digits = max(digits, 2 + int(math.log10(max(abs(a), abs(b)) / abs(a - b))))
    return [f"{float(f'{x:.{digits}g}'):.15g}" for x in (a, b)]


def members(block: Block, result: Findings, noun: str) -> str:
    """The members of one side: as ranges if their labels have an order, or else strongest first.

    Labels that repeat are counted.
    """
    positions, labels, strengths = (getattr(block, f"{noun}{part}") for part in ("s", "_labels", "_strengths"))
    lead, all_names = f"{noun}s{'' if labels else ' (from 0)'}: ", labels or list(map(str, positions))
    signs = block.row_signs if noun == "row" and block.direction == "mixed" else None
    dated = are_times(labels)
    if signs is None and len(positions) > 2 and (dated or _count_up(all_names, positions)):
        runs = np.split(np.arange(len(positions)), np.flatnonzero(np.diff(positions) > 1) + 1)
        ends = shortened([all_names[k] for run in runs for k in (run[0], run[-1])], _LONGEST_NAME)
        if len(runs) <= _MOST_RUNS and (dated or len(positions) >= _SHORTEST_RUN * len(runs)):
            return lead + ", ".join(a if a == b else f"{a} to {b}" for a, b in zip(ends[::2], ends[1::2], strict=True))
        if dated or (noun == _nouns(result)[0] and result.is_series):
            return f"{lead}{len(positions):,} of the {np.ptp(positions) + 1:,} from {ends[0]} to {ends[-1]}"
    order = np.arange(len(positions)) if strengths is None else np.argsort(-strengths, kind="stable")
    names = [all_names[k] + ("" if signs is None else f" ({'high' if signs[k] > 0 else 'low'})") for k in order]
    tally = Counter(names)
    classes = len(tally) <= 0.75 * len(names)
    shown = (tally.most_common() if classes else list(tally.items()))[:_MOST_NAMES]
    short = zip(shortened([name for name, _ in shown], _LONGEST_NAME), shown, strict=True)
    text = ", ".join(name + (f" × {count}" if classes or count > 1 else "") for name, (_, count) in short)
    rest = len(names) - sum(count for _, count in shown)
    return lead + text + (f" and {rest:,} more" if rest else "")


def _count_up(names: list[str], positions: Indices) -> bool:
    """Whether the names differ only in a number that rises in step with their positions, as t161 and t162 do."""
    parts = [re.fullmatch(r"(.*?)(\d{1,15}(?:\.\d+)?)(\D*)", name) for name in names]
    if len({part and part.group(1, 3) for part in parts}) > 1 or not parts[0]:
        return False
    steps = np.diff([float(part[2]) for part in parts if part]) / np.diff(positions)
    return bool(steps[0] and np.allclose(steps, steps[0]))


def match(test: dict[str, Any]) -> str:
    field, value = printable(test["field"], 40), printable(test["value"], 60)
    if "in_block" not in test:
        inside, outside = test["median_in_block"], test["median_outside"]
        return f"{value} {field}: median {inside:.3g} in its {test['axis']}s, {outside:.3g} in the rest"
    rest = f"{test['in_all'] - test['in_block']:,} of the other {test['all_size'] - test['block_size']:,}"
    return f"{field} = {value}: {test['in_block']:,} of its {counted(test['block_size'], test['axis'])}, {rest}"


def advice(result: Findings, given: Collection[str] = ()) -> str | None:
    """The one most useful next step, whose flag is not among those ``given``."""
    first, steps = result.blocks[0], ["A further block is plainly there. Try --blocks all."] * result.more_blocks
    steps += [note for note in result.notes if " --" in note]
    if not first.significant and result.labels is None:
        steps += ["To sort the samples all the same, try --groups auto."] * (first.explained_by == "correlation")
        steps += ["If some samples are known to be ordinary, give --baseline."] * (first.explained_by == "drift")
        steps += ["A block may also be low. Try --direction both."] * (first.direction == "up")
    if first.explained_by == "noise" and not result.permutations and first.score > _WORTH_SHUFFLING:
        steps.insert(0, f"The default test is cautious. Try --permutations {max(99, math.ceil(1 / result.alpha))}.")
    return next((step for step in steps if not {*re.findall(r"--([a-z]+)", step)} & {*given}), None)


def _matches(block: Block, result: Findings) -> list[dict[str, Any]]:
    return [test for test in block.enrichment or () if test["adjusted_p_value"] <= result.alpha]


def _nouns(result: Findings) -> tuple[str, str]:
    """The words for a sample and for a variable."""
    return ("row", "column") if result.samples == "rows" else ("column", "row")


def _p_value(p: float, sign: str = "=") -> str:
    return f"{sign} {p:.2g}" if p > 1e-300 else "< 1e-300"
