"""Counts with one cell a line, read with no options in a fresh process, each beside a file a tenth as long."""

from pathlib import Path

import numpy as np
import pandas as pd

from benchmarks.measure import Rows, python

_READ = """
import sys
from mscan_cli.analysis.read.reader import ReadOptions, read_matrix
print(read_matrix(sys.argv[1], ReadOptions())[0].values.format)
"""


def run(folder: Path) -> Rows:
    rng, costs = np.random.default_rng(0), []
    for lines in (1_000_000, 10_000_000):
        cells = np.sort(rng.choice(100 * lines, lines, replace=False))
        table = {"cell_id": cells // 20_000, "gene_id": cells % 20_000, "count": rng.geometric(0.6, lines)}
        pd.DataFrame(table).to_csv(folder / "long.csv", index=False)
        costs.append(cost := python("-c", _READ, folder / "long.csv"))
        figures = {"s": cost.seconds, "peak GB": cost.gigabytes, "time growth": cost.seconds / costs[0].seconds}
        yield {"lines": f"{lines:,}", "stored as": cost.output} | figures
