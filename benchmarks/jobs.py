"""The balanced sweep with 4 repetitions, start-up included; the better of two runs."""

from functools import partial
from pathlib import Path

from benchmarks.measure import MSCAN, Rows, fastest, python


def run(folder: Path) -> Rows:
    sweep = partial(python, *MSCAN, "sweep", "balanced", "--reps", 4, "--no-figures", "--out", folder, "--jobs")
    one, two = fastest(partial(sweep, 1), partial(sweep, 2), rounds=2)
    yield {"one job, s": one, "two jobs, s": two, "speed-up": one / two}
