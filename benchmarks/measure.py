"""Clocks and memory gauges."""

import subprocess
import sys
import time
from collections.abc import Callable, Iterator
from typing import NamedTuple, TypeAlias

from mscan_cli.model.planted import Design

Rows: TypeAlias = Iterator[dict[str, object]]
DESIGNS = {"balanced": Design(1000, 1200, 170, 140), "imbalanced": Design(4000, 500, 70, 250)}
MSCAN = ("-m", "mscan_cli")

# A child's peak memory starts from its parent's, so a small go-between starts it.
_GO_BETWEEN = """
import resource, subprocess, sys, time
started = time.perf_counter()
subprocess.run([sys.executable, *sys.argv[1:]], check=True)
usage = resource.getrusage(resource.RUSAGE_CHILDREN)
print(time.perf_counter() - started, usage.ru_utime + usage.ru_stime, usage.ru_maxrss)
"""


class Cost(NamedTuple):
    seconds: float
    cpu_seconds: float
    gigabytes: float
    output: str


def fastest(*works: Callable[[], object], rounds: int = 3) -> list[float]:
    """The least seconds for each. They take turns, so a busy moment favours none."""
    best = [float("inf")] * len(works)
    for _ in range(rounds):
        for k, work in enumerate(works):
            started = time.perf_counter()
            work()
            best[k] = min(best[k], time.perf_counter() - started)
    return best


def python(*arguments: object) -> Cost:
    """Run Python in a fresh process."""
    command = [sys.executable, "-c", _GO_BETWEEN, *map(str, arguments)]
    done = subprocess.run(command, capture_output=True, encoding="utf-8")
    if done.returncode:
        sys.exit(done.stderr)
    output, _, last = done.stdout.rstrip().rpartition("\n")
    seconds, cpu_seconds, peak = map(float, last.split())
    return Cost(seconds, cpu_seconds, peak * (1 if sys.platform == "darwin" else 1024) / 1e9, output)
