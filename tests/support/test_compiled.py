import shutil
import subprocess
import sys

import pytest

from tests.helpers import ENV, ROOT

pytestmark = pytest.mark.slow


def test_processes_that_start_together_compile_once_and_survive_a_damaged_cache(tmp_path):
    code = (
        "import logging, numpy; logging.basicConfig(level='INFO');"
        "from mscan_cli.search.core.masks import differences;"
        "print(differences(numpy.ones(3, bool), numpy.zeros(3, bool)))"
    )
    # The first choice of folder cannot be made, as in a home that is read-only.
    (tmp_path / "file").touch()
    env = ENV | {"NUMBA_CACHE_DIR": str(tmp_path / "file"), "XDG_CACHE_HOME": str(tmp_path)}

    def run(count):
        pipes = {"stdout": subprocess.PIPE, "stderr": subprocess.PIPE, "text": True}
        outputs = [
            p.communicate()
            for p in [subprocess.Popen([sys.executable, "-c", code], env=env, **pipes) for _ in range(count)]
        ]
        assert [out for out, _ in outputs] == ["3\n"] * count
        return sum("compiling, once" in err for _, err in outputs)

    assert (run(3), run(1)) == (1, 0)
    for path in tmp_path.rglob("*.nbc"):
        path.write_bytes(path.read_bytes()[:100])
    assert (run(1), run(1)) == (1, 0)


def test_the_cache_goes_by_the_compiler_options_and_by_every_kernel(tmp_path):
    package = shutil.copytree(ROOT / "mscan_cli", tmp_path / "mscan_cli")
    code = "from mscan_cli.support.compiled import _cache_folder; print(_cache_folder().name)"
    names = set()
    for changed in (None, "support/compiled.py", "model/r_stream.py", "search/paper/quirks.py"):
        if changed:
            (package / changed).write_bytes((package / changed).read_bytes() + b"\n")
        env = ENV | {"PYTHONPATH": str(tmp_path), "NUMBA_CACHE_DIR": str(tmp_path)}
        names.add(subprocess.check_output([sys.executable, "-c", code], env=env, cwd=tmp_path))
    assert len(names) == 4


def test_kernels_run_without_numbas_private_names():
    code = (
        "import numba.core.compiler_lock as private, numpy; from mscan_cli.support import arrays;"
        "lock = private.global_compiler_lock; del private.global_compiler_lock;"
        "from mscan_cli.support import compiled; private.global_compiler_lock = lock;"
        "from mscan_cli.search.core.masks import differences;"
        "print(compiled.rtsys, differences(numpy.ones(3, bool), numpy.zeros(3, bool)))"
    )
    assert subprocess.check_output([sys.executable, "-c", code], env=ENV, text=True) == "None 3\n"


KERNEL = (
    "import logging, numpy; logging.basicConfig(level='INFO');"
    "from mscan_cli.search.core.masks import differences;"
    "print(differences(numpy.ones(3, bool), numpy.zeros(3, bool)))"
)


def python(code, **env):
    return subprocess.run([sys.executable, "-c", code], env=ENV | env, capture_output=True, text=True, check=True)


@pytest.mark.parametrize("room", [0, 2000])
def test_a_cache_that_cannot_be_written_is_no_failure(tmp_path, room):
    limit = f"import resource; resource.setrlimit(resource.RLIMIT_FSIZE, ({room}, {room}));"
    done = python(limit + KERNEL, NUMBA_CACHE_DIR=str(tmp_path))
    assert done.stdout == "3\n" and str(tmp_path) in done.stderr


def test_a_prebuilt_cache_is_used_though_it_is_read_only(tmp_path):
    assert "compiling" in python(KERNEL, NUMBA_CACHE_DIR=str(tmp_path / "image")).stderr
    # Permissions would not stop root.
    read_only = (
        "import tempfile; make = tempfile.TemporaryFile;"
        "tempfile.TemporaryFile = lambda dir: make(dir=str(dir).replace('/image/', '/nowhere/'));"
    )
    done = python(read_only + KERNEL, NUMBA_CACHE_DIR=str(tmp_path / "image"), XDG_CACHE_HOME=str(tmp_path / "home"))
    assert done.stdout == "3\n" and "compiling" not in done.stderr and list((tmp_path / "home").rglob("*.nbc"))


def test_a_library_that_is_loaded_later_is_limited_too():
    code = (
        "import numpy, threadpoolctl; from mscan_cli.support.threads import using_threads\n"
        "with using_threads(1): pass\n"
        "import scipy.linalg, sklearn.cluster\n"
        "with using_threads(1): print({pool['num_threads'] for pool in threadpoolctl.threadpool_info()})"
    )
    assert python(code, OMP_NUM_THREADS="2", OPENBLAS_NUM_THREADS="2").stdout == "{1}\n"
