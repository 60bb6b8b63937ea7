"""Real processes and real signals: whatever stops a run, the same command finishes it, byte for byte."""

import os
import signal
import socket
import subprocess
import sys
import time
from contextlib import ExitStack, contextmanager, suppress

import psutil
import pytest

from tests.helpers import COMMAND, ENV, SMALL_SURFACE, SMALL_SWEEP, mscan, write_config

pytestmark = [pytest.mark.slow, pytest.mark.skipif(sys.platform == "win32", reason="needs POSIX signals")]
LONG = {
    "sweep": (SMALL_SWEEP | {"reps": 20}, "trials.csv"),
    "time": (SMALL_SWEEP | {"reps": 20}, "timings.csv"),
    "unimodality": (SMALL_SURFACE | {"reps": 150}, "surface.csv"),
}


def arguments(folder, study="sweep", *flags):
    return [study, write_config(folder, LONG[study][0]), "--out", folder / "out", "--no-figures", *flags]


@pytest.fixture(scope="module")
def unbroken(tmp_path_factory):
    tables = {}

    def table(study):
        if study not in tables:
            folder = tmp_path_factory.mktemp(study)
            mscan(*arguments(folder, study, "--jobs", 1))
            tables[study] = (folder / "out" / LONG[study][1]).read_bytes()
        return tables[study]

    return table


def wait_until(condition):
    deadline = time.monotonic() + 120
    while not condition():
        assert time.monotonic() < deadline
        time.sleep(0.01)


@contextmanager
def started(command):
    process = subprocess.Popen(
        list(map(str, command)),
        env=ENV,
        stdout=subprocess.DEVNULL,
        stderr=subprocess.PIPE,
        encoding="utf-8",
        start_new_session=True,
        preexec_fn=lambda: signal.signal(signal.SIGINT, signal.SIG_DFL),  # a background shell ignores it
    )
    try:
        yield process
    finally:
        with suppress(ProcessLookupError):
            os.killpg(process.pid, signal.SIGKILL)
        process.communicate()


@contextmanager
def under_way(folder, study="sweep", *flags):
    checkpoint = folder / "out" / "checkpoint.jsonl"
    with started([*COMMAND, *arguments(folder, study, *flags)]) as process:
        wait_until(
            lambda: process.poll() is not None or (checkpoint.exists() and checkpoint.read_bytes().count(b"\n") > 8)
        )
        assert process.poll() is None, process.stderr.read()
        yield process


def is_gone(process):
    try:
        return process.status() == psutil.STATUS_ZOMBIE
    except psutil.NoSuchProcess:
        return True


@pytest.mark.parametrize(
    ("study", "sent"),
    [("sweep", "SIGINT"), ("sweep", "SIGTERM"), ("sweep", "SIGKILL"), ("unimodality", "SIGKILL")],
)
def test_a_stopped_run_leaves_no_worker_and_carries_on(tmp_path, unbroken, study, sent):
    with under_way(tmp_path, study, "--jobs", 2) as process:
        children = psutil.Process(process.pid).children(recursive=True)
        (os.killpg if sent == "SIGINT" else os.kill)(process.pid, getattr(signal, sent))  # Ctrl-C reaches them all
        assert process.wait(60) == (-9 if sent == "SIGKILL" else 130)
        assert len(children) >= 2
        wait_until(lambda: all(map(is_gone, children)))
        assert "Traceback" not in process.stderr.read()
    checkpoint = tmp_path / "out" / "checkpoint.jsonl"
    checkpoint.write_bytes(checkpoint.read_bytes().replace(b'"rep": 0', b'"rep": 7', 1)[:-20])  # damaged, and torn
    assert "Resumed" in mscan(*arguments(tmp_path, study, "--jobs", 1)).stderr
    assert (tmp_path / "out" / LONG[study][1]).read_bytes() == unbroken(study)
    assert not checkpoint.exists()


def test_time_keeps_its_finished_repetitions(tmp_path):
    with under_way(tmp_path, "time") as process:
        process.kill()
    first = (tmp_path / "out" / "checkpoint.jsonl").read_text().splitlines()[1]
    mscan(*arguments(tmp_path, "time"))
    elapsed = (tmp_path / "out" / "timings.csv").read_text().splitlines()[1].split(",")[-2]
    assert f'"elapsed": {elapsed},' in first


