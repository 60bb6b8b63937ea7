"""Numba's decorator, with the options that all kernels share."""

from collections.abc import Callable
from typing import Any, TypeVar, cast

from numba import njit

Function = TypeVar("Function", bound=Callable[..., Any])

_OPTIONS = {"nogil": True, "error_model": "numpy", "fastmath": {"reassoc", "nsz", "nnan", "contract"}}


def kernel(function: Function) -> Function:
    """Compile on first use. A kernel releases the interpreter's lock, and may reorder its additions."""
    try:
        return cast(Function, njit(cache=True, **_OPTIONS)(function))
    except RuntimeError:  # neither the installation nor the user's home can be written to
        return cast(Function, njit(**_OPTIONS)(function))
