"""The errors that users are meant to read."""

import difflib
from collections.abc import Iterable
from importlib import import_module
from types import ModuleType


class InputError(ValueError):
    """Bad input or usage. The message names the cause and the remedy."""


class RunError(RuntimeError):
    """A run could not go on, through no fault of its input."""


def suggest(word: object, valid: Iterable[str]) -> str:
    """A sentence that names the nearest valid word, if one is near, and lists them all."""
    names = list(valid)
    near = difflib.get_close_matches(str(word), names, n=1, cutoff=0.5)
    listing = f"Choose from: {', '.join(names)}."
    return f"Did you mean {near[0]!r}? {listing}" if near else listing


def import_extra(module: str, extra: str, purpose: str) -> ModuleType:
    """Import an optional dependency, or say how to install it."""
    try:
        return import_module(module)
    except ImportError as error:
        raise InputError(
            f'{purpose} needs the {extra!r} extra. In the mscan source folder, run: pip install ".[{extra}]"'
        ) from error
