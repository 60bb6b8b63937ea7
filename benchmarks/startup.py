"""Start-up, beside a Python that only imports the scientific libraries; the best of 5."""

import os
from pathlib import Path
from unittest.mock import patch

from benchmarks.measure import MSCAN, Rows, python


def run(folder: Path) -> Rows:
    (folder / "tiny.csv").write_text("1.5,2\n4,0.5\n")
    python(*MSCAN, "example", folder)
    example = (*MSCAN, "localize", folder / "counts.csv")
    commands = {
        "import pandas, scipy.sparse, matplotlib.figure": ("-c", "import pandas, scipy.sparse, matplotlib.figure"),
        "mscan --help": (*MSCAN, "--help"),
        "mscan localize, 2 × 2": (*MSCAN, "localize", folder / "tiny.csv"),
        "mscan localize, the example": example,
        "the same with --out": (*example, "--out", folder / "out"),
    }
    rounds = [[python(*command).seconds for command in commands.values()] for _ in range(5)]
    seconds = [min(times) for times in zip(*rounds, strict=True)]
    for name, spent in zip(commands, seconds, strict=True):
        yield {"command": name, "s": spent, "ratio": spent / seconds[0]}
    with patch.dict(os.environ, NUMBA_CACHE_DIR=str(folder / "empty")):
        cold = python(*example).seconds
    yield {"command": "the example with an empty cache", "s": cold, "ratio": cold / seconds[0]}
