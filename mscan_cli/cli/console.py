"""Results go to standard output; notes and progress go to standard error."""

import logging
import os
import sys
import time
from collections.abc import Callable, Iterator, Mapping, Sequence
from contextlib import ExitStack, closing, contextmanager
from datetime import timedelta
from typing import TextIO

from mscan_cli.support.text import printable

_SECONDS_BETWEEN_LINES, _SECONDS_BETWEEN_STAGES = 15, 3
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


class _Stages:
    """Shows each stage of an analysis: by its name, or with a bar and the time left if it counts its tasks."""

    def __init__(self, first: str) -> None:
        self._showing, self._shown = ExitStack(), time.monotonic()
        self._report: Callable[[int, int], None] | None = None
        self._rename = self._named(first)

    def __call__(self, record: logging.LogRecord) -> None:
        stage, tasks = record.getMessage(), getattr(record, "tasks", None)
        if tasks and not tasks[0]:
            self._showing.close()
            self._report = self._showing.enter_context(progress(stage, _SECONDS_BETWEEN_STAGES))
        if tasks and self._report:
            self._report(*tasks)
            if tasks[0] == tasks[1]:
                self._showing.close()
                self._report, self._rename = None, self._named(stage)
        elif not self._report:  # the tasks' own stages would only repeat
            self._rename(stage)

    def close(self) -> None:
        self._showing.close()

    def _named(self, stage: str) -> Callable[[str], None]:
        """A function that shows a stage's name: on a terminal beside a spinner, and in a log now and then."""
        if not sys.stderr.isatty():
            return self._log
        from rich.console import Console

        return self._showing.enter_context(Console(stderr=True).status(stage)).update

    def _log(self, stage: str) -> None:
        if time.monotonic() - self._shown > _SECONDS_BETWEEN_STAGES:
            self._shown = time.monotonic()
            note(f"{stage}…")


@contextmanager
def stages(first: str) -> Iterator[None]:
    """Show what an analysis is doing."""
    with closing(_Stages(first)) as show, listening("mscan_cli.progress", logging.DEBUG, show):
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


@contextmanager
def progress(title: str, seconds: float = _SECONDS_BETWEEN_LINES) -> Iterator[Callable[[int, int], None]]:
    """Yields a function to call with the tasks done and their total. In a log, the bar is a line now and then."""
    if not sys.stderr.isatty():
        yield _LoggedProgress(title, seconds)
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
    def __init__(self, title: str, seconds: float) -> None:
        self._title, self._seconds, self._done_before = title, seconds, -1
        self._started = self._shown = time.monotonic()

    def __call__(self, done: int, total: int) -> None:
        now = time.monotonic()
        if self._done_before < 0:
            self._done_before, self._started, self._shown = done, now, now
        elif now - self._shown > self._seconds:
            self._shown = now
            left = (now - self._started) * (total - done) / (done - self._done_before)
            note(f"{self._title}: {done} of {total} done, {timedelta(seconds=round(left))} left")
