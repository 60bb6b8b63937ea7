"""The shape of f(m, n), the best score among blocks of each size, which golden section search relies on."""

from itertools import product

import numpy as np

from mscan_cli.arrays import Array, Mask
from mscan_cli.experiments.config import SURFACE_KEYS, Config
from mscan_cli.experiments.study import Row, Study, Trial, design_name, grouped, trials
from mscan_cli.search.core.dense import DenseMatrix
from mscan_cli.search.core.score import Score
from mscan_cli.search.paper.las import las


def _tasks(config: Config) -> list[tuple[Trial, int, int]]:
    """A task is one line of a surface: a matrix, a number of rows, and the most columns."""
    assert config.surface
    bounds = dict(zip(config.designs, config.surface.bounds, strict=True))
    return [(t, m, bounds[t.design][1]) for t in trials(config) for m in range(1, bounds[t.design][0] + 1)]


def map_line(config: Config, task: tuple[Trial, int, int]) -> list[Row]:
    assert config.surface
    trial, m, most_columns = task
    matrix = DenseMatrix(trial.draw(config)[0])
    score = Score(matrix.shape, config.surface.penalty, config.surface.delta)
    rows = []
    for n in range(1, most_columns + 1):
        found = las(matrix, score, trial.stream(config, f"las {m} {n}"), size=(m, n), restarts=config.surface.restarts)
        f = round(score.of_block(matrix, found.rows, found.columns), 5)
        rows.append(trial.describe(config) | {"m": m, "n": n, "f": f})
    return rows


def as_grid(rows: list[Row]) -> Array:
    """One surface as an array, with f(m, n) at [m − 1, n − 1]."""
    return np.array([row["f"] for row in rows]).reshape(rows[-1]["m"], rows[-1]["n"])


def local_maxima(f: Array) -> Mask:
    """Sizes that none of their eight neighbours beats. Of tied neighbours only the first counts."""
    padded, peaks = np.pad(f, 1, constant_values=-np.inf), np.ones(f.shape, dtype=bool)
    for i, j in product(range(3), repeat=2):
        neighbours = padded[i : i + f.shape[0], j : j + f.shape[1]]
        peaks &= f > neighbours if (i, j) < (1, 1) else f >= neighbours
    return peaks


def _tables(config: Config, rows: list[Row]) -> tuple[list[Row], list[Row]]:
    designs, summary = {design_name(design): design for design in config.designs}, []
    for shared, surface in grouped(rows, ("design", "family", "theta_multiple", "rep")):
        design, f = designs.get(shared.get("design", ""), config.designs[0]), as_grid(surface)
        peaks, top = local_maxima(f), surface[f.argmax()]
        for row, is_peak in zip(surface, peaks.ravel(), strict=True):
            row["local_maximum"] = int(is_peak)
        sizes = {"true_m": design.m, "true_n": design.n, "peak_m": top["m"], "peak_n": top["n"], "peak_f": top["f"]}
        counts = {"local_maxima": int(peaks.sum()), "positive_local_maxima": int((peaks & (f > 0)).sum())}
        summary.append(shared | sizes | counts)
    return rows, summary


UNIMODALITY = Study("unimodality", SURFACE_KEYS, _tasks, map_line, _tables, ("surface.csv", "summary.csv"))
