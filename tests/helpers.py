import csv
import io
import os
import signal
import subprocess
import sys
from contextlib import chdir, redirect_stderr, redirect_stdout
from pathlib import Path
from unittest import mock

import numpy as np
import yaml

from mscan_cli.analysis.read.layout.options import ReadOptions
from mscan_cli.analysis.read.reader import read_matrix
from mscan_cli.cli.app import main

ROOT = Path(__file__).parent.parent
COMMAND = [sys.executable, "-m", "mscan_cli"]
ENV = os.environ | {"PYTHONUTF8": "1", "PYTHONPATH": str(ROOT)}
SMALL_SWEEP = {
    "name": "small",
    "shape": [60, 50],
    "block": [10, 8],
    "families": ["normal", "rademacher"],
    "theta": [1.0, 3.0],
    "reps": 3,
    "methods": {"adaptive": {"restarts": 5}, "gss": {}, "spectral": {}, "gmg": {}, "auto": {}},
}
SMALL_SURFACE = {
    "name": "surface",
    "shape": [40, 30],
    "block": [8, 6],
    "theta": 4,
    "max_size": [12, 10],
    "restarts": 10,
}


def mscan(*arguments, status=0, cwd=".", **options):
    """Run the program in this process; or in one of its own, if there are ``options`` for that."""
    arguments = list(map(str, arguments))
    if options:
        options = {"env": ENV, "cwd": cwd, "timeout": 300} | options
        done = subprocess.run([*COMMAND, *arguments], capture_output=True, encoding="utf-8", **options)
    else:
        done = _in_process(arguments, cwd)
    assert done.returncode == status, done.stderr
    assert "Traceback" not in done.stderr
    return done


def _in_process(arguments, cwd):
    out, err, status, on_term = io.StringIO(), io.StringIO(), 0, signal.getsignal(signal.SIGTERM)
    with chdir(cwd), redirect_stdout(out), redirect_stderr(err), mock.patch("sys.argv", ["mscan", *arguments]):
        try:
            main()
        except SystemExit as end:
            status = end.code or 0
        finally:
            signal.signal(signal.SIGTERM, on_term)
    return subprocess.CompletedProcess(arguments, status, out.getvalue(), err.getvalue())


def write_config(folder, base=SMALL_SWEEP, **changes):
    path = folder / "config.yaml"
    path.write_text(yaml.safe_dump(base | changes, sort_keys=False))
    return path


def read_csv(path):
    with open(path, newline="", encoding="utf-8-sig") as file:
        return list(csv.DictReader(file))


def read(folder, content, **options):
    """Read a path, or text or bytes saved under a name that gives nothing away."""
    if not isinstance(content, Path):
        (folder / "input").write_bytes(content.encode() if isinstance(content, str) else content)
        content = folder / "input"
    return read_matrix(str(content), ReadOptions(**options))[0]


def planted(shape, size, theta, seed=0, noise=lambda rng, shape: rng.standard_normal(shape)):
    rng = np.random.default_rng(seed)
    rows, columns = (np.sort(rng.choice(K, k, replace=False)) for K, k in zip(shape, size, strict=True))
    X = noise(rng, shape).astype(float)
    X[np.ix_(rows, columns)] += theta
    return X, rows, columns


def mismatches(block, rows, columns):
    return len(set(block.rows) ^ set(rows)) + len(set(block.columns) ^ set(columns))
