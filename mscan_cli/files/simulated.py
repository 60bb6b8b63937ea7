"""A simulated matrix on disk, and the truth beside it."""

import json
from pathlib import Path
from typing import Any

import numpy as np

from mscan_cli.arrays import Array, Size
from mscan_cli.errors import InputError
from mscan_cli.files.encoding import decode
from mscan_cli.files.output import replacing, write_json
from mscan_cli.model.planted import Truth

FORMAT_VERSION = 1


def truth_path(matrix_path: Path) -> Path:
    return matrix_path.with_suffix(".truth.json")


def write_simulation(path: Path, X: Array, truth: Truth, facts: dict[str, Any]) -> None:
    with replacing(path) as file:
        if path.suffix.lower() == ".npy":
            np.save(file, X)
        else:
            np.savetxt(file, X, fmt="%.9g", delimiter=",")  # nine digits hold a float32 exactly
        block = {"rows": truth.rows.tolist(), "columns": truth.columns.tolist()}
        write_json(truth_path(path), {"format_version": FORMAT_VERSION, "shape": X.shape, **facts, **block})


def read_truth(path: Path, shape: Size) -> Truth:
    remedy = "Give the .truth.json that `mscan simulate` wrote, or JSON with lists of 0-based 'rows' and 'columns'."
    try:
        content = json.loads(decode(path.read_bytes())[0])
        sides = [np.array(content[key]) for key in ("rows", "columns")]
        stated = tuple(content.get("shape", shape))
    except OSError as error:
        raise InputError(f"{path}: cannot open it ({error.strerror}). {remedy}") from None
    except (ValueError, KeyError, TypeError, RecursionError):
        raise InputError(f"{path} is not a truth file. {remedy}") from None
    fits = all(
        side.ndim == 1 and side.dtype.kind == "i" and 0 <= side.min() <= side.max() < length
        for side, length in zip(sides, shape, strict=True)
    )
    if stated != shape or not fits:
        raise InputError(f"{path} does not describe a block of a {shape[0]} × {shape[1]} matrix. {remedy}")
    return Truth(*map(np.unique, sides))
