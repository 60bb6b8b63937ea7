"""Names for array types, and slicing that keeps temporary arrays small."""

import inspect
from collections.abc import Callable, Iterator
from functools import partial
from typing import Any, TypeAlias

import numpy as np
from numpy.typing import NDArray

Array: TypeAlias = NDArray[Any]
Indices: TypeAlias = NDArray[np.intp]
Mask: TypeAlias = NDArray[np.bool_]
Size: TypeAlias = tuple[int, int]
SparseArray: TypeAlias = Any  # SciPy ships no type information
Values: TypeAlias = Any  # an array or a sparse matrix

CHUNK_CELLS = 1 << 17


def chunks(count: int, width: int, cells: int = CHUNK_CELLS) -> Iterator[slice]:
    """Cut ``count`` rows of ``width`` cells into runs of about ``cells`` cells."""
    step = max(1, cells // max(1, width))
    return (slice(start, min(count, start + step)) for start in range(0, count, step))


def spread_sample(indices: Indices, width: int, cells: int) -> Indices:
    """Evenly spaced ``indices``, as many as fit ``cells`` when each stands for ``width`` cells."""
    wanted = max(2, cells // max(1, width))
    if len(indices) <= wanted:
        return indices
    return indices[np.linspace(0, len(indices) - 1, wanted).astype(np.intp)]


def indicator(indices: Indices, length: int) -> Mask:
    mask = np.zeros(length, dtype=bool)
    mask[indices] = True
    return mask


def majority_level(values: Array) -> float:
    """The median of the half of the values that lie closest together, which even a large minority cannot move."""
    ordered, half = np.sort(values), len(values) // 2
    start = int(np.argmin(ordered[half:] - ordered[: len(values) - half]))
    return float(np.median(ordered[start : start + half + 1]))


def is_sparse(matrix: object) -> bool:
    """Recognize a SciPy sparse matrix without importing SciPy."""
    return hasattr(matrix, "tocsr")


def asking_for_sparse_arrays(reader: Callable[..., Any]) -> Callable[..., Any]:
    """One of SciPy's file readers, told to return sparse arrays if it can be. Left untold, newer ones warn."""
    return partial(reader, spmatrix=False) if "spmatrix" in inspect.signature(reader).parameters else reader


def as_dense(values: Values) -> Array:
    return np.asarray(values.toarray() if is_sparse(values) else values)
