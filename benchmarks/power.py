"""What the bound's caution costs: how often a 30 × 30 block in 100 × 100 normal noise is detected at θ = 0.4."""

from pathlib import Path

import numpy as np
from joblib import Parallel, delayed

from benchmarks.measure import Rows
from mscan_cli import localize
from mscan_cli.model.planted import Design, plant

MATRICES = 40


def is_detected(seed: int, permutations: int) -> bool:
    X, _ = plant(Design(100, 100, 30, 30), "normal", 0.4, np.random.default_rng(seed))
    return localize(X, permutations=permutations, seed=seed).blocks[0].significant


def run(folder: Path) -> Rows:
    for test, permutations in (("the bound", 0), ("19 shuffles", 19)):
        found = sum(Parallel(-1)(delayed(is_detected)(seed, permutations) for seed in range(MATRICES)))
        yield {"test": test, "detected": f"{found} of {MATRICES}"}
