"""A result of ``localize`` as files."""

from collections.abc import Iterator
from pathlib import Path
from typing import Any

from mscan_cli.analysis.result import Result
from mscan_cli.analysis.source import Source
from mscan_cli.files.output import write_csv, write_json

_COLUMNS = ("block", "axis", "position", "label", "probability")


def write_result(folder: Path, document: dict[str, Any], result: Result, source: Source) -> None:
    write_csv(folder / "membership.csv", _memberships(result, source), _COLUMNS, bom=True)
    write_json(folder / "result.json", document)


def _memberships(result: Result, source: Source) -> Iterator[dict[str, Any]]:
    """Members only; every row's and column's probability is in the JSON."""
    for number, block in enumerate(result.blocks, 1):
        for axis, members, labels, probabilities in (
            ("row", block.rows, source.row_labels, block.row_probabilities),
            ("column", block.columns, source.column_labels, block.column_probabilities),
        ):
            for position in members.tolist():
                probability = None if probabilities is None else round(float(probabilities[position]), 6)
                yield dict(
                    zip(_COLUMNS, (number, axis, position, labels and labels[position], probability), strict=True)
                )
