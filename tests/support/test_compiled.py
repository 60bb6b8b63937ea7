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
