"""Made-up data to try things on: counts of genes with a sheet about the samples, and a plant's sensors."""

from typing import NamedTuple

import numpy as np

from mscan_cli.support.arrays import Array

# Each sensor's usual reading, and its standard deviation.
_SENSORS = {
    "feed_kg_h": (3600, 30),
    "feed_C": (22, 0.4),
    "tank_level_pct": (65, 1.2),
    "tank_C": (120, 0.05),
    "tank_kPa": (2700, 6),
    "stirrer_rpm": (200, 1.5),
    "coolant_valve_pct": (41, 0.5),
    "coolant_out_C": (94, 0.15),
    "pump_kW": (340, 2),
    "vent_m3_h": (0.34, 0.012),
    "product_kg_h": (2300, 25),
    "product_pH": (6.8, 0.03),
}
_GENES, _SAMPLES, _DISPERSION = 2000, 48, 0.1


class Example(NamedTuple):
    counts: Array
    genes: list[str]
    sheet: dict[str, list[str]]


def paired_example(seed: int) -> Example:
    """Ten subjects, who differ in every gene, before and after a treatment that moves 60 genes threefold."""
    rng, subjects, after = np.random.default_rng(seed), np.arange(20) // 2, np.arange(20) % 2 == 1
    mean = (
        rng.lognormal(4, 1.2, (_GENES, 1))
        * rng.lognormal(0, 0.6, (_GENES, 10))[:, subjects]
        * rng.lognormal(0, 0.3, 20)
    )
    mean[np.ix_(rng.choice(_GENES, 60, replace=False), after)] *= np.repeat([3, 1 / 3], [40, 20])[:, None]
    visits = ["after" if is_after else "before" for is_after in after]
    names = [f"p{subject + 1:02}" for subject in subjects]
    sheet = {
        "sample": [f"{name}_{visit}" for name, visit in zip(names, visits, strict=True)],
        "subject": names,
        "visit": visits,
    }
    return Example(rng.poisson(rng.gamma(50, mean / 50)), [f"gene{i + 1}" for i in range(_GENES)], sheet)


def example(seed: int) -> Example:
    """Forty genes are about four times as high in the liver. Genes and samples differ in size, as real ones do."""
    rng = np.random.default_rng(seed)
    tissues = rng.permutation(np.resize(["liver", "lung", "kidney", "heart"], _SAMPLES))
    mean = rng.lognormal(4, 1.2, (_GENES, 1)) * rng.lognormal(0, 0.3, _SAMPLES)
    mean[np.ix_(rng.choice(_GENES, 40, replace=False), tissues == "liver")] *= rng.uniform(3, 5, (40, 1))
    sheet = {
        "sample": [f"s{j + 1:02}" for j in range(_SAMPLES)],
        "tissue": tissues.tolist(),
        "batch": rng.choice(["A", "B"], _SAMPLES).tolist(),
        "age": rng.integers(20, 80, _SAMPLES).astype(str).tolist(),
    }
    return Example(
        rng.poisson(rng.gamma(1 / _DISPERSION, mean * _DISPERSION)), [f"gene{i + 1}" for i in range(_GENES)], sheet
    )


def incident_example(seed: int) -> list[list[str]]:
    """A table of 240 readings, each a little like the last. From the 161st on, the coolant's two sensors are high."""
    z = np.random.default_rng(seed).standard_normal((241, len(_SENSORS)))
    z = (z[1:] + 0.3 * z[:-1]) / np.hypot(1, 0.3)
    z[160:, [name.startswith("coolant") for name in _SENSORS]] += 5
    means, deviations = np.array(list(_SENSORS.values())).T
    lines = ([f"t{k:03}", *(f"{x:.6g}" for x in line)] for k, line in enumerate(means + deviations * z, 1))
    return [["time", *_SENSORS], *lines]
