"""Run tasks on a Dask cluster, through joblib's back end for it. Workers get seeds, and draw their own matrices."""

import logging
import queue
import threading
from collections.abc import Mapping
from contextlib import suppress
from typing import Any

from joblib import Parallel, delayed, parallel_config

from mscan_cli import __version__
from mscan_cli.errors import InputError, RunError, import_extra
from mscan_cli.experiments.workers import Finished, Work, perform

CONNECT_SECONDS = 5
WORKER_WAIT_SECONDS = 600


def run_on_cluster(work: Work, tasks: Mapping[int, Any], address: str) -> Finished:
    client = _connect(address)
    try:
        _check_workers(client, address)
        # joblib waits for ever when the scheduler goes or a task fails there, so it runs in a thread that we watch.
        arrivals: queue.Queue[Any] = queue.Queue()
        threading.Thread(target=_submit, args=(client, work, tasks, arrivals), daemon=True).start()
        for _ in tasks:
            yield _next_arrival(client, arrivals, address)
    finally:
        with suppress(Exception):
            client.close(timeout=CONNECT_SECONDS)


def _connect(address: str) -> Any:
    distributed = import_extra("distributed", "dask", "--scheduler")
    logging.disable()  # Dask's tracebacks would bury our one message
    try:
        return distributed.Client(address, timeout=CONNECT_SECONDS)
    except (OSError, ValueError, TypeError):
        raise InputError(
            f"No Dask scheduler answers at {address}. Start one with `dask scheduler`, and give the address it prints."
        ) from None


def _check_workers(client: Any, address: str) -> None:
    try:
        client.wait_for_workers(1, timeout=WORKER_WAIT_SECONDS)
    except TimeoutError:
        raise RunError(f"The scheduler has no workers. Start some with `dask worker {address}`.") from None
    # A lambda travels by value, so it also runs where mscan is missing.
    versions = client.run(lambda: __import__("mscan_cli").__version__, on_error="return")
    for worker, version in versions.items():
        if version != __version__ and not isinstance(version, OSError):
            raise RunError(f"The worker at {worker} does not have mscan {__version__}. Install it there.")


def _submit(client: Any, work: Work, tasks: Mapping[int, Any], arrivals: queue.Queue[Any]) -> None:
    try:
        with parallel_config(backend="dask", client=client, wait_for_workers_timeout=WORKER_WAIT_SECONDS):
            parallel = Parallel(-1, return_as="generator_unordered", batch_size=1, pre_dispatch=2000)
            for finished in parallel(delayed(perform)(work, number, task) for number, task in tasks.items()):
                arrivals.put(finished)
    except Exception as error:
        arrivals.put(error)


def _next_arrival(client: Any, arrivals: queue.Queue[Any], address: str) -> Any:
    while True:
        try:
            arrival = arrivals.get(timeout=1)
        except queue.Empty:
            if client.status != "running":
                raise RunError(f"The scheduler at {address} has gone. Start it again.") from None
            failed = [state for state in list(client.futures.values()) if state.status == "error"]
            if not failed:
                continue
            arrival = failed[0].exception
        if isinstance(arrival, BaseException):
            raise RunError(f"A trial failed on the cluster ({arrival!r}). See the workers' logs.")
        return arrival
