"""The accuracy study: every method on the same matrices, over a range of signals."""

import math
import statistics

from mscan_cli.model.planted import err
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
)

_Z_95 = statistics.NormalDist().inv_cdf(0.975)


def run_trial(config: Config, trial: Trial) -> list[Row]:
    X, truth = trial.draw(config)
    matrix, rows = as_matrix(config, X), []
    for label, entry in config.methods.items():
        found = trial.run(config, entry, matrix, trial.method_stream(config, entry), truth)
        mismatches = truth.mismatches(found.rows, found.columns)
        sizes = {"rows_found": len(found.rows), "columns_found": len(found.columns)}
        errors = {"mismatches": mismatches, "err": round(err(mismatches), 9)}
        rows.append(trial.describe(config) | {"method": label} | sizes | errors | failure_cell(entry, found is FAILED))
    return rows


def summarize(rows: list[Row]) -> list[Row]:
    summary = []
    for shared, group in grouped(rows, ("design", "family", "theta_multiple", "theta", "method")):
        errs, mismatches = [row["err"] for row in group], [row["mismatches"] for row in group]
        low, high = wilson_interval(mismatches.count(0), len(group))
        figures = {
            "reps": len(group),
            "mean_err": statistics.fmean(errs),
            "se_err": statistics.stdev(errs) / math.sqrt(len(errs)) if len(errs) > 1 else None,
            "mean_mismatches": statistics.fmean(mismatches),
            "median_mismatches": float(statistics.median(mismatches)),
            "recovery": mismatches.count(0) / len(group),
            "recovery_low": low,
            "recovery_high": high,
        }
        summary.append(shared | {key: value and round(value, 6) for key, value in figures.items()} | failures_in(group))
    return summary


def wilson_interval(successes: int, count: int) -> tuple[float, float]:
    """A 95% interval for a proportion, which stays honest at 0 and 1."""
    square = _Z_95**2
    centre = (successes + square / 2) / (count + square)
    reach = _Z_95 * math.sqrt(successes * (count - successes) / count + square / 4) / (count + square)
    return max(0.0, centre - reach), min(1.0, centre + reach)


def _tables(config: Config, rows: list[Row]) -> tuple[list[Row], list[Row]]:
    rows = in_method_order(config, rows)
    return rows, summarize(rows)


SWEEP = Study("sweep", METHOD_KEYS, trials, run_trial, _tables, ("trials.csv", "summary.csv"))
