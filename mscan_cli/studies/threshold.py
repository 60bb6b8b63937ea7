"""The threshold study: for each matrix, the signal at which each method first meets each goal.

The noise is held fixed while θ is bisected, so the distribution of those signals is the method's whole power curve.
"""

import math
from collections.abc import Callable
from functools import cache, partial
from itertools import combinations

import numpy as np

from mscan_cli.model.limits import bayes_yardstick, limit, oracle_signal
from mscan_cli.model.planted import Design, Truth
from mscan_cli.studies.config import THRESHOLD_KEYS, Config
from mscan_cli.studies.entries import FAILED, LOCALIZE, Entry, localized
from mscan_cli.studies.intervals import median, median_interval
from mscan_cli.studies.study import (
    Row,
    Study,
    Trial,
    as_matrix,
    design_name,
    failure_cell,
    failures_in,
    goals_of,
    grouped,
    in_method_order,
    trials,
)
from mscan_cli.support.arrays import Array

DIFFERENCES = ("family", "goal", "method", "versus", "difference", "difference_low", "difference_high")
_FIRST_STEP, _WIDEST_STEP = 1.25, 4.0  # factors by which the bracket widens
_REACH = 1000  # times the first guess, and as far below it


def run_trial(config: Config, trial: Trial) -> list[Row]:
    (matrix_at, truth), family, rows = trial.matrices(config), config.family(trial.family), []
    guess = _first_guess(trial.design, trial.family)
    most = min(_REACH * guess, family.largest_theta, family.saturation)
    for label, entry in config.methods.items():
        search = _searcher(config, trial, entry, matrix_at, truth)
        for goal in goals_of(config, entry) if entry.takes(trial.design) else ():
            theta = critical_signal(partial(search, goal), guess, most, config.precision)
            has_failed = theta == math.inf and search("failed", most)
            figures = {"method": label, "goal": goal, "theta": _cell(theta)}
            rows.append(trial.describe(config) | figures | failure_cell(entry, has_failed))
    return rows


def _searcher(
    config: Config, trial: Trial, entry: Entry, matrix_at: Callable[[float], Array], truth: Truth
) -> Callable[[str, float], bool]:
    """A function that says whether the method meets a goal at a θ, or has "failed". The goals share their searches."""

    @cache
    def goals_met(theta: float) -> set[str]:
        matrix, rng = as_matrix(config, matrix_at(theta)), trial.method_stream(config, entry)
        if entry.method == LOCALIZE:
            found, significant = localized(matrix, rng)
        else:
            found, significant = trial.run(config, entry, matrix, rng, truth), False
        wrong, lines = truth.mismatches(*found), len(truth.rows) + len(truth.columns)
        outcomes = {"exact": wrong == 0, "most": wrong <= lines / 10, "significant": significant}
        return {"failed"} if found is FAILED else {goal for goal, met in outcomes.items() if met}

    return lambda goal, theta: goal in goals_met(theta)


@cache
def _first_guess(design: Design, family: str) -> float:
    return oracle_signal(design, family) or oracle_signal(design, "normal") or 1.0


def critical_signal(succeeds: Callable[[float], bool], guess: float, most: float, precision: float) -> float:
    """The θ at which failure turns to success. It is infinite if even ``most`` fails, and 0 if next to none will do."""
    low = high = min(guess, most)
    step = _FIRST_STEP
    while not succeeds(high):
        if high >= most:
            return math.inf
        low, high, step = high, min(high * step, most), min(step**2, _WIDEST_STEP)
    while succeeds(low):
        if low < guess / _REACH:
            return 0.0
        low, high, step = low / step, low, min(step**2, _WIDEST_STEP)
    while high > low * (1 + precision):
        middle = math.sqrt(low * high)
        low, high = (low, middle) if succeeds(middle) else (middle, high)
    return math.sqrt(low * high)


def signals_of(rows: list[Row]) -> Array:
    """The rows' signals. One that was not reached is infinite, so that it counts in every quantile."""
    return np.array([math.inf if row["theta"] is None else row["theta"] for row in rows])


def summarize(config: Config, rows: list[Row]) -> list[Row]:
    designs, summary = {design_name(design): design for design in config.designs}, []
    for shared, group in grouped(rows, ("design", "family", "method", "goal")):
        signals, design = np.sort(signals_of(group)), designs.get(shared.get("design", ""), config.designs[0])
        middle, low, high = median_interval(signals, config.precision)
        figures = {
            "theta_50": middle,
            "theta_50_low": low,
            "theta_50_high": high,
            "theta_90": signals[min(math.ceil(0.9 * (len(signals) + 1)), len(signals)) - 1],
        }
        for name, chance in (("limit_50", 0.5), ("limit_90", 0.9)):
            figures[name] = limit(design, shared["family"], chance) if shared["goal"] == "exact" else None
        counts = {"reps": len(signals), "reached": int(np.isfinite(signals).sum())}
        yardstick = bayes_yardstick(design, shared["family"]) if shared["goal"] == "exact" else None
        later = {"yardstick_50": _cell(yardstick)} | failures_in(group)
        summary.append(shared | {name: _cell(value) for name, value in figures.items()} | counts | later)
    return summary


def differences(config: Config, rows: list[Row]) -> list[Row]:
    """The differences between each two methods' 50% signals. The bootstrap resamples their matrices in pairs."""
    table = []
    for shared, group in grouped(rows, ("design", "family", "goal")):
        medians = {
            key["method"]: median(signals_of(its), config.precision, config.seed)
            for key, its in grouped(group, ["method"])
        }
        for method, versus in combinations(medians, 2):
            gap = medians[method].less(medians[versus]).estimate
            figures = dict(zip(DIFFERENCES[-3:], map(_cell, gap), strict=True))
            table.append(shared | {"method": method, "versus": versus} | figures)
    return table


def _cell(signal: float | None) -> float | None:
    return float(f"{signal:.6g}") if signal is not None and math.isfinite(signal) else None


def _tables(config: Config, rows: list[Row]) -> tuple[list[Row], ...]:
    rows = in_method_order(config, rows)
    # Before 1.5, a row also counted errors at signals that did not matter.
    rows = [row | {"failed": 0} if row.get("failed") and row["theta"] is not None else row for row in rows]
    return rows, summarize(config, rows), differences(config, rows)


THRESHOLD = Study(
    "threshold", THRESHOLD_KEYS, trials, run_trial, _tables, ("signals.csv", "summary.csv", "differences.csv")
)
