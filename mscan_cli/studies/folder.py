"""A folder of results: its tables, the record of the run that made them, and the guard against mixing runs."""

import csv
import json
import os
import platform
import re
from collections.abc import Iterator
from contextlib import contextmanager, suppress
from dataclasses import dataclass, field
from datetime import UTC, datetime
from importlib.metadata import version
from itertools import product
from pathlib import Path
from typing import Any

import numpy as np
from filelock import FileLock, Timeout

from mscan_cli import __version__
from mscan_cli.model.planted import Design
from mscan_cli.model.thresholds import all_thresholds
from mscan_cli.studies.owned_files import LEDGER, RECORD, claim, names_of, owned
from mscan_cli.studies.study import Row, Study, design_name
from mscan_cli.studies.sweep import SWEEP
from mscan_cli.studies.threshold import DIFFERENCES, THRESHOLD
from mscan_cli.studies.timing import TIME
from mscan_cli.studies.unimodality import UNIMODALITY
from mscan_cli.support.errors import InputError
from mscan_cli.support.output import make_folder, write_csv, write_json

FORMAT_VERSION = 1
STUDIES = {study.name: study for study in (SWEEP, THRESHOLD, TIME, UNIMODALITY)}
_DRAFT = re.compile(r"\.(.+)\.\d+\.partial")  # of a run that was killed
_COLUMNS_IF_EMPTY = {
    "surface.csv": ("family", "theta_multiple", "theta", "rep", "m", "n", "f", "local_maximum"),
    "differences.csv": DIFFERENCES,
}
_TEXT_COLUMNS = ("design", "family", "method", "goal", "versus")


@dataclass(frozen=True)
class Run:
    """A finished study: its record, a row for each thing measured, and their summary."""

    folder: Path
    record: dict[str, Any]
    rows: list[Row]
    summary: list[Row]
    differences: list[Row] = field(default_factory=list)  # between methods, in a threshold study

    @property
    def config(self) -> dict[str, Any]:
        return dict(self.record["config"])

    @property
    def designs(self) -> dict[str, Design]:
        return {name: Design(*facts["shape"], *facts["block"]) for name, facts in self.record["designs"].items()}

    @property
    def settings(self) -> list[tuple[str, str]]:
        """Each design's name with each family."""
        return list(product(self.designs, self.config["families"]))

    def unit(self, design: str) -> float:
        """The θ of which a sweep's signals are multiples."""
        return float(self.record["designs"][design][self.config["theta_unit"]])

    def select(self, table: list[Row], **wanted: object) -> list[Row]:
        """The rows with those values. A table without a design column has one design."""
        for key, value in wanted.items():
            table = [row for row in table if row.get(key, value) == value]
        return table


@contextmanager
def locked(folder: Path) -> Iterator[None]:
    """Keep other runs out of the folder. The system releases the lock however the process ends."""
    make_folder(folder)
    lock = FileLock(folder / ".mscan.lock")
    try:
        lock.acquire(timeout=0)
    except Timeout:
        raise InputError(f"Another run is using {folder}. Wait for it to end, or choose another --out.") from None
    except (OSError, NotImplementedError) as error:
        raise InputError(f"{folder} cannot be locked ({error}). Choose an --out on another disk.") from None
    try:
        yield
    finally:
        lock.release()


def earlier_record(folder: Path) -> dict[str, Any] | None:
    """The record of the finished run in the folder, if there is one that this release can read."""
    try:
        record = json.loads((folder / RECORD).read_bytes())
        return dict(record) if record["format_version"] == FORMAT_VERSION else None
    except (OSError, ValueError, KeyError, TypeError):
        return None


def describe_run(identity: dict[str, Any], designs: tuple[Design, ...], facts: dict[str, Any]) -> dict[str, Any]:
    versions = {"mscan": __version__, "python": platform.python_version()}
    machine = {"system": platform.system(), "processor": _processor(), "cores": os.cpu_count()}
    return {
        "format_version": FORMAT_VERSION,
        **identity,
        "designs": {design_name(d): {"shape": d[:2], "block": d[2:], **all_thresholds(d)} for d in designs},
        "finished": datetime.now(UTC).isoformat(timespec="seconds"),
        **facts,
        "versions": versions | {"numpy": np.__version__, **{name: version(name) for name in ("joblib", "numba")}},
        "machine": machine,
    }


def _processor() -> str:
    with suppress(OSError), open("/proc/cpuinfo") as lines:
        for line in lines:
            if line.startswith("model name"):
                return line.partition(":")[2].strip()
    return platform.machine()


def save_run(run: Run, study: Study, unchanged: bool) -> None:
    """Write the run's tables and record.

    The record goes first and returns last, so it never vouches for another run's tables or figures.
    The figures of an earlier run stay if its config is ``unchanged``.
    """
    ours = owned(run.folder)
    claim(run.folder, [RECORD, *study.files])
    (run.folder / RECORD).unlink(missing_ok=True)
    for path in run.folder.iterdir():
        draft = _DRAFT.fullmatch(path.name)
        is_draft = draft and (draft[1] in (LEDGER, "checkpoint.jsonl") or names_of(study.name).fullmatch(draft[1]))
        if is_draft or (path.name in ours and path.name not in study.files and not unchanged):
            path.unlink()
    for name, table in zip(study.files, (run.rows, run.summary, run.differences), strict=False):
        write_csv(run.folder / name, table, list(table[0]) if table else _COLUMNS_IF_EMPTY[name])
    write_json(run.folder / RECORD, run.record)


def load_run(folder: Path) -> Run:
    if not (folder / RECORD).is_file():
        raise InputError(f"{folder} holds no finished run: there is no {RECORD}. Give the --out folder of a study.")
    try:
        record = json.loads((folder / RECORD).read_bytes())
        if record["format_version"] > FORMAT_VERSION:
            raise InputError(f"{folder} was written by a newer mscan. Upgrade to read it.")
        rows, summary, *more = (_read_table(folder / name) for name in STUDIES[record["study"]].files)
        if len(rows) != record["rows"] or not summary:
            raise ValueError(f"{len(rows)} rows where the run wrote {record['rows']}")
    except InputError:
        raise
    except (ValueError, KeyError, TypeError, FileNotFoundError, csv.Error) as error:
        raise InputError(f"The results in {folder} are damaged ({error}). Run the study again.") from None
    return Run(folder, record, rows, summary, *more)


def _read_table(path: Path) -> list[Row]:
    with open(path, newline="", encoding="utf-8-sig") as file:
        return [
            {
                key: cell if key in _TEXT_COLUMNS else json.loads(cell) if cell != "" else None
                for key, cell in row.items()
            }
            for row in csv.DictReader(file)
        ]
