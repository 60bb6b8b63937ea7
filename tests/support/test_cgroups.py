import math

import pytest

from mscan_cli.support import cgroups, memory, threads

VERSION_2 = {
    "job/memory.max": "5000000000",
    "job/step/memory.max": "max",
    "job/cpu.max": "50000 100000",
    "job/step/cpu.max": "max 100000",
}
VERSION_1 = {
    "memory/job/memory.limit_in_bytes": "5000000000",
    "memory/job/step/memory.limit_in_bytes": "9223372036854771712",
    "cpu,cpuacct/job/cpu.cfs_quota_us": "50000",
    "cpu,cpuacct/job/cpu.cfs_period_us": "100000",
    "cpu,cpuacct/job/step/cpu.cfs_quota_us": "-1",
    "cpu,cpuacct/job/step/cpu.cfs_period_us": "100000",
}


@pytest.mark.parametrize(
    ("membership", "files"),
    [
        ("0::/job/step\n", VERSION_2),
        ("5:memory:/job/step\n3:cpu,cpuacct:/job/step\n1:name=systemd:/\n", VERSION_1),
        ("5:memory:/job/step\n3:cpuacct,cpu:/job/step\n", VERSION_1),
        ("0::/job\n", {"job/memory.high": "5000000000", "job/memory.max": "max", "job/cpu.max": "50000 100000"}),
        ("0::/not/mounted/here\n", {"memory.max": "5000000000", "cpu.max": "50000 100000"}),
    ],
)
def test_a_limit_anywhere_above_this_process_holds(tmp_path, monkeypatch, membership, files):
    monkeypatch.setattr(cgroups, "ROOT", tmp_path)
    monkeypatch.setattr(cgroups, "MEMBERSHIP", tmp_path / "membership")
    assert cgroups.memory_limit() == cgroups.cpu_quota() == math.inf
    for name, text in (files | {"membership": membership}).items():
        (tmp_path / name).parent.mkdir(parents=True, exist_ok=True)
        (tmp_path / name).write_text(text)
    assert (cgroups.memory_limit(), cgroups.cpu_quota(), threads.all_cores()) == (5e9, 0.5, 1)
    assert memory.available_bytes() < 5e9
