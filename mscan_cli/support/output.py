"""Files that appear whole or not at all."""

import csv
import io
import json
import os
from collections.abc import Iterable, Iterator, Mapping, Sequence
from contextlib import contextmanager, suppress
from pathlib import Path
from typing import Any, BinaryIO

from mscan_cli.support.errors import InputError
from mscan_cli.support.text import printable


def make_folder(folder: Path) -> None:
    try:
        folder.mkdir(parents=True, exist_ok=True)
    except (FileExistsError, NotADirectoryError):
        raise InputError(f"Cannot make the folder {folder}: a file is in the way. Choose another place.") from None
    except PermissionError:
        raise InputError(f"No permission to make the folder {folder}. Choose another place.") from None


@contextmanager
def replacing(path: Path) -> Iterator[BinaryIO]:
    """Write beside ``path``, and move the file into place once it is safely on disk."""
    make_folder(path.parent)
    if path.is_dir():
        raise InputError(f"{path} is a folder. Give the name of a file to write.")
    draft = path.with_name(f".{path.name[:100]}.{os.getpid()}.partial")
    try:
        with open(draft, "wb") as file:
            yield file
            file.flush()
            os.fsync(file.fileno())
        os.replace(draft, path)
    except OSError as error:
        error.filename = str(path)
        raise
    finally:
        with suppress(OSError):
            draft.unlink()


def write_text(path: Path, text: str) -> None:
    with replacing(path) as file:
        file.write(text.encode())


def write_json(path: Path, content: Mapping[str, Any]) -> None:
    write_text(path, json.dumps(content, indent=2, allow_nan=False) + "\n")


def write_csv(path: Path, rows: Iterable[Mapping[str, Any]], columns: Sequence[str], *, bom: bool = False) -> None:
    """Write a table atomically. ``bom`` makes Excel read the file as UTF-8."""
    text = io.StringIO()
    writer = csv.writer(text, lineterminator="\n")
    writer.writerow(columns)
    writer.writerows([_inert(row[column]) for column in columns] for row in rows)
    write_text(path, ("\ufeff" if bom and not text.getvalue().isascii() else "") + text.getvalue())


def _inert(cell: object) -> object:
    """The cell as a spreadsheet will leave it alone.

    A spreadsheet runs text that starts like a formula, unless an apostrophe comes first.
    """
    if not isinstance(cell, str):
        return cell
    cell = printable(cell)
    return "'" + cell if cell.lstrip().startswith(("=", "+", "-", "@")) else cell
