"""What every study has: trials with their own random streams, and tables made from their rows."""

import hashlib
from collections.abc import Callable, Collection, Iterator, Sequence
from contextlib import contextmanager
from dataclasses import dataclass, replace
from itertools import product
from typing import Any, NamedTuple, TypeAlias

import numpy as np

from mscan_cli.model.planted import Design, Truth, plant
from mscan_cli.model.r_stream import Sampler, Uniforms, plant_in_corner
from mscan_cli.search.core.dense import DenseMatrix
from mscan_cli.search.core.matrix import Matrix
from mscan_cli.search.core.score import Found
from mscan_cli.search.paper.quirks import hartigan_wong
from mscan_cli.search.plugins import PluginError
from mscan_cli.studies.config import Config
from mscan_cli.studies.entries import LOCALIZE, Entry, method_named
from mscan_cli.studies.seeded import uniforms_for
from mscan_cli.support.arrays import Array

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
        theta = config.theta(self.design, self.multiple)
        if uniforms := self._uniforms(config, "matrix"):
            return plant_in_corner(self.design, self.family, theta, uniforms)
        with self._named_in_faults(config):
            return plant(self.design, config.family(self.family), theta, self.stream(config, "matrix"))

    def matrices(self, config: Config) -> tuple[Callable[[float], Array], Truth]:
        """The matrix as a function of θ. The noise, the place and the block's random numbers stay the same."""
        family, (_, _, m, n) = config.family(self.family), self.design
        noise, truth = self.draw(config)

        def at(theta: float) -> Array:
            X = noise.copy()
            with self._named_in_faults(config):
                entries = family.draw_coupled(self.stream(config, "block"), theta, m * n)
            X[np.ix_(truth.rows, truth.columns)] = entries.reshape(m, n)
            return X

        return at, truth

    def method_stream(self, config: Config, entry: Entry) -> np.random.Generator:
        """A method's random numbers. They depend on its name and not its label, so its variants share starts."""
        rng, uniforms = self.stream(config, entry.method), self._uniforms(config, entry.method)
        return Sampler(uniforms, rng) if uniforms else rng

    def run(self, config: Config, entry: Entry, matrix: Matrix, rng: np.random.Generator, truth: Truth) -> Found:
        with self._named_in_faults(config):
            return entry.run(matrix, rng, truth, config.plugins)

    def _uniforms(self, config: Config, purpose: str) -> Uniforms | None:
        if config.stream != "r":
            return None
        number = config.multiples.index(self.multiple) * config.reps + self.rep
        return uniforms_for(purpose, config.seed, self.design, self.family, number)

    @contextmanager
    def _named_in_faults(self, config: Config) -> Iterator[None]:
        try:
            yield
        except PluginError as error:
            signal = f", theta {self.multiple:g}" if config.multiples else ""
            trial = f"{self.design}, {self.family}{signal}, rep {self.rep}"
            raise PluginError(f"In the trial of {trial}: {error}") from None

    def describe(self, config: Config) -> Row:
        """The leading columns of a table. The design is named only where there are several."""
        signal = {"theta_multiple": self.multiple, "theta": round(config.theta(self.design, self.multiple), 9)}
        return {
            **({"design": design_name(self.design)} if len(config.designs) > 1 else {}),
            "family": self.family,
            **(signal if config.multiples else {}),
            "rep": self.rep,
        }


def as_matrix(config: Config, X: Array) -> Matrix:
    """The array as methods see it. The authors' counts need float64.

    Our own families fit float32, which spares two passes over the matrix. A plug-in's draws could be anything.
    """
    return DenseMatrix(X, dtype=np.float64 if config.stream == "r" else None if config.plugins else np.float32)


def design_name(design: Design) -> str:
    return "{2}x{3}_in_{0}x{1}".format(*design)


def trials(config: Config) -> list[Trial]:
    """All the trials of a config. A study that chooses its own signals starts each trial from noise alone."""
    identities = product(config.designs, config.families, config.multiples or (0.0,), range(config.reps))
    return [Trial(*identity) for identity in identities]


