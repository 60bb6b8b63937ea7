"""Matrix Market."""

import io
from typing import IO

from mscan_cli.analysis.source import Source
from mscan_cli.errors import InputError
from mscan_cli.files.formats.archives import size_of
from mscan_cli.files.options import Reading, ReadOptions
from mscan_cli.memory import SEARCH_BYTES_PER_LINE, require_cells, require_memory


def read_matrix_market(file: IO[bytes], options: ReadOptions) -> Reading:
    from scipy.io import mminfo, mmread

    require_memory(3 * size_of(file), "this Matrix Market file")
    raw = file.read().removeprefix(b"\xef\xbb\xbf")
    if not raw.startswith(b"%%MatrixMarket"):  # printf halves the percent signs
        raw = b"%%MatrixMarket" + raw.lstrip(b"%")[len("MatrixMarket") :]
    raw += b"" if raw.endswith(b"\n") else b"\n"
    M, N, entries, layout, field, _ = mminfo(io.BytesIO(raw))
    _check_entries(raw, field)
    if layout == "array":
        require_cells((M, N), 8)
    require_memory(entries * 32 + (M + N) * SEARCH_BYTES_PER_LINE, "this Matrix Market file")
    return Reading(Source(mmread(io.BytesIO(raw))), ["Matrix Market"])


def _check_entries(raw: bytes, field: str) -> None:
    """SciPy's reader stops at the first odd character of a number, and would take 1,5 for 1."""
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
