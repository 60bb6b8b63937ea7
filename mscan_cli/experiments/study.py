"""What every study has: trials with their own random streams, and tables made from their rows."""

import hashlib
from collections.abc import Callable, Collection, Sequence
from dataclasses import dataclass
from itertools import product
from typing import Any, NamedTuple, TypeAlias

import numpy as np

from mscan_cli.arrays import Array
from mscan_cli.experiments.config import Config
from mscan_cli.experiments.entries import method_named
from mscan_cli.model.planted import Design, Truth, plant
from mscan_cli.search.core.dense import DenseMatrix

Row: TypeAlias = dict[str, Any]


class Trial(NamedTuple):
    """The identity of one matrix."""

    design: Design
    family: str
    multiple: float
    rep: int

    def stream(self, config: Config, purpose: str) -> np.random.Generator:
        """Random numbers that depend on the seed, this identity and the purpose, and on nothing else."""
        identity = repr((*self.design, self.family, self.multiple, config.theta_unit, self.rep, purpose))
        words = np.frombuffer(hashlib.sha256(identity.encode()).digest(), "<u4").tolist()
        return np.random.Generator(np.random.SFC64(np.random.SeedSequence(config.seed, spawn_key=words)))

    def draw(self, config: Config) -> tuple[Array, Truth]:
        return plant(self.design, self.family, config.theta(self.design, self.multiple), self.stream(config, "matrix"))

    def describe(self, config: Config) -> Row:
        """The leading columns of a table. The design is named only where there are several."""
        return {
            **({"design": design_name(self.design)} if len(config.designs) > 1 else {}),
            "family": self.family,
            "theta_multiple": self.multiple,
            "theta": round(config.theta(self.design, self.multiple), 9),
            "rep": self.rep,
        }


def design_name(design: Design) -> str:
    return "{2}x{3}_in_{0}x{1}".format(*design)


def trials(config: Config) -> list[Trial]:
    return [
        Trial(*identity) for identity in product(config.designs, config.families, config.multiples, range(config.reps))
    ]


def warm_up(config: Config) -> None:
    """Compile what the study needs, on a small matrix: once and not in every worker, and never while it is timed."""
    rng = np.random.default_rng(config.seed)
    X, _ = plant(Design(16, 12, 4, 4), "normal", 3.0, rng)
    for name in {entry.method for entry in config.methods.values()} & {"auto"} | {"gss", "gmg", "spectral"}:
        method = method_named(name)
        method.run(DenseMatrix(X), rng, method.resolve({}, X.shape))


@dataclass(frozen=True)
class Study:
    """``work`` turns one of the ``tasks`` into rows; ``tables`` turns all the rows into the ``files``, in order."""

    name: str
    keys: Collection[str]
    tasks: Callable[[Config], Sequence[Any]]
    work: Callable[[Config, Any], list[Row]]
    tables: Callable[[Config, list[Row]], tuple[list[Row], list[Row]]]
    files: tuple[str, str]
    one_at_a_time: bool = False


def in_method_order(config: Config, rows: list[Row]) -> list[Row]:
    """Each trial's rows in the config's order, which a checkpoint may not share."""
    labels = list(config.methods)
    trials = (rows[start : start + len(labels)] for start in range(0, len(rows), len(labels)))
    return [row for trial in trials for row in sorted(trial, key=lambda row: labels.index(row["method"]))]


def grouped(rows: list[Row], keys: Sequence[str]) -> list[tuple[Row, list[Row]]]:
    """Rows that agree on those of the ``keys`` that they have, in order of first appearance."""
    present = [key for key in keys if key in rows[0]]
    groups: dict[tuple[Any, ...], list[Row]] = {}
    for row in rows:
        groups.setdefault(tuple(row[key] for key in present), []).append(row)
    return [(dict(zip(present, shared, strict=True)), group) for shared, group in groups.items()]
