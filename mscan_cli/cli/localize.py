"""``mscan localize``."""

import json
import re
from pathlib import Path
from typing import TYPE_CHECKING, Annotated, Any

import typer

from mscan_cli.cli.console import note, say, stages, tracing
from mscan_cli.cli.help import names_in
from mscan_cli.support.errors import InputError

if TYPE_CHECKING:
    from mscan_cli.analysis.localize import Analysis

EXAMPLES = """\b
Examples:
  mscan localize counts.csv
  mscan localize counts.csv --blocks all --annotate samples.csv --out found
  mscan localize counts.csv --groups 2 --annotate samples.csv --adjust subject --out found
  mscan localize readings.csv --baseline t001..t160 --direction both
"""
_PLOT_SUFFIXES = (".png", ".pdf", ".svg")
_MODEL, _READING, _PAPER = "The background and the test", "Reading the file", "The paper's methods"
_DIRECTIONS, _BACKGROUNDS = names_in("auto.request", "SIGNS"), names_in("analysis.settings", "NORMALIZATIONS")
Pair = tuple[int, int] | None
Many = list[str] | None


def _flag(metavar: str, text: str, group: str | None = None, **more: Any) -> Any:
    return typer.Option(metavar=metavar, help=text, rich_help_panel=group, **more)


def _switch(name: str, text: str, group: str | None = None) -> Any:
    return typer.Option(name, help=text, rich_help_panel=group)


