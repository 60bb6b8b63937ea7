"""Numba, with a cache on disk that is safe to share and never stale."""

import hashlib
import logging
import os
import pickle
import shutil
import tempfile
from collections.abc import Callable, Iterator
from contextlib import ExitStack, suppress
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
            with global_compiler_lock, ExitStack() as held:
                with suppress(OSError):  # a full disk has no room even for the lock
                    held.enter_context(_lock(folder))
                return load_or_compile(signature)

        dispatcher.compile = one_process_at_a_time
        _load_lightly(dispatcher)
        _save_if_possible(dispatcher, folder)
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
                with suppress(OSError):
                    dispatcher._cache.flush()
                return None

        dispatcher._cache.load_overload = load_overload


def _save_if_possible(dispatcher: Any, folder: Path) -> None:
    """Numba lets a failed write end the call, though the code is compiled and ready."""
    with suppress(AttributeError):
        save = dispatcher._cache.save_overload

        def save_overload(signature: Any, compiled: Any) -> None:
            try:
                save(signature, compiled)
            except OSError as error:
                _say_once(
                    f"Could not save the compiled code in {folder} ({error.strerror}), so the next run compiles too. "
                    "Make room there, or set NUMBA_CACHE_DIR."
                )

        dispatcher._cache.save_overload = save_overload


@cache
def _say_once(message: str) -> None:
    logging.getLogger("mscan_cli").info(message)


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
    read_only: list[Path] = []
    for folder in (home / name for home in _cache_homes()):
        try:
            folder.mkdir(parents=True, exist_ok=True)
            tempfile.TemporaryFile(dir=folder).close()
        except OSError:
            read_only.append(folder)
            continue
        for prebuilt in read_only:
            _copy_cache(prebuilt, folder)
        return folder
    return None


def _copy_cache(prebuilt: Path, folder: Path) -> None:
    """Numba reads no cache that it cannot write, such as one that was built into a container's image."""
    with suppress(OSError), _lock(folder):
        if not any(folder.glob("*/*.nbi")):
            for path in prebuilt.glob("*/*.nb[ic]"):
                (folder / path.parent.name).mkdir(exist_ok=True)
                shutil.copyfile(path, folder / path.parent.name / path.name)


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
