"""The page's tables of a block's samples and of its markers."""

from typing import Any

import numpy as np

from mscan_cli.analysis.annotations import AXES
from mscan_cli.analysis.result import Result
from mscan_cli.analysis.settings import SIDES
from mscan_cli.support.arrays import Array, Indices
from mscan_cli.support.text import printable

LONGEST_LABEL = 200
_OTHER_MARKERS = 150  # variables outside the block that go up most, and as many that go down most


def short(values: Array) -> Any:
    """The numbers as nested lists, with four digits, and with None for a missing one."""
    rounded = np.vectorize(lambda x: float(f"{x:.4g}") if np.isfinite(x) and abs(x) < 1e308 else None, otypes=[object])
    return rounded(values).tolist()


def line_table(result: Result, k: int, axis: int, most: int) -> dict[str, Any]:
    """One side of block k, with ``most`` of its members at most. The variables' table also has others that differ."""
    block, noun, labels = result.blocks[k], AXES[axis], result._names[axis]
    members, strengths, probabilities, stabilities = (
        getattr(block, noun + part) for part in ("s", "_strengths", "_probabilities", "_stabilities")
    )
    order = np.argsort(-strengths, kind="stable")[:most]
    positions, figures = members[order], dict[str, Array | None]()
    if result.samples != SIDES[axis]:
        positions, figures = _with_markers(result, k, positions)
    of_members = {
        "Strength": strengths,
        "Sign": block.row_signs if noun == "row" else None,
        "Probability": probabilities[members] if probabilities is not None and block.significant else None,
        "Stability": stabilities,
    }
    others = np.full(len(positions) - len(order), np.nan)
    figures |= {name: np.append(values[order], others) for name, values in of_members.items() if values is not None}
    columns: dict[str, list[Any]] = (
        {"Label": [printable(labels[i], LONGEST_LABEL) for i in positions]} if labels else {}
    )
    columns["Position"] = positions.tolist()
    if len(others):
        columns["Member"] = ["yes"] * len(order) + ["no"] * len(others)
    columns |= {
        name: short(values) for name, values in figures.items() if values is not None and np.isfinite(values).any()
    }
    return {
        "header": list(columns),
        "rows": list(zip(*columns.values(), strict=True)),
        "members": len(order),
        "is_whole": len(order) == len(members),
    }


def _with_markers(result: Result, k: int, members: Indices) -> tuple[Indices, dict[str, Array | None]]:
    """The positions of these members and then of the other variables that differ most, and the figures for all."""
    markers = result._markers
    assert markers
    by_t = np.argsort(-markers.t[k], kind="stable")
    by_t = by_t[~markers.member[k][by_t] & np.isfinite(markers.t[k][by_t])]
    if len(by_t) > 2 * _OTHER_MARKERS:
        by_t = np.append(by_t[:_OTHER_MARKERS], by_t[-_OTHER_MARKERS:])
    places = np.append(markers.positions.searchsorted(members), by_t)
    outside = "Expected" if result.expected_given else "Mean outside" if result.baseline is None else "Mean in baseline"
    figures = {"log2 fold change": markers.log2_fold_change, "t": markers.t, "Mean inside": markers.mean_inside}
    figures[outside] = markers.mean_outside
    return markers.positions[places], {name: values[k, places] for name, values in figures.items()}
