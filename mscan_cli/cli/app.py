"""The program. Commands import what they need only when they run, so that help is instant."""

import codecs
import errno
import logging
import os
import signal
import sys
from typing import Annotated

import typer

from mscan_cli import __version__
from mscan_cli.cli import configs, example, localize, plot, report, simulate, studies, threshold
from mscan_cli.cli.console import in_plain_letters, listening, note
from mscan_cli.cli.help import GroupedCommand, GroupedCommands
from mscan_cli.support.errors import InputError, RunError

app = typer.Typer(
    cls=GroupedCommands,
    no_args_is_help=True,
    pretty_exceptions_enable=False,
    rich_markup_mode=None,
    context_settings={"help_option_names": ["-h", "--help"], "max_content_width": 110},
)
_ANALYSIS, _THEIRS, _OURS = "Analyse a matrix", "Run the paper's own studies", "Run ours, and report"
app.command(cls=GroupedCommand, epilog=localize.EXAMPLES, rich_help_panel=_ANALYSIS)(localize.localize)
app.command(rich_help_panel=_ANALYSIS)(example.example)
for command in (simulate.simulate, studies.sweep, studies.time, studies.unimodality):
    app.command(rich_help_panel=_THEIRS)(command)
for ours in (threshold.threshold, configs.configs, plot.plot, report.report):
    app.command(rich_help_panel=_OURS)(ours)


def _show_version(wanted: bool) -> None:
    if wanted:
        print(f"mscan {__version__}")
        raise typer.Exit


@app.callback()
def _root(
    version: Annotated[
        bool, typer.Option("--version", callback=_show_version, is_eager=True, help="Show the version.")
    ] = False,
) -> None:
    """Find a hidden block of unusually large values in a noisy matrix, and reproduce the paper behind the method."""


def main() -> None:
    codecs.register_error("mscan_plain", in_plain_letters)
    for stream in (sys.stdout, sys.stderr):
        if hasattr(stream, "reconfigure"):  # a terminal that lacks θ must not stop a run
            stream.reconfigure(errors="mscan_plain")
    signal.signal(signal.SIGTERM, signal.default_int_handler)
    try:
        with listening("mscan_cli", logging.INFO, lambda record: note(record.getMessage())):
            app(prog_name="mscan", windows_expand_args=False)  # patterns are for columns, and not for files
    except InputError as error:
        _fail(str(error), 2)
    except RunError as error:
        _fail(str(error), 1)
    except MemoryError:
        _fail("Out of memory. Use a smaller matrix, fewer --jobs or a larger machine.", 1)
    except OSError as error:
        full = error.errno in (errno.ENOSPC, errno.EDQUOT, errno.EFBIG)
        remedy = "Make room, then run the same command again." if full else "Check the path and its permissions."
        place = f"{os.fsdecode(error.filename)}: " if isinstance(error.filename, str | bytes) else ""
        _fail(f"{place}{error.strerror or error}. {remedy}", 1 if full or not place else 2)


def _fail(message: str, status: int) -> None:
    note(f"Error: {message}")
    sys.exit(status)
