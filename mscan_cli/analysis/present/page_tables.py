"""The page's tables of a block's samples and of its markers."""

from typing import Any

import numpy as np

from mscan_cli.analysis.annotations import AXES
from mscan_cli.analysis.result import Result
from mscan_cli.analysis.settings import SIDES
from mscan_cli.support.arrays import Array, Indices
from mscan_cli.support.text import printable

LONGEST_LABEL = 200
AT_EACH_END = 50  # so many lines of a sorted table are complete, whichever figure sorts it


def short(values: Array) -> Any:
    """The numbers as nested lists, with four digits, and with None for a missing one."""
    rounded = np.vectorize(lambda x: float(f"{x:.4g}") if np.isfinite(x) and abs(x) < 1e308 else None, otypes=[object])
    return rounded(values).tolist()


def line_table(result: Result, k: int, axis: int, most: int) -> dict[str, Any]:
    """One side of block k, with its ``most`` strongest members and all that lie at either end of any figure."""
    block, noun, labels, markers = result.blocks[k], AXES[axis], result._names[axis], result._markers
    members, strengths, probabilities, stabilities = (
        getattr(block, noun + part) for part in ("s", "_strengths", "_probabilities", "_stabilities")
    )
    given: list[tuple[str, Indices, Array | None]] = []
    if markers and result.samples != SIDES[axis]:
        outside = "Mean outside" if result.baseline is None else "Mean in baseline"
        names = ("log2 fold change", "t", "Mean inside", "Expected" if result.expected_given else outside)
        arrays = (markers.log2_fold_change, markers.t, markers.mean_inside, markers.mean_outside)
        given = [(name, markers.positions, values[k]) for name, values in zip(names, arrays, strict=True)]
    given += [
        ("Strength", members, strengths),
        ("Sign", members, block.row_signs if noun == "row" else None),
        ("Probability", members, probabilities[members] if probabilities is not None and block.significant else None),
        ("Stability", members, stabilities),
    ]
    figures, positions = {}, members[np.argsort(-strengths, kind="stable")[:most]]
    for name, places, values in given:
        if values is not None and (known := np.isfinite(values)).any():
            figures[name] = np.full(result.shape[axis], np.nan)
            figures[name][places] = values
            rising = places[known][np.argsort(values[known], kind="stable")]
            positions = np.union1d(positions, np.append(rising[:AT_EACH_END], rising[-AT_EACH_END:]))
    shown = [printable(labels[i], LONGEST_LABEL) for i in positions] if labels else positions.tolist()
    columns = {"Label" if labels else "Position": shown}
    columns |= {name: short(values[positions]) for name, values in figures.items()}
    columns |= {"Member": np.where(np.isin(positions, members), "yes", "no").tolist(), "Position": positions.tolist()}
    return {
        "header": list(columns),
        "rows": list(zip(*columns.values(), strict=True)),
        "total": max(len(places) for _, places, _ in given),
        "is_whole": bool(np.isin(members, positions).all()),
    }
