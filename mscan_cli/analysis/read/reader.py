"""Read a matrix from any supported file. The format is judged by content, never by name."""

import sys
from contextlib import nullcontext
from dataclasses import replace
from pathlib import Path

import numpy as np

from mscan_cli.analysis.read.doubts import refuse_if_doubtful
from mscan_cli.analysis.read.formats import archives
from mscan_cli.analysis.read.formats.detect import PARTLY_READ, reader_for
from mscan_cli.analysis.read.formats.tenx import read_tenx
from mscan_cli.analysis.read.formats.text import read_text
from mscan_cli.analysis.read.layout.lines import picked_by_flags
from mscan_cli.analysis.read.layout.numbers import split_sentinels
from mscan_cli.analysis.read.layout.options import Reading, ReadOptions
from mscan_cli.analysis.source import Source, as_source
from mscan_cli.analysis.times import dated_side
from mscan_cli.support.arrays import Values, as_dense, is_sparse, stored
from mscan_cli.support.errors import InputError
from mscan_cli.support.text import counted


def read_matrix(name: str, options: ReadOptions) -> tuple[Source, list[str]]:
    """The matrix in a file ("-" for standard input), and lines that say how it was read and what was left out."""
    try:
        with np.errstate(invalid="ignore"):  # R's NA is a signalling NaN, until as_source quiets it
            source, how, notes, picked = _read(name, options)
        source = as_source(source)
        if not picked:
            source, notes = picked_by_flags(source, options, list(notes))
        source = replace(source, values=_with_sentinels(source.values, options))
        if options.increments:
            source, how = _increments(source), [*how, "the rises from each time to the next"]
        if not options.as_is:
            refuse_if_doubtful(source, options)
    except InputError as error:
        raise InputError(f"{'standard input' if name == '-' else name}: {error}") from None
    if options.transpose:
        source, how = source.T, [*how, "transposed"]
    M, N = source.values.shape
    return source, [
        f"Read {M} × {N}: {', '.join(how)}, {counted(int(np.isnan(stored(source.values)).sum()), 'missing cell')}.",
        *notes,
    ]


def _read(name: str, options: ReadOptions) -> Reading:
    is_folder = name != "-" and Path(name).is_dir()
    try:
        opened = nullcontext(sys.stdin.buffer) if name == "-" or is_folder else open(name, "rb")  # noqa: SIM115
    except OSError as error:
        raise InputError(f"cannot open it ({error.strerror}). Check the path.") from None
    reader = None
    with opened as raw:
        try:
            if is_folder:
                return read_tenx(archives.folder_members(Path(name)), options)
            file = archives.unpacked(raw if name != "-" and raw.seekable() else archives.buffered(raw), options.sheet)
            if isinstance(file, dict):
                return read_tenx(file, options)
            if reader := reader_for(file):
                file.seek(0)
                return reader(file, options)
        except (InputError, MemoryError):
            raise
        except Exception as error:  # each library has its own errors for a damaged file
            cause = str(error).strip().partition("\n")[0].rstrip(".")[:150] or type(error).__name__
            if reader in PARTLY_READ:
                what, remedy = PARTLY_READ[reader]
                raise InputError(f"it is {what} with something that mscan cannot read ({cause}). {remedy}") from None
            raise InputError(f"it is damaged or cut short ({cause}). Get or save it again.") from None
        return read_text(file, options)


def _increments(source: Source) -> Source:
    """The differences along the dated side, or else down the rows. The first time has none."""
    axis = dated_side(source) or 0
    return replace(source, values=np.diff(as_dense(source.values).astype(float), axis=axis, prepend=np.nan))


def _with_sentinels(values: Values, options: ReadOptions) -> Values:
    sentinels = split_sentinels(options.missing)[1]
    if not sentinels:
        return values
    if is_sparse(values) and 0 in sentinels:
        raise InputError("--missing 0 would leave out every unstored cell of a sparse matrix. Save it dense instead.")
    values = values.astype(values.dtype if values.dtype.kind == "f" else np.float64)
    cells = stored(values)
    with np.errstate(over="ignore"):
        for sentinel in np.array(sentinels).astype(cells.dtype):
            # Two parsers may differ in the last digit of a long number.
            cells[(cells >= np.nextafter(sentinel, -np.inf)) & (cells <= np.nextafter(sentinel, np.inf))] = np.nan
    return values
