"""From delimited text to records, with the separator judged by content."""

import re
from collections import Counter
from collections.abc import Iterator, Sequence
from dataclasses import dataclass, replace
from functools import cache, cached_property

from mscan_cli.analysis.read.layout.numbers import Numbers
from mscan_cli.support.errors import InputError

SEPARATORS = {"\t": "tab", ";": "semicolon", "|": "bar", ",": "comma", " ": "space"}  # in order of precedence
COMMENT_MARKS = ("#", "!", "%", "//")
_NEWLINE_IN_FIELD = "\x1f"
_MOST_LINES_IN_FIELD = 50
_GLUED = re.compile(r"[-+−]?[\d.]+([eE][-+]?\d+)?\s+[-+−]?[\d.]+")


class UnclosedQuoteError(InputError):
    pass


@dataclass(frozen=True)
class Record:
    """The fields of one line of the file, joined by newlines: a list for each of millions of cells would be slow."""

    line: int
    text: str
    quoted: frozenset[int] = frozenset()

    @classmethod
    def of(cls, line: int, fields: Sequence[str], quoted: frozenset[int]) -> "Record":
        return cls(line, "\n".join(field.replace("\n", _NEWLINE_IN_FIELD) for field in fields), quoted)

    @cached_property
    def width(self) -> int:
        return self.text.count("\n") + 1

    @property
    def trailing_empties(self) -> int:
        return self.text.count("\n", len(self.text.rstrip()))

    @property
    def filled_width(self) -> int:
        """The number of fields up to the last that is not empty."""
        return self.width - self.trailing_empties

    def fields(self, count: int | None = None) -> list[str]:
        """The first ``count`` fields. Only quotes preserve the spaces around one."""
        start = self.text if count is None else self.text[: 200 * count]  # spares copying the rest of a long line
        parts = start.split("\n", count or -1)
        parts = (parts if len(parts) > (count or 0) else self.text.split("\n"))[:count]
        return [p.replace(_NEWLINE_IN_FIELD, "\n") if j in self.quoted else p.strip() for j, p in enumerate(parts)]

    def without(self, count: int) -> "Record":
        """The record without its first ``count`` fields."""
        rest = "".join(self.text.split("\n", count)[count:])
        return Record(self.line, rest, frozenset(j - count for j in self.quoted if j >= count))


def split_records(lines: list[str], sep: str, first_line: int = 1) -> Iterator[Record]:
    """The records in the lines. It empties ``lines`` as it goes, so that the records can reuse their memory."""
    index = 0
    while index < len(lines):
        line, number, lines[index] = lines[index], first_line + index, ""
        index += 1
        if not line.strip() and (sep == " " or sep not in line):
            continue
        if '"' not in line:
            yield Record(number, _unquoted(line, sep))
            continue
        while (record := _quoted_record(number, line, sep)) is None:
            if line.startswith(COMMENT_MARKS):
                record = Record(number, _unquoted(line, sep))
                break
            if index == len(lines) or first_line + index - number > _MOST_LINES_IN_FIELD:
                raise UnclosedQuoteError(f"line {number}: a quote is opened and never closed. Close it or remove it.")
            line += "\n" + lines[index]
            index += 1
        yield record


def _unquoted(line: str, sep: str) -> str:
    return "\n".join(line.split()) if sep == " " else line.replace(sep, "\n")


@cache
def _field_pattern(sep: str) -> re.Pattern[str]:
    """A quoted field, with inner quotes doubled or (from R) after a backslash; else a bare one."""
    mark, pad = (r"\s", r"\s*+") if sep == " " else (re.escape(sep), " *+")
    end = r"(?:\s+|\Z)" if sep == " " else rf" *(?:{mark}|\Z)"
    return re.compile(
        rf'{pad}(?:"((?:[^"]|"")*+)"{end}|"((?:\\.|[^"\\])*+)"{end}|([^{mark}]*)(?:{mark}|\Z))', re.DOTALL
    )


def _quoted_record(number: int, line: str, sep: str) -> Record | None:
    """The record of a line with quotes, or None if a quoted field goes on in the next line."""
    fields: list[str] = []
    quoted, position, last_quote = set(), 0, line.rfind('"')
    while position <= last_quote:
        match = _field_pattern(sep).match(line, position)
        assert match
        doubled, escaped, bare = match.groups()
        if bare is None:
            quoted.add(len(fields))
            fields.append(escaped.replace('\\"', '"') if doubled is None else doubled.replace('""', '"'))
        elif bare.startswith('"') and '"' not in line[match.start(3) + 1 :].replace('""', ""):
            return None
        else:
            fields.append(bare)
        position = match.end()
    record, rest = Record.of(number, fields, frozenset(quoted)), line[position:]
    has_more = bool(rest.strip()) if sep == " " else bool(rest) or line.endswith(sep)
    return replace(record, text=f"{record.text}\n{_unquoted(rest, sep)}") if has_more else record


def _is_numeric(tail: list[str]) -> bool:
    """Whether a line's last fields end in a number, or are mostly numbers with notes after them."""
    numeric = [Numbers().value(cell) is not None for cell in tail]
    return bool(tail) and (numeric[-1] or sum(numeric) > len(tail) / 2)


def guess_separator(lines: Sequence[str]) -> str:
    """The first separator that leaves most lines ending in a number of their own."""
    filled = [line for line in lines if line and not line.isspace()]
    filled = [line for line in filled if not line.startswith(COMMENT_MARKS)] or filled
    sample = filled[:: 1 + len(filled) // 40]
    consistent = []
    for sep in (sep for sep in SEPARATORS if any(sep in line for line in sample)):
        records = [_quoted_record(0, line, sep) or Record(0, "") for line in sample]
        tails = [record.text.rstrip().rsplit("\n", 20)[1:] for record in records]
        cells = [(cell, Numbers().value(cell)) for tail in tails for cell in tail]
        glued = sum(value is None and bool(_GLUED.fullmatch(cell.strip())) for cell, value in cells)
        numeric = sum(map(_is_numeric, tails))
        with_digits = sum(any(map(str.isdigit, line[-200:])) for line in sample[1:])
        if glued <= len(cells) / 10 and numeric and numeric >= 0.6 * with_digits:
            return sep
        width, count = Counter(record.width for record in records).most_common(1)[0]
        if width > 1 and count > len(records) / 2:
            consistent.append(sep)
    return consistent[0] if consistent else ","
