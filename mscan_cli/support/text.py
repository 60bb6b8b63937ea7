"""Users' text, made harmless for display."""

import re
import unicodedata
from collections.abc import Sequence
from itertools import pairwise
from numbers import Integral, Real
from os.path import commonprefix

# Control characters, line separators, direction overrides and lone surrogates.
_UNPRINTABLE = re.compile("[\x00-\x1f\x7f-\x9f\u2028-\u202e\u2066-\u2069\ud800-\udfff\ufffe\uffff]")


def printable(text: object, limit: int | None = None) -> str:
    """The text on one line, with control characters spelled out, cut to ``limit`` characters."""
    shown = _UNPRINTABLE.sub(lambda match: match[0].encode("unicode_escape").decode(), str(text))
    return shown if limit is None or len(shown) <= limit else shown[: limit - 1] + "…"


def label_text(label: object) -> str:
    """A label as text. R and Parquet store the year 1964 as 1964.0, and several levels of an index are joined."""
    if isinstance(label, tuple):
        return " | ".join(map(label_text, label))
    is_whole = (
        isinstance(label, Real)
        and not isinstance(label, Integral)
        and abs(float(label)) < 1e15
        and float(label).is_integer()
    )
    return f"{label:z.0f}" if is_whole else str(label)


def shortened(names: Sequence[object], limit: int) -> list[str]:
    """The names, printable and cut to ``limit`` characters. Each keeps the place where it parts from the most alike."""
    texts = [printable(name) for name in names]
    ordered, shared = sorted(set(texts)), dict.fromkeys(texts, 0)
    for pair in pairwise(ordered):
        for text in pair:
            shared[text] = max(shared[text], len(commonprefix(pair)))  # noqa: RUF071  (these are no paths)

    def cut(text: str) -> str:
        if len(text) <= limit or shared[text] < limit - 1:
            return printable(text, limit)
        head = text[: limit // 4] + "…"
        start = min(shared[text] - limit // 4, len(text) - (limit - len(head)))
        return printable(head + text[start:], limit)

    return list(map(cut, texts))


def without_marks(text: str) -> str:
    """The text less the accents and vowel signs that are characters of their own, which \\w does not match."""
    return text[:1] + "".join(letter for letter in text[1:] if not unicodedata.category(letter).startswith("M"))


def counted(count: int, noun: str, plural: str | None = None) -> str:
    return f"{count:,} {noun if count == 1 else plural or noun + 's'}"


def listed(names: Sequence[object], most: int = 5) -> str:
    """The first few, and how many more there are."""
    shown = ", ".join(shortened(names[:most], 40))
    return f"{shown} and {len(names) - most:,} more" if len(names) > most else shown
