"""From bytes to text, for files saved on any system."""

import codecs

from mscan_cli.support.errors import InputError

# UTF-32's little-endian mark begins with UTF-16's, so it comes first.
_MARKS = (
    (codecs.BOM_UTF32_LE, "utf-32"),
    (codecs.BOM_UTF32_BE, "utf-32"),
    (codecs.BOM_UTF8, "utf-8"),
    (codecs.BOM_UTF16_LE, "utf-16"),
    (codecs.BOM_UTF16_BE, "utf-16"),
)
_SAMPLE = 1 << 16
_CONTROLS = {chr(code) for code in range(32)} - set("\t\n\r\x0b\x0c\x1a\x1b")


def decode(raw: bytes, encoding: str | None = None) -> tuple[str, str]:
    """The text, with every line ending as a newline, and the name of its encoding."""
    for name in [encoding] if encoding else _candidates(raw):
        try:
            text = raw.decode(name)
            break
        except LookupError:
            raise InputError(f"--encoding {name!r} is not known. Try utf-8, utf-16 or cp1252.") from None
        except UnicodeError:
            continue
    else:
        raise InputError(f"it is not valid {name} text; it may be cut short. Save it again as UTF-8.")
    sample = text[:_SAMPLE]
    if "\0" in text or sum(map(sample.count, _CONTROLS)) > 1 + len(sample) / 50:
        raise InputError("it holds binary data in no format that mscan reads. Save it as plain UTF-8 text.")
    if "\r" in text:
        text = text.replace("\r\r\n", "\n").replace("\r\n", "\n").replace("\r", "\n")
    return text.lstrip("\ufeff").removesuffix("\x1a"), name


def _candidates(raw: bytes) -> list[str]:
    for mark, name in _MARKS:
        if raw.startswith(mark):
            return [name]
    # Digits and separators in UTF-16 have a zero in every other byte.
    even, odd = raw[:_SAMPLE:2], raw[1:_SAMPLE:2]
    for zeros, others, name in ((odd, even, "utf-16-le"), (even, odd, "utf-16-be")):
        if zeros.count(0) > len(zeros) / 2 and others.count(0) < len(others) / 10:
            return [name]
    return ["utf-8", "cp1252", "latin-1"]
