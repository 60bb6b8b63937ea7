"""``mscan simulate``."""

from pathlib import Path
from typing import Annotated, Any

import typer

from mscan_cli.cli.console import note, say, say_table
from mscan_cli.cli.studies import Block, Family, Plugins, Shape
from mscan_cli.support.errors import InputError

_DEFAULT_MULTIPLE = 2.5
_MEANINGS = {
    "lower_bound": "below it, no method recovers the block exactly",
    "limit": "the best possible method is exact half of the time",
    "theta_crit": "the unit of the paper's experiments",
    "theta_0": "sharp for exact recovery when the size is known",
    "theta_1": "proved to suffice for the multiscale scan",
}


def simulate(
    config: Annotated[str | None, typer.Argument(metavar="[CONFIG]", help="Take the settings from a config.")] = None,
    shape: Shape = None,
    block: Block = None,
    family: Family = None,
    theta: Annotated[
        float | None,
        typer.Option(metavar="MULTIPLE", help="Signal in units of θ_crit.  [default: 2.5, or the config's middle one]"),
    ] = None,
    seed: Annotated[int | None, typer.Option(metavar="S", min=0, help="[default: 100]")] = None,
    out: Annotated[Path, typer.Option(metavar="FILE", help="A .csv or .npy file.")] = Path("matrix.csv"),
    plugin: Plugins = None,
) -> None:
    """Write a matrix with a planted block, and its truth."""
    from mscan_cli.cli.plugins import read_plugins
    from mscan_cli.model.families import FAMILIES
    from mscan_cli.model.limits import limit
    from mscan_cli.model.thresholds import all_thresholds
    from mscan_cli.studies.config import load_config, parse_config
    from mscan_cli.studies.simulated import truth_path, write_simulation
    from mscan_cli.studies.study import Trial

    if out.suffix.lower() not in (".csv", ".npy"):
        raise InputError(f"--out {out} must end in .csv or .npy.")
    if config is None and not (shape and block):
        raise InputError("Give a config, or both --shape M N and --block m n.")
    settings: dict[str, Any] = {"theta": _DEFAULT_MULTIPLE}
    plugins = read_plugins(plugin)
    if config is not None:
        base = load_config(config, None, plugins)
        settings = {"shape": base.designs[0][:2], "block": base.designs[0][2:], "families": base.families[0]}
        multiples = base.multiples or (_DEFAULT_MULTIPLE,)
        settings |= {
            "theta": multiples[0 if base.stream == "r" else len(multiples) // 2],  # R's first matrix
            "stream": base.stream,
            "theta_unit": base.theta_unit,
            "seed": base.seed,
        }
    flags = {"shape": shape, "block": block, "families": family, "theta": theta, "seed": seed}
    chosen = parse_config(settings | {key: value for key, value in flags.items() if value is not None}, None, plugins)
    for warning in chosen.warnings():
        note(warning)

    trial = Trial(chosen.designs[0], chosen.families[0], chosen.multiples[0], rep=0)
    facts: dict[str, Any] = trial.describe(chosen) | {"theta_unit": chosen.theta_unit, "seed": chosen.seed}
    write_simulation(out, *trial.draw(chosen), facts)
    say(f"Planted {trial.design}, {trial.family} entries, θ = {facts['theta']:.4g}.")
    thresholds = all_thresholds(trial.design)
    if least := limit(trial.design, trial.family):
        thresholds["limit"] = least
    say_table(
        [
            {"threshold": name, "value": value, "θ / value": facts["theta"] / value, "meaning": _MEANINGS[name]}
            for name, value in thresholds.items()
        ]
    )
    if least is None and trial.family in FAMILIES:
        say("At this size no signal lets any method be exact half of the time.")
    note(f"Wrote {out} and {truth_path(out)}.")
