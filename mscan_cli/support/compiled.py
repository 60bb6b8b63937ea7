"""Numba, with a cache on disk that is safe to share and never stale."""

import errno
import hashlib
import logging
import os
import pickle
import shutil
import tempfile
from collections.abc import Callable, Iterator
from contextlib import ExitStack, contextmanager, suppress
from functools import cache
from pathlib import Path
from typing import Any, TypeVar, cast

import numba
from filelock import FileLock
from numba.core import event

from mscan_cli.support.locks import can_lock

try:
    from numba.core.compiler_lock import global_compiler_lock
    from numba.core.runtime import rtsys
except ImportError:  # these are private, and a Numba without them keeps its own way of loading
    global_compiler_lock = rtsys = None

Function = TypeVar("Function", bound=Callable[..., Any])

_LONGEST_WAIT = 60.0  # seconds, for another process to compile one kernel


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
            with global_compiler_lock, _taking_turns(folder):
                return load_or_compile(signature)

        dispatcher.compile = one_process_at_a_time
        _load_lightly(dispatcher)
        _save_if_possible(dispatcher, folder)
    return cast(Function, dispatcher)


@contextmanager
def _taking_turns(folder: Path) -> Iterator[None]:
    """Hold the cache's lock, if it can be had. After one wait in vain, this process waits no more."""
    lock = _lock(folder)
    with ExitStack() as held:
        try:
            held.enter_context(lock.acquire())
        except OSError:  # the wait ran out, or a full disk has no room even for the lock
            lock.timeout = 0
        yield


def _load_lightly(dispatcher: Any) -> None:
    """Load cached code with Numba's runtime alone.

    Before it loads machine code, Numba imports its whole compiler: half a second. Only its runtime is needed.
    """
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
    """Make a failed save harmless. Numba would end the call, though the code is compiled and ready.

    It also writes its index before the code, and reuses file names, so the index would then point at older code.
    """
    with suppress(AttributeError):
        save, index = dispatcher._cache.save_overload, Path(dispatcher._cache._cache_file._index_path)

        def save_overload(signature: Any, compiled: Any) -> None:
            try:
                if not _lock(folder).is_locked:  # two writers could pair one's index with the other's code
                    raise OSError(errno.EBUSY, "its lock could not be had")
                save(signature, compiled)
            except OSError as error:
                if _lock(folder).is_locked:
                    with suppress(OSError):
                        index.unlink()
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
    return FileLock(folder / "lock", timeout=_LONGEST_WAIT)


@cache
def _cache_folder() -> Path | None:
    """The folder for compiled code, or None.

    Named after its sources: Numba alone would miss a change in these options, or in a file that a kernel calls.
    """
    package = Path(__file__).parent.parent
    sources = [path.read_bytes() for layer in ("model", "search") for path in sorted((package / layer).rglob("*.py"))]
    kernels = [source for source in sources if b"@kernel" in source]
    name = hashlib.sha256(b"".join([Path(__file__).read_bytes(), *kernels])).hexdigest()[:16]
    unusable: list[Path] = []
    for folder in (home / name for home in _cache_homes()):
        try:
            folder.mkdir(parents=True, exist_ok=True)
            is_usable = can_lock(folder)
        except OSError:
            is_usable = False
        if not is_usable:
            unusable.append(folder)
            continue
        for prebuilt in unusable:
            _copy_cache(prebuilt, folder)
        return folder
    return None


def _copy_cache(prebuilt: Path, folder: Path) -> None:
    """Copy a prebuilt cache into the folder, unless that has one.

    Numba reads no cache that it cannot write, such as one that was built into a container's image.
    """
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
