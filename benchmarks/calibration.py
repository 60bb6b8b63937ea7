"""False finds at α = 0.05 in matrices with no block, for each null, with 95% Wilson intervals."""

from collections.abc import Callable
from pathlib import Path

import numpy as np
from joblib import Parallel, delayed

from benchmarks.measure import Rows
from mscan_cli import localize
from mscan_cli.studies.sweep import wilson_interval
from mscan_cli.support.arrays import Array

MATRICES = 200
Rng = np.random.Generator


def normal(rng: Rng) -> Array:
    return rng.standard_normal((120, 80))


def levels(rng: Rng) -> Array:
    return normal(rng) * rng.lognormal(0, 0.4, (120, 1)) + rng.normal(0, 2, (120, 1)) + rng.normal(0, 1, 80)


def counts(rng: Rng, shape: tuple[int, int] = (200, 80), level: float = 1.0) -> Array:
    means = rng.lognormal(level, 1.2, (shape[0], 1)) * rng.lognormal(0, 0.4, shape[1])
    return rng.poisson(means * rng.gamma(10, 0.1, shape))


def unequal_rows(rng: Rng) -> Array:
    return rng.standard_normal((300, rng.integers(4, 13))) * rng.lognormal(0, 0.5, (300, 1))


def graph(rng: Rng) -> Array:
    weights = rng.lognormal(0, 0.6, 150)
    upper = np.triu(rng.random((150, 150)) < 0.05 * np.outer(weights, weights), 1)
    return 1.0 * (upper | upper.T)


def correlated(rng: Rng) -> Array:
    return rng.standard_normal((200, 15)) / np.arange(1, 16) ** 0.5 @ rng.standard_normal((15, 80)) + rng.normal(
        size=(200, 80)
    )


# The null, the noise, how to draw it, the keywords of localize, and the verdict that would be false.
CASES: list[tuple[str, str, Callable[[Rng], Array], dict[str, object], str]] = [
    ("all cells", "normal", normal, {}, "significant"),
    ("all cells", "Student's t, 3 degrees", lambda rng: rng.standard_t(3, (120, 80)), {}, "significant"),
    ("within lines", "levels and spreads", levels, {}, "significant"),
    ("within lines", "counts", counts, {}, "significant"),
    ("within lines", "counts in 4 samples", lambda rng: counts(rng, (1500, 4), 4), {}, "significant"),
    ("within lines", "counts in 8 samples", lambda rng: counts(rng, (1500, 8), 4), {}, "significant"),
    ("pairs", "a graph with degrees", graph, {}, "significant"),
    ("correlations", "60 variables, 40 cases", lambda rng: np.corrcoef(rng.normal(size=(60, 40))), {}, "significant"),
    ("all cells, 19 shuffles", "normal", lambda rng: normal(rng)[:50, :40], {"permutations": 19}, "significant"),
    (
        "within lines, 19 shuffles",
        "levels and spreads",
        lambda rng: levels(rng)[:50, :40],
        {"permutations": 19},
        "significant",
    ),
    ("all cells", "normal, 2 × 2 to 5 × 5", lambda rng: rng.normal(size=rng.integers(2, 6, 2)), {}, "significant"),
    ("all cells", "a few ones among zeros", lambda rng: 1.0 * (rng.random((60, 50)) < 0.001), {}, "significant"),
    ("within lines", "rows of unequal spread in 4 to 12 columns", unequal_rows, {}, "significant"),
    (
        "all cells",
        "lognormal, 3 × 3 to 9 × 9",
        lambda rng: rng.lognormal(size=rng.integers(3, 10, 2)),
        {},
        "significant",
    ),
    ("one population", "15 factors", correlated, {}, "columns_distinct"),
]


def is_false_find(case: int, seed: int) -> bool:
    _, _, draw, keywords, verdict = CASES[case]
    return bool(getattr(localize(draw(np.random.default_rng([case, seed])), seed=seed, **keywords).blocks[0], verdict))


def run(folder: Path) -> Rows:
    for case, (null, noise, *_) in enumerate(CASES):
        false = sum(Parallel(-1)(delayed(is_false_find)(case, seed) for seed in range(MATRICES)))
        interval = "{:.1%} to {:.1%}".format(*wilson_interval(false, MATRICES))
        yield {"null": null, "noise": noise, "false finds": f"{false} of {MATRICES}", "interval": interval}
