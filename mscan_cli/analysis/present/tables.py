"""A result of ``localize`` as files."""

import codecs
import math
from pathlib import Path
from typing import Any

import numpy as np

from mscan_cli.analysis.result import MEMBER_COLUMNS, Result, marker_columns, memberships
from mscan_cli.support.output import write_csv, write_json

_MARKERS_HEADER, _GROUPS_HEADER = b"block,position,label,member,", b"position,label,group\n"


def write_result(folder: Path, document: dict[str, Any], result: Result) -> None:
    write_csv(folder / "membership.csv", memberships(result), MEMBER_COLUMNS, bom=True)
    write_json(folder / "result.json", document)


def write_groups(path: Path, result: Result) -> bool:
    """Write each sample's group, numbered as the blocks are. Returns False if another's file is in the way."""
    assert result.labels is not None
    if _is_anothers(path, _GROUPS_HEADER):
        return False
    names = result._names[result.samples == "columns"]
    lines = (
        {"position": position, "label": names and names[position], "group": group + 1 or None}
        for position, group in enumerate(result.labels.tolist())
    )
    write_csv(path, lines, ("position", "label", "group"), bom=True)
    return True


def _is_anothers(path: Path, header: bytes) -> bool:
    """Whether a file is there without our header, as it may well be under so common a name."""
    if not path.is_file():
        return False
    with open(path, "rb") as file:
        return not file.read(60).removeprefix(codecs.BOM_UTF8).startswith(header)


def write_markers(path: Path, result: Result) -> bool:
    """Write every variable's figures for each block. Returns False if another's file is in the way."""
    if _is_anothers(path, _MARKERS_HEADER):
        return False
    columns = {
        name: column.tolist() if isinstance(column, np.ndarray) else column
        for name, column in marker_columns(result).items()
    }
    lines = (dict(zip(columns, map(_cell, line), strict=True)) for line in zip(*columns.values(), strict=True))
    write_csv(path, lines, list(columns), bom=True)
    return True


def _cell(value: object) -> object:
    if isinstance(value, float):
        return float(f"{value:.8g}") if math.isfinite(value) else None
    return value
