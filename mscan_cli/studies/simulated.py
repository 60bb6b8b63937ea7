"""A simulated matrix on disk, and the truth beside it."""

import hashlib
import json
from pathlib import Path
from typing import Any

import numpy as np

from mscan_cli.model.planted import Truth
from mscan_cli.support.arrays import Array, Size
from mscan_cli.support.errors import InputError
from mscan_cli.support.output import replacing, write_json

FORMAT_VERSION = 1


def truth_path(matrix_path: Path) -> Path:
    return matrix_path.with_suffix(".truth.json")


def write_simulation(path: Path, X: Array, truth: Truth, facts: dict[str, Any]) -> None:
    """Write the matrix and its truth. The truth holds the matrix's checksum, so no other file is ever replaced."""
    block = {"rows": truth.rows.tolist(), "columns": truth.columns.tolist()}
    record = json.loads(json.dumps({"format_version": FORMAT_VERSION, "shape": X.shape, **facts, **block}))
    earlier, matrices = _earlier(path)
    if path.is_file() and path.name not in matrices:
        raise InputError(f"{path} is already there, and mscan did not simulate it. Choose another --out.")
    matrices.pop(path.name, None)
    if earlier is not None and (matrices or "format_version" not in earlier) and earlier != record:
        owner = f"is the truth of {next(iter(matrices))}" if matrices else "is not a truth that mscan wrote"
        raise InputError(f"{truth_path(path)} {owner}, and would be lost. Choose another --out.")
    with replacing(path) as file:
        if path.suffix.lower() == ".npy":
            np.save(file, X)
        else:
            np.savetxt(file, X, fmt="%.9g" if X.dtype == np.float32 else "%.17g", delimiter=",")  # both are exact
        file.flush()
        write_json(truth_path(path), record | {"matrices": matrices | {path.name: _checksum(Path(file.name))}})


def _earlier(path: Path) -> tuple[dict[str, Any] | None, dict[str, str]]:
    """The truth that is already beside ``path``, and the files that are still the matrices it describes."""
    try:
        earlier = dict(json.loads(truth_path(path).read_bytes()))
    except FileNotFoundError:
        return None, {}
    except (ValueError, TypeError):
        return {}, {}
    present = {p.name: _checksum(p) for p in {path, path.with_suffix(".csv"), path.with_suffix(".npy")} if p.is_file()}
    if "matrices" not in earlier:  # the first release named none, which leaves no doubt only if there is just one
        return earlier, present if len(present) == 1 and "format_version" in earlier else {}
    recorded = earlier.pop("matrices")
    return earlier, {name: checksum for name, checksum in present.items() if recorded.get(name) == checksum}


def _checksum(path: Path) -> str:
    with open(path, "rb") as file:
        return hashlib.file_digest(file, "sha256").hexdigest()


def read_truth(path: Path, shape: Size) -> Truth:
    remedy = "Give the .truth.json that `mscan simulate` wrote, or JSON with lists of 0-based 'rows' and 'columns'."
    try:
        content = json.loads(path.read_bytes())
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
