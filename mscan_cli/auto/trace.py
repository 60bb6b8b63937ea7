"""The trace that ``--verbose`` shows."""

import logging


def trace(line: str) -> None:
    """Say what a stage has just done."""
    logging.getLogger("mscan_cli.trace").debug(line)
