"""Kernels without a cache, folders without locks, and the limit on threads."""

import errno
import os
import subprocess
import sys

import pytest
from filelock import FileLock

from tests.helpers import ENV, mscan, write_config


def python(code, **env):
    return subprocess.run([sys.executable, "-c", code], env=ENV | env, capture_output=True, text=True, check=True)


@pytest.mark.slow
def test_kernels_run_where_no_folder_can_be_written_to():
    code = (
        "import tempfile, numpy\n"
        "def refuse(*_, **__): raise PermissionError\n"  # permissions would not stop root
        "tempfile.TemporaryFile = refuse\n"
        "from mscan_cli.search.core.kernels import differences\n"
        "print(differences(numpy.ones(3, bool), numpy.zeros(3, bool)), differences.stats.cache_path)"
    )
    assert python(code).stdout == "3 None\n"


@pytest.mark.parametrize("error", [OSError(errno.ENOLCK, os.strerror(errno.ENOLCK)), NotImplementedError("no flock")])
def test_a_folder_that_cannot_be_locked_gets_one_message(tmp_path, monkeypatch, error):
    def refuse(*_, **__):
        raise error

    monkeypatch.setattr(FileLock, "acquire", refuse)
    assert "cannot be locked" in mscan("sweep", write_config(tmp_path), "--out", tmp_path / "out", status=2).stderr


@pytest.mark.slow
def test_a_library_that_is_loaded_later_is_limited_too():
    code = (
        "import numpy, threadpoolctl; from mscan_cli.support.threads import using_threads\n"
        "with using_threads(1): pass\n"
        "import scipy.linalg, sklearn.cluster\n"
        "with using_threads(1): print({pool['num_threads'] for pool in threadpoolctl.threadpool_info()})"
    )
    assert python(code, OMP_NUM_THREADS="2", OPENBLAS_NUM_THREADS="2").stdout == "{1}\n"
