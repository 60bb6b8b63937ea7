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

    def start(self, identity: dict[str, Any], resume: bool) -> dict[int, list[Row]]:
        """The saved tasks by number, if it is to ``resume``. The file is rewritten without any damaged record."""
        lines = self.path.read_bytes().splitlines(keepends=True) if resume else []
        sound = [line for line in lines[1:] if _is_sound(line)]
        header = lines[0] if resume else _encode({"format_version": FORMAT_VERSION, "mscan": __version__, **identity})
        if lines != [header, *sound]:
            with replacing(self.path) as file:
                file.writelines([header, *sound])
        return dict(json.loads(line)[1] for line in sound)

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
