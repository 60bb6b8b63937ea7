"""A user's matrix, checked and labelled, whatever form it came in."""

from collections.abc import Iterable, Iterator, Sequence
from dataclasses import dataclass, replace
from numbers import Real
from typing import Any, NamedTuple

import numpy as np

from mscan_cli.support.arrays import Array, Indices, SparseArray, Values, as_dense, is_sparse, stored, with_data
from mscan_cli.support.errors import InputError
from mscan_cli.support.text import label_text, printable

STORED_PREFIX = "mscan_"


class Field(NamedTuple):
    """Something known of each row (axis 0) or column: numbers with NaN where unknown, or else text with None."""

    name: str
    axis: int
    values: Array

    @classmethod
    def of(cls, name: str, axis: int, cells: Sequence[Any]) -> "Field":
        """The field with these cells. Numbers that take just two values are classes."""
        known = [cell for cell in cells if cell is not None and cell == cell]
        if all(isinstance(cell, Real) for cell in known) and len(set(known)) > 2:
            return cls(name, axis, np.array([np.nan if cell is None else cell for cell in cells], float))
        texts = [
            None if cell is None or cell != cell else f"{cell:.15g}" if isinstance(cell, float) else str(cell)
            for cell in cells
        ]
        return cls(name, axis, np.array(texts, object))

    @property
    def numeric(self) -> bool:
        return bool(self.values.dtype.kind == "f")


@dataclass(frozen=True)
class Source:
    """A matrix with its labels and fields.

    ``values`` is a real array or a CSR matrix, with NaN at missing cells. It is never changed.
    """

    values: Values
    row_labels: list[str] | None = None
    column_labels: list[str] | None = None
    fields: tuple[Field, ...] = ()
    samples: int | None = None  # their axis, if the format says so

    @property
    def labels(self) -> tuple[list[str] | None, list[str] | None]:
        return self.row_labels, self.column_labels

    def names(self, axis: int) -> list[str]:
        """The labels of one side, or else its positions."""
        return self.labels[axis] or list(map(str, range(self.values.shape[axis])))

    def names_at(self, axis: int, places: Iterable[int]) -> list[str]:
        """Some of the ``names``."""
        labels = self.labels[axis]
        return [labels[k] if labels else str(k) for k in places]

    def grid(self, rows: Indices, columns: Indices) -> Array:
        """Those rows and columns, as a dense array of float64."""
        return as_dense(self.values[rows][:, columns]).astype(float)

    @property
    def T(self) -> "Source":
        fields = tuple(field._replace(axis=1 - field.axis) for field in self.fields)
        values = self.values.T.tocsr() if is_sparse(self.values) else self.values.T
        return Source(
            values, self.column_labels, self.row_labels, fields, None if self.samples is None else 1 - self.samples
        )


def as_source(X: Any) -> Source:
    if is_anndata(X) or is_raw(X):
        X = from_anndata(X, X.X)
    elif not isinstance(X, Source):
        X = _from_frame(X) if hasattr(X, "iloc") and hasattr(X, "columns") else Source(_in_memory(X))
    values = _sparse_values(X.values) if is_sparse(X.values) else _dense_values(X.values)
    if 0 in values.shape:
        raise InputError(f"The matrix is {values.shape[0]} × {values.shape[1]}. It needs a row and a column at least.")
    _refuse_infinite(values)
    return replace(X, values=_with_quiet_nans(values))  # type: ignore[no-any-return]


def is_anndata(X: Any) -> bool:
    return not hasattr(X, "iloc") and hasattr(X, "obs") and hasattr(X, "var_names")


def is_raw(X: Any) -> bool:
    """Whether it is an AnnData's ``raw``, which has the names of its cells but no ``obs``."""
    return not hasattr(X, "iloc") and not hasattr(X, "obs") and hasattr(X, "obs_names") and hasattr(X, "var_names")


def _in_memory(lazy: Any) -> Any:
    """Read in a Dask array, or what AnnData left on disk. The type is asked, as a frame's columns are attributes."""
    for method in ("to_memory", "compute"):
        if hasattr(type(lazy), method):
            return getattr(lazy, method)()
    return lazy


def from_anndata(data: Any, values: Any) -> Source:
    if values is None:
        raise InputError("This AnnData has no X. Set X to one of its layers.")
    fields = tuple(frame_fields(_in_memory(data.var), 1))
    if not is_raw(data):
        fields = (*frame_fields(_in_memory(data.obs), 0), *fields)
    return Source(_in_memory(values), axis_labels(data.obs_names), axis_labels(data.var_names), fields, samples=0)


