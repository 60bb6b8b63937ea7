"""Measured values with 95% intervals. Methods share their matrices, so every comparison is paired."""

import math
from collections.abc import Callable
from typing import NamedTuple

import numpy as np
from scipy.special import stdtrit

from mscan_cli.studies.figures.words import family_name
from mscan_cli.studies.folder import Run
from mscan_cli.studies.intervals import Bracketed, Estimate, crossing
from mscan_cli.studies.study import Row
from mscan_cli.support.arrays import Array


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

    def onset(self, passes: Callable[[Row], bool]) -> Estimate:
        """The signal from which most rows of the summary pass."""
        rows = sorted(self.summary, key=lambda row: (row["theta_multiple"], row["rep"]))
        successes = np.array(list(map(passes, rows))).reshape(len(self.multiples), -1)
        return crossing(self.multiples, successes, 0.5, self.run.config["seed"]).estimate


def cells(*runs: Run | None, methods: tuple[str, ...] = ()) -> list[Cell]:
    """The settings of the runs that exist and have all those methods."""
    usable = [run for run in runs if run and set(methods) <= set(run.config.get("methods", ()))]
    return [Cell(run, design, family) for run in usable for design, family in run.settings]


def mean_of(table: Array) -> Estimate:
    """The mean of a table whose lines are fixed settings, with Student's interval."""
    if not table.size:
        return Estimate(math.nan, -math.inf, math.inf)
    mean, (settings, reps) = float(table.mean()), table.shape
    if reps < 2:
        return Estimate(mean, -math.inf, math.inf)
    reach = stdtrit(settings * (reps - 1), 0.975) * math.sqrt(table.var(axis=1, ddof=1).mean() / table.size)
    return Estimate(mean, mean - reach, mean + reach)


def err_gap(cell: Cell, worse: str, better: str, signals: tuple[float, float] = (0, math.inf)) -> Estimate:
    chosen = (signals[0] <= cell.multiples) & (cell.multiples <= signals[1])
    return mean_of((cell.table(worse, "err") - cell.table(better, "err"))[chosen])


def time_ratio(cell: Cell, slower: str, faster: str) -> Estimate:
    """The geometric mean of one method's elapsed time over the other's."""
    top, bottom = (np.maximum(cell.table(method, "elapsed"), 1e-6) for method in (slower, faster))
    return Estimate(*np.exp(mean_of(np.log(top / bottom))))


def recovery_signal(cell: Cell, method: str, level: float = 0.5) -> Bracketed:
    """The signal at which exact recovery reaches ``level``. Every method gets the same resamples."""
    return crossing(cell.multiples, cell.table(method, "mismatches") == 0, level, cell.run.config["seed"])


def recovery_gap(cell: Cell, later: str, sooner: str) -> Estimate:
    return recovery_signal(cell, later).less(recovery_signal(cell, sooner)).estimate
