"""localize with no options against scikit-learn's SpectralCoclustering with two clusters; means over 5 matrices."""

from functools import partial
from pathlib import Path

import numpy as np
from sklearn.cluster import SpectralCoclustering

from benchmarks.measure import DESIGNS, Rows, fastest
from mscan_cli import localize
from mscan_cli.model.planted import plant
from mscan_cli.model.thresholds import theta_crit


def run(folder: Path) -> Rows:
    for name, design in DESIGNS.items():
        for multiple in (1.5, 3.0):
            figures = []
            for seed in range(5):
                X, truth = plant(design, "normal", multiple * theta_crit(design), np.random.default_rng(seed))
                model = SpectralCoclustering(2, random_state=seed)
                seconds = fastest(
                    partial(localize, X), partial(model.fit, X - X.min())
                )  # it needs values of at least 0
                block = localize(X).blocks[0]
                # In the rival's favour, it is scored on whichever of its clusters is nearer the truth.
                theirs = min(truth.mismatches(*model.get_indices(k)) for k in (0, 1))
                figures.append([*seconds, truth.mismatches(block.rows, block.columns), theirs])
            our_time, their_time, ours, theirs = np.mean(figures, axis=0)
            yield {
                "design": name,
                "θ / θ_crit": multiple,
                "our time / theirs": our_time / their_time,
                "our mismatches": f"{ours:.1f}",
                "their mismatches": f"{theirs:.0f}",
            }
