"""Results go to standard output; notes and progress go to standard error."""

import logging
import os
import sys
import time
from collections.abc import Callable, Iterator, Mapping, Sequence
from contextlib import contextmanager
from datetime import timedelta
from typing import TextIO

from mscan_cli.support.text import printable

_SECONDS_BETWEEN_LINES, _SECONDS_BETWEEN_STAGES = 15, 3
_PLAIN_LETTERS = {"≤": "<=", "≥": ">=", "−": "-", "×": "x", "…": "...", "θ": "theta", "₀": "_0", "₁": "_1", "±": "+-"}


def in_plain_letters(error: UnicodeError) -> tuple[str, int]:
    """For a console whose encoding lacks a character. Our symbols are spelled out, and users' text is escaped."""
    assert isinstance(error, UnicodeEncodeError)
    lacking = error.object[error.start : error.end]
    return "".join(
        _PLAIN_LETTERS.get(own) or own.encode("ascii", "backslashreplace").decode() for own in lacking
    ), error.end


def say(line: str = "") -> None:
    _write(sys.stdout, line)


def note(line: str) -> None:
    _write(sys.stderr, line)


def _write(stream: TextIO, line: str) -> None:
    """A reader that has gone, as `head` does, must not stop the files that are still to be written."""
    try:
        print(printable(line), file=stream, flush=True)
    except BrokenPipeError:
        os.dup2(os.open(os.devnull, os.O_WRONLY), stream.fileno())


@contextmanager
def listening(name: str, level: int, hear: Callable[[str], None]) -> Iterator[None]:
    """Pass on what the library logs at just that level."""

    class Listener(logging.Handler):
        def emit(self, record: logging.LogRecord) -> None:
            if record.levelno == level:
                hear(record.getMessage())

    logger, listener = logging.getLogger(name), Listener()
    logger.setLevel(level)
    logger.addHandler(listener)
    try:
        yield
    finally:
        logger.removeHandler(listener)


@contextmanager
def stages(first: str) -> Iterator[None]:
    """Show what an analysis is doing: on a terminal beside a spinner, and in a log once it has taken a while."""
    if sys.stderr.isatty():
        from rich.console import Console

        with (
            Console(stderr=True).status(first) as status,
            listening("mscan_cli.progress", logging.DEBUG, status.update),
        ):
            yield
        return
    shown = time.monotonic()

    def log(stage: str) -> None:
        nonlocal shown
        if time.monotonic() - shown > _SECONDS_BETWEEN_STAGES:
            shown = time.monotonic()
            note(f"{stage}…")

    with listening("mscan_cli.progress", logging.DEBUG, log):
        yield


@contextmanager
def tracing() -> Iterator[None]:
    """Show each step of an analysis, with the seconds since it began."""
    started = time.monotonic()
    with listening("mscan_cli.trace", logging.DEBUG, lambda line: note(f"{time.monotonic() - started:7.2f} s  {line}")):
        yield


def say_table(rows: Sequence[Mapping[str, object]]) -> None:
    say_columns(list(rows[0]), [list(row.values()) for row in rows])


def say_columns(header: Sequence[str], rows: Sequence[Sequence[object]]) -> None:
    lines = [header, *([f"{cell:.4g}" if isinstance(cell, float) else str(cell) for cell in row] for row in rows)]
    widths = [max(map(len, column)) for column in zip(*lines, strict=True)]
    for line in lines:
        say("  ".join(cell.ljust(width) for cell, width in zip(line, widths, strict=True)).rstrip())


@contextmanager
def progress(title: str) -> Iterator[Callable[[int, int], None]]:
    """Yields a function to call with the tasks done and their total. In a log, the bar is an occasional line."""
    if not sys.stderr.isatty():
        yield _LoggedProgress(title)
        return
    from rich.console import Console
    from rich.progress import MofNCompleteColumn, Progress

    with Progress(*Progress.get_default_columns(), "left", MofNCompleteColumn(), console=Console(stderr=True)) as bar:

        def update(done: int, total: int) -> None:
            if not bar.task_ids:
                bar.add_task(title, total=total, completed=done)
            bar.update(bar.task_ids[0], completed=done)

        yield update


class _LoggedProgress:
    def __init__(self, title: str) -> None:
        self._title, self._done_before = title, -1
        self._started = self._shown = time.monotonic()

    def __call__(self, done: int, total: int) -> None:
        now = time.monotonic()
        if self._done_before < 0:
            self._done_before, self._started, self._shown = done, now, now
        elif now - self._shown > _SECONDS_BETWEEN_LINES:
            self._shown = now
            left = (now - self._started) * (total - done) / (done - self._done_before)
            note(f"{self._title}: {done} of {total} done, {timedelta(seconds=round(left))} left")
