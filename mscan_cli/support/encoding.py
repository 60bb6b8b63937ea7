"""From bytes to text."""

import re

import webencodings

from mscan_cli.support.errors import InputError
from mscan_cli.support.text import printable

_REMEDY = "Save it as UTF-8, or name its encoding: --encoding cp1252 for a file from Western Excel"


def decode(raw: bytes, encoding: str | None = None) -> str:
    """The text in that ``encoding``, or else in UTF-8 or what a byte-order mark says. Every line ends in a newline."""
    try:
        text: str = raw.decode(encoding) if encoding else webencodings.decode(raw, "utf-8", errors="strict")[0]
    except LookupError:
        raise InputError(f"--encoding {encoding!r} is not known. Try utf-8, utf-16 or cp1252.") from None
    except UnicodeDecodeError as error:
        lines = error.object[: error.start + 30].decode(error.encoding, "backslashreplace")
        number = len(error.object[: error.start + 1].splitlines())
        shown = printable("".join(lines.splitlines()[number - 1 : number])[-80:])
        raise InputError(f"line {number} is not {encoding or error.encoding} text: '{shown}'. {_REMEDY}.") from None
    if "\0" in text:
        raise InputError(f"it holds binary data, or text with no byte-order mark. {_REMEDY}, or --encoding utf-16-le.")
    return re.sub(r"\r\r?\n|\r", "\n", text).lstrip("\ufeff").removesuffix("\x1a")
