"""``--extend``: which rows of a folder's earlier runs still hold for a new config.

A row depends on the seed, its matrix, its method with its options, and any plug-in, and on nothing else. So a row
whose ingredients are unchanged is what a fresh run would give.
"""

from collections.abc import Iterator
from pathlib import Path
from typing import Any, NamedTuple

from mscan_cli.model.planted import Design
from mscan_cli.search.plugins import is_dotted
from mscan_cli.studies.checkpoint import Checkpoint
from mscan_cli.studies.compatibility import has_changed_since
from mscan_cli.studies.config import Config
from mscan_cli.studies.entries import Entry, parse_entries
from mscan_cli.studies.folder import load_run
from mscan_cli.studies.owned_files import RECORD
from mscan_cli.studies.study import Row, Study, Trial, design_name, goals_of, trials
from mscan_cli.support.errors import InputError

_MIXED = "An earlier release ran"  # how records from before the key "mixed_releases" said the same


class _Earlier(NamedTuple):
    """A finished or a checkpointed run. ``settings`` is its resolved config."""

    study: str
    settings: dict[str, Any]
    plugins: list[dict[str, str]]
    version: str | None
    rows: list[Row]

    @property
    def designs(self) -> dict[str, Design]:
        designs = [
            Design(*design["shape"], *design["block"]) for design in self.settings.get("designs", [self.settings])
        ]
        return {design_name(design): design for design in designs}


def rows_to_keep(folder: Path, study: Study, config: Config) -> dict[int, list[Row]]:
    """The rows that still hold, by their tasks' numbers. It raises, and touches nothing, if any would be dropped."""
    numbers = {trial: number for number, trial in enumerate(trials(config))}
    kept: dict[int, dict[tuple[str, str | None], Row]] = {}
    for earlier in _earlier_runs(folder):
        try:
            _check_streams(earlier, study, config)
            for trial, row in _still_true(earlier, config, numbers):
                kept.setdefault(numbers[trial], {})[row["method"], row.get("goal")] = row
        except InputError as error:
            remedy = "Choose another --out, or give --overwrite to start again."
            if flags := _missing_flags(earlier, config):
                remedy = f"Add {flags}, as for that run, or choose another --out."
            raise InputError(f"Cannot extend {folder}: {error} {remedy}") from None
    return {number: list(rows.values()) for number, rows in kept.items()}


def _missing_flags(earlier: _Earlier, config: Config) -> str:
    """The flags that would give this config the earlier run's seed, and as many repetitions."""
    seed, reps = earlier.settings["seed"], earlier.settings["reps"]
    return " ".join([f"--seed {seed}"] * (seed != config.seed) + [f"--reps {reps}"] * (reps > config.reps))


def _earlier_runs(folder: Path) -> Iterator[_Earlier]:
    if (folder / RECORD).exists():
        run = load_run(folder)
        is_mixed = run.record.get(
            "mixed_releases", any(note.startswith(_MIXED) for note in run.record.get("notes", ()))
        )
        version = None if is_mixed else run.record["versions"]["mscan"]
        yield _Earlier(run.record["study"], run.config, run.record.get("plugins", []), version, run.rows)
    checkpoint = Checkpoint(folder)
    if header := checkpoint.header():
        rows = [row for task_rows in checkpoint.saved().values() for row in task_rows]
        yield _Earlier(header["study"], header["config"], header.get("plugins", []), header.get("mscan"), rows)
    elif checkpoint.path.exists():
        raise InputError(f"Cannot extend {folder}: its checkpoint is damaged or of a newer mscan. Move it, or upgrade.")


def _check_streams(earlier: _Earlier, study: Study, config: Config) -> None:
    """Raise unless every old trial keeps its random numbers."""
    old = earlier.settings
    if earlier.study != study.name:
        raise InputError(f"it holds a {earlier.study} study, and this is a {study.name}.")
    for key, default in (("seed", None), ("stream", "independent"), ("theta_unit", "theta_crit")):
        if old.get(key, default) != getattr(config, key):
            raise InputError(f"its {key} is {old.get(key, default)}, and this config's is {getattr(config, key)}.")
    if config.stream == "r":
        # Trials follow each other in R's stream, by θ and then by repetition.
        same_places = old["reps"] == config.reps or len(old["theta"]) == 1
        if not same_places or tuple(old["theta"]) != config.multiples[: len(old["theta"])]:
            raise InputError(
                "its trials would move in the authors' stream. Keep reps, and add a theta only at the end."
            )


def _still_true(earlier: _Earlier, config: Config, numbers: dict[Trial, int]) -> Iterator[tuple[Trial, Row]]:
    designs, entries = earlier.designs, _entries(earlier, config)
    changed = {plugin["name"] for plugin in config.checksums() if plugin not in earlier.plugins}

    def is_stale(name: str) -> bool:
        return is_dotted(name) and name.partition(".")[0] in changed

    for row in earlier.rows:
        design = designs[row["design"]] if "design" in row else next(iter(designs.values()))
        trial, entry = Trial(design, row["family"], row.get("theta_multiple", 0.0), row["rep"]), entries[row["method"]]
        labels = [label for label, other in config.methods.items() if other == entry]
        if lost := _what_is_lost(trial, row, config, numbers, is_renamed=bool(labels)):
            raise InputError(f"this config has no {lost}, so finished rows would be dropped.")
        if (
            entry is None
            or is_stale(entry.method)
            or is_stale(trial.family)
            or has_changed_since(earlier.version, entry)
        ):
            continue
        if earlier.settings.get("precision", config.precision) != config.precision:
            continue
        figures = {key: value for key, value in row.items() if key != "design"}
        for label in labels:
            if row.get("failed") and not config.methods[label].may_fail:
                continue
            if "goal" not in row or row["goal"] in goals_of(config, entry):
                yield trial, trial.describe(config) | figures | {"method": label}


def _entries(earlier: _Earlier, config: Config) -> dict[str, Entry | None]:
    """Its methods with today's defaults filled in; None for one that no longer exists in that form."""
    entries: dict[str, Entry | None] = {}
    for label, options in earlier.settings["methods"].items():
        try:
            entries |= parse_entries({label: options}, config.designs, config.plugins)
        except InputError:
            entries[label] = None
    return entries


def _what_is_lost(trial: Trial, row: Row, config: Config, numbers: dict[Trial, int], is_renamed: bool) -> str | None:
    if row["method"] not in config.methods and not is_renamed:
        return f"method {row['method']!r}"
    if "goal" in row and row["goal"] not in config.goals:
        return f"goal {row['goal']!r}"
    if trial in numbers:
        return None
    if trial.design not in config.designs:
        return f"design {trial.design}"
    if trial.family not in config.families:
        return f"family {trial.family!r}"
    return f"repetition {trial.rep + 1}" if trial.rep >= config.reps else f"theta {trial.multiple:g}"
