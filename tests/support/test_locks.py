"""File systems without locks, a lock that is never released, and a cache that fails halfway through a save."""

import errno
import fcntl
import os
import subprocess
import sys

import pytest
from filelock import FileLock

from mscan_cli.support import compiled
from tests.helpers import ENV, mscan, write_config

TOY = """
import numpy as np
from mscan_cli.support.compiled import kernel

@kernel
def total(x):
    return x.sum() + {extra}

print(total(np.ones(3)))
"""


@pytest.mark.parametrize("code", [errno.ENOSYS, errno.ENOLCK, errno.EOPNOTSUPP])
def test_a_study_runs_where_nothing_can_be_locked(tmp_path, monkeypatch, code):
    config = write_config(tmp_path, methods=["gmg"], reps=1)
    flags = ("--jobs", 1, "--no-figures")
    mscan("sweep", config, "--out", tmp_path / "warm", *flags)

    def refuse(*_):
        raise OSError(code, os.strerror(code))

    monkeypatch.setattr(fcntl, "flock", refuse)
    assert "cannot be locked" in mscan("sweep", config, "--out", tmp_path / "out", *flags).stderr
    assert compiled._cache_folder.__wrapped__() is None


def test_compiling_does_not_wait_for_ever(tmp_path, monkeypatch):
    monkeypatch.setattr(compiled, "_LONGEST_WAIT", 0.05)
    holder = f"import filelock; lock = filelock.FileLock({str(tmp_path / 'lock')!r}); lock.acquire(); print(); input()"
    with subprocess.Popen([sys.executable, "-uc", holder], stdin=subprocess.PIPE, stdout=subprocess.PIPE) as other:
        other.stdout.readline()
        with compiled._taking_turns(tmp_path):
            assert not compiled._lock(tmp_path).is_locked
        other.communicate(b"\n")
    with compiled._taking_turns(tmp_path):
        assert compiled._lock(tmp_path).is_locked
    FileLock(tmp_path / "lock").acquire(timeout=0).lock.release()


@pytest.mark.slow
def test_a_failed_save_leaves_no_index_that_points_at_older_code(tmp_path):
    def run(prelude=""):
        code, env = f"{prelude}import toy", ENV | {"NUMBA_CACHE_DIR": str(tmp_path), "PYTHONDONTWRITEBYTECODE": "1"}
        return subprocess.check_output([sys.executable, "-c", code], env=env, cwd=tmp_path, text=True)

    (tmp_path / "toy.py").write_text(TOY.format(extra=0))
    assert run() == "3.0\n"
    (tmp_path / "toy.py").write_text(TOY.format(extra=100))
    room_for_the_index = "import resource; resource.setrlimit(resource.RLIMIT_FSIZE, (4000, 4000));"
    assert run(room_for_the_index) == run() == "103.0\n"
