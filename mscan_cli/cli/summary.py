"""A result of ``localize``, for reading."""

from mscan_cli.analysis import phrases
from mscan_cli.analysis.result import Result
from mscan_cli.cli.console import say
from mscan_cli.support.text import counted


def say_result(result: Result, truth: dict[str, float] | None, varies: bool) -> None:
    if not varies:
        say("No significant block: nothing varies in this matrix.")
        return
    if not result.blocks[0].significant and result.labels is None:
        say(f"No significant block at alpha = {result.alpha:g}. This best candidate may be only noise.")
    for number, block in enumerate(result.blocks, 1):
        say(phrases.headline(block, number))
        for line in phrases.lines(block, result):
            say(f"  {line}")
    for line in phrases.caveats(result):
        say(line)
    if truth:
        say(f"Against the truth: {counted(int(truth['mismatches']), 'mismatch', 'mismatches')}, Err {truth['err']:.3f}")
    if step := phrases.next_step(result):
        say(step)
