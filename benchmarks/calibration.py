"""False finds at α = 0.05 in matrices with no block, for each null, with 95% Wilson intervals."""

from collections.abc import Callable
from pathlib import Path

import numpy as np
import pandas as pd
from joblib import Parallel, delayed
from scipy.signal import lfilter

from benchmarks.measure import Rows
from mscan_cli import localize
from mscan_cli.studies.sweep import wilson_interval
from mscan_cli.support.arrays import Array

MATRICES = 100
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


def drifts(rng: Rng) -> Array:
    """Sensors that each remember their past, and share a daily cycle."""
    memory = lfilter([1], [1, -rng.uniform(0.5, 1)], rng.standard_normal((240, 12)), axis=0)
    return memory / memory.std() + rng.random() * np.sin(np.arange(240)[:, None] * np.pi / 12 + rng.random(12))


def modules(rng: Rng) -> Array:
    """Counts in which each of five sets of genes follows a normal factor."""
    logs = rng.normal(4, 1, (200, 1)) + np.repeat(rng.normal(0, 0.4, (5, 60)), 40, axis=0)
    return rng.poisson(np.exp(logs) * rng.gamma(10, 0.1, logs.shape))


def strong_factors(rng: Rng) -> Array:
    return 2 * rng.standard_normal((300, 3)) @ rng.standard_normal((3, 80)) + rng.standard_normal((300, 80))


def few_samples(rng: Rng) -> Array:
    samples = rng.integers(12, 25)
    return rng.uniform(1, 4) * np.outer(rng.normal(size=400), rng.normal(size=samples)) + rng.normal(
        size=(400, samples)
    )


def forecast(rng: Rng) -> Told:
    expected = rng.lognormal(0.5, 1.2, (120, 30))
    return rng.poisson(1.2 * expected), {"expected": expected}


# The null, the noise, how to draw it, and the keywords of localize.
CASES: list[tuple[str, str, Callable[[Rng], Array | Told], dict[str, object]]] = [
    ("all cells", "normal", normal, {}),
    ("all cells", "Student's t, 3 degrees", lambda rng: rng.standard_t(3, (120, 80)), {}),
    ("within lines", "levels and spreads", levels, {}),
    ("within lines", "counts", counts, {}),
    ("within lines", "counts in 4 samples", lambda rng: counts(rng, (1500, 4), 4), {}),
    ("within lines", "counts in 8 samples", lambda rng: counts(rng, (1500, 8), 4), {}),
    ("pairs", "a graph with degrees", graph, {}),
    ("correlations", "60 variables, 40 cases", lambda rng: np.corrcoef(rng.normal(size=(60, 40))), {}),
    ("all cells, 19 shuffles", "normal", lambda rng: normal(rng)[:50, :40], {"permutations": 19}),
    ("within lines, 19 shuffles", "counts", lambda rng: counts(rng, (50, 40)), {"permutations": 19}),
    ("within lines, 19 shuffles", "levels and spreads", lambda rng: levels(rng)[:50, :40], {"permutations": 19}),
    ("all cells", "normal, 2 × 2 to 5 × 5", lambda rng: rng.normal(size=rng.integers(2, 6, 2)), {}),
    ("all cells", "a few ones among zeros", lambda rng: 1.0 * (rng.random((60, 50)) < 0.001), {}),
    ("within lines", "rows of unequal spread in 4 to 12 columns", unequal_rows, {}),
    ("all cells", "lognormal, 3 × 3 to 9 × 9", lambda rng: rng.lognormal(size=rng.integers(3, 10, 2)), {}),
    ("one population", "15 factors", correlated, {}),
    ("adjusted", "counts in batches", lambda rng: with_fields(rng, ["kit"], True), {}),
    ("adjusted", "counts, two crossed fields", lambda rng: with_fields(rng, ["site", "kit"], True), {}),
    ("adjusted", "lognormal, a measurement", lambda rng: with_fields(rng, ["age"], False), {}),
    ("`--levels columns`", "counts in regions of unequal size", regions, {"levels": "columns"}),
    ("`--baseline`", "sensors, 15 of 200 readings", sensors, {"baseline": "0..14", "direction": "both"}),
    (
        "`--baseline`, 19 shuffles",
        "sensors, 15 of 60 readings",
        lambda rng: sensors(rng)[:60],
        {"baseline": "0..14", "permutations": 19},
    ),
    ("`--expected`", "counts with a forecast", forecast, {}),
    ("one population", "counts in 5 modules", modules, {}),
    ("a series", "drifts and a cycle", drifts, {}),
    ("a series, `--baseline`", "drifts and a cycle", drifts, {"baseline": "0..99", "direction": "both"}),
    ("one population, `--samples`", "counts in 5 modules", modules, {"samples": "columns"}),
    ("one population", "3 factors, each twice the noise", strong_factors, {}),
    ("one population", "one factor in 12 to 24 samples", few_samples, {}),
]


def is_false_find(case: int, seed: int) -> bool:
    _, _, draw, keywords = CASES[case]
    drawn = draw(np.random.default_rng([case, seed]))
    X, told = drawn if isinstance(drawn, tuple) else (drawn, {})
    return localize(X, seed=seed, **keywords, **told).blocks[0].significant


def run(folder: Path) -> Rows:
    for case, (null, noise, *_) in enumerate(CASES):
        false = sum(Parallel(-1)(delayed(is_false_find)(case, seed) for seed in range(MATRICES)))
        interval = "{:.1%} to {:.1%}".format(*wilson_interval(false, MATRICES))
        yield {"null": null, "noise": noise, "false finds": f"{false} of {MATRICES}", "interval": interval}
