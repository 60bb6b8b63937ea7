"""Read a matrix from any supported file. The format is judged by content, never by name."""

import sys
from collections.abc import Callable
from contextlib import nullcontext
from pathlib import Path
from typing import IO

import numpy as np

from mscan_cli.analysis.source import Source, as_source
from mscan_cli.arrays import Values, chunks, is_sparse
from mscan_cli.errors import InputError
from mscan_cli.files import archives, binary, sheets
from mscan_cli.files.delimited import read_delimited
from mscan_cli.files.numbers import split_sentinels
from mscan_cli.files.options import Reading, ReadOptions
from mscan_cli.memory import require_memory
from mscan_cli.text import counted

Reader = Callable[[IO[bytes], ReadOptions], Reading]

_READERS: dict[bytes, Reader] = {
    b"\x93NUMPY": binary.read_npy,
    b"%%MatrixMarket": binary.read_matrix_market,
    b"\xef\xbb\xbf%%MatrixMarket": binary.read_matrix_market,
    b"\x89HDF\r\n": binary.read_h5ad,
    b"PAR1\x15": sheets.read_parquet,
}
_REFUSED = {
    (b"\xd0\xcf\x11\xe0",): "it is an old or password-protected Excel file. Save it as .xlsx or CSV.",
    (
        b"\x80\x02",
        b"\x80\x03",
        b"\x80\x04",
        b"\x80\x05",
    ): "it is a pickle, which could run code. Save it as .npy or CSV.",
    (b"RDX", b"X\n\x00\x00"): "it is in R's own format. Save it with write.csv.",
}


def read_matrix(name: str, options: ReadOptions) -> tuple[Source, str]:
    """The matrix in a file ("-" for standard input), and one line that says how it was read."""
    try:
        source, how = _read(name, options)
        source = as_source(source)
        source = Source(_with_sentinels(source.values, options), source.row_labels, source.column_labels)
    except InputError as error:
        raise InputError(f"{'standard input' if name == '-' else name}: {error}") from None
    if options.transpose:
        source, how = Source(source.values.T, source.column_labels, source.row_labels), [*how, "transposed"]
    M, N = source.values.shape
    return source, f"Read {M} × {N}: {', '.join(how)}, {counted(_count_missing(source.values), 'missing cell')}."


def _read(name: str, options: ReadOptions) -> Reading:
    if name != "-" and Path(name).is_dir():
        raise InputError("it is a folder. Give a file that holds the matrix.")
    try:
        opened = nullcontext(sys.stdin.buffer) if name == "-" else open(name, "rb")  # noqa: SIM115
    except OSError as error:
        raise InputError(f"cannot open it ({error.strerror}). Check the path.") from None
    with opened as raw:
        try:
            file = archives.unpacked(raw if name != "-" and raw.seekable() else archives.buffered(raw), options.sheet)
            reader = _reader_for(file)
            if reader:
                file.seek(0)
                return reader(file, options)
        except (InputError, MemoryError):
            raise
        except Exception as error:  # each library has its own errors for a damaged file
            cause = str(error).strip().partition("\n")[0].rstrip(".")[:150] or type(error).__name__
            raise InputError(f"it is damaged or cut short ({cause}). Get or save it again.") from None
        require_memory(5 * archives.size_of(file), "reading this text", "Save the matrix as .npy, or as sparse .npz.")
        return read_delimited(file.read(), options)


def _reader_for(file: IO[bytes]) -> Reader | None:
    """None for text."""
    start = archives.peek(file, 32)
    if not start:
        raise InputError("it is empty. Check the step that wrote it.")
    if start.startswith(b"PK\x03\x04"):
        return sheets.read_workbook if archives.zip_kind(file) == "xlsx" else binary.read_npz
    for magics, refusal in _REFUSED.items():
        if start.startswith(magics):
            raise InputError(refusal)
    return next((reader for magic, reader in _READERS.items() if start.startswith(magic)), None)


def _with_sentinels(values: Values, options: ReadOptions) -> Values:
    sentinels = split_sentinels(options.missing)[1]
    if not sentinels:
        return values
    if is_sparse(values) and 0 in sentinels:
        raise InputError("--missing 0 would leave out every unstored cell of a sparse matrix. Save it dense instead.")
    values = values.astype(values.dtype if values.dtype.kind == "f" else np.float64)
    cells = values.data if is_sparse(values) else values
    with np.errstate(over="ignore"):
        for sentinel in np.array(sentinels).astype(cells.dtype):
            # Two parsers may differ in the last digit of a long number.
            cells[(cells >= np.nextafter(sentinel, -np.inf)) & (cells <= np.nextafter(sentinel, np.inf))] = np.nan
    return values


def _count_missing(values: Values) -> int:
    if is_sparse(values):
        return int(np.isnan(values.data).sum())
    return sum(int(np.isnan(values[part]).sum()) for part in chunks(*values.shape))
