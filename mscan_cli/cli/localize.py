"""``mscan localize``."""

import json
from pathlib import Path
from typing import Annotated, Any

import typer

from mscan_cli.cli.console import note
from mscan_cli.errors import InputError

_PLOT_SUFFIXES = (".png", ".pdf", ".svg")
Pair = tuple[int, int] | None


def _flag(metavar: str, text: str, **limits: Any) -> Any:
    return typer.Option(metavar=metavar, help=text, **limits)


def localize(
    file: Annotated[
        str, typer.Argument(metavar="FILE", help="The matrix, in any supported format; - for standard input.")
    ],
    method: Annotated[str, _flag("NAME", "auto, adaptive, gss, las, exact, spectral or gmg.")] = "auto",
    blocks: Annotated[int, _flag("K", "Find up to K blocks, while they are significant.")] = 1,
    direction: Annotated[str, _flag("up|down|both", "Look for high blocks, low ones or both.")] = "up",
    normalize: Annotated[str, _flag("HOW", "auto, none, global, rows, columns, two-way or rank.")] = "auto",
    log: Annotated[bool, typer.Option("--log", help="Take log(1 + x) first.")] = False,
    alpha: Annotated[float, _flag("A", "The level of significance.")] = 0.05,
    permutations: Annotated[int, _flag("B", "Test by B shuffles: sharper than the bound, and slower.")] = 0,
    seed: Annotated[int, _flag("S", "The seed of every random draw.")] = 100,
    truth: Annotated[Path | None, _flag("FILE", "Score the first block against a truth from `simulate`.")] = None,
    as_json: Annotated[bool, typer.Option("--json", help="Print JSON in place of the summary.")] = False,
    out: Annotated[Path | None, _flag("DIR", "Write result.json and membership.csv here.")] = None,
    plot: Annotated[Path | None, _flag("FILE", "Draw the reordered heatmap (.png, .pdf or .svg).")] = None,
    sep: Annotated[str | None, _flag("MARK", "Reading: the separator; also tab, comma, semicolon, space.")] = None,
    decimal: Annotated[str | None, _flag("MARK", "Reading: the decimal mark, . or ,")] = None,
    encoding: Annotated[str | None, _flag("NAME", "Reading: the text encoding, such as cp1251.")] = None,
    header: Annotated[bool | None, typer.Option("--header/--no-header", help="Reading: are the columns named?")] = None,
    label_columns: Annotated[int | None, _flag("N", "Reading: how many leading columns are labels.", min=0)] = None,
    skip_rows: Annotated[int, _flag("N", "Reading: lines to skip at the top.", min=0)] = 0,
    missing: Annotated[list[str] | None, _flag("VALUE", "Reading: a value that means missing; repeatable.")] = None,
    sheet: Annotated[str | None, _flag("NAME", "Reading: the sheet, array, layer or zipped file to use.")] = None,
    transpose: Annotated[bool, typer.Option("--transpose", help="Reading: swap rows and columns.")] = False,
    penalty: Annotated[str | None, _flag("KIND", "Scans: exact (the default) or approximate.")] = None,
    delta: Annotated[float | None, _flag("D", "Scans: use 2 + D in place of 2 in the penalty.")] = None,
    min_size: Annotated[Pair, _flag("m n", "Scans: the smallest block allowed.")] = None,
    size: Annotated[Pair, _flag("m n", "las: the block's size.")] = None,
    start_size: Annotated[Pair, _flag("m n", "adaptive: the size to start from (25 25).")] = None,
    restarts: Annotated[int | None, _flag("R", "las, adaptive: random starts (50).")] = None,
    choose_by: Annotated[str | None, _flag("RULE", "adaptive: score (the default) or normalized_sum.")] = None,
    max_size: Annotated[Pair, _flag("m n", "gss: the largest size searched (500 500).")] = None,
    svd: Annotated[str | None, _flag("KIND", "spectral: leading (the default) or full.")] = None,
) -> None:
    """Find the block in a matrix, and test its significance."""
    from mscan_cli.analysis.localize import localize as find
    from mscan_cli.cli.summary import say_result
    from mscan_cli.files.membership import write_result
    from mscan_cli.files.options import ReadOptions
    from mscan_cli.files.output import make_folder
    from mscan_cli.files.reader import read_matrix
    from mscan_cli.files.simulated import read_truth
    from mscan_cli.model.planted import err

    if plot and plot.suffix.lower() not in _PLOT_SUFFIXES:
        raise InputError(f"--plot {plot} must end in one of {', '.join(_PLOT_SUFFIXES)}.")
    options = ReadOptions(
        sep, decimal, encoding, header, label_columns, skip_rows, tuple(missing or ()), sheet, transpose
    )
    source, how_read = read_matrix(file, options)
    note(how_read)
    planted = read_truth(truth, source.values.shape) if truth else None
    if out:
        make_folder(out)
    result = find(
        source,
        method=method,
        blocks=blocks,
        direction=direction,
        normalize=normalize,
        log=log,
        alpha=alpha,
        permutations=permutations,
        seed=seed,
        penalty=penalty,
        delta=delta,
        min_size=min_size,
        size=size,
        start_size=start_size,
        restarts=restarts,
        choose_by=choose_by,
        max_size=max_size,
        svd=svd,
    )
    for line in result.notes:
        note(line)

    document = result.to_dict()
    if planted:
        mismatches = planted.mismatches(result.blocks[0].rows, result.blocks[0].columns)
        document["truth"] = {"mismatches": mismatches, "err": err(mismatches)}
    if as_json:
        print(json.dumps(document, allow_nan=False))
    else:
        say_result(result, document.get("truth"))
    if out:
        write_result(out, document, result, source)
        note(f"Wrote result.json and membership.csv to {out}.")
    if plot:
        from mscan_cli.analysis.overview import overview
        from mscan_cli.figures.heatmap import draw_heatmap

        draw_heatmap(
            plot, overview(source, result), result, source, "Standard input" if file == "-" else Path(file).name
        )
        note(f"Wrote {plot}.")
