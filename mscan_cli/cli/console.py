"""Results go to standard output; notes and progress go to standard error."""

import logging
import os
import sys
import time
from collections.abc import Callable, Iterator, Mapping, Sequence
from contextlib import contextmanager
from typing import TextIO

from mscan_cli.support.text import printable

_PLAIN_LETTERS = {"≤": "<=", "≥": ">=", "−": "-", "×": "x", "…": "...", "θ": "theta", "₀": "_0", "₁": "_1", "±": "+-"}


def in_plain_letters(error: UnicodeError) -> tuple[str, int]:
    """Replace what a console's encoding lacks. Our symbols are spelled out, and users' text is escaped."""
    assert isinstance(error, UnicodeEncodeError)
    lacking = error.object[error.start : error.end]
    return "".join(
        _PLAIN_LETTERS.get(letter) or letter.encode("ascii", "backslashreplace").decode() for letter in lacking
    ), error.end


def say(line: str = "") -> None:
    _write(sys.stdout, line)


def note(line: str) -> None:
    _write(sys.stderr, line)


def _write(stream: TextIO, line: str) -> None:
    """Print a line. A reader that has gone, as `head` does, must not stop the files that are still to be written."""
    try:
        print(printable(line), file=stream, flush=True)
    except BrokenPipeError:
        os.dup2(os.open(os.devnull, os.O_WRONLY), stream.fileno())


@contextmanager
def listening(name: str, level: int, hear: Callable[[logging.LogRecord], None]) -> Iterator[None]:
    """Pass on what the library logs at just that level."""

    class Listener(logging.Handler):
        def emit(self, record: logging.LogRecord) -> None:
            if record.levelno == level:
                hear(record)

    logger, listener = logging.getLogger(name), Listener()
    before = logger.level
    logger.setLevel(level)
    logger.addHandler(listener)
    try:
        yield
    finally:
        logger.removeHandler(listener)
        logger.setLevel(before)


@contextmanager
def stages(first: str) -> Iterator[None]:
    """On a terminal, show each stage of the work by its name, and with the time left if it counts its tasks."""
    if not sys.stderr.isatty():
        yield
        return
    from rich.console import Console
    from rich.progress import Progress

    def show(record: logging.LogRecord) -> None:
        done, total = vars(record)["tasks"]
        if total or bar.tasks[0].total is None:  # the counted tasks' own stages would only repeat
            bar.update(task, description=record.getMessage(), completed=done, total=total)

    bar = Progress(console=Console(stderr=True), transient=True)
    task = bar.add_task(first, total=None)
    with bar, listening("mscan_cli.progress", logging.DEBUG, show):
        yield


@contextmanager
def tracing() -> Iterator[None]:
    """Show each step of an analysis, with the seconds since it began."""
    started = time.monotonic()

    def show(record: logging.LogRecord) -> None:
        note(f"{time.monotonic() - started:7.2f} s  {record.getMessage()}")

    with listening("mscan_cli.trace", logging.DEBUG, show):
        yield


def say_table(rows: Sequence[Mapping[str, object]]) -> None:
    say_columns(list(rows[0]), [list(row.values()) for row in rows])


def say_columns(header: Sequence[str], rows: Sequence[Sequence[object]]) -> None:
    lines = [header, *([f"{cell:.4g}" if isinstance(cell, float) else str(cell) for cell in row] for row in rows)]
    widths = [max(map(len, column)) for column in zip(*lines, strict=True)]
    for line in lines:
        say("  ".join(cell.ljust(width) for cell, width in zip(line, widths, strict=True)).rstrip())
