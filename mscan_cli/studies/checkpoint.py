"""Finished tasks, saved as they arrive: a header line, then a line per task, each behind its checksum."""

import json
import os
import time
import zlib
from pathlib import Path
from typing import Any

from mscan_cli import __version__
from mscan_cli.studies.study import Row
from mscan_cli.support.output import replacing

FORMAT_VERSION = 1
_SECONDS_BETWEEN_SYNCS = 2.0


class Checkpoint:
    def __init__(self, folder: Path) -> None:
        self.path = folder / "checkpoint.jsonl"
        self._synced = time.monotonic()

    def header(self) -> dict[str, Any] | None:
        """What run it belongs to. None if there is none, or it is damaged or of another format version."""
        if not self.path.exists():
            return None
        with open(self.path, "rb") as file:
            line = file.readline()
        header = json.loads(line)[1] if _is_sound(line) else None
        return header if isinstance(header, dict) and header.get("format_version") == FORMAT_VERSION else None

    def saved(self) -> dict[int, list[Row]]:
        """The sound records, by their tasks' numbers. Of two for one task, the later holds."""
        lines = self.path.read_bytes().splitlines(keepends=True)[1:]
        return dict(json.loads(line)[1] for line in lines if _is_sound(line))

    def start(self, identity: dict[str, Any], kept: dict[int, list[Row]]) -> None:
        """Replace the file in one step, so that it always holds the old rows or the ``kept`` ones."""
        with replacing(self.path) as file:
            file.write(_encode({"format_version": FORMAT_VERSION, "mscan": __version__, **identity}))
            file.writelines(_encode([number, rows]) for number, rows in kept.items())

    def resume(self) -> dict[int, list[Row]]:
        """The saved tasks. The file is rewritten without any damaged record."""
        lines = self.path.read_bytes().splitlines(keepends=True)
        if not all(map(_is_sound, lines)):
            with replacing(self.path) as file:
                file.writelines(filter(_is_sound, lines))
        return self.saved()

    def add(self, number: int, rows: list[Row]) -> None:
        try:
            with open(self.path, "ab") as file:
                file.write(_encode([number, rows]))
                # Closing is enough against a killed process; syncing is for a power cut, and is slow.
                if time.monotonic() - self._synced > _SECONDS_BETWEEN_SYNCS:
                    file.flush()
                    os.fsync(file.fileno())
                    self._synced = time.monotonic()
        except OSError as error:
            error.filename = str(self.path)
            raise


def _encode(content: object) -> bytes:
    return _with_checksum(json.dumps(content).encode())


def _with_checksum(body: bytes) -> bytes:
    return b'["%08x", %s]\n' % (zlib.crc32(body), body)


def _is_sound(line: bytes) -> bool:
    return line == _with_checksum(line[len('["00000000", ') : -len("]\n")])
