"""Get at a file's bytes, through any compression, within limits."""

import bz2
import gzip
import io
import lzma
import tarfile
import zipfile
from collections.abc import Callable, Sequence
from functools import partial
from pathlib import Path, PurePosixPath
from typing import IO, Any, TypeAlias

from mscan_cli.support.errors import InputError, suggest
from mscan_cli.support.memory import available_bytes

Members: TypeAlias = dict[str, Callable[[], IO[bytes]]]

MOST_UNPACKED_BYTES = 16 << 30
MOST_RATIO = 500  # a table of nothing but zeros packs tighter, so small files are exempt
_ALWAYS_UNPACKED = 256 << 20
_MOST_LAYERS = 3
_PIECE = 1 << 18  # bytes. A zip file is read as far ahead as is asked for, which would flatter its ratio.
_DECOMPRESSORS: dict[bytes, Callable[..., Any]] = {b"\x1f\x8b": gzip.open, b"BZh": bz2.open, b"\xfd7zXZ\x00": lzma.open}


def peek(file: IO[bytes], count: int = 16) -> bytes:
    file.seek(0)
    start = file.read(count)
    file.seek(0)
    return start


def size_of(file: IO[bytes]) -> int:
    size = file.seek(0, io.SEEK_END)
    file.seek(0)
    return size


def unpacked(file: IO[bytes], member: str | None) -> IO[bytes] | Members:
    """Peel off compression. A workbook or an .npz is left whole, and so is a matrix with its files of names."""
    packed_size = size_of(file)
    for _ in range(_MOST_LAYERS + 1):
        start = peek(file)
        opener = next((opener for magic, opener in _DECOMPRESSORS.items() if start.startswith(magic)), None)
        if opener and not (start.startswith(b"BZh") and start[4:6] not in (b"1A", b"\x17r")):
            file = _unpacked_from(file, partial(opener, file), packed_size)
        elif members := _archive_members(file, packed_size):
            if any("barcodes.tsv" in name for name in members) and (member is None or member not in members):
                return members
            file = members[pick(list(members), member, "file")]()
        else:
            return file
    raise InputError("it is an archive nested too deeply. Unpack it first.")


def _archive_members(file: IO[bytes], packed_size: int) -> Members | None:
    start = peek(file, 262)
    if start.startswith((b"PK\x03\x04", b"PK\x05\x06")) and zip_kind(file) == "zip":
        archive = zipfile.ZipFile(file)
        openers: dict[str, Any] = {name: partial(archive.open, name) for name in _members(archive)}
    elif start[257:] == b"ustar":
        bundle = tarfile.open(fileobj=file)  # noqa: SIM115
        openers = {
            entry.name: partial(bundle.extractfile, entry)
            for entry in bundle
            if entry.isfile() and _is_wanted(entry.name)
        }
    else:
        return None
    if not openers:
        raise InputError("it holds no file. Check that it is the right file.")
    return {name: partial(_unpacked_from, file, opener, packed_size) for name, opener in openers.items()}


def folder_members(folder: Path) -> Members:
    paths = (path for depth in ("*", "*/*") for path in sorted(folder.glob(depth)) if path.is_file())
    return {
        path.relative_to(folder).as_posix(): partial(lambda path: io.BytesIO(path.read_bytes()), path) for path in paths
    }


def zip_kind(file: IO[bytes]) -> str:
    archive = zipfile.ZipFile(file)
    names = _members(archive)
    if any(entry.flag_bits & 1 for entry in archive.infolist()):
        raise InputError("it is a zip file with a password. Unpack it first.")
    _check_size(sum(entry.file_size for entry in archive.infolist()), size_of(file))
    if "xl/workbook.xml" in names:
        return "xlsx"
    if "xl/workbook.bin" in names or ("mimetype" in names and b"spreadsheet" in archive.open("mimetype").read(100)):
        return "workbook"
    if "mimetype" in names or "[Content_Types].xml" in names:
        raise InputError("it is an office document that mscan cannot read. Save the table as .xlsx or CSV.")
    return "npz" if names and all(name.endswith(".npy") for name in names) else "zip"


def _members(archive: zipfile.ZipFile) -> list[str]:
    return [entry.filename for entry in archive.infolist() if not entry.is_dir() and _is_wanted(entry.filename)]


def _is_wanted(name: str) -> bool:
    """Whether a member is the user's, and not one that macOS added."""
    return not name.startswith("__MACOSX/") and not PurePosixPath(name).name.startswith(".")


def pick(names: Sequence[str], wanted: str | None, noun: str) -> str:
    """The part that ``--sheet`` names, or the only one."""
    if not names:
        raise InputError(f"it holds no {noun}. Check that it is the right file.")
    if wanted in names:
        return str(wanted)
    if len(names) == 1 and (wanted is None or noun == "file"):  # inside a zip file, the name may be a sheet's
        return names[0]
    cause = f"it holds more than one {noun}" if wanted is None else f"it has no {noun} named {wanted!r}"
    raise InputError(f"{cause}. Name one with --sheet. {suggest(wanted or '', names[:30])}")


def _unpacked_from(file: IO[bytes], opener: Callable[[], IO[bytes]], packed_size: int) -> IO[bytes]:
    """All that ``opener`` unpacks from the file. The ratio is judged on the part that has been read so far."""
    size, stream = size_of(file), opener()
    start = file.tell()
    return buffered(stream, lambda: packed_size * max(1, file.tell() - start) / size)


def buffered(stream: IO[bytes], packed_size: Callable[[], float | None] = lambda: None) -> IO[bytes]:
    """All of a stream, in memory. ``packed_size`` says how many of the user's bytes it has come from."""
    buffer = io.BytesIO()
    while piece := stream.read(_PIECE):
        buffer.write(piece)
        _check_size(buffer.tell(), packed_size())
    buffer.seek(0)
    return buffer


def _check_size(size: int, packed_size: float | None) -> None:
    if size <= _ALWAYS_UNPACKED:
        return
    if packed_size and size > MOST_RATIO * packed_size:
        raise InputError(
            f"it unpacks to over {MOST_RATIO} times its size, which is the limit. Unpack it yourself first."
        )
    if size > min(MOST_UNPACKED_BYTES, available_bytes() / 2):
        raise InputError("it unpacks to more than 16 GiB or than fits in memory. Use a smaller or a sparse matrix.")
