"""A result of ``localize`` as files."""

import math
from pathlib import Path
from typing import Any

import numpy as np

from mscan_cli.analysis.result import MEMBER_COLUMNS, Result, marker_columns, memberships
from mscan_cli.support.output import write_csv, write_json

_MARKERS_HEADER = b"block,position,label,member,"


def write_result(folder: Path, document: dict[str, Any], result: Result) -> None:
    write_csv(folder / "membership.csv", memberships(result), MEMBER_COLUMNS, bom=True)
    write_json(folder / "result.json", document)


def write_markers(path: Path, result: Result) -> bool:
    """False if another's file is in the way, since many tools write a markers.csv."""
    if path.is_file():
        with open(path, "rb") as file:
            if _MARKERS_HEADER not in file.read(40):
                return False
    columns = {
        name: own.tolist() if isinstance(own, np.ndarray) else own for name, own in marker_columns(result).items()
    }
    lines = (dict(zip(columns, map(_cell, line), strict=True)) for line in zip(*columns.values(), strict=True))
    write_csv(path, lines, list(columns), bom=True)
    return True


def _cell(value: object) -> object:
    if isinstance(value, float):
        return float(f"{value:.8g}") if math.isfinite(value) else None
    return value
