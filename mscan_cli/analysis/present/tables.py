"""A result of ``localize`` as files."""

from pathlib import Path
from typing import Any

from mscan_cli.analysis.result import MEMBER_COLUMNS, Result, memberships
from mscan_cli.support.output import write_csv, write_json


def write_result(folder: Path, document: dict[str, Any], result: Result) -> None:
    write_csv(folder / "membership.csv", memberships(result), MEMBER_COLUMNS, bom=True)
    write_json(folder / "result.json", document)
