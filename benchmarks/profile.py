"""Where a sweep's time goes, in percent, by cProfile: all families at 1.3 and 2.6 θ_crit."""

import cProfile
import pstats
from pathlib import Path

from threadpoolctl import threadpool_limits

from benchmarks.measure import DESIGNS, Rows
from mscan_cli.studies.config import METHOD_KEYS, load_config
from mscan_cli.studies.study import trials, warm_up
from mscan_cli.studies.sweep import run_trial

_PARTS = {"plant": "draw", "adaptive": "adaptive", "gss": "gss", "spectral": "spectral", "gmg": "gmg"}
_WITHIN_SCANS = {"climb_each": "of all: the compiled climb"}


def run(folder: Path) -> Rows:
    for name in DESIGNS:
        config = load_config(name, METHOD_KEYS, theta=[1.3, 2.6], reps=5)
        warm_up(config)
        with threadpool_limits(1), cProfile.Profile() as profile:
            for trial in trials(config):
                run_trial(config, trial)
        seconds: dict[str, float] = {}
        for (_, _, function), (*_, cumulative, _) in pstats.Stats(profile).stats.items():
            seconds[function] = max(seconds.get(function, 0), cumulative)
        shares = {
            label: round(100 * seconds[key] / seconds["run_trial"]) for key, label in (_PARTS | _WITHIN_SCANS).items()
        }
        yield {"design": name} | shares | {"trial / draw": seconds["run_trial"] / seconds["plant"]}
