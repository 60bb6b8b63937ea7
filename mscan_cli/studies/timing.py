"""The timing study: one method at a time, on one thread, each paying for its own preparation."""

import os
import sys
import time

import numpy as np

from mscan_cli.studies.config import METHOD_KEYS, Config
from mscan_cli.studies.entries import FAILED
from mscan_cli.studies.study import (
    Row,
    Study,
    Trial,
    as_matrix,
    failure_cell,
    failures_in,
    grouped,
    in_method_order,
    trials,
    warm_up,
)
from mscan_cli.support.threads import using_threads

CLOCKS = ("user", "system", "elapsed")


def time_trial(config: Config, trial: Trial) -> list[Row]:
    X, truth = trial.draw(config)
    labels, rows = list(config.methods), {}
    turn = trial.rep % len(labels)  # no method always runs first, on a matrix that is still in the cache
    for label in labels[turn:] + labels[:turn]:
        entry = config.methods[label]
        rng, before = trial.method_stream(config, entry), _clocks()
        found = trial.run(config, entry, as_matrix(config, X), rng, truth)
        seconds = {clock: round(float(spent), 6) for clock, spent in zip(CLOCKS, _clocks() - before, strict=True)}
        mismatches = truth.mismatches(found.rows, found.columns)
        rows[label] = trial.describe(config) | {"method": label} | seconds | {"mismatches": mismatches}
        rows[label] |= failure_cell(entry, found is FAILED)
    return [rows[label] for label in labels]


def _warm_up(config: Config) -> None:
    """Every method runs once on the first matrix, untimed, so that none is timed while it imports or compiles."""
    warm_up(config)
    with using_threads(1):
        time_trial(config, trials(config)[0])


def _clocks() -> np.ndarray[tuple[int], np.dtype[np.float64]]:
    if sys.platform == "win32":
        user, system = os.times()[:2]
    else:  # os.times counts in hundredths of a second here, which is longer than some methods take
        import resource

        user, system = resource.getrusage(resource.RUSAGE_SELF)[:2]
    return np.array([user, system, time.perf_counter()])


def summarize(rows: list[Row]) -> list[Row]:
    summary = []
    for shared, group in grouped(rows, ("design", "family", "theta_multiple", "method")):
        seconds = {clock: [row[clock] for row in group] for clock in CLOCKS}
        figures = {f"mean_{clock}": np.mean(seconds[clock]) for clock in CLOCKS}
        quartiles = np.quantile(seconds["elapsed"], [0.25, 0.5, 0.75])
        figures |= zip(("q1_elapsed", "median_elapsed", "q3_elapsed"), quartiles, strict=True)
        summary.append(
            shared
            | {"reps": len(group)}
            | {key: round(float(value), 6) for key, value in figures.items()}
            | failures_in(group)
        )
    return summary


def _tables(config: Config, rows: list[Row]) -> tuple[list[Row], list[Row]]:
    rows = in_method_order(config, rows)
    return rows, summarize(rows)


TIME = Study(
    "time",
    METHOD_KEYS,
    trials,
    time_trial,
    _tables,
    ("timings.csv", "summary.csv"),
    one_at_a_time=True,
    warm_up=_warm_up,
)
