"""Matrix Market."""

import io
import re
from typing import IO

from mscan_cli.analysis.read.formats.archives import size_of
from mscan_cli.analysis.read.layout.options import Reading, ReadOptions
from mscan_cli.analysis.source import Source
from mscan_cli.support.arrays import SparseArray
from mscan_cli.support.errors import InputError
from mscan_cli.support.memory import SEARCH_BYTES_PER_LINE, require_cells, require_memory


def read_matrix_market(file: IO[bytes], options: ReadOptions) -> Reading:
    from scipy.io import mminfo, mmread

    require_memory(3 * size_of(file), "this Matrix Market file")
    raw = file.read().removeprefix(b"\xef\xbb\xbf")
    if not raw.startswith(b"%%MatrixMarket"):  # printf halves the percent signs
        raw = b"%%MatrixMarket" + raw.lstrip(b"%")[len("MatrixMarket") :]
    raw += b"" if raw.endswith(b"\n") else b"\n"
    M, N, entries, layout, field, symmetry = mminfo(io.BytesIO(raw))
    _check_entries(raw, field)
    positions = 2 if layout == "coordinate" else 0
    _check_widths(raw, positions + {"pattern": 0, "complex": 2}.get(field, 1), field)
    if layout == "array":
        require_cells((M, N), 8)
    require_memory(entries * 32 + (M + N) * SEARCH_BYTES_PER_LINE, "this Matrix Market file")
    if layout == "array" or symmetry == "general":
        return Reading(Source(mmread(io.BytesIO(raw), spmatrix=False)), ["Matrix Market"])
    stored = mmread(
        io.BytesIO(f"%%MatrixMarket matrix coordinate {field} general".encode() + raw[raw.index(b"\n") :]),
        spmatrix=False,
    )
    return _mirrored(stored.tocsr(), -1 if symmetry.startswith("skew") else 1)


def _mirrored(stored: SparseArray, sign: int) -> Reading:
    """The whole of a symmetric matrix.

    The format stores each pair once. SciPy would double a pair that a file gives both ways.
    """
    from scipy.sparse import diags_array

    mirror = sign * (stored - diags_array(stored.diagonal(), dtype=stored.dtype)).T
    twice = mirror.multiply(stored != 0)
    if (twice != stored.multiply(mirror != 0)).nnz:
        raise InputError("it is declared symmetric, but gives a pair two values. Write 'general' in its first line.")
    notes = []
    if twice.count_nonzero():
        notes.append("The file is declared symmetric but holds both triangles. Each pair was read once.")
    return Reading(Source(stored + (mirror - twice)), ["Matrix Market"], notes)


def _check_widths(raw: bytes, width: int, field: str) -> None:
    """Refuse a line with too many fields. SciPy's reader passes over what follows the fields that it expects."""
    sizes = re.match(rb"(?:[ \t\r]*+(?:%[^\n]*+)?\n)*+[^\n]*+", raw)
    longer = re.compile(rb"\n[ \t]*+(?:\S++[ \t]++){%d}\S[^\n]*" % width).search(raw, sizes.end() if sizes else 0)
    if longer:
        number, line = raw.count(b"\n", 0, longer.end()) + 1, longer[0][:60].decode(errors="replace").strip()
        raise InputError(
            f"line {number}: {line!r} has more than the {width} fields of a {field} entry. "
            "Remove the rest, or correct the type in the first line."
        )


def _check_entries(raw: bytes, field: str) -> None:
    """Refuse a line with anything but numbers.

    SciPy's reader stops at the first odd character of a number, and would take 1,5 for 1.
    """
    start = 0
    while raw[start : start + 1] in (b"%", b"\n", b"\r"):
        start = raw.index(b"\n", start) + 1
    allowed = b"0123456789+- \t\r\n" + (b"" if field == "integer" else b".eENnAa")
    for offset in range(start, len(raw), 1 << 24):
        if odd := raw[offset : offset + (1 << 24)].translate(None, allowed):
            place = raw.index(odd[:1], offset)
            line = raw[raw.rfind(b"\n", 0, place) + 1 : raw.index(b"\n", place)][:60].decode(errors="replace").strip()
            number = raw.count(b"\n", 0, place) + 1
            raise InputError(f"line {number}: {line!r} is not a finite {field} entry. Mend it.")