def frame_fields(frame: Any, axis: int) -> Iterator[Field]:
    for name, column in frame.items():
        if str(name).startswith(STORED_PREFIX):  # what an earlier result stored would only confirm the next
            continue
        cells = column.astype(object).where(column.notna(), None).tolist()
        if column.dtype.name == "category":
            cells = [None if cell is None else str(cell) for cell in cells]
        yield Field.of(str(name), axis, cells)


def _from_frame(frame: Any) -> Source:
    for place, (name, dtype) in enumerate(frame.dtypes.items()):
        if dtype.kind not in "biuf" and not _holds_numbers(frame.iloc[:, place]):
            raise InputError(f"Column {printable(name, 40)!r} is not numeric. Drop it, or make it the index.")
    plain = all(isinstance(dtype, np.dtype) and dtype.kind in "biuf" for dtype in frame.dtypes)
    one_type = plain and len(set(frame.dtypes)) == 1
    with np.errstate(invalid="ignore"):  # converting a signalling NaN raises that flag
        values = frame.to_numpy() if one_type else frame.mask(frame.isna(), np.nan).astype(float).to_numpy()
    return Source(values, axis_labels(frame.index), axis_labels(frame.columns))


def _holds_numbers(column: Any) -> bool:
    cells = np.asarray(column, dtype=object)[~np.asarray(column.isna())]
    return all(isinstance(cell, int | float | np.integer | np.floating | np.bool_) for cell in cells)


def axis_labels(index: Any) -> list[str] | None:
    """The labels of a pandas axis; None if they are only its positions."""
    if type(index).__name__ == "RangeIndex" and (index.start, index.step) == (0, 1):
        return None
    levels = (label_texts(index.get_level_values(k)) for k in range(index.nlevels))
    return list(map(" | ".join, zip(*levels, strict=True)))


def label_texts(cells: Any) -> list[str]:
    """A pandas column as its owner sees it: days have no time, and a float32 has only its own digits."""
    if cells.dtype.kind == "M":
        return list(map(str, cells.astype(str)))
    return list(map(label_text, cells.to_numpy().astype(str).astype(float) if cells.dtype == np.float32 else cells))


def _dense_values(X: Any) -> Array:
    try:
        values = np.asarray(np.ma.filled(X.astype(float), np.nan) if isinstance(X, np.ma.MaskedArray) else X)
        if values.dtype == object:
            values = values.astype(float)
    except (ValueError, TypeError):
        raise InputError("Expected a table of numbers with rows of equal length: an array or a DataFrame.") from None
    if values.dtype.kind in "US" and not values.ndim:
        raise InputError("Expected a matrix, not text. To read a file, run `mscan localize FILE`.")
    _check_form(values)
    return values


def _sparse_values(X: SparseArray) -> SparseArray:
    from scipy.sparse import csr_array

    _check_form(X)
    values = csr_array(X)
    if not values.has_canonical_format:
        values = values.copy()
        values.sum_duplicates()
    return values


def _check_form(values: Any) -> None:
    if values.ndim != 2:
        raise InputError(f"Expected a matrix with 2 dimensions, and this has {values.ndim}. Reshape it.")
    if values.dtype.kind not in "biuf":
        raise InputError(f"Expected real numbers, and the matrix holds {values.dtype}. Convert it.")


def _with_quiet_nans(values: Values) -> Values:
    """The values with ordinary NaNs.

    R's NA is a signalling NaN, which warns in arithmetic and defeats np.fmin. Only a matrix with one is copied.
    """
    cells = stored(values)
    if cells.dtype.kind != "f" or cells.dtype.itemsize > 8:
        return values
    missing, quiet_bit = np.isnan(cells), 1 << (np.finfo(cells.dtype).nmant - 1)
    if not (cells[missing].view(cells.dtype.str.replace("f", "u")) & quiet_bit).all():
        values = values.copy()
        stored(values)[missing] = np.nan
    return values


def _refuse_infinite(values: Values) -> None:
    if (infinite := np.isinf(stored(values))).any():
        rows, columns = (with_data(values, infinite) if is_sparse(values) else infinite).nonzero()
        raise InputError(
            f"The value at row {rows[0] + 1}, column {columns[0] + 1} (counting from 1) is infinite. "
            "Replace it with a number, or with NaN to leave it out."
        )
