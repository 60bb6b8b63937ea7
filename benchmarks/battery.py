"""Random scenes of many kinds, with no option: how often the block is first and significant, and how often noise is."""

from collections.abc import Callable
from pathlib import Path

import numpy as np
import pandas as pd
from joblib import Parallel, delayed
from scipy.signal import lfilter

from benchmarks.measure import Rows
from mscan_cli import localize
from mscan_cli.support.arrays import Array

SCENES = 20  # of each kind with a block, and as many without
Rng = np.random.Generator
Scene = tuple[pd.DataFrame, Array]  # samples by variables, and the block's cells


def _block(rng: Rng, shape: tuple[int, int], low: float, high: float, in_a_run: bool = False) -> Array:
    """A block that takes between those shares of each side."""
    (M, N), (m, n) = shape, np.maximum(3, rng.uniform(low, high, 2) * shape).astype(int)
    rows = np.roll(np.arange(M), rng.integers(1, M - m)) if in_a_run else rng.permutation(M)
    return np.outer(rows < m, rng.permutation(N) < n)


def _shape(rng: Rng, samples: tuple[int, int], variables: tuple[int, int]) -> tuple[int, int]:
    return int(rng.integers(*samples)), int(rng.integers(*variables))


def _hourly(X: Array) -> pd.DataFrame:
    return pd.DataFrame(X, pd.date_range("2025-03-01", periods=len(X), freq="h"))


def _in_units(rng: Rng, Z: Array) -> Array:
    return rng.lognormal(0, 2.5, Z.shape[1]) * (rng.uniform(-20, 60, Z.shape[1]) + Z)


def plain_noise(rng: Rng, signal: int) -> Scene:
    block = _block(rng, _shape(rng, (30, 150), (30, 150)), 0.15, 0.85)
    return pd.DataFrame(rng.normal(signal * block * rng.uniform(2.5, 6))), block


def faint_levels(rng: Rng, signal: int) -> Scene:
    block = _block(rng, (shape := _shape(rng, (40, 150), (40, 150))), 0.15, 0.4)
    levels = rng.normal(0, rng.uniform(0, 0.4), (shape[0], 1)) + rng.normal(0, rng.uniform(0, 0.4), shape[1])
    return pd.DataFrame(rng.normal(levels + 2.5 * signal * block)), block


def levels_and_spreads(rng: Rng, signal: int) -> Scene:
    block = _block(rng, (shape := _shape(rng, (24, 60), (80, 700))), 0.15, 0.6)
    Z = rng.normal(signal * block * rng.uniform(3.5, 8)) * rng.lognormal(0, 0.3, shape[1])
    return pd.DataFrame(Z + rng.normal(8, 2, shape[1]) + rng.normal(0, 0.3, (shape[0], 1))), block


def counts_of_unequal_depth(rng: Rng, signal: int) -> Scene:
    block = _block(rng, (shape := _shape(rng, (16, 60), (100, 700))), 0.1, 0.4)
    mean = rng.lognormal(4, 1, shape[1]) * rng.lognormal(0, 0.4, (shape[0], 1)) * rng.uniform(4, 9) ** (signal * block)
    return pd.DataFrame(rng.poisson(mean * rng.gamma(12, 1 / 12, shape))), block


def yes_or_no(rng: Rng, signal: int) -> Scene:
    block = _block(rng, (shape := _shape(rng, (100, 200), (100, 200))), 0.2, 0.4)
    chances = 0.12 * rng.lognormal(0, 0.4, (shape[0], 1)) * rng.lognormal(0, 0.4, shape[1])
    return pd.DataFrame(1.0 * (rng.random(shape) < chances + 0.7 * signal * block)), block


def correlated_variables(rng: Rng, signal: int) -> Scene:
    block = _block(rng, (shape := _shape(rng, (50, 120), (200, 500))), 0.15, 0.3)
    loadings = rng.normal(0.7, 0.3, (4, shape[1])) * (rng.random((4, shape[1])) < 0.15)
    Z = rng.normal(size=(shape[0], 4)) @ loadings + rng.normal(3 * signal * block)
    return pd.DataFrame(Z + rng.normal(0, 2, shape[1])), block


def measures_in_their_own_units(rng: Rng, signal: int) -> Scene:
    block = _block(rng, (shape := _shape(rng, (100, 800), (9, 40))), 0.05, 0.3)
    Z = rng.normal(size=(shape[0], 1)) * rng.uniform(0, 1, shape[1]) + rng.normal(size=shape)
    return pd.DataFrame(_in_units(rng, Z + signal * block * 10 ** rng.uniform(1, 3))), block


def drifting_sensors(rng: Rng, signal: int) -> Scene:
    block = _block(rng, (shape := _shape(rng, (150, 700), (9, 30))), 0.05, 0.3, in_a_run=True)
    Z = lfilter([1], [1, -rng.uniform(0, 0.97)], rng.normal(size=shape), axis=0)
    Z = Z / Z.std() + rng.uniform(0, 1) * np.sin(np.arange(shape[0])[:, None] * np.pi / 12 + rng.random(shape[1]))
    return _hourly(_in_units(rng, Z + signal * block * 10 ** rng.uniform(1, 3))), block


def a_surge_in_every_region(rng: Rng, signal: int) -> Scene:
    shape = _shape(rng, (80, 400), (6, 30))
    block = np.outer(np.roll(np.arange(shape[0]), rng.integers(1, 70)) < rng.integers(2, 6), np.ones(shape[1], bool))
    season = 1 + rng.uniform(0, 0.4) * np.sin(np.arange(shape[0])[:, None] / rng.uniform(4, 30))
    mean = rng.lognormal(2, 0.8, shape[1]) * season * rng.uniform(10, 100) ** (signal * block)
    return _hourly(rng.poisson(mean * rng.gamma(15, 1 / 15, shape))), block


KINDS: list[Callable[[Rng, int], Scene]] = [
    *(plain_noise, faint_levels, levels_and_spreads, counts_of_unequal_depth, yes_or_no, correlated_variables),
    *(measures_in_their_own_units, drifting_sensors, a_surge_in_every_region),
]


def is_found(kind: int, signal: int, seed: int) -> bool:
    """With a ``signal``, whether the first block is significant and overlaps the truth by 0.9. Or else, significant."""
    X, cells = KINDS[kind](np.random.default_rng([kind, signal, seed]), signal)
    sides = [set(np.flatnonzero(cells.any(axis=axis))) for axis in (1, 0)]
    block = localize(X.T if seed % 2 else X).blocks[0]
    found = map(set, (block.columns, block.rows) if seed % 2 else (block.rows, block.columns))
    is_right = all(len(a & b) >= 0.9 * len(a | b) for a, b in zip(sides, found, strict=True))
    return block.significant and (is_right or not signal)


def run(folder: Path) -> Rows:
    for kind, draw in enumerate(KINDS):
        right, false = (sum(Parallel(-1)(delayed(is_found)(kind, s, seed) for seed in range(SCENES))) for s in (1, 0))
        yield {"scene": draw.__name__.replace("_", " "), "right": f"{right} of {SCENES}", "false finds": false}
