"""The one runner of all studies."""

import json
import time
from collections.abc import Callable
from contextlib import closing
from dataclasses import dataclass
from functools import partial
from pathlib import Path
from typing import Any

from mscan_cli import __version__
from mscan_cli.studies.checkpoint import Checkpoint
from mscan_cli.studies.cluster import run_on_cluster
from mscan_cli.studies.compatibility import as_stored, has_changed_since
from mscan_cli.studies.config import Config
from mscan_cli.studies.extension import rows_to_keep
from mscan_cli.studies.folder import Run, describe_run, earlier_record, save_run
from mscan_cli.studies.owned_files import RECORD, refuse_to_replace
from mscan_cli.studies.study import Row, Study, merged, what_is_missing
from mscan_cli.studies.workers import run_locally
from mscan_cli.support.errors import InputError
from mscan_cli.support.memory import TRIAL_BYTES_PER_CELL, require_memory
from mscan_cli.support.progress import announce, log
from mscan_cli.support.text import counted


@dataclass(frozen=True)
class Resources:
    """Where a study's work is done. ``jobs`` counts back from all cores when negative, as in joblib."""

    jobs: int = -1
    scheduler: str | None = None

    @property
    def workers(self) -> int:
        if self.jobs > 0:
            return self.jobs
        from joblib import cpu_count

        return max(1, int(cpu_count()) + 1 + self.jobs)


def run_study(
    study: Study,
    config: Config,
    folder: Path,
    resources: Resources,
    *,
    overwrite: bool = False,
    extend: bool = False,
    figures: bool = False,
) -> Run:
    """Compute all that the checkpoint lacks, and save the run. The caller holds the folder's lock.

    ``extend`` starts from the rows of the folder that still hold.
    ``figures`` says that the caller will draw them, so that a file in their way is reported before the work.
    """
    checkpoint = Checkpoint(folder)
    refuse_to_replace(folder, study.name, figures)
    kept = rows_to_keep(folder, study, config) if extend else {}
    unfinished = earlier = None
    if not extend:
        unfinished = _same_work(folder, checkpoint.header(), study, config, overwrite)
        earlier = _same_work(folder, earlier_record(folder), study, config, overwrite or bool(unfinished))
        if not overwrite and not unfinished:
            _refuse_other_work(folder, study, checkpoint, bool(earlier))
    config = unfinished or config
    identity = json.loads(json.dumps({"study": study.name, "config": config.resolved()}))
    identity |= {"plugins": config.checksums()} if config.checksums() else {}
    jobs = _prepare(study, config, resources)

    started, tasks = time.monotonic(), study.tasks(config)
    if not unfinished:
        checkpoint.start(identity, kept)
    finished = checkpoint.resume()
    parts = {number: what_is_missing(config, finished.get(number)) for number in range(len(tasks))}
    waiting = {number: (part, tasks[number]) for number, part in parts.items() if part}
    resumed = len(tasks) - len(waiting)
    of_releases = _notes(checkpoint, config, resumed)
    notes = [*config.warnings(), *of_releases]
    for note in notes:
        log.info(note)
    if extend:
        log.info(f"Kept {counted(sum(map(len, kept.values())), 'row')} that still hold.")
    announce(config.name, resumed, len(tasks))
    work, scheduler = partial(_work_on, study.work), resources.scheduler
    try:
        with closing(
            run_on_cluster(work, waiting, scheduler) if scheduler else run_locally(work, waiting, jobs)
        ) as done:
            for count, (number, rows) in enumerate(done, resumed + 1):
                finished[number] = merged(finished.get(number, []), rows)
                checkpoint.add(number, finished[number])
                announce(config.name, count, len(tasks))
    finally:
        if not finished:  # an empty checkpoint would only stand in the way of a corrected config
            checkpoint.path.unlink(missing_ok=True)

    rows, *summaries = study.tables(config, [row for number in range(len(tasks)) for row in finished[number]])
    facts = {
        "rows": len(rows),
        "seconds": round(time.monotonic() - started, 1),
        "jobs": "dask" if scheduler else jobs,
        "tasks_resumed": resumed,
        "notes": notes,
        "mixed_releases": bool(of_releases),
    }
    run = Run(folder, describe_run(identity, config.designs, facts), rows, *summaries)
    save_run(run, study, unchanged=earlier == config)
    checkpoint.path.unlink()  # so that running again computes again
    return run


def _work_on(work: Callable[[Config, Any], list[Row]], part: tuple[Config, Any]) -> list[Row]:
    return work(*part)


def _prepare(study: Study, config: Config, resources: Resources) -> int:
    """Check the memory and compile, unless a cluster does the work. Returns the number of jobs."""
    jobs = 1 if study.one_at_a_time else resources.workers
    if not resources.scheduler:
        cells = max(design.M * design.N for design in config.designs)
        require_memory(jobs * cells * TRIAL_BYTES_PER_CELL, f"This study with {jobs} jobs", "Use fewer --jobs.")
        study.warm_up(config)
    return jobs


def _same_work(folder: Path, stored: Any, study: Study, config: Config, overwrite: bool) -> Config | None:
    """The config under which a stored run goes on, if it is this run and its plug-ins are as they were."""
    theirs = as_stored(stored, study.name, config)
    changed = [plugin["name"] for plugin in config.checksums() if theirs and plugin not in stored.get("plugins", ())]
    if changed and not overwrite:
        go_on = "Add --extend to compute its rows again" if study.compares_methods else "Put the earlier file back"
        raise InputError(
            f"The plug-in {changed[0]}.py has changed since the trials in {folder} were run. {go_on}, "
            "choose another --out to keep them, or add --overwrite to start again."
        )
    return None if changed else theirs


def _notes(checkpoint: Checkpoint, config: Config, resumed: int) -> list[str]:
    version = (checkpoint.header() or {}).get("mscan")
    changed = sorted({entry.method for entry in config.methods.values() if has_changed_since(version, entry)})
    if not resumed or not changed:
        return []
    return [
        f"An earlier release ran {counted(resumed, 'trial')}. The rest come from the newer {' and '.join(changed)} of "
        f"mscan {__version__}. For one version throughout, run the study again once it has finished."
    ]


def _refuse_other_work(folder: Path, study: Study, checkpoint: Checkpoint, is_repeat: bool) -> None:
    remedy = "Choose another --out, or add --overwrite to replace"
    if study.compares_methods:
        remedy = "Add --extend to keep the rows that still hold, choose another --out, or add --overwrite to replace"
    if checkpoint.path.exists():
        raise InputError(f"{folder} holds an unfinished run of another config or format version. {remedy} it.")
    if (folder / RECORD).exists() and not is_repeat:
        raise InputError(f"{folder} holds the results of a different config. {remedy} them.")
