"""What the user should know of how an analysis went: what was chosen, guessed or left out, and why it stopped."""

from collections.abc import Iterator
from dataclasses import replace

from mscan_cli.analysis.annotations import AXES
from mscan_cli.analysis.clues import odd_levels
from mscan_cli.analysis.constant_lines import Kept
from mscan_cli.analysis.settings import MOST_BLOCKS, SIDES, Settings
from mscan_cli.analysis.source import Source
from mscan_cli.auto.background.cells import Cells
from mscan_cli.auto.background.factors import WithFactors
from mscan_cli.auto.background.known import Known
from mscan_cli.auto.pipeline import Outcome
from mscan_cli.support.text import counted, listed


def of_repeats(cells: Cells, settings: Settings) -> Iterator[str]:
    if cells.symmetry:
        diagonal = "its diagonal is left out, and " if settings.method.is_auto else ""
        yield f"The matrix is symmetric, so {diagonal}each pair counts once."
    for noun, copies in zip(AXES, cells.copies, strict=True):
        if copies.any():
            found = counted(int(copies.sum()), f"likely copy of another {noun}", f"likely copies of other {noun}s")
            yield f"Found {found}. Copies count once in the test."


def terms_in_words(known: Known) -> str:
    """What the user's knowledge adds to the description of a background."""
    parts = ["all relative to the expected values"] * (known.expected is not None)
    if known.baseline:
        parts.append(
            f"fitted on the baseline of {counted(int(known.baseline.samples.sum()), AXES[known.baseline.axis])}"
        )
    if known.covariates:
        parts.append(f"and in each {AXES[1 - known.covariates.axis]}, {known.covariates.describe()}")
    return "".join(f"; {part}" for part in parts)


def of_the_background(outcome: Outcome, cells: Cells, kept: Kept, settings: Settings, source: Source) -> Iterator[str]:
    background, known = outcome.background, cells.known
    if not kept.varies and known.expected is None:
        yield "Nothing varies: every cell has the same value, so there is no block to find."
    elif outcome.reason or known.baseline or known.expected is not None:
        terms = terms_in_words(replace(known, covariates=None))
        yield f"Background '{background.name}': {background.describe()}{terms}."
    if known.covariates:
        yield f"Adjusted: each {AXES[1 - known.covariates.axis]} has {known.covariates.describe()}."
    if settings.normalize.factors and not isinstance(background, WithFactors):
        yield "No factor stands out of the noise outside the blocks, so the background has none."
    is_open = known.levels is None and not (settings.groups or settings.normalize.is_fixed or cells.symmetry)
    if is_open and not outcome.layers[0].significant and (odd := odd_levels(outcome, settings.signs)):
        names = source.names_at(odd.axis, kept.lines[odd.axis][odd.lines])
        yield (
            f"The level of {counted(len(names), AXES[odd.axis])} lies far beyond the others', "
            "and counts as background: "
            f"{listed(names)}. If that is what you seek, give --levels {SIDES[1 - odd.axis]}."
        )


def of_the_samples(outcome: Outcome, kept: Kept, settings: Settings, axis: int) -> Iterator[str]:
    if axis != settings.likely_samples and kept.varies and (outcome.layers[0].significant or settings.groups):
        other = SIDES[1 - axis]
        yield f"Took the {SIDES[axis]} for the samples. If they are the {other}, give --samples {other}."


def of_the_search(outcome: Outcome, kept: Kept, settings: Settings, axis: int) -> Iterator[str]:
    """Notes on what the search left out, and why it stopped. ``axis`` is the side of the samples."""
    first, count = outcome.layers[0], len(outcome.layers)
    if settings.groups:
        yield from _of_groups(outcome, settings, axis)
        return
    sides = zip(first.found, kept.lines, strict=True)
    is_told = settings.baseline or settings.dated or settings.levels != "auto"  # then the zero is not in doubt
    if (
        len(settings.signs) == 1
        and first.significant
        and not is_told
        and any(len(members) > 0.75 * len(side) > 4 for members, side in sides)
    ):
        yield "The block takes most rows or columns; the rest may be what stands out. Try --direction both."
    if outcome.cut_short and count < settings.blocks:
        yield f"Stopped at block {count}, at the limit of work for a matrix of this size. Asking for more raises it."
    elif first.significant and count < settings.blocks:
        asked = "" if settings.blocks == MOST_BLOCKS else f" of {settings.blocks}"
        yield f"Stopped at block {count}{asked}: the next is not significant."
    elif count == MOST_BLOCKS and outcome.more:
        yield f"Stopped at {MOST_BLOCKS} blocks, the most that 'all' looks for. Ask for a number to go on."


def _of_groups(outcome: Outcome, settings: Settings, axis: int) -> Iterator[str]:
    if not any(layer.significant for layer in outcome.layers):
        yield "No group is significant. Samples can always be sorted, so these groups may mean nothing."
    if any(len(layer.found[axis]) < settings.options["min_size"][axis] for layer in outcome.layers):
        yield "Every sample must be in a group, so the least size applies only to the variables."
