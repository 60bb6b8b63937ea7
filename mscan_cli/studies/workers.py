"""Run tasks in this process or in joblib's worker processes."""

import os
import signal
import threading
import time
import warnings
from collections.abc import Callable, Generator, Mapping
from concurrent.futures import BrokenExecutor
from typing import Any, TypeAlias

from mscan_cli.studies.study import Row
from mscan_cli.support.errors import RunError
from mscan_cli.support.threads import using_threads

Work: TypeAlias = Callable[[Any], list[Row]]
Finished: TypeAlias = Generator[tuple[int, list[Row]], None, None]

_MOST_FRUITLESS_RESTARTS = 3


def perform(work: Work, number: int, task: Any) -> tuple[int, list[Row]]:
    with using_threads(1):
        return number, work(task)


def run_locally(work: Work, tasks: Mapping[int, Any], jobs: int) -> Finished:
    """Yield each task's number and rows as it finishes. If a worker dies, the rest start again."""
    if jobs == 1:
        yield from (perform(work, number, task) for number, task in tasks.items())
        return
    from joblib import Parallel, delayed

    waiting, fruitless = dict(tasks), 0
    while waiting:
        parallel = Parallel(
            max(2, min(jobs, len(waiting))),  # with one job, joblib would run the task in this very process
            return_as="generator_unordered",
            batch_size=1,
            initializer=_serve_only,
            initargs=(os.getpid(),),
        )
        results = parallel([delayed(perform)(work, number, task) for number, task in waiting.items()])
        try:
            for number, rows in results:
                del waiting[number]
                fruitless = 0
                yield number, rows
        except BrokenExecutor:
            fruitless += 1
            if fruitless > _MOST_FRUITLESS_RESTARTS:
                raise RunError("Workers keep dying, perhaps for lack of memory. Try fewer --jobs.") from None
        finally:
            with warnings.catch_warnings(action="ignore"):  # joblib warns of the tasks that it cancels
                results.close()


def _serve_only(parent: int) -> None:
    """Leave Ctrl-C to the parent, and end with it even if it is killed outright."""

    def watch() -> None:
        import psutil

        try:
            process = psutil.Process(parent)
            while process.is_running() and process.status() != psutil.STATUS_ZOMBIE:
                time.sleep(0.2)
        finally:
            os._exit(1)

    signal.signal(signal.SIGINT, signal.SIG_IGN)
    threading.Thread(target=watch, daemon=True).start()
