"""Delimited text, and GCT, which is tab-separated text that declares its layout."""

import re
from dataclasses import replace

from mscan_cli.errors import InputError
from mscan_cli.files.encoding import decode
from mscan_cli.files.options import Reading, ReadOptions
from mscan_cli.files.records import SEPARATORS, guess_separator, split_records
from mscan_cli.files.table import read_table

_SEPARATOR_NAMES = {name: sep for sep, name in SEPARATORS.items()} | {"\\t": "\t", "whitespace": " ", "\\s+": " "}


def read_delimited(raw: bytes, options: ReadOptions) -> Reading:
    sep = options.sep and _SEPARATOR_NAMES.get(options.sep, options.sep)
    if sep is not None and (len(sep) != 1 or sep in '"\n\r' or sep.isalnum()):
        raise InputError(
            f"--sep {sep!r} cannot separate fields. Give one mark, or one of: {', '.join(SEPARATORS.values())}."
        )
    if options.decimal not in (None, ".", ","):
        raise InputError(f"--decimal {options.decimal!r} is not a decimal mark. Give . or , instead.")
    text, encoding = decode(raw, options.encoding)
    lines = text.split("\n")[options.skip_rows :] or [""]
    del text
    first_line = options.skip_rows + 1
    if re.fullmatch(r"#1\.[23]\s*", lines[0]):
        return _read_gct(lines, first_line, options)
    if declared := re.fullmatch(r'"?sep=(.)"?', lines[0]):  # Excel's own hint
        sep, lines[0] = sep or declared[1], ""
    sep = sep or guess_separator(lines)
    records = list(split_records(lines, sep, first_line))
    source, how = read_table(records, options, sep)
    return Reading(source, [f"{SEPARATORS.get(sep, repr(sep))}-separated", *[encoding] * (encoding != "utf-8"), *how])


def _read_gct(lines: list[str], first_line: int, options: ReadOptions) -> Reading:
    sizes = "".join(lines[1:2]).split()
    if len(sizes) not in (2, 4) or not all(re.fullmatch("[0-9]{1,12}", size) for size in sizes):
        raise InputError(f"line {first_line + 1} of a GCT file must give its numbers of rows and columns. Mend it.")
    M, N, row_notes, column_notes = [*map(int, sizes), 1, 0][:4]
    records = list(split_records(lines[2:], "\t", first_line + 2))
    del records[1 : 1 + column_notes]
    source, how = read_table(records, replace(options, header=True, label_columns=1 + row_notes), "\t")
    if source.values.shape != (M, N):
        found = " × ".join(map(str, source.values.shape))
        raise InputError(f"it declares {M} × {N} but holds {found}. It may be cut short; get it again.")
    # The first column is the id, and the rest describe it.
    ids = [record.fields(1)[0] for record in records[1:] if record.text.strip()]
    return Reading(replace(source, row_labels=ids) if len(ids) == M else source, ["GCT", *how])
