"""What a threshold study found, for reading."""

from collections.abc import Callable
from itertools import product

from mscan_cli.cli.console import say, say_columns
from mscan_cli.model.families import FAMILIES
from mscan_cli.model.limits import has_limit, has_rivals
from mscan_cli.studies.config import Config
from mscan_cli.studies.folder import Run
from mscan_cli.studies.study import Row
from mscan_cli.support.text import counted

_NOT_REACHED = "not reached"
_RIVALS = "No limit applies. The noise itself holds perfect blocks of this size, which no signal can outdo."
_GOALS = {
    "significant": "it is significant",
    "most": "it is mostly right",
    "exact": "it is exactly right",
}


def say_signals(run: Run) -> None:
    setting = [key for key in ("design", "family", "goal") if key in run.summary[0]]
    say(f"The signal θ at which a goal is met in half, and in nine of ten, of {run.config['reps']} matrices:")
    say_columns(
        [*setting, "method", "50%", "95% interval", "90%", "limit for 50%", "Bayes yardstick"],
        [
            [
                *(row[key] for key in (*setting, "method")),
                *_with_interval(row, "theta_50"),
                _number(row["theta_90"]),
                _number(row["limit_50"]) if row["limit_50"] else "",
                _number(row["yardstick_50"]) if row["yardstick_50"] else "",
            ]
            for row in run.summary
        ],
    )
    for design, family in product(run.designs.values(), run.config["families"]):
        if "exact" in run.config["goals"] and has_rivals(design, family):
            say(f"{design}, {family}: {_RIVALS}")
    if run.differences and len(run.designs) == 1:
        say()
        say("The first method's 50% signal less the second's, on the same matrices:")
        say_columns(
            [*setting, "method", "versus", "difference", "95% interval"],
            [
                [
                    *(row[key] for key in (*setting, "method", "versus")),
                    *_with_interval(row, "difference"),
                ]
                for row in run.differences
            ],
        )


def say_answer(question: Config, summary: list[Row]) -> None:
    """Print the signals for one design and family, in standard deviations of the noise if the family is known."""
    (design,), (name,) = question.designs, question.families
    in_units: Callable[[float], float] = FAMILIES[name].mean if name in FAMILIES else float
    unit = "in SDs of the noise" if name in FAMILIES else "as θ"
    # Every float in these rows is a signal.
    summary = [
        {key: in_units(cell) if isinstance(cell, float) else cell for key, cell in row.items()} for row in summary
    ]

    say(f"A block of {design}, in {name} noise. The signal that `mscan localize` needs, {unit}:")
    rows = [[_GOALS[row["goal"]], *_with_interval(row, "theta_50"), _number(row["theta_90"])] for row in summary]
    if has_limit(design, name):
        exact = next(row for row in summary if row["goal"] == "exact")
        rows.append(["the limit", _number(exact["limit_50"]), "", _number(exact["limit_90"])])
    say_columns(["so that", "half of the time", "95% interval", "nine times in ten"], rows)
    say(f"Mostly right allows {counted((design.m + design.n) // 10, 'wrong line')}.")
    if has_limit(design, name):
        say("Below the limit no method is exactly right that often, even if it is told the size. It may need more.")
    elif has_rivals(design, name):
        say(_RIVALS)
    say(f"From {question.reps} simulated matrices. Give more --reps to narrow the intervals.")


def _number(signal: float | None) -> str:
    return _NOT_REACHED if signal is None else f"{signal:#.3g}".removesuffix(".")


def _with_interval(row: Row, key: str) -> tuple[str, str]:
    """Two cells of a table: that figure of the row, and its interval."""
    if row[key] is None:
        return _NOT_REACHED, ""
    ends = row[f"{key}_low"], row[f"{key}_high"]
    return _number(row[key]), "open-ended" if None in ends else " to ".join(map(_number, ends))
