"""The time of auto over that of adaptive with the paper's settings, on one thread, summed over 5 matrices."""

from functools import partial
from pathlib import Path

import numpy as np
from threadpoolctl import threadpool_limits

from benchmarks.measure import DESIGNS, Rows, fastest
from benchmarks.methods import fast
from mscan_cli.model.planted import plant
from mscan_cli.model.thresholds import theta_crit


def run(folder: Path) -> Rows:
    for name, design in DESIGNS.items():
        seconds = {}
        for multiple in (1.0, 1.5, 2.0, 3.0, 4.0):
            seconds[f"{multiple} θ_crit"] = total = np.zeros(2)
            for seed in range(5):
                X = plant(design, "normal", multiple * theta_crit(design), np.random.default_rng(seed))[0]
                with threadpool_limits(1):
                    total += fastest(partial(fast, "auto", X), partial(fast, "adaptive", X, penalty="approximate"))
        seconds["all"] = np.sum(list(seconds.values()), axis=0)
        yield {"design": name} | {signal: auto / adaptive for signal, (auto, adaptive) in seconds.items()}
