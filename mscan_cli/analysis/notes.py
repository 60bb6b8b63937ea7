"""What the user should know of how an analysis went: what was chosen, guessed or left out, and why it stopped."""

from collections.abc import Iterator

from mscan_cli.analysis.annotations import AXES
from mscan_cli.analysis.screen import Kept
from mscan_cli.analysis.settings import MOST_BLOCKS, SIDES, Settings
from mscan_cli.auto.background.adjusted import unadjusted
from mscan_cli.auto.background.cells import Cells
from mscan_cli.auto.pipeline import Outcome
from mscan_cli.support.text import counted


def of_repeats(cells: Cells, settings: Settings) -> Iterator[str]:
    if cells.symmetry:
        diagonal = "its diagonal is left out, and " if settings.method.name == "auto" else ""
        yield f"The matrix is symmetric, so {diagonal}each pair counts once."
    for noun, copies in zip(AXES, cells.copies, strict=True):
        if copies.any():
            found = counted(int(copies.sum()), f"exact copy of another {noun}", f"exact copies of other {noun}s")
            yield f"Found {found}. Copies count once in the test."


def of_the_search(outcome: Outcome, kept: Kept, settings: Settings, axis: int, is_guess: bool) -> Iterator[str]:
    """``axis`` is that of the samples."""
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
        yield from _of_groups(outcome, settings, axis)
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


def _of_groups(outcome: Outcome, settings: Settings, axis: int) -> Iterator[str]:
    if not any(layer.significant for layer in outcome.layers):
        yield "No group is significant. Samples can always be sorted, so these groups may mean nothing."
    if any(len(layer.found[axis]) < settings.options["min_size"][axis] for layer in outcome.layers):
        yield "Every sample must be in a group, so the least size applies only to the variables."
