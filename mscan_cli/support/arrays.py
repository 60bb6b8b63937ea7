"""Names for array types, and slicing that keeps temporary arrays small."""

import math
from collections.abc import Iterator
from typing import Any, TypeAlias, TypeVar

import numpy as np
from numpy.typing import NDArray

Array: TypeAlias = NDArray[Any]
Indices: TypeAlias = NDArray[np.intp]
Mask: TypeAlias = NDArray[np.bool_]
Size: TypeAlias = tuple[int, int]
Sides: TypeAlias = tuple[bool, bool]  # something that holds, or not, of the rows and of the columns
SparseArray: TypeAlias = Any  # SciPy ships no type information
Values: TypeAlias = Any  # an array or a sparse matrix
Item = TypeVar("Item")

CHUNK_CELLS = 1 << 17


def chunks(count: int, width: int, cells: int = CHUNK_CELLS) -> Iterator[slice]:
    """Cut ``count`` rows of ``width`` cells into runs of about ``cells`` cells."""
    step = max(1, cells // max(1, width))
    return (slice(start, min(count, start + step)) for start in range(0, count, step))


def index_chunks(count: int, width: int, cells: int = CHUNK_CELLS) -> list[Indices]:
    """As ``chunks``, with the positions in each run."""
    return [np.arange(part.start, part.stop) for part in chunks(count, width, cells)]


def spread_sample(indices: Indices, count: int) -> Indices:
    """Up to ``count`` evenly spaced ``indices``, but no fewer than two."""
    if len(indices) <= (wanted := max(2, count)):
        return indices
    return indices[np.linspace(0, len(indices) - 1, wanted).astype(np.intp)]


def thinned(shape: Size, axis: int, count: int) -> list[Indices]:
    """All the rows and all the columns, except that side ``axis`` keeps only ``count`` evenly spaced lines."""
    lines = [*map(np.arange, shape)]
    lines[axis] = spread_sample(lines[axis], count)
    return lines


def indicator(indices: Indices, length: int) -> Mask:
    mask = np.zeros(length, dtype=bool)
    mask[indices] = True
    return mask


def majority_level(values: Array) -> float:
    """The median of the half of the values that lie closest together, which even a large minority cannot move."""
    ordered, half = np.sort(values), len(values) // 2
    start = int(np.argmin(ordered[half:] - ordered[: len(values) - half]))
    return float(np.median(ordered[start : start + half + 1]))


def excess_kurtosis(values: Array) -> float:
    """0 for normal values, and more for long tails. SciPy's would add half a second to every start."""
    return float(np.mean(((values - values.mean()) / (values.std() or 1)) ** 4) - 3)


def is_sparse(matrix: object) -> bool:
    """Recognize a SciPy sparse matrix without importing SciPy."""
    return hasattr(matrix, "tocsr")


def with_data(pattern: SparseArray, data: Array) -> SparseArray:
    """A CSR matrix that holds ``data`` at the places where ``pattern`` stores its values."""
    return type(pattern)((data, pattern.indices, pattern.indptr), shape=pattern.shape)


def as_dense(values: Values) -> Array:
    return np.asarray(values.toarray() if is_sparse(values) else values)


def largest(values: Array, count: int | Indices, rising: Array | None = None) -> Mask:
    """Mark the ``count`` largest of a line of values, or of each line in a stack. Ties go to the lowest index.

    ``rising`` has the values in order, if they are at hand.
    """
    counts = np.asarray(count)[..., None]
    cuts = np.take_along_axis(np.sort(values) if rising is None else rising, -counts, axis=-1)
    chosen = values >= cuts
    if (spare := np.count_nonzero(chosen, axis=-1, keepdims=True) - counts).any():
        tied = values == cuts
        chosen &= ~tied | (tied[..., ::-1].cumsum(axis=-1, dtype=np.int32)[..., ::-1] > spare)
    return chosen


def stored(values: Values) -> Array:
    """The cells that are held in memory: all of an array, or the entries of a sparse matrix."""
    return np.asarray(values.data if is_sparse(values) else values)


def excerpt(rows: Indices, columns: Indices, cells: int) -> tuple[Indices, Indices]:
    """Evenly spaced ``rows`` and ``columns`` that cross in no more than about that many ``cells``."""
    columns = spread_sample(columns, cells // min(len(rows), math.isqrt(cells)))
    return spread_sample(rows, cells // len(columns)), columns


def with_item(pair: tuple[Item, Item], axis: int, item: Item) -> tuple[Item, Item]:
    """A pair for the rows and the columns, with that side's item replaced."""
    return (pair[0], item) if axis else (item, pair[1])
