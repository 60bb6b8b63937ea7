"""Numba, with a cache on disk that is safe to share and never stale."""

import hashlib
import logging
import os
import pickle
import tempfile
from collections.abc import Callable, Iterator
from contextlib import suppress
from functools import cache
from pathlib import Path
from typing import Any, TypeVar, cast

import numba
from filelock import FileLock
from numba.core import event

try:
    from numba.core.compiler_lock import global_compiler_lock
    from numba.core.runtime import rtsys
except ImportError:  # these are private, and a Numba without them keeps its own way of loading
    global_compiler_lock = rtsys = None

Function = TypeVar("Function", bound=Callable[..., Any])


def kernel(function: Function) -> Function:
    """Compile on first use. A kernel releases the interpreter's lock, and may reorder its additions."""
    folder = _cache_folder()
    options = {"nogil": True, "error_model": "numpy", "fastmath": {"reassoc", "nsz", "nnan", "contract"}}
    before, numba.config.CACHE_DIR = numba.config.CACHE_DIR, str(folder)
    try:
        dispatcher = numba.njit(cache=folder is not None, **options)(function)
    finally:
        numba.config.CACHE_DIR = before
    if folder and rtsys and hasattr(dispatcher, "compile"):  # it has none under NUMBA_DISABLE_JIT
        load_or_compile = dispatcher.compile

        def one_process_at_a_time(signature: Any) -> Any:
            with global_compiler_lock, _lock(folder):
                return load_or_compile(signature)

        dispatcher.compile = one_process_at_a_time
        _load_lightly(dispatcher)
    return cast(Function, dispatcher)


def _load_lightly(dispatcher: Any) -> None:
    """Before it loads machine code, Numba imports its whole compiler: half a second. Only its runtime is needed."""
    with suppress(AttributeError):  # a Numba with other internals keeps its own way
        load, start_runtime = dispatcher._cache._load_overload, rtsys.initialize

        def load_overload(signature: Any, context: Any) -> Any:
            start_runtime(context)
            try:
                return load(signature, context)
            except (OSError, EOFError, pickle.UnpicklingError):  # a damaged cache is compiled afresh
                dispatcher._cache.flush()
                return None

        dispatcher._cache.load_overload = load_overload


@cache
def _lock(folder: Path) -> FileLock:
    return FileLock(folder / "lock")


@cache
def _cache_folder() -> Path | None:
    """Named after its sources: Numba alone would miss a change in these options, or in a file that a kernel calls."""
    package = Path(__file__).parent.parent
    sources = [path.read_bytes() for layer in ("model", "search") for path in sorted((package / layer).rglob("*.py"))]
    kernels = [source for source in sources if b"@kernel" in source]
    name = hashlib.sha256(b"".join([Path(__file__).read_bytes(), *kernels])).hexdigest()[:16]
    for home in _cache_homes():
        with suppress(OSError):
            (home / name).mkdir(parents=True, exist_ok=True)
            tempfile.TemporaryFile(dir=home / name).close()
            return home / name
    return None


def _cache_homes() -> Iterator[Path]:
    if chosen := os.environ.get("NUMBA_CACHE_DIR"):
        yield Path(chosen, "mscan")
    with suppress(RuntimeError):  # an account with no home
        yield Path(os.environ.get("XDG_CACHE_HOME") or Path.home() / ".cache", "mscan")
    with suppress(OSError, AttributeError):
        shared = Path(tempfile.gettempdir(), f"mscan-{os.getuid()}")
        shared.mkdir(mode=0o700, exist_ok=True)
        if shared.lstat().st_uid == os.getuid():  # the cache holds code, so it must be nobody else's
            yield shared


class _Announcer(event.Listener):  # type: ignore[misc]
    announced = False

    def on_start(self, happening: Any) -> None:
        if not self.announced and happening.data["dispatcher"].py_func.__module__.startswith("mscan_cli."):
            self.announced = True
            logging.getLogger("mscan_cli").info("The search is compiling, once. Later runs start at once.")

    def on_end(self, happening: Any) -> None:
        pass


event.register("numba:compile", _Announcer())
