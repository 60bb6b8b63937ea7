"""Measured values with 95% intervals. Methods share their matrices, so every comparison is paired."""

import math
from collections.abc import Callable
from typing import NamedTuple

import numpy as np
from scipy.optimize import isotonic_regression
from scipy.stats import t as student

from mscan_cli.studies.figures.words import family_name
from mscan_cli.studies.folder import Run
from mscan_cli.studies.study import Row
from mscan_cli.support.arrays import Array

RESAMPLES = 1000


class Estimate(NamedTuple):
    value: float
    low: float
    high: float

    def __str__(self) -> str:
        if math.isnan(self.value):
            return "not within the range"
        value, low, high = (f"{x:.0f}" if abs(self.value) >= 100 else f"{x:z.2f}" for x in self)
        return f"{value} ({low} to {high})".replace("inf", "∞").replace("-", "−")


class Cell(NamedTuple):
    """One design and family of a study."""

    run: Run
    design: str
    family: str

    def __str__(self) -> str:
        return f"{self.run.designs[self.design]}, {family_name(self.family)}"

    @property
    def multiples(self) -> Array:
        return np.sort(self.run.config["theta"])

    def table(self, method: str, column: str) -> Array:
        """A line for each signal, and a column for each repetition."""
        rows = self.run.select(self.run.rows, design=self.design, family=self.family, method=method)
        rows.sort(key=lambda row: (row["theta_multiple"], row["rep"]))
        return np.array([row[column] for row in rows], dtype=float).reshape(len(self.multiples), -1)

    @property
    def summary(self) -> list[Row]:
        return self.run.select(self.run.summary, design=self.design, family=self.family)

    def onset(self, passes: Callable[[Row], bool]) -> "Estimate":
        """The signal from which most rows of the summary pass."""
        rows = sorted(self.summary, key=lambda row: (row["theta_multiple"], row["rep"]))
        return from_resamples(_signals(self, np.array(list(map(passes, rows))).reshape(len(self.multiples), -1), 0.5))

    def threshold(self, name: str) -> float:
        facts = self.run.record["designs"][self.design]
        return float(facts[name] / facts[self.run.config["theta_unit"]])


def cells(*runs: Run | None, methods: tuple[str, ...] = ()) -> list[Cell]:
    """The settings of the runs that exist and have all those methods."""
    usable = [run for run in runs if run and set(methods) <= set(run.config.get("methods", ()))]
    return [Cell(run, design, family) for run in usable for design in run.designs for family in run.config["families"]]


def mean_of(table: Array) -> Estimate:
    """The mean of a table whose lines are fixed settings, with Student's interval."""
    if not table.size:
        return Estimate(math.nan, -math.inf, math.inf)
    mean, (settings, reps) = float(table.mean()), table.shape
    if reps < 2:
        return Estimate(mean, -math.inf, math.inf)
    reach = student.ppf(0.975, settings * (reps - 1)) * math.sqrt(table.var(axis=1, ddof=1).mean() / table.size)
    return Estimate(mean, mean - reach, mean + reach)


def err_gap(cell: Cell, worse: str, better: str, signals: tuple[float, float] = (0, math.inf)) -> Estimate:
    chosen = (signals[0] <= cell.multiples) & (cell.multiples <= signals[1])
    return mean_of((cell.table(worse, "err") - cell.table(better, "err"))[chosen])


def time_ratio(cell: Cell, slower: str, faster: str) -> Estimate:
    """The geometric mean."""
    top, bottom = (np.maximum(cell.table(method, "elapsed"), 1e-6) for method in (slower, faster))
    return Estimate(*np.exp(mean_of(np.log(top / bottom))))


def recovery_signals(cell: Cell, method: str, level: float) -> Array:
    """The signal at which exact recovery reaches ``level``: for the data, and then for each resample.

    It is −∞ or +∞ if that lies outside the sweep. Every method gets the same resamples.
    """
    return _signals(cell, cell.table(method, "mismatches") == 0, level)


def _signals(cell: Cell, exact: Array, level: float) -> Array:
    multiples = cell.multiples
    picks = np.random.default_rng(cell.run.config["seed"]).integers(exact.shape[1], size=(RESAMPLES, *exact.shape))
    shares = np.vstack([exact.mean(axis=1), np.take_along_axis(exact[None], picks, axis=2).mean(axis=2)])
    return np.array([_crossing(multiples, isotonic_regression(curve).x, level) for curve in shares])


def _crossing(x: Array, rising: Array, level: float) -> float:
    k = int(np.searchsorted(rising, level - 1e-12))
    if k in (0, len(x)):
        return math.inf if k else -math.inf
    return float(np.interp(level, rising[k - 1 : k + 1], x[k - 1 : k + 1]))


def from_resamples(values: Array) -> Estimate:
    """The percentile interval. A resample with no answer counts against both ends."""
    low = np.quantile(np.where(np.isnan(values[1:]), -np.inf, values[1:]), 0.025, method="lower")
    high = np.quantile(np.where(np.isnan(values[1:]), np.inf, values[1:]), 0.975, method="higher")
    return Estimate(float(values[0]) if np.isfinite(values[0]) else math.nan, float(low), float(high))


def recovery_gap(cell: Cell, later: str, sooner: str, level: float = 0.5) -> Estimate:
    with np.errstate(invalid="ignore"):
        return from_resamples(recovery_signals(cell, later, level) - recovery_signals(cell, sooner, level))
