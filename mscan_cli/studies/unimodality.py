"""The shape of f(m, n), the best score among blocks of each size, which golden section search relies on."""

from itertools import product

import numpy as np

from mscan_cli.search.core.dense import DenseMatrix
from mscan_cli.search.core.score import Score
from mscan_cli.search.paper.las import las
from mscan_cli.studies.config import SURFACE_KEYS, Config
from mscan_cli.studies.study import Row, Study, Trial, design_name, grouped, trials
from mscan_cli.studies.surface import map_surface
from mscan_cli.support.arrays import Array, Mask

EDGE = 5  # sizes this near a bound count as its edge
_SETTING = ("design", "family", "theta_multiple", "rep")


def _tasks(config: Config) -> list[tuple[Trial, int | None]]:
    """A task is a whole surface or, where sizes are searched apart, one line of it: a number of rows."""
    assert config.surface
    if config.surface.search == "neighbours":
        return [(trial, None) for trial in trials(config)]
    return [(trial, m) for trial in trials(config) for m in range(1, config.bound(trial.design)[0] + 1)]


def _work(config: Config, task: tuple[Trial, int | None]) -> list[Row]:
    assert config.surface
    (trial, m), restarts = task, config.surface.restarts
    matrix, bound = DenseMatrix(trial.draw(config)[0]), config.bound(trial.design)
    score = Score(matrix.shape, config.surface.penalty, config.surface.delta)
    if m is None:
        f = map_surface(matrix, score, bound, restarts, trial.stream(config, "surface"))
        return [trial.describe(config) | {"surface": f.round(5).tolist()}]
    rows = []
    for n in range(1, bound[1] + 1):
        found = las(matrix, score, trial.stream(config, f"las {m} {n}"), size=(m, n), restarts=restarts)
        rows.append(trial.describe(config) | {"m": m, "n": n, "f": round(score.of_block(matrix, *found[:2]), 5)})
    return rows


def as_grid(rows: list[Row]) -> Array:
    """One surface as an array, with f(m, n) at [m − 1, n − 1]."""
    if "surface" in rows[0]:
        return np.array(rows[0]["surface"])
    return np.array([row["f"] for row in rows]).reshape(rows[-1]["m"], rows[-1]["n"])


def local_maxima(f: Array) -> Mask:
    """Sizes that none of their eight neighbours beats. Of tied neighbours only the first counts."""
    padded, peaks = np.pad(f, 1, constant_values=-np.inf), np.ones(f.shape, dtype=bool)
    for i, j in product(range(3), repeat=2):
        neighbours = padded[i : i + f.shape[0], j : j + f.shape[1]]
        peaks &= f > neighbours if (i, j) < (1, 1) else f >= neighbours
    return peaks


def inner_maxima(f: Array) -> int:
    return int(local_maxima(f)[EDGE:-EDGE, EDGE:-EDGE].sum())


def peak_error(summary: Row) -> int:
    """How far the highest peak is from the true size, in rows or in columns, whichever is more."""
    return int(max(abs(summary["peak_m"] - summary["true_m"]), abs(summary["peak_n"] - summary["true_n"])))


def _tables(config: Config, rows: list[Row]) -> tuple[list[Row], list[Row]]:
    assert config.surface
    designs, table, summary = {design_name(design): design for design in config.designs}, [], []
    for shared, surface in grouped(rows, _SETTING):
        design, f = designs.get(shared.get("design", ""), config.designs[0]), as_grid(surface)
        peaks, (m, n) = local_maxima(f), np.unravel_index(f.argmax(), f.shape)
        if config.surface.keep_surfaces is None or shared["rep"] < config.surface.keep_surfaces:
            setting = {key: value for key, value in surface[0].items() if key in (*_SETTING, "theta")}
            table += [
                setting | {"m": i + 1, "n": j + 1, "f": float(value), "local_maximum": int(peaks[i, j])}
                for (i, j), value in np.ndenumerate(f)
            ]
        sizes = {"true_m": design.m, "true_n": design.n, "peak_m": int(m) + 1, "peak_n": int(n) + 1}
        counts = {"local_maxima": int(peaks.sum()), "positive_local_maxima": int((peaks & (f > 0)).sum())}
        summary.append(shared | sizes | {"peak_f": float(f.max())} | counts | {"inner_local_maxima": inner_maxima(f)})
    return table, summary


UNIMODALITY = Study("unimodality", SURFACE_KEYS, _tasks, _work, _tables, ("surface.csv", "summary.csv"))