def test_a_dead_worker_is_replaced(tmp_path, unbroken):
    with under_way(tmp_path, "sweep", "--jobs", 2) as process:
        next(c for c in psutil.Process(process.pid).children() if "LokyProcess" in " ".join(c.cmdline())).kill()
        assert process.wait(120) == 0
    assert (tmp_path / "out" / "trials.csv").read_bytes() == unbroken("sweep")


def test_a_full_disk_loses_nothing(tmp_path, unbroken):
    import resource

    def small_disk():
        resource.setrlimit(resource.RLIMIT_FSIZE, (20_000, 20_000))

    assert "Make room" in mscan(*arguments(tmp_path, "sweep", "--jobs", 1), status=1, preexec_fn=small_disk).stderr
    assert "Resumed" in mscan(*arguments(tmp_path, "sweep", "--jobs", 1)).stderr
    assert (tmp_path / "out" / "trials.csv").read_bytes() == unbroken("sweep")


def test_a_second_run_and_a_foreign_checkpoint_are_kept_out(tmp_path):
    with under_way(tmp_path, "sweep", "--jobs", 1) as process:
        process.send_signal(signal.SIGSTOP)
        assert "Another run" in mscan(*arguments(tmp_path), status=2).stderr
    checkpoint = tmp_path / "out" / "checkpoint.jsonl"
    saved = checkpoint.read_bytes()
    assert "another config" in mscan(*arguments(tmp_path, "sweep", "--seed", 1), status=2).stderr
    assert checkpoint.read_bytes() == saved
    checkpoint.write_bytes(saved.replace(b'"format_version": 1', b'"format_version": 2'))
    assert "format version" in mscan(*arguments(tmp_path), status=2).stderr


@contextmanager
def cluster(workers=2):
    with socket.socket() as probe:
        probe.bind(("127.0.0.1", 0))
        port = probe.getsockname()[1]
    dask, address = [sys.executable, "-m", "dask"], f"tcp://127.0.0.1:{port}"
    quiet = ["--host", "127.0.0.1", "--no-dashboard", "--dashboard-address", "127.0.0.1:0"]
    worker = [*dask, "worker", address, "--nthreads", 1, "--no-nanny", *quiet]
    with started([*dask, "scheduler", "--port", port, *quiet]) as scheduler, ExitStack() as stack:
        processes = [stack.enter_context(started(worker)) for _ in range(workers)]
        joined = (line for line in scheduler.stderr if "Register worker" in line)
        assert all(next(joined) for _ in processes)
        yield address, scheduler, processes[0]


@pytest.mark.slow
def test_a_cluster_that_loses_a_worker_gives_the_same_trials(tmp_path, unbroken):
    with cluster() as (address, _, worker), under_way(tmp_path, "sweep", "--scheduler", address) as process:
        worker.kill()
        assert process.wait(120) == 0
    assert (tmp_path / "out" / "trials.csv").read_bytes() == unbroken("sweep")


def test_a_lost_scheduler_ends_the_run(tmp_path):
    with cluster() as (address, scheduler, _), under_way(tmp_path, "sweep", "--scheduler", address) as process:
        scheduler.kill()
        assert process.wait(120) == 1
        message = process.stderr.read()
    assert "the same command carries on" in message and "has gone" in message
    assert "Traceback" not in message


def test_an_unreachable_scheduler_is_named(tmp_path):
    with socket.socket() as unanswered:
        unanswered.bind(("127.0.0.1", 0))
        address = f"tcp://127.0.0.1:{unanswered.getsockname()[1]}"
        assert (
            f"No Dask scheduler answers at {address}"
            in mscan(*arguments(tmp_path, "sweep", "--scheduler", address), status=2).stderr
        )


def test_a_lone_worker_does_the_work_and_its_loss_is_announced(tmp_path):
    with cluster(workers=1) as (address, _, worker), under_way(tmp_path, "sweep", "--scheduler", address) as process:
        worker.kill()
        assert next((line for line in process.stderr if "no workers" in line), None)
        assert process.poll() is None  # had the client done the work itself, it would have finished
