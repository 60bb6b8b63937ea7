"""Labels that are dates or times."""

import re
import warnings

from mscan_cli.analysis.source import Source

_MONTH = r"(?:jan|feb|mar|apr|may|jun|jul|aug|sep|oct|nov|dec)[a-z]*"
_YEAR = r"(?:1[89]|20)\d\d"
_TIME = re.compile(
    rf"""X?(?:  # R puts an X before a column's name
        {_YEAR} (?: [-./ ]?[WQM]?\d\d? | [-./]?\d\d?[-./]?\d\d? | [- ]{_MONTH} )?
        | \d\d?[-./]\d\d?[-./](?:\d\d|{_YEAR}) | \d\d?[-./]{_YEAR}
        | (?:\d\d?[-. ]?)? {_MONTH} [-., ]+ (?:\d\d?,?[ ])? \d\d(?:\d\d)?
        | \d\d?:\d\d(?::[\d.]+)?
    ) (?: [T, ]+\d\d?[:.]\d\d .* )?""",
    re.IGNORECASE | re.VERBOSE,
)


def are_times(labels: list[str] | None) -> bool:
    return bool(labels) and all(_TIME.fullmatch(label.partition(" | ")[0]) for label in labels or ())


def dated_side(source: Source) -> int | None:
    """The one side whose labels are times, if there is one."""
    sides = [axis for axis, labels in enumerate(source.labels) if are_times(labels)]
    return sides[0] if len(sides) == 1 else None


def in_time_order(labels: list[str]) -> list[str]:
    """The labels from first to last, or as they are if that cannot be told."""
    import pandas as pd

    with warnings.catch_warnings(action="ignore"):  # about each guess at the format
        readings = [pd.to_numeric(labels, errors="coerce")]
        readings += [pd.to_datetime(labels, dayfirst=way, errors="coerce", utc=True) for way in (False, True)]
    for times in readings:
        if not pd.isna(times).any():
            return [labels[k] for k in times.argsort()]
    return sorted(labels) if all(re.match(_YEAR, label) for label in labels) else labels