def goals_of(config: Config, entry: Entry) -> list[str]:
    return [goal for goal in config.goals if goal != "significant" or entry.method == LOCALIZE]


def what_is_missing(config: Config, rows: list[Row] | None) -> Config | None:
    """The config cut down to the methods and goals that a task's ``rows`` lack. None if they lack nothing."""
    if rows is None:
        return config
    present = {(row.get("method"), row.get("goal")) for row in rows}
    wanted = [(label, goal) for label, entry in config.methods.items() for goal in goals_of(config, entry) or (None,)]
    if not (missing := [pair for pair in wanted if pair not in present]):
        return None
    labels, goals = zip(*missing, strict=True)
    methods = {label: entry for label, entry in config.methods.items() if label in labels}
    return replace(config, methods=methods, goals=tuple(goal for goal in config.goals if goal in goals))


def merged(old: list[Row], new: list[Row]) -> list[Row]:
    """A task's rows, with each method and goal once."""
    present = {(row["method"], row.get("goal")) for row in old}
    return [*old, *(row for row in new if (row.get("method"), row.get("goal")) not in present)]


def warm_up(config: Config) -> None:
    """Compile what the study needs, on a small matrix: once and not in every worker, and never while it is timed."""
    rng = np.random.default_rng(config.seed)
    X, _ = plant(Design(16, 12, 4, 4), "normal", 3.0, rng)
    if not config.methods or {entry.method for entry in config.methods.values()} - {"auto", LOCALIZE}:
        for method in map(method_named, ("gss", "spectral")):
            method.run(as_matrix(config, X), rng, method.resolve({}, X.shape))
        hartigan_wong(X[0], rng)
    if config.stream == "r":
        Uniforms(config.seed)


@dataclass(frozen=True)
class Study:
    """One kind of study.

    ``work`` turns one of the ``tasks`` into rows; ``tables`` turns all the rows into the ``files``, in order.
    The first file has the rows, and the second their summary.
    """

    name: str
    keys: Collection[str]
    tasks: Callable[[Config], Sequence[Any]]
    work: Callable[[Config, Any], list[Row]]
    tables: Callable[[Config, list[Row]], tuple[list[Row], ...]]
    files: tuple[str, ...]
    one_at_a_time: bool = False
    warm_up: Callable[[Config], None] = warm_up

    @property
    def compares_methods(self) -> bool:
        """Whether it compares the methods' errors. Such a study gets a table for a paper, and can be extended."""
        return self.name in ("sweep", "threshold")


def failure_cell(entry: Entry, has_failed: bool) -> Row:
    """What a row says of errors: nothing, unless its method's count as misses."""
    return {"failed": int(has_failed)} if entry.may_fail else {}


def failures_in(rows: list[Row]) -> Row:
    """The count of failed trials for a summary, if the table has that column."""
    return {"failed": sum(row["failed"] for row in rows)} if "failed" in rows[0] else {}


def in_method_order(config: Config, rows: list[Row]) -> list[Row]:
    """Each trial's rows in the config's order, which a checkpoint may not share, and all with the same columns."""
    if any("failed" in row for row in rows):
        rows = [row | {"failed": row.get("failed", 0)} for row in rows]
    labels, goals = list(config.methods), [None, *config.goals]

    def place(row: Row) -> tuple[int, int]:
        return labels.index(row["method"]), goals.index(row.get("goal"))

    by_trial = grouped(rows, ("design", "family", "theta_multiple", "rep"))
    return [row for _, trial_rows in by_trial for row in sorted(trial_rows, key=place)]


def grouped(rows: list[Row], keys: Sequence[str]) -> list[tuple[Row, list[Row]]]:
    """Rows that agree on those of the ``keys`` that they have, in order of first appearance."""
    present = [key for key in keys if key in rows[0]]
    groups: dict[tuple[Any, ...], list[Row]] = {}
    for row in rows:
        groups.setdefault(tuple(row[key] for key in present), []).append(row)
    return [(dict(zip(present, shared, strict=True)), group) for shared, group in groups.items()]
