"""Run tasks on a Dask cluster. Workers get seeds, and draw their own matrices."""

import logging
import queue
import time
from collections.abc import Mapping
from contextlib import suppress
from itertools import islice
from typing import Any

from mscan_cli import __version__
from mscan_cli.studies.workers import Finished, Work, perform
from mscan_cli.support.errors import InputError, RunError, import_extra
from mscan_cli.support.progress import log

CONNECT_SECONDS = 5
WORKER_WAIT_SECONDS = 600
_MOST_SUBMITTED = 2000


def run_on_cluster(work: Work, tasks: Mapping[int, Any], address: str) -> Finished:
    client = _connect(address)
    waiting, submitted = iter(tasks.items()), set[Any]()
    arrivals: queue.Queue[Any] = queue.Queue()
    try:
        _await_workers(client, address)
        _check_versions(client)
        for _ in tasks:
            for number, task in islice(waiting, _MOST_SUBMITTED - len(submitted)):
                submitted.add(future := client.submit(perform, work, number, task, pure=False))
                future.add_done_callback(arrivals.put)
            submitted.discard(future := _next_arrival(client, arrivals, address))
            if future.status == "error":
                if isinstance(future.exception(), InputError):
                    raise future.exception()
                raise RunError(f"A trial failed on the cluster ({future.exception()!r}). See the workers' logs.")
            yield future.result(timeout=WORKER_WAIT_SECONDS)
    except (InputError, RunError):
        raise
    except Exception:  # Dask has many ways to say that it lost touch
        raise RunError(f"The scheduler at {address} has gone. Start it again.") from None
    finally:
        with suppress(Exception):
            client.close(timeout=CONNECT_SECONDS)


def _connect(address: str) -> Any:
    distributed = import_extra("distributed", "dask", "--scheduler")
    for name in ("distributed", "tornado", "asyncio"):  # their tracebacks would bury our one message
        logging.getLogger(name).setLevel(logging.CRITICAL + 1)
    for name in [name for name in logging.root.manager.loggerDict if name.startswith(("distributed.", "tornado."))]:
        logging.getLogger(name).disabled = True
    try:
        return distributed.Client(address, timeout=CONNECT_SECONDS)
    except (OSError, ValueError, TypeError):
        raise InputError(
            f"No Dask scheduler answers at {address}. Start one with `dask scheduler`, and give the address it prints."
        ) from None


def _await_workers(client: Any, address: str) -> None:
    remedy, deadline = f"Start some with `dask worker {address}`.", time.monotonic() + WORKER_WAIT_SECONDS
    if not client.nthreads():
        log.info(f"The scheduler has no workers; waiting up to {WORKER_WAIT_SECONDS} s. {remedy}")
    while not client.nthreads():
        if time.monotonic() > deadline:
            raise RunError(f"The scheduler has no workers. {remedy}")
        time.sleep(0.5)


def _check_versions(client: Any) -> None:
    # A lambda travels by value, so it also runs where mscan is missing.
    versions = client.run(lambda: __import__("mscan_cli").__version__, on_error="return")
    for worker, version in versions.items():
        if version != __version__ and not isinstance(version, OSError):
            raise RunError(f"The worker at {worker} does not have mscan {__version__}. Install it there.")


def _next_arrival(client: Any, arrivals: queue.Queue[Any], address: str) -> Any:
    while True:
        with suppress(queue.Empty):
            return arrivals.get(timeout=1)
        if client.status != "running":
            raise ConnectionError(address)
        _await_workers(client, address)
