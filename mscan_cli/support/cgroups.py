"""The limits that Linux's control groups put on this process, as containers and SLURM set them.

A group's limit also binds every group below it, so the least along the way from ours to the root holds.
"""

import math
from collections.abc import Iterator
from contextlib import suppress
from pathlib import Path, PurePosixPath

ROOT, MEMBERSHIP = Path("/sys/fs/cgroup"), Path("/proc/self/cgroup")


def memory_limit() -> float:
    """The limit in bytes, which is infinite if there is none."""
    limits = [math.inf]
    for folder in _folders("memory"):
        for name in ("memory.max", "memory.high", "memory.limit_in_bytes"):  # past the second, a process crawls
            with suppress(OSError, ValueError):  # "max" is no limit
                limits.append(int((folder / name).read_text()))
    return min(limits)


def cpu_quota() -> float:
    """The quota in cores, which is infinite if there is none."""
    quotas = [math.inf]
    for folder in _folders("cpu"):
        for names in (["cpu.max"], ["cpu.cfs_quota_us", "cpu.cfs_period_us"]):  # versions 2 and 1
            with suppress(OSError, ValueError):
                quota, period = (int(word) for name in names for word in (folder / name).read_text().split())
                if quota > 0:
                    quotas.append(quota / period)
    return min(quotas)


def _folders(controller: str) -> Iterator[Path]:
    """The folders of our groups and of their ancestors. In a container only the top may exist, and is then ours."""
    yield from (ROOT, ROOT / controller)
    with suppress(OSError, ValueError):
        for line in MEMBERSHIP.read_text().splitlines():
            _, controllers, group = line.split(":", 2)
            if not controllers or controller in controllers.split(","):
                ours = PurePosixPath(group.lstrip("/"))
                # The kernel and the mount may list joint controllers in different orders.
                mounts = {controllers, controller * bool(controllers), ",".join(controllers.split(",")[::-1])}
                yield from (ROOT / mount / group for mount in mounts for group in (ours, *ours.parents))
