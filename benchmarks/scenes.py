"""Blocks that stand above every other cell, in random shapes and units: how many come back exactly, with no options."""

from collections.abc import Callable
from pathlib import Path

import numpy as np
from joblib import Parallel, delayed

from benchmarks.measure import Rows
from mscan_cli import localize
from mscan_cli.support.arrays import Array, Size

SCENES = 100
NOISES: dict[str, Callable[[np.random.Generator, Size], Array]] = {
    "none": lambda rng, shape: np.zeros(shape),
    "normal": lambda rng, shape: rng.standard_normal(shape),
    "ratings from 1 to 5": lambda rng, shape: rng.integers(1, 6, shape),
    "yes or no": lambda rng, shape: rng.random(shape) < 0.3,
    "counts": lambda rng, shape: rng.poisson(4, shape),
    "gamma": lambda rng, shape: rng.gamma(2, 1, shape),
    "Laplace": lambda rng, shape: rng.laplace(0, 1, shape),
    "normal, on row and column levels": lambda rng, shape: rng.normal(
        rng.normal(size=(shape[0], 1)) + rng.normal(size=shape[1])
    ),
    "counts, in rows and columns of unequal size": lambda rng, shape: rng.poisson(
        rng.gamma(3, 2, (shape[0], 1)) * rng.gamma(8, 1 / 8, shape[1])
    ),
}


def is_exact(noise: str, count: int, seed: int) -> bool:
    """The blocks share no line. Each takes up to 95% of its part of each side."""
    rng = np.random.default_rng([seed, count, *noise.encode()])
    M, N = rng.integers(12 * count, 200, 2)
    X = NOISES[noise](rng, (M, N)).astype(float)
    step, blocks = (np.ptp(X) + 1) * 10 ** rng.uniform(0.3, 2), set()
    for parts in zip(*(np.array_split(rng.permutation(side), count) for side in (M, N)), strict=True):
        rows, columns = (np.sort(part[: max(2 * count - 1, int(rng.uniform(0, 0.95) * len(part)))]) for part in parts)
        X[np.ix_(rows, columns)] += step
        blocks.add((tuple(rows), tuple(columns)))
    found = localize(X * 10 ** rng.uniform(-2, 3) + rng.choice([0, 1e4]), blocks=count).blocks
    return {(tuple(block.rows), tuple(block.columns)) for block in found} == blocks


def run(folder: Path) -> Rows:
    for noise in NOISES:
        row: dict[str, object] = {"noise": noise}
        for count, name in ((1, "one block"), (3, "three blocks")):
            exact = sum(Parallel(-1)(delayed(is_exact)(noise, count, seed) for seed in range(SCENES)))
            row[name] = f"{exact} of {SCENES}"
        yield row
