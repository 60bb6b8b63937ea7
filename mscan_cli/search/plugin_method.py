"""A plug-in's function as a method, with its answers checked."""

import inspect
import json
from collections.abc import Mapping, Sequence
from copy import deepcopy
from reprlib import repr as brief
from typing import Any

import numpy as np

from mscan_cli.search.core.matrix import Matrix
from mscan_cli.search.core.score import Found
from mscan_cli.search.methods import Method
from mscan_cli.search.plugins import Function, Plugin
from mscan_cli.support.arrays import Array, Indices, Size
from mscan_cli.support.errors import InputError, suggest
from mscan_cli.support.memory import require_cells


class PluginMethod(Method):
    """``f(X, rng, **options) -> (rows, columns)``. Only a study can score an answer with no rows or no columns."""

    search: Function

    def __init__(self, name: str, plugins: Sequence[Plugin], may_find_nothing: bool = True) -> None:
        super().__init__(name, Function.named(name, plugins, ("X", "rng")), is_scan=False)
        self._may_find_nothing = may_find_nothing

    def resolve(self, given: Mapping[str, object], shape: Size) -> dict[str, Any]:
        """The given options, once checked.

        Options are checked by name alone. Their defaults stay in the file, whose checksum is recorded.
        """
        known = self.search.options
        for key, value in given.items():
            if not self.search.takes(key):
                remedy = suggest(key, known) if known else "Its options are the parameters after a *."
                raise InputError(f"{key}: method {self.name!r} has no such option. {remedy}")
            if not isinstance(key, str) or not _can_be_recorded(value):
                raise InputError(f"{key}: {brief(value)} cannot be recorded. Use finite numbers, text and lists.")
        for key, default in known.items():
            if default is inspect.Parameter.empty and key not in given:
                remedy = "put 'oracle' in its label" if key == "true_size" else "give it a default"
                raise InputError(f"Method {self.name!r} needs the option {key!r}. Give it, or {remedy}.")
        return dict(given)

    def run(self, matrix: Matrix, rng: np.random.Generator, options: Mapping[str, Any]) -> Found:
        """The function's block. It gets copies, so that nothing it does can reach another method or trial."""
        require_cells(matrix.shape, 16)
        X = np.ascontiguousarray(matrix.dense(), np.float64)
        X.flags.writeable = False
        answer = self.search(X, rng, **deepcopy(dict(options)))
        try:
            rows, columns = (np.asarray(list(side)) for side in answer)
        except (TypeError, ValueError):
            raise self.search.fault(f"returned {brief(answer)}. Return a pair, the rows and the columns") from None
        return Found(self._positions(rows, X.shape[0], "row"), self._positions(columns, X.shape[1], "column"))

    def _positions(self, side: Array, length: int, noun: str) -> Indices:
        fault = self.search.fault
        if side.ndim != 1 or side.dtype.kind not in "biuf" or (side != np.floor(1.0 * side)).any():
            raise fault(f"returned {brief(side.tolist())} as its {noun}s. Return whole numbers, or a boolean mask")
        if side.dtype == bool:
            if len(side) != length:
                raise fault(f"returned a mask of {len(side)} for {length} {noun}s. Give it an entry for each")
            side = np.flatnonzero(side)
        if (outside := side[(side < 0) | (side >= length)]).size:
            raise fault(f"returned {noun} {outside[0]}, which is out of range. Positions run from 0 to {length - 1}")
        if len(side) == length > 2 and side.max() <= 1:
            raise fault(f"returned a 0 or a 1 for each {noun}. If that is a mask, make it boolean")
        if not len(side) and not self._may_find_nothing:
            raise fault(f"returned no {noun}s. Return its best candidate, and the test will judge it")
        return np.unique(side).astype(np.intp)


def _can_be_recorded(value: object) -> bool:
    try:
        return bool(json.loads(json.dumps(value, allow_nan=False)) == (list(value) if type(value) is tuple else value))
    except (TypeError, ValueError):
        return False
