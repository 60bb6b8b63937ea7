"""Each method against its literal version in the tests, on one thread at 2 θ_crit, preparation included."""

from functools import partial
from pathlib import Path

import numpy as np
from threadpoolctl import threadpool_limits

from benchmarks.measure import DESIGNS, Rows, fastest
from mscan_cli.model.planted import plant
from mscan_cli.model.thresholds import theta_crit
from mscan_cli.search.core.dense import DenseMatrix
from mscan_cli.search.paper.climb import random_rows
from mscan_cli.studies.entries import method_named
from mscan_cli.support.arrays import Array
from tests import literal


def fast(name: str, X: Array, **options: object) -> object:
    method = method_named(name)
    return method.run(DenseMatrix(X), np.random.default_rng(0), method.resolve(options, X.shape))


def restarted(climb: partial[object], X: Array, m: int) -> list[object]:
    return [climb(X, np.flatnonzero(rows).tolist()) for rows in random_rows(np.random.default_rng(0), len(X), m, 50)]


def run(folder: Path) -> Rows:
    for name, design in DESIGNS.items():
        X = plant(design, "normal", 2 * theta_crit(design), np.random.default_rng(1))[0]
        wide, kind = X.astype(float), "approximate"
        pairs = {
            "las": ({"size": design[2:]}, partial(restarted, partial(literal.las, n=design.n), wide, design.m)),
            "adaptive": ({"penalty": kind}, partial(restarted, partial(literal.adaptive, n=25, kind=kind), wide, 25)),
            "gss": ({"penalty": kind}, partial(literal.gss, wide, (500, 500), kind)),
            "spectral": ({}, partial(literal.spectral, wide)),
            "gmg": ({}, partial(literal.gmg, wide)),
        }
        for method, (options, slow) in pairs.items():
            with threadpool_limits(1):
                ours, theirs = fastest(partial(fast, method, X, **options), slow)
            yield {"design": name, "method": method, "ms": 1000 * ours, "literal / ours": theirs / ours}
