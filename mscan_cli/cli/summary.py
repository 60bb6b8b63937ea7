"""A result of ``localize``, for reading."""

from mscan_cli.analysis import phrases
from mscan_cli.analysis.result import Result
from mscan_cli.cli.console import say
from mscan_cli.support.text import counted


def say_result(result: Result, truth: dict[str, float] | None, varies: bool, given: list[str]) -> None:
    if not varies:
        say("No significant block: nothing varies in this matrix.")
        return
    if not result.blocks[0].significant and result.labels is None:
        say(f"No significant block at alpha = {result.alpha:g}. The best candidate:")
    for number, block in enumerate(result.blocks, 1):
        say(phrases.headline(block, number))
        for line in phrases.lines(block, result):
            say(f"  {line}")
    if truth:
        say(f"Against the truth: {counted(int(truth['mismatches']), 'mismatch', 'mismatches')}, Err {truth['err']:.3f}")
    if step := phrases.advice(result, given):
        say(step)