def localize(
    context: typer.Context,
    file: Annotated[
        str, typer.Argument(metavar="FILE", help="The matrix, in any supported format; - for standard input.")
    ],
    blocks: Annotated[str, _flag("K|all", "Find up to K blocks, while they are significant; all stops at 20.")] = "1",
    direction: Annotated[
        str, _flag("WAY", "up, down, both, or mixed for rows that go either way.", autocompletion=_DIRECTIONS)
    ] = "up",
    annotate: Annotated[
        list[Path] | None, _flag("FILE", "Test blocks against a sample sheet or GMT file; repeatable.")
    ] = None,
    samples: Annotated[str | None, _flag("rows|columns", "Which side holds the samples.")] = None,
    groups: Annotated[
        str | None, _flag("K|auto", "Sort every sample into one of K groups, and list their markers.")
    ] = None,
    adjust: Annotated[Many, _flag("FIELD", "Allow for a field of the sample sheet, such as batch; repeatable.")] = None,
    out: Annotated[Path | None, _flag("DIR", "Write report.html, result.json and the tables here.")] = None,
    plot: Annotated[Path | None, _flag("FILE", "Draw the heatmaps (.png, .pdf or .svg).")] = None,
    stability: Annotated[int, _flag("B", "See how often each block comes back in B subsamples.")] = 0,
    as_json: Annotated[bool, _switch("--json", "Print JSON in place of the summary.")] = False,
    verbose: Annotated[bool, _switch("--verbose", "Say what was assumed and set aside, and trace the search.")] = False,
    sheet: Annotated[str | None, _flag("NAME", "The sheet, array, layer or zipped file to use.", _READING)] = None,
    transpose: Annotated[bool, _switch("--transpose", "Swap rows and columns, after reading.", _READING)] = False,
    columns: Annotated[
        Many, _flag("PATTERN", "Only these columns are data, as in 'LFQ*'; repeatable.", _READING)
    ] = None,
    drop_columns: Annotated[Many, _flag("PATTERN", "Leave these columns out; repeatable.", _READING)] = None,
    drop_rows: Annotated[Many, _flag("PATTERN", "Leave these rows out; repeatable.", _READING)] = None,
    as_is: Annotated[
        bool, _switch("--as-is", "Take the numbers as they stand: pivot, drop and doubt nothing.", _READING)
    ] = False,
    long: Annotated[
        str | None, _flag("ROW,COLUMN[,VALUE]", "The fields of a table with one cell a line.", _READING)
    ] = None,
    absent: Annotated[str | None, _flag("0|missing", "What a pair that such a table lacks is.", _READING)] = None,
    repeats: Annotated[str | None, _flag("add|mean", "What to do with a pair that comes twice.", _READING)] = None,
    increments: Annotated[bool, _switch("--increments", "Turn running totals into their rises.", _READING)] = False,
    missing: Annotated[Many, _flag("VALUE", "A value that means missing; repeatable.", _READING)] = None,
    header: Annotated[bool | None, _switch("--header/--no-header", "Are the columns named?", _READING)] = None,
    label_columns: Annotated[int | None, _flag("N", "How many leading columns are labels.", _READING, min=0)] = None,
    skip_rows: Annotated[int, _flag("N", "Lines to skip at the top.", _READING, min=0)] = 0,
    sep: Annotated[str | None, _flag("MARK", "The separator; also tab, comma, semicolon, space.", _READING)] = None,
    decimal: Annotated[str | None, _flag("MARK", "The decimal mark, . or ,", _READING)] = None,
    encoding: Annotated[
        str | None, _flag("NAME", "The encoding of text files, if not UTF-8, such as cp1252.", _READING)
    ] = None,
    normalize: Annotated[
        str,
        _flag(
            "HOW",
            "auto; a model: counts, binary, continuous or detected, each also with +factors; or a fixed rule: none, "
            "global, rows, columns, two-way or rank.",
            _MODEL,
            autocompletion=_BACKGROUNDS,
        ),
    ] = "auto",
    levels: Annotated[
        str,
        _flag(
            "LINES",
            "Only these may have a level, size or spread of their own: rows, columns, both or none.",
            _MODEL,
            autocompletion=names_in("analysis.settings", "LEVELS"),
        ),
    ] = "auto",
    baseline: Annotated[
        Many, _flag("WHICH", "Samples known to be ordinary: FIRST..LAST, a pattern or FIELD=VALUE; repeatable.", _MODEL)
    ] = None,
    expected: Annotated[
        str | None, _flag("FILE", "What each cell should be, up to one factor or offset; or one line of that.", _MODEL)
    ] = None,
    log: Annotated[bool, _switch("--log", "Take log(1 + x) first.", _MODEL)] = False,
    alpha: Annotated[float, _flag("A", "The level of significance.", _MODEL)] = 0.05,
    permutations: Annotated[int, _flag("B", "Test by B shuffles: sharper than the bound, and slower.", _MODEL)] = 0,
    seed: Annotated[int, _flag("S", "The seed of every random draw.", _MODEL)] = 100,
    method: Annotated[
        str,
        _flag(
            "NAME",
            "auto, adaptive, gss, las, exact, spectral, gmg, or FILE.FUNCTION of a plug-in.",
            _PAPER,
            autocompletion=names_in("search.methods", "NAMES"),
        ),
    ] = "auto",
    plugin: Annotated[list[Path] | None, _flag("FILE.py", "Load your own methods; repeatable.", _PAPER)] = None,
    truth: Annotated[
        Path | None, _flag("FILE", "Score the first block against a truth from `simulate`.", _PAPER)
    ] = None,
    penalty: Annotated[str | None, _flag("KIND", "Scans: exact (the default) or approximate.", _PAPER)] = None,
    delta: Annotated[float | None, _flag("D", "Scans: use 2 + D in place of 2 in the penalty.", _PAPER)] = None,
    min_size: Annotated[Pair, _flag("m n", "Scans: the smallest block allowed.", _PAPER)] = None,
    size: Annotated[Pair, _flag("m n", "las: the block's size.", _PAPER)] = None,
    restarts: Annotated[int | None, _flag("R", "las, adaptive: random starts (50).", _PAPER)] = None,
    start_size: Annotated[Pair, _flag("m n", "adaptive: the size to start from (25 25).", _PAPER)] = None,
    start_from: Annotated[str | None, _flag("SIDE", "adaptive, gss: rows (the default) or columns.", _PAPER)] = None,
    partial_sums: Annotated[
        str | None, _flag("KIND", "adaptive: normalized (the default) or as_printed.", _PAPER)
    ] = None,
    choose_by: Annotated[
        str | None, _flag("RULE", "adaptive, gss: score (the default) or normalized_sum.", _PAPER)
    ] = None,
    max_size: Annotated[Pair, _flag("m n", "gss: the largest size searched (500 500).", _PAPER)] = None,
    until: Annotated[str | None, _flag("RULE", "adaptive, gss: no_gain (the default) or repeat.", _PAPER)] = None,
    sections: Annotated[str | None, _flag("RULE", "gss: golden (the default) or as_coded.", _PAPER)] = None,
    last_step: Annotated[str | None, _flag("RULE", "gss: all_sizes (the default) or overwritten.", _PAPER)] = None,
    tied_gaps: Annotated[str | None, _flag("WHICH", "gmg: lowest (the default) or highest.", _PAPER)] = None,
    svd: Annotated[str | None, _flag("KIND", "spectral: leading (the default) or full.", _PAPER)] = None,
    split: Annotated[
        str | None, _flag("KIND", "spectral: optimal (the default), kmeans or hartigan_wong.", _PAPER)
    ] = None,
) -> None:
    """Find the blocks in a matrix, and test their significance."""
    given = dict(locals())
    from mscan_cli.analysis.annotations import SPELL_ALIKE
    from mscan_cli.analysis.localize import analyse
    from mscan_cli.analysis.read.layout.options import ReadOptions
    from mscan_cli.analysis.read.reader import read_matrix
    from mscan_cli.analysis.read.sheets import read_annotations
    from mscan_cli.analysis.settings import Settings
    from mscan_cli.cli.plugins import read_plugins
    from mscan_cli.cli.summary import say_result
    from mscan_cli.model.planted import err
    from mscan_cli.search.methods import OPTION_CHECKS
    from mscan_cli.search.plugin_method import PluginMethod
    from mscan_cli.search.plugins import is_dotted
    from mscan_cli.studies.simulated import read_truth
    from mscan_cli.support.output import make_folder

    if plot and plot.suffix.lower() not in _PLOT_SUFFIXES:
        raise InputError(f"--plot {plot} must end in one of {', '.join(_PLOT_SUFFIXES)}.")
    plugins = read_plugins(plugin)
    settings = Settings.checked(
        method=PluginMethod(method, plugins, may_find_nothing=False) if is_dotted(method) else method,
        blocks=_count_or_word(blocks),
        samples=samples,
        groups=groups and _count_or_word(groups),
        adjust=adjust,
        direction=direction,
        normalize=normalize,
        levels=levels,
        baseline=baseline or None,
        alpha=alpha,
        permutations=permutations,
        stability=stability,
        seed=seed,
        options={key: given[key] for key in OPTION_CHECKS},
    )
    lists: dict[str, Any] = {
        key: tuple(given[key] or ()) for key in ("missing", "columns", "drop_columns", "drop_rows")
    }
    with tracing() if verbose else stages("Reading"):
        source, reading = read_matrix(
            file, ReadOptions(**{key: given[key] for key in ReadOptions.__dataclass_fields__} | lists)
        )
        forecast = None
        if expected is not None:
            if expected == file == "-":
                raise InputError("--expected: standard input holds the matrix already. Give a file.")
            alike = ReadOptions(decimal=decimal, encoding=encoding, transpose=transpose, as_is=as_is)
            forecast, lines = read_matrix(expected, alike)
            reading += [f"Expected values: {line}" for line in lines]
        for line in reading:
            note(line)
        tables = [read_annotations(path, encoding) for path in annotate or ()]
        planted = read_truth(truth, source.values.shape) if truth else None
        if out:
            make_folder(out)
        analysis = analyse(source, settings, log, tables, forecast)
    result, document = analysis.result, analysis.result.to_dict()
    for line in result.notes:
        if verbose or SPELL_ALIKE in line:
            note(line)
    flags = [p.name for p in context.command.params if p.name and given[p.name] != p.default]
    if planted:
        mismatches = planted.mismatches(result.blocks[0].rows, result.blocks[0].columns)
        document["truth"] = {"mismatches": mismatches, "err": err(mismatches)}
    if as_json:
        say(json.dumps(document, allow_nan=False))
    else:
        say_result(result, document.get("truth"), analysis.kept.varies, flags)
    title = "Standard input" if file == "-" else Path(file).name
    if out:
        _write_folder(out, analysis, document, title, reading, flags)
    if plot:
        from mscan_cli.analysis.present.plot import write_plot

        write_plot(plot, analysis, title)
        note(f"Wrote {plot}.")


def _count_or_word(text: str) -> int | str:
    return int(text) if re.fullmatch(r"\s*[-+]?\d{1,18}\s*", text) else text


def _write_folder(
    out: Path, analysis: "Analysis", document: dict[str, Any], title: str, reading: list[str], flags: list[str]
) -> None:
    from mscan_cli.analysis.present.page import write_page
    from mscan_cli.analysis.present.tables import is_anothers, write_groups, write_markers, write_result

    def is_free(name: str) -> bool:
        if is_taken := is_anothers(out / name):
            note(f"{out / name} is not a file of ours, so it was left alone. Choose another --out to get one.")
        return not is_taken

    result, files = analysis.result, ["result.json", "membership.csv"]
    write_result(out, document, result)
    if is_free("markers.csv"):
        write_markers(out / "markers.csv", result)
        files.append("markers.csv")
    if result.labels is not None and is_free("groups.csv"):
        write_groups(out / "groups.csv", result)
        files.append("groups.csv")
    note(f"Wrote {', '.join(files[:-1])} and {files[-1]} to {out}.")
    if is_free("report.html"):
        write_page(out / "report.html", analysis, title, reading, flags, files)
        note(f"Open {out / 'report.html'} for the whole report.")
