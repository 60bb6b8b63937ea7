"""A sweep's or a threshold study's comparison of its methods, as a table for a paper: in Markdown and in LaTeX."""

import math
import re
from collections.abc import Iterator
from typing import NamedTuple

import numpy as np

from mscan_cli.model.limits import bayes_yardstick, limit
from mscan_cli.studies.estimates import Cell, Estimate, cells, from_resamples, mean_of, recovery_signals
from mscan_cli.studies.figures.words import GOAL_NAMES
from mscan_cli.studies.folder import Run
from mscan_cli.studies.markdown import table
from mscan_cli.studies.threshold import median_interval, resampled_medians, signals_of
from mscan_cli.support.arrays import Array

_NONE = "–"
_YARDSTICK = "Bayes yardstick"
_LATEX = {
    **{mark: "\\" + mark for mark in "_%&#"},
    "×": r"$\times$",
    "−": "$-$",
    "∞": r"$\infty$",
    "–": "--",
    "<": "$<$",
    ">": "$>$",
    "θ_crit": r"$\theta_{\mathrm{crit}}$",
    "θ₀": r"$\theta_0$",
    "θ": r"$\theta$",
}


class Comparison(NamedTuple):
    caption: str
    header: list[str]
    rows: list[list[str]]

    def markdown(self) -> str:
        rows = [
            [setting, f"`{method}`" if method != _YARDSTICK else method, *rest] for setting, method, *rest in self.rows
        ]
        return f"{table(self.header, rows)}\n\n{self.caption}\n"

    def latex(self) -> str:
        """A float that needs the booktabs package."""
        header, *rows = (" & ".join(map(_in_latex, row)) + r" \\" for row in (self.header, *self.rows))
        lines = [
            r"% Needs \usepackage{booktabs}.",
            r"\begin{table}\centering\footnotesize\setlength{\tabcolsep}{4pt}",
            rf"\caption{{{_in_latex(self.caption)}}}",
            rf"\begin{{tabular}}{{ll{'r' * (len(self.header) - 2)}}}",
            *(r"\toprule", header, r"\midrule", *rows, r"\bottomrule"),
            *(r"\end{tabular}", r"\end{table}"),
        ]
        return "\n".join(lines) + "\n"


class _Signals(NamedTuple):
    """A method's 50% signal: with its interval, and for the data and then each resample."""

    estimate: Estimate
    resampled: Array


def comparison(run: Run) -> Comparison:
    """For each setting and method: the 50% signal, its ratio to the limit, and its difference from the best."""
    is_sweep, has_failures = run.record["study"] == "sweep", "failed" in run.summary[0]
    unit = {"theta_crit": "θ_crit", "theta_0": "θ₀"}[run.config["theta_unit"]] if is_sweep else None
    header = ["Setting", "Method", f"50% signal, {f'in {unit}' if unit else 'θ'}", "Over the limit", "Less the best"]
    header += ["Mean Err"] * is_sweep + ["Failed trials"] * has_failures
    rows = []
    for cell in cells(run):
        for goal in run.config.get("goals", ["exact"]):
            setting = str(cell) if len(run.config.get("goals", ())) < 2 else f"{cell}, {GOAL_NAMES[goal]}"
            lines = [line + [_NONE] * (len(header) - 1 - len(line)) for line in _lines(cell, goal, has_failures)]
            rows += [[setting if k == 0 else "", *line] for k, line in enumerate(lines)]
    goals = "recovered exactly" if run.config.get("goals", ["exact"]) == ["exact"] else "found as the goal asks"
    caption = (
        f"The signal at which half of the blocks are {goals}, from {run.config['reps']} matrices "
        f"{'at each signal' if is_sweep else 'a setting'} with seed {run.config['seed']}, and with 95% intervals. "
        "Differences are paired, and the best method was picked on the same matrices. "
        "No method can be exact half of the time with less than the limit. The Bayes yardstick is a calculation for "
        "a rule that is not told the size. A dash stands where no limit applies, as when the noise holds rivals to "
        "the block."
    )
    caption += " Mean Err is over all the signals." * is_sweep
    caption += " A trial in which a method raised an error counts as an empty answer." * has_failures
    return Comparison(caption, header, rows)


def _lines(cell: Cell, goal: str, has_failures: bool) -> Iterator[list[str]]:
    run, design, is_sweep = cell.run, cell.run.designs[cell.design], cell.run.record["study"] == "sweep"
    unit = run.record["designs"][cell.design][run.config["theta_unit"]] if is_sweep else 1.0
    applies = goal == "exact" and run.config.get("stream") != "r"  # in R's stream the corner wins the ties
    least = limit(design, cell.family) if applies else None
    summary = run.select(cell.summary, goal=goal)
    signals = {method: _signals(cell, method, goal) for method in dict.fromkeys(row["method"] for row in summary)}
    rivals = [method for method in signals if "oracle" not in method] or list(signals)
    best = min(rivals, key=lambda method: signals[method].resampled[0])
    for method, (estimate, resampled) in signals.items():
        with np.errstate(invalid="ignore"):
            gap = from_resamples(resampled - signals[best].resampled)
        is_reached = math.isfinite(resampled[0])
        beyond = f"> {cell.multiples[-1]:g}" if is_sweep else "not reached"
        line = [
            method,
            _with_interval(estimate) if is_reached else beyond if resampled[0] > 0 else f"< {cell.multiples[0]:g}",
            f"{resampled[0] * unit / least:.2f}" if least and is_reached else _NONE,
            _NONE if math.isnan(gap.value) else "best" if method == best else _with_interval(gap),
        ]
        if is_sweep:
            line.append(str(mean_of(cell.table(method, "err"))))
        if has_failures:
            line.append(str(sum(row["failed"] for row in run.select(summary, method=method))))
        yield line
    if least and (yardstick := bayes_yardstick(design, cell.family)):
        yield [_YARDSTICK, f"{yardstick / unit:.3f}", f"{yardstick / least:.2f}"]


def _signals(cell: Cell, method: str, goal: str) -> _Signals:
    run = cell.run
    if run.record["study"] == "sweep":
        resampled = recovery_signals(cell, method, 0.5)
        return _Signals(from_resamples(resampled), resampled)
    signals = signals_of(run.select(run.rows, design=cell.design, family=cell.family, method=method, goal=goal))
    resampled = resampled_medians(signals, run.config["seed"])
    return _Signals(Estimate(resampled[0], *median_interval(np.sort(signals))), resampled)


def _with_interval(estimate: Estimate) -> str:
    return "{:z.3f} ({:z.3f} to {:z.3f})".format(*estimate).replace("inf", "∞").replace("-", "−")


def _in_latex(text: str) -> str:
    return re.sub("|".join(sorted(_LATEX, key=len, reverse=True)), lambda match: _LATEX[match[0]], text)
