"""``mscan sweep``, ``time`` and ``unimodality``, and what every study's command shares."""

from pathlib import Path
from typing import TYPE_CHECKING, Annotated

import typer

from mscan_cli.cli.console import note, say, say_columns, say_table, stages
from mscan_cli.support.errors import InputError, RunError

if TYPE_CHECKING:
    from mscan_cli.studies.config import Config
    from mscan_cli.studies.folder import Run
    from mscan_cli.studies.runner import Resources

Source = Annotated[str, typer.Argument(metavar="CONFIG", help="A YAML file, or a name from `mscan configs`.")]
Out = Annotated[Path | None, typer.Option(metavar="DIR", help="Folder for the results.  [default: results/<name>]")]
Jobs = Annotated[int | None, typer.Option(metavar="N", help="Worker processes.  [default: one per core]")]
Reps = Annotated[int | None, typer.Option(metavar="R", min=1, help="Matrices per setting, in place of the config's.")]
Seed = Annotated[int | None, typer.Option(metavar="S", min=0, help="Seed, in place of the config's.")]
NoFigures = Annotated[bool, typer.Option("--no-figures", help="Write the tables only.")]
Overwrite = Annotated[bool, typer.Option("--overwrite", help="Replace the results of a different config.")]
Extend = Annotated[bool, typer.Option("--extend", help="Keep the folder's rows that still hold, and compute the rest.")]
Scheduler = Annotated[str | None, typer.Option(metavar="ADDRESS", help="Run on the Dask cluster at this address.")]
Shape = Annotated[tuple[int, int] | None, typer.Option(metavar="M N", help="The matrix's size.")]
Block = Annotated[tuple[int, int] | None, typer.Option(metavar="m n", help="The block's size.")]
Family = Annotated[
    str | None, typer.Option(metavar="F", help="normal (the default), poisson, rademacher, or a plug-in's.")
]
Plugins = Annotated[
    list[Path] | None, typer.Option(metavar="FILE.py", help="Load your own methods and families; repeatable.")
]


def sweep(
    config: Source,
    out: Out = None,
    jobs: Jobs = None,
    reps: Reps = None,
    seed: Seed = None,
    no_figures: NoFigures = False,
    overwrite: Overwrite = False,
    plugin: Plugins = None,
    scheduler: Scheduler = None,
    extend: Extend = False,
) -> None:
    """Compare the methods' errors over a range of signals."""
    loaded = load("sweep", config, plugin, reps=reps, seed=seed)
    _say_errors(run_config("sweep", loaded, out, jobs, scheduler, no_figures, overwrite, extend))


def time(
    config: Source,
    out: Out = None,
    jobs: Annotated[int | None, typer.Option(metavar="N", help="Has no effect: timed runs go one at a time.")] = None,
    reps: Reps = None,
    seed: Seed = None,
    no_figures: NoFigures = False,
    overwrite: Overwrite = False,
    plugin: Plugins = None,
) -> None:
    """Time each method, alone and on one thread."""
    if jobs not in (None, 1):
        note("Timed runs go one at a time, so that they do not disturb each other; --jobs has no effect.")
    loaded = load("time", config, plugin, reps=reps, seed=seed)
    say_table(run_config("time", loaded, out, jobs, None, no_figures, overwrite).summary)


def unimodality(
    config: Source,
    out: Out = None,
    jobs: Jobs = None,
    reps: Reps = None,
    seed: Seed = None,
    no_figures: NoFigures = False,
    overwrite: Overwrite = False,
    plugin: Plugins = None,
    scheduler: Scheduler = None,
) -> None:
    """Map the best score at every block size, and count its peaks."""
    loaded = load("unimodality", config, plugin, reps=reps, seed=seed)
    say_table(run_config("unimodality", loaded, out, jobs, scheduler, no_figures, overwrite).summary)


def run_config(
    name: str,
    config: "Config",
    out: Path | None,
    jobs: int | None,
    scheduler: str | None,
    no_figures: bool,
    overwrite: bool,
    extend: bool = False,
) -> "Run":
    """Run the study of that name, write its folder, and say where."""
    from mscan_cli.studies.folder import STUDIES, locked
    from mscan_cli.studies.runner import run_study

    if extend and overwrite:
        raise InputError("--extend keeps the folder's rows, and --overwrite discards them. Give one of the two.")
    resources = resources_of(jobs, scheduler)
    folder, has_tables = out or Path("results", config.name), STUDIES[name].compares_methods
    carry_on = "Finished work is saved; the same command carries on."
    with locked(folder):
        try:
            with stages(config.name):
                run = run_study(
                    STUDIES[name], config, folder, resources, overwrite=overwrite, extend=extend, figures=not no_figures
                )
        except KeyboardInterrupt:
            note(f"Interrupted. {carry_on}")
            raise typer.Exit(130) from None
        except RunError as error:
            raise RunError(f"{error} {carry_on}") from None
        if run.record["tasks_resumed"] and not extend:
            note(f"Resumed: {run.record['tasks_resumed']} finished tasks came from the checkpoint.")
        if config.surface and config.surface.search != run.config["search"]:
            note("It was begun with plain restarts, and has ended with them. Run it again to start from neighbours.")
        if config.stream == "r" and "stream" not in run.config:
            note("It was begun without R's stream, and has ended without it. Run it again for the authors' trials.")
        if not no_figures:
            from mscan_cli.studies.figures.studies import draw_run

            draw_run(run)
        elif has_tables:
            from mscan_cli.studies.comparison import write_tables

            write_tables(run)
    drawn = ", table.md, table.tex" * has_tables + " and the figures" * (not no_figures)
    note(f"Wrote {', '.join(STUDIES[name].files)}, run.json{drawn} to {folder}.")
    _say_failures(run)
    return run


def _say_failures(run: "Run") -> None:
    for method in run.config.get("methods", ()):
        rows = run.select(run.rows, method=method)
        if failed := sum(row.get("failed", 0) for row in rows):
            say(f"{method} raised an error in {failed:,} of {len(rows):,} trials, which count as empty answers.")


def load(name: str, source: str, plugins: list[Path] | None, **overrides: object) -> "Config":
    from mscan_cli.cli.plugins import read_plugins
    from mscan_cli.studies.config import load_config
    from mscan_cli.studies.folder import STUDIES

    return load_config(source, STUDIES[name].keys, read_plugins(plugins), **overrides)


def resources_of(jobs: int | None, scheduler: str | None) -> "Resources":
    from mscan_cli.studies.runner import Resources

    if jobs == 0:
        raise InputError("--jobs 0 would do no work. Give a number of workers, or -1 for one per core.")
    return Resources(jobs or -1, scheduler)


def _say_errors(run: "Run") -> None:
    from mscan_cli.studies.study import grouped

    say(f"Mean mismatches over {run.config['reps']} matrices:")
    settings = grouped(run.summary, ("design", "family", "theta_multiple"))
    header = [*settings[0][0], *(row["method"] for row in settings[0][1])]  # a label may repeat a column's name
    say_columns(
        header, [[*shared.values(), *(f"{row['mean_mismatches']:.1f}" for row in rows)] for shared, rows in settings]
    )
