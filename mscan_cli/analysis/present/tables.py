"""A result of ``localize`` as files."""

import math
import re
from pathlib import Path
from typing import Any

import numpy as np

from mscan_cli.analysis.result import MEMBER_COLUMNS, Result, marker_columns, memberships
from mscan_cli.support.output import write_csv, write_json

# How each of our files begins. A user may well have another under so common a name.
_SIGNATURES = {
    "markers.csv": rb"(\xef\xbb\xbf)?block,position,label,member,",
    "groups.csv": rb"(\xef\xbb\xbf)?position,label,group\n",
    "report.html": rb'(?s).*<meta name="generator" content="mscan',
}


def write_result(folder: Path, document: dict[str, Any], result: Result) -> None:
    write_csv(folder / "membership.csv", memberships(result), MEMBER_COLUMNS, bom=True)
    write_json(folder / "result.json", document)


def write_groups(path: Path, result: Result) -> None:
    """Write each sample's group, numbered as the blocks are."""
    assert result.labels is not None
    names = result._names[result.samples == "columns"]
    lines = (
        {"position": position, "label": names and names[position], "group": group + 1 or None}
        for position, group in enumerate(result.labels.tolist())
    )
    write_csv(path, lines, ("position", "label", "group"), bom=True)


def is_anothers(path: Path) -> bool:
    """Whether a file is there that mscan did not write."""
    if not path.is_file():
        return False
    with open(path, "rb") as file:
        return not re.match(_SIGNATURES[path.name], file.read(1000))


def write_markers(path: Path, result: Result) -> None:
    """Write every variable's figures for each block."""
    columns = {
        name: column.tolist() if isinstance(column, np.ndarray) else column
        for name, column in marker_columns(result).items()
    }
    lines = (dict(zip(columns, map(_cell, line), strict=True)) for line in zip(*columns.values(), strict=True))
    write_csv(path, lines, list(columns), bom=True)


def _cell(value: object) -> object:
    if isinstance(value, float):
        return float(f"{value:.8g}") if math.isfinite(value) else None
    return value
