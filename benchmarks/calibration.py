"""False finds at α = 0.05 in matrices with no block, for each null, with 95% Wilson intervals."""

from collections.abc import Callable
from pathlib import Path

import numpy as np
import pandas as pd
from joblib import Parallel, delayed

from benchmarks.measure import Rows
from mscan_cli import localize
from mscan_cli.studies.sweep import wilson_interval
from mscan_cli.support.arrays import Array

MATRICES = 200
Rng = np.random.Generator
Told = tuple[Array, dict[str, object]]  # a matrix, and the keywords that were drawn with it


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


def with_fields(rng: Rng, names: list[str], as_counts: bool) -> Told:
    """Each field moves each variable by about three standard deviations of the noise, on the log scale."""
    sheet = pd.DataFrame(
        {"site": rng.choice(["a", "b"], 48), "kit": rng.choice(["x", "y", "z"], 48), "age": rng.normal(size=48)}
    )
    design = pd.get_dummies(sheet[names]).to_numpy(float)
    means = np.exp(
        rng.normal(5, 0.5, (200, 1)) + rng.normal(0, 0.2, 48) + rng.normal(0, 1, (200, design.shape[1])) @ design.T
    )
    X = (
        rng.poisson(means * rng.gamma(10, 0.1, means.shape))
        if as_counts
        else means * rng.lognormal(0, 0.3, means.shape)
    )
    return X, {"annotations": sheet, "adjust": names, "samples": "columns"}


def regions(rng: Rng) -> Array:
    return rng.poisson(rng.lognormal(1, 1, 15) * rng.gamma(5, 0.2, (200, 15)))


def sensors(rng: Rng) -> Array:
    return rng.lognormal(2, 2, 20) * rng.normal(rng.uniform(5, 50, 20), 1, (200, 20))


def forecast(rng: Rng) -> Told:
    expected = rng.lognormal(0.5, 1.2, (120, 30))
    return rng.poisson(1.2 * expected), {"expected": expected}


# The null, the noise, how to draw it, the keywords of localize, and the verdict that would be false.
CASES: list[tuple[str, str, Callable[[Rng], Array | Told], dict[str, object], str]] = [
    ("all cells", "normal", normal, {}, "significant"),
    ("all cells", "Student's t, 3 degrees", lambda rng: rng.standard_t(3, (120, 80)), {}, "significant"),
    ("within lines", "levels and spreads", levels, {}, "significant"),
    ("within lines", "counts", counts, {}, "significant"),
    ("within lines", "counts in 4 samples", lambda rng: counts(rng, (1500, 4), 4), {}, "significant"),
    ("within lines", "counts in 8 samples", lambda rng: counts(rng, (1500, 8), 4), {}, "significant"),
    ("pairs", "a graph with degrees", graph, {}, "significant"),
    ("correlations", "60 variables, 40 cases", lambda rng: np.corrcoef(rng.normal(size=(60, 40))), {}, "significant"),
    ("all cells, 19 shuffles", "normal", lambda rng: normal(rng)[:50, :40], {"permutations": 19}, "significant"),
    ("within lines, 19 shuffles", "counts", lambda rng: counts(rng, (50, 40)), {"permutations": 19}, "significant"),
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
    ("adjusted", "counts in batches", lambda rng: with_fields(rng, ["kit"], True), {}, "significant"),
    ("adjusted", "counts, two crossed fields", lambda rng: with_fields(rng, ["site", "kit"], True), {}, "significant"),
    ("adjusted", "lognormal, a measurement", lambda rng: with_fields(rng, ["age"], False), {}, "significant"),
    ("`--levels columns`", "counts in regions of unequal size", regions, {"levels": "columns"}, "significant"),
    ("`--baseline`", "sensors, 15 of 200 readings", sensors, {"baseline": "0..14", "direction": "both"}, "significant"),
    (
        "`--baseline`, 19 shuffles",
        "sensors, 15 of 60 readings",
        lambda rng: sensors(rng)[:60],
        {"baseline": "0..14", "permutations": 19},
        "significant",
    ),
    ("`--expected`", "counts with a forecast", forecast, {}, "significant"),
]


def is_false_find(case: int, seed: int) -> bool:
    _, _, draw, keywords, verdict = CASES[case]
    drawn = draw(np.random.default_rng([case, seed]))
    X, told = drawn if isinstance(drawn, tuple) else (drawn, {})
    return bool(getattr(localize(X, seed=seed, **keywords, **told).blocks[0], verdict))


def run(folder: Path) -> Rows:
    for case, (null, noise, *_) in enumerate(CASES):
        false = sum(Parallel(-1)(delayed(is_false_find)(case, seed) for seed in range(MATRICES)))
        interval = "{:.1%} to {:.1%}".format(*wilson_interval(false, MATRICES))
        yield {"null": null, "noise": noise, "false finds": f"{false} of {MATRICES}", "interval": interval}
