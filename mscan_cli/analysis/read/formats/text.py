"""Delimited text, and GCT, which is tab-separated text that declares its layout."""

import io
import re
from dataclasses import replace
from typing import IO, Any

from mscan_cli.analysis.read.formats.archives import size_of
from mscan_cli.analysis.read.layout.lines import text_field
from mscan_cli.analysis.read.layout.long import HEAD_LINES, plan_long
from mscan_cli.analysis.read.layout.options import Reading, ReadOptions
from mscan_cli.analysis.read.layout.pivot import pivot
from mscan_cli.analysis.read.layout.records import SEPARATORS, UnclosedQuoteError, guess_separator, split_records
from mscan_cli.analysis.read.layout.table import read_table
from mscan_cli.support.encoding import decode
from mscan_cli.support.errors import InputError
from mscan_cli.support.memory import require_memory

_HEAD_CHARACTERS = 1 << 20
_LONGEST_LINE = 64 << 20  # bytes, which hold several million numbers
_SEPARATOR_NAMES = {name: sep for sep, name in SEPARATORS.items()} | {"\\t": "\t", "whitespace": " ", "\\s+": " "}


def read_text(file: IO[bytes], options: ReadOptions) -> Reading:
    require_memory(5 * size_of(file), "reading this text", "Save the matrix as .npy, or as sparse .npz.")
    sep = options.sep and _SEPARATOR_NAMES.get(options.sep, options.sep)
    if sep is not None and (len(sep) != 1 or sep in '"\n\r' or sep.isalnum()):
        raise InputError(
            f"--sep {sep!r} cannot separate fields. Give one mark, or one of: {', '.join(SEPARATORS.values())}."
        )
    if options.decimal not in (None, ".", ","):
        raise InputError(f"--decimal {options.decimal!r} is not a decimal mark. Give . or , instead.")
    text = decode(_with_bounded_lines(file.read()), options.encoding)
    text, first_line = "".join(text.split("\n", options.skip_rows)[options.skip_rows :]), options.skip_rows + 1
    if re.match(r"#1\.[23][^\S\n]*(\n|\Z)", text):
        return _read_gct(text.split("\n"), first_line, options)
    if declared := re.match(r'"?sep=(.)"?(?=\n|\Z)', text):  # Excel's own hint
        sep, text = sep or declared[1], text[declared.end() :]
    if not sep and re.match(r"\d+::\d+::", text):  # as in MovieLens
        sep, text = "\t", text.replace("::", "\t")
    # A long table may have millions of lines, so it is recognized by its first ones.
    head = text[:_HEAD_CHARACTERS].split("\n")[: -1 if len(text) > _HEAD_CHARACTERS else None]
    if len(head) > 100 or len(text) <= _HEAD_CHARACTERS or options.long:
        sep = sep or guess_separator(head)
        if reading := _read_long(text, head[:HEAD_LINES], sep, options):
            return reading.within(_dialect(sep))
    lines = text.split("\n")
    del text
    sep = sep or guess_separator(lines)
    return read_table(list(split_records(lines, sep, first_line)), options, sep).within(_dialect(sep))


def _with_bounded_lines(raw: bytes) -> bytes:
    """The same bytes, unless a line is so long that its fields alone would fill the memory."""
    start = 0
    while start + _LONGEST_LINE < len(raw):
        end = max(raw.rfind(mark, start, start + _LONGEST_LINE) for mark in (b"\n", b"\r"))
        if end < 0:
            raise InputError(
                f"it has a line of over {_LONGEST_LINE >> 20} MiB. Save the matrix with its longer side as the rows, "
                "or as .npy."
            )
        start = end + 1
    return raw


def _dialect(sep: str) -> str:
    return f"{SEPARATORS.get(sep, repr(sep))}-separated"


def _read_long(text: str, head: list[str], sep: str, options: ReadOptions) -> Reading | None:
    try:
        plan = plan_long(list(split_records(head[:20], sep)), options, lambda: list(split_records(head, sep)))
    except UnclosedQuoteError:  # the head may end inside a field
        return None
    if plan is None:
        return None
    import pandas as pd

    def load(value_type: str) -> Any:
        return pd.read_csv(
            io.BytesIO(text.encode(errors="replace")),
            sep=r"\s+" if sep == " " else sep,
            header=None,
            names=range(plan.width),
            skiprows=plan.first_line - 1,
            dtype=dict.fromkeys(range(plan.width), "category") | dict.fromkeys(plan.plain, value_type),
            keep_default_na=False,
            na_values={field: ["", "NA", "NaN"] for field in plan.plain} if value_type == "float64" else None,
            skipinitialspace=True,
            on_bad_lines="error",
            index_col=None,
        )

    try:
        try:
            frame = load("float64" if options.decimal != "," else "category")
        except ValueError:  # numbers as people write them are read one distinct cell at a time
            frame = load("category")
    except ValueError as error:
        raise InputError(f"its lines are not all alike ({str(error).strip()[-80:]}). Mend that line.") from None
    return pivot(frame, plan, options, sep)


def _read_gct(lines: list[str], first_line: int, options: ReadOptions) -> Reading:
    sizes = "".join(lines[1:2]).split()
    if len(sizes) not in (2, 4) or not all(re.fullmatch("[0-9]{1,12}", size) for size in sizes):
        raise InputError(f"line {first_line + 1} of a GCT file must give its numbers of rows and columns. Mend it.")
    M, N, row_notes, column_notes = [*map(int, sizes), 1, 0][:4]
    records = list(split_records(lines[2:], "\t", first_line + 2))
    about = [record.fields() for record in records[1 : 1 + column_notes]]
    del records[1 : 1 + column_notes]
    whole = replace(
        options, header=True, label_columns=1 + row_notes, as_is=True, columns=(), drop_columns=(), drop_rows=()
    )
    source, how, *_ = read_table(records, whole, "\t")
    if source.values.shape != (M, N):
        found = " × ".join(map(str, source.values.shape))
        raise InputError(f"it declares {M} × {N} but holds {found}. It may be cut short; get it again.")
    # The first column is the id, and the rest describe it.
    ids = [record.fields(1)[0] for record in records[1:] if record.text.strip()]
    fields = [text_field(row[0], 1, row[1 + row_notes :][:N]) for row in about if len(row) > row_notes + N]
    labels = ids if len(ids) == M else source.row_labels
    return Reading(replace(source, row_labels=labels, fields=(*source.fields, *fields)), ["GCT", *how])
