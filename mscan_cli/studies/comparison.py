"""A sweep's or a threshold study's comparison of its methods, as a table for a paper: in Markdown and in LaTeX."""

import math
from collections.abc import Iterator

from mscan_cli.model.limits import bayes_yardstick, limit
from mscan_cli.studies.estimates import Cell, cells, mean_of, recovery_signal
from mscan_cli.studies.figures.words import GOAL_NAMES
from mscan_cli.studies.folder import Run
from mscan_cli.studies.intervals import median, median_interval
from mscan_cli.studies.latex import long_table
from mscan_cli.studies.markdown import table
from mscan_cli.studies.owned_files import claim, owned
from mscan_cli.studies.threshold import signals_of
from mscan_cli.support.output import write_text
from mscan_cli.support.progress import log

_NONE = "–"
_YARDSTICK = "Bayes yardstick"


def write_tables(run: Run) -> None:
    ours = owned(run.folder)
    for name, text in zip(("table.md", "table.tex"), comparison(run), strict=True):
        if (path := run.folder / name).exists() and name not in ours:
            log.info(f"{path} is not ours, so it was left alone. Move it to get the table.")
        else:
            claim(run.folder, [name])
            write_text(path, text)


def comparison(run: Run) -> tuple[str, str]:
    """For each setting and method: the 50% signal, its ratio to the limit, and its difference from the best."""
    is_sweep, has_failures = run.record["study"] == "sweep", "failed" in run.summary[0]
    unit = {"theta_crit": "θ_crit", "theta_0": "θ₀"}[run.config["theta_unit"]] if is_sweep else None
    header = ["Method", f"50% signal, {f'in {unit}' if unit else 'θ'}", "Over the limit", "Less the best"]
    header += ["Mean Err"] * is_sweep + ["Failed trials"] * has_failures
    sections = {}
    for cell in cells(run):
        for goal in run.config.get("goals", ["exact"]):
            setting = str(cell) if len(run.config.get("goals", ())) < 2 else f"{cell}, {GOAL_NAMES[goal]}"
            sections[setting] = [
                line + [_NONE] * (len(header) - len(line)) for line in _lines(cell, goal, has_failures)
            ]
    goals = "recovered exactly" if run.config.get("goals", ["exact"]) == ["exact"] else "found as the goal asks"
    caption = (
        f"The signal at which half of the blocks are {goals}, from {run.config['reps']} matrices "
        f"{'at each signal' if is_sweep else 'a setting'} with seed {run.config['seed']}, and with 95% intervals that "
        "allow for the spacing of the signals tried. "
        "Differences are paired, and the best method was picked on the same matrices. "
        "No method can be exact half of the time with less than the limit. The Bayes yardstick is a calculation for "
        "a rule that is not told the size. A dash stands where no limit applies, as when the noise holds rivals to "
        "the block."
    )
    caption += " Mean Err is over all the signals." * is_sweep
    caption += " An error counts as an empty answer." * has_failures
    caption += " A trial failed if even its strongest signal gave one." * (has_failures and not is_sweep)
    rows = [
        ["" if k else setting, method if method == _YARDSTICK else f"`{method}`", *rest]
        for setting, lines in sections.items()
        for k, (method, *rest) in enumerate(lines)
    ]
    return f"{table(['Setting', *header], rows)}\n\n{caption}\n", long_table(caption, header, sections)


def _lines(cell: Cell, goal: str, has_failures: bool) -> Iterator[list[str]]:
    run, design, is_sweep = cell.run, cell.run.designs[cell.design], cell.run.record["study"] == "sweep"
    unit = run.unit(cell.design) if is_sweep else 1.0
    applies = goal == "exact" and run.config.get("stream") != "r"  # in R's stream the corner wins the ties
    least = limit(design, cell.family) if applies else None
    summary, signals, estimates = run.select(cell.summary, goal=goal), {}, {}
    for method in dict.fromkeys(row["method"] for row in summary):
        if is_sweep:
            signals[method] = recovery_signal(cell, method)
            estimates[method] = signals[method].estimate
        else:
            found = signals_of(run.select(run.rows, design=cell.design, family=cell.family, method=method, goal=goal))
            signals[method] = median(found, run.config["precision"], run.config["seed"])
            estimates[method] = median_interval(found, run.config["precision"])
    rivals = [method for method in signals if "oracle" not in method] or list(signals)
    best = min(rivals, key=lambda method: signals[method].value, default="")
    for method, estimate in estimates.items():
        gap, is_reached = signals[method].less(signals[best]).estimate, math.isfinite(estimate.value)
        beyond = f"> {cell.multiples[-1]:g}" if is_sweep else "not reached"
        line = [
            method,
            estimate.text(3) if is_reached else beyond if estimate.value > 0 else f"< {cell.multiples[0]:g}",
            f"{estimate.value * unit / least:.2f}" if least and is_reached else _NONE,
            _NONE if not math.isfinite(gap.value) else "best" if method == best else gap.text(3),
        ]
        if is_sweep:
            err = mean_of(cell.table(method, "err"))
            line.append(str(err._replace(low=max(0.0, err.low))))
        if has_failures:
            line.append(str(sum(row["failed"] for row in run.select(summary, method=method))))
        yield line
    if least and (yardstick := bayes_yardstick(design, cell.family)):
        yield [_YARDSTICK, f"{yardstick / unit:.3f}", f"{yardstick / least:.2f}"]
