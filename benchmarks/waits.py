"""The time of the default run and of all blocks, over that of the default run on plain noise of the same shape."""

import os
from functools import partial
from pathlib import Path

import numpy as np

from benchmarks.measure import Rows, fastest
from mscan_cli import localize

MATRICES = ("fields/senate109", "fields/bladder", "fields/hgdp", "batches/pasilla")


def run(folder: Path) -> Rows:
    """It needs the published matrices, in ``MSCAN_TEST_DATA``."""
    if not (data := os.environ.get("MSCAN_TEST_DATA")):
        yield {"not run": "set MSCAN_TEST_DATA to the published matrices"}
        return
    localize(np.random.default_rng(0).poisson(3, (60, 40)), blocks=2)  # loads the kernels
    for name in MATRICES:
        X = np.load(Path(data, f"{name}.npz"))["X"]
        noise = np.random.default_rng(0).standard_normal(X.shape)
        works = partial(localize, noise), partial(localize, X), partial(localize, X, blocks="all")
        plain, one, every = fastest(*works, rounds=1)
        facts = {"matrix": Path(name).name, "shape": "{} × {}".format(*X.shape), "default, s": one}
        yield facts | {"default / noise": one / plain, "all / default": every / one}
