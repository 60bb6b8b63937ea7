"""The entries under a config's ``methods``: a label for a method with its options, or for an oracle."""

import math
import re
from collections.abc import Sequence
from dataclasses import dataclass, field
from functools import partial
from itertools import product
from reprlib import repr as brief
from typing import Any

import numpy as np

from mscan_cli.model.planted import Design, Truth
from mscan_cli.search.convex import convex
from mscan_cli.search.core.matrix import Matrix
from mscan_cli.search.core.score import Found
from mscan_cli.search.methods import METHODS, NAMES, Method
from mscan_cli.search.paper.spectral import clusters
from mscan_cli.search.plugin_method import PluginMethod
from mscan_cli.search.plugins import Function, Plugin, PluginRaisedError, is_dotted
from mscan_cli.support import values
from mscan_cli.support.errors import InputError
from mscan_cli.support.text import without_marks

# `oracle` is told the block's size and the other side's truth; `oracle_las` is `las` told the block's size;
# `oracle_spectral` is `spectral` told which cluster is nearer the truth, as in the authors' code;
# `oracle_convex` is the convex relaxation, told the block's size.
ORACLES = ("oracle", "oracle_las", "oracle_spectral", "oracle_convex")
LOCALIZE = "localize"  # the whole command with no options, told nothing about the noise
FAILED = Found(*np.empty((2, 0), np.intp))  # the answer of a plug-in that raised, under `on_error: miss`
_LABEL = re.compile(r"\w[\w ().,=+-]{0,59}")
_LABEL_RULE = "Use up to 60 letters, digits, spaces and marks among _().,=+- and start with a letter or a digit."
_MOST_COMBINATIONS = 200


@dataclass(frozen=True)
class Entry:
    method: str
    options: dict[str, Any]
    may_fail: bool = field(default=False, compare=False)  # allowing it changes no row that was finished
    size_option: str | None = None  # the option through which it is told the block's size

    def takes(self, design: Design) -> bool:
        return self.method != "oracle_convex" or self.options["max_cells"] >= design.M * design.N

    def resolved(self) -> dict[str, Any]:
        return {"method": self.method, **self.options, **({"on_error": "miss"} if self.may_fail else {})}

    def run(self, matrix: Matrix, rng: np.random.Generator, truth: Truth, plugins: Sequence[Plugin] = ()) -> Found:
        if self.method == LOCALIZE:
            return localized(matrix, rng)[0]
        if self.method == "oracle":
            return Found(_best_rows(matrix, truth), _best_rows(matrix.T, Truth(truth.columns, truth.rows)))
        if self.method == "oracle_spectral":
            rows, columns = (
                min(choices, key=lambda cluster: len(np.setxor1d(cluster, true)))
                for choices, true in zip(
                    clusters(matrix, rng, **self.options), (truth.rows, truth.columns), strict=True
                )
            )
            return Found(rows, columns)
        told = {self.size_option: (len(truth.rows), len(truth.columns))} if self.size_option else {}
        try:
            return method_named(self.method, plugins).run(matrix, rng, self.options | told)
        except PluginRaisedError:
            if not self.may_fail:
                raise
            return FAILED


def localized(matrix: Matrix, rng: np.random.Generator) -> tuple[Found, bool]:
    """The first block that an analyst would get, and whether it is significant."""
    from mscan_cli.analysis.localize import localize

    block = localize(matrix.dense(), seed=int(rng.integers(1 << 32))).blocks[0]
    return Found(block.rows, block.columns), block.significant


def method_named(name: str, plugins: Sequence[Plugin] = ()) -> Method:
    """The method of that name. ``auto`` is imported only by a study that runs it."""
    if is_dotted(name):
        return PluginMethod(name, plugins)
    if name == "oracle_convex":
        return Method(name, convex, is_scan=False)
    if method := METHODS.get(name.removeprefix("oracle_")):
        return method
    from mscan_cli.auto.pipeline import AUTO

    return AUTO


def _best_rows(matrix: Matrix, truth: Truth) -> Any:
    sums = matrix.T.take(truth.columns).sum(axis=0, dtype=np.float64)
    return np.sort(np.argsort(-sums, kind="stable")[: len(truth.rows)])


