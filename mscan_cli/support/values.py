"""Checks for single settings, shared by flags, keywords and configs. Each returns the value in its standard form."""

import math
import re
import sys
from collections.abc import Callable, Iterable
from numbers import Integral, Real
from reprlib import repr as brief
from typing import TypeVar

from mscan_cli.support.errors import InputError, suggest

T = TypeVar("T")
_NUMBER = re.compile(r"[-+]?([0-9]+\.?[0-9]*|\.[0-9]+)([eE][-+]?[0-9]+)?")


def named(name: str, check: Callable[[object], T], value: object) -> T:
    """Run a check, and put the setting's name before its complaint."""
    try:
        return check(value)
    except InputError as error:
        raise InputError(f"{name}: {error}") from None


def _unquoted(value: object) -> object:
    """The value, or the number that its text holds. Tools that write configs often put numbers in quotes."""
    if isinstance(value, str) and len(value) < 100 and _NUMBER.fullmatch(value):
        return int(value) if value.lstrip("+-").isdecimal() else float(value)
    return value


def whole_number(value: object, least: int = 1) -> int:
    value = _unquoted(value)
    if isinstance(value, float) and value.is_integer() and abs(value) < 2**53:  # as 1e3 and 10.0 are
        value = int(value)
    if isinstance(value, bool) or not isinstance(value, Integral) or int(value) < least:
        raise InputError(f"expected a whole number of at least {least}, got {brief(value)}.")
    return int(value)


def count(value: object) -> int:
    return whole_number(value, least=0)


def non_negative(value: object) -> float:
    value = _unquoted(value)
    if isinstance(value, bool) or not isinstance(value, Real) or value < 0 or not value < math.inf:
        raise InputError(f"expected a number of at least 0, got {brief(value)}.")
    if not value < sys.float_info.max:
        raise InputError(f"{brief(value)} is too large to compute with. Give a smaller number.")
    return float(value)


def probability(value: object) -> float:
    value = _unquoted(value)
    if isinstance(value, bool) or not isinstance(value, Real) or value <= 0 or not value < 1:
        raise InputError(f"expected a number between 0 and 1, got {brief(value)}.")
    return float(value)


def size(value: object) -> tuple[int, int]:
    if not isinstance(value, list | tuple) or len(value) != 2:
        raise InputError(f"expected two whole numbers, as in [25, 25], got {brief(value)}.")
    return whole_number(value[0]), whole_number(value[1])


def one_of(names: Iterable[str]) -> Callable[[object], str]:
    def check(value: object) -> str:
        if not isinstance(value, str) or value not in names:
            raise InputError(f"{brief(value)} is not known. {suggest(value, names)}")
        return value

    return check
