"""A labelled CSV, read with no options, against pandas.read_csv told its layout."""

from functools import partial
from pathlib import Path

import numpy as np
import pandas as pd

from benchmarks.measure import Rows, fastest, python
from mscan_cli.analysis.read.layout.options import ReadOptions
from mscan_cli.analysis.read.reader import read_matrix

_IMPORTS = "import pandas, sys; from mscan_cli.analysis.read.reader import *"


def run(folder: Path) -> Rows:
    path, idle = folder / "table.csv", python("-c", _IMPORTS).gigabytes
    for M, digits in ((1250, 4), (5000, 4), (20_000, 4), (5000, 15)):
        values = np.random.default_rng(0).standard_normal((M, 2000)).round(digits)
        pd.DataFrame(values).add_prefix("s").rename(index="g{}".format).to_csv(path)
        ours, theirs = fastest(partial(read_matrix, str(path), ReadOptions()), partial(pd.read_csv, path, index_col=0))
        peak = python("-c", f"{_IMPORTS}; read_matrix(sys.argv[1], ReadOptions())", path).gigabytes
        size = path.stat().st_size / 1e9
        yield {
            "table": f"{M} × 2000, {digits} decimals",
            "MB": 1000 * size,
            "our time / pandas'": ours / theirs,
            "s per GB": ours / size,
            "memory / file": (peak - idle) / size,
        }
