"""Say what a long piece of work is doing. It all goes through logging, so a caller in Python hears nothing unasked."""

import logging

log = logging.getLogger("mscan_cli")  # the command line prints its notes of level INFO


def trace(line: str) -> None:
    """Say what a stage has just done, for ``--verbose``."""
    log.getChild("trace").debug(line)


def announce(stage: str, done: int = 0, total: int | None = None) -> None:
    """Tell the progress bar which stage is running and, if that stage counts its tasks, how many are done."""
    log.getChild("progress").debug(stage, extra={"tasks": (done, total)})
