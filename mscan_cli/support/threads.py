"""Threads for one large analysis. Work is cut the same way however many there are, so the answer is the same."""

import os
import sys
from collections.abc import Callable, Iterable, Iterator
from concurrent.futures import ThreadPoolExecutor
from contextlib import contextmanager
from contextvars import ContextVar
from functools import lru_cache
from typing import Any, TypeVar

Part = TypeVar("Part")
Outcome = TypeVar("Outcome")

# A new thread starts from the default, so work that is already in a thread never fans out again.
_threads: ContextVar[int] = ContextVar("threads", default=1)


def all_cores() -> int:
    """The usable cores, or fewer if OMP_NUM_THREADS says so."""
    from joblib import cpu_count

    cores = int(cpu_count())
    wanted = os.environ.get("OMP_NUM_THREADS", "")
    return max(1, min(cores, int(wanted))) if wanted.isdecimal() else cores


@contextmanager
def using_threads(count: int) -> Iterator[None]:
    """Use that many threads.

    BLAS keeps to one thread meanwhile, because its own threads change the order of additions.
    """
    token = _threads.set(count)
    try:
        with _libraries(len(sys.modules)).limit(limits=1):
            yield
    finally:
        _threads.reset(token)


def in_threads(work: Callable[[Part], Outcome], parts: Iterable[Part]) -> list[Outcome]:
    parts = list(parts)
    if _threads.get() == 1 or len(parts) < 2:
        return [work(part) for part in parts]
    pool = ThreadPoolExecutor(_threads.get())
    try:
        return list(pool.map(work, parts))
    finally:
        pool.shutdown(cancel_futures=True)


@lru_cache(maxsize=1)
def _libraries(modules: int) -> Any:
    """The controller of BLAS threads. It knows only libraries loaded before it, so new ``modules`` renew it."""
    from threadpoolctl import ThreadpoolController

    return ThreadpoolController()