def parse_entries(given: object, designs: Sequence[Design], plugins: Sequence[Plugin]) -> dict[str, Entry]:
    if isinstance(given, list) and all(isinstance(name, str) for name in given):
        given = dict.fromkeys(given)
    if not isinstance(given, dict) or not given:
        raise InputError(f"expected methods with their options, as in {{gss: {{}}, gmg: {{}}}}, got {brief(given)}.")
    for label in given:
        if not isinstance(label, str) or not _LABEL.fullmatch(without_marks(label)):
            raise InputError(f"{brief(label)} cannot be a label. {_LABEL_RULE}")
    entries: dict[str, Entry] = {}
    for label, options in given.items():
        for name, chosen in values.named(label, partial(_combinations, label, plugins), options):
            if name in entries or (name != label and name in given):
                raise InputError(f"{label}: two entries would have the label {name!r}. List each value once.")
            entries[name] = values.named(name, partial(_entry, name, designs, plugins), chosen)
    return entries


def _is_ours(key: str, method: object, plugins: Sequence[Plugin]) -> bool:
    """Whether that key of an entry speaks to the study. A plug-in that takes an option of its name keeps it."""
    return not (is_dotted(method) and Function.named(str(method), plugins, ("X", "rng")).takes(key))


def _combinations(label: str, plugins: Sequence[Plugin], given: object) -> list[tuple[str, object]]:
    """The entry itself or, if it has a ``grid``, a labelled entry for each combination of those options' values."""
    if not isinstance(given, dict) or "grid" not in given or not _is_ours("grid", given.get("method", label), plugins):
        return [(label, given)]
    fixed = {"method": label, **given}
    grid = fixed.pop("grid")
    if not (
        isinstance(grid, dict) and grid and all(isinstance(choices, list) and choices for choices in grid.values())
    ):
        raise InputError(
            f"grid: expected a list of values for each option, as in {{restarts: [1, 10]}}; got {brief(grid)}."
        )
    if both := [key for key in grid if key in fixed]:
        raise InputError(f"grid: {both[0]!r} is also given outside it. Keep one of the two.")
    if math.prod(map(len, grid.values())) > _MOST_COMBINATIONS:
        raise InputError(f"grid: it has more than {_MOST_COMBINATIONS} combinations. List fewer values.")
    combinations: list[tuple[str, object]] = []
    for chosen in (dict(zip(grid, choices, strict=True)) for choices in product(*grid.values())):
        name = f"{label} ({', '.join(f'{key}={_in_a_label(value)}' for key, value in chosen.items())})"
        if not _LABEL.fullmatch(without_marks(name)):
            raise InputError(f"grid: {name!r} cannot be a label. {_LABEL_RULE}")
        combinations.append((name, fixed | chosen))
    return combinations


def _in_a_label(value: object) -> str:
    text = "x".join(map(str, value)) if isinstance(value, list) else str(value)
    return re.sub(r"[^\w.+-]+", "_", text)


def _entry(label: str, designs: Sequence[Design], plugins: Sequence[Plugin], given: object) -> Entry:
    if not isinstance(given, dict | None):
        raise InputError(f"expected options, as in {{restarts: 50}}, or {{}}; got {brief(given)}.")
    options = dict(given or {})
    method = options.pop("method", label)
    method = method if is_dotted(method) else values.one_of([*NAMES, *ORACLES, LOCALIZE])(method)
    if method in ORACLES and "oracle" not in label:
        raise InputError("this method sees the truth, so its label must contain 'oracle'.")
    if label != method and label in (*NAMES, *ORACLES):
        raise InputError(f"this label would pass {method!r} off as another method. Choose another.")
    may_fail = False
    if "on_error" in options and _is_ours("on_error", method, plugins):
        may_fail = values.named("on_error", values.one_of(("stop", "miss")), options.pop("on_error")) == "miss"
        if may_fail and not is_dotted(method):
            raise InputError("on_error: only a plug-in's errors can count as misses. Remove it.")
    if method in ("oracle", LOCALIZE):
        if options:
            raise InputError(f"{'the oracle' if method == 'oracle' else repr(method)} takes no options. Remove them.")
        return Entry(method, {})
    if method == "las" and "size" not in options:
        raise InputError("'las' needs the option 'size'. To tell it the true size, list 'oracle_las' instead.")
    size_option = "size" if method in ("oracle_las", "oracle_convex") else None
    if size_option in options:
        raise InputError(f"size: {method!r} is told the true size. Remove this.")
    if is_dotted(method) and "true_size" not in options and "oracle" in label:
        size_option = "true_size" if "true_size" in PluginMethod(method, plugins).search.options else None
    for design in designs:
        told = {size_option: design[2:]} if size_option else {}
        resolved = method_named(method, plugins).resolve(options | told, design[:2])
    return Entry(method, {key: value for key, value in resolved.items() if key not in told}, may_fail, size_option)
