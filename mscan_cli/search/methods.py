"""The table of methods, and the checks on their options."""

import inspect
from collections.abc import Callable, Mapping
from dataclasses import dataclass
from typing import Any

import numpy as np

from mscan_cli.search import exact
from mscan_cli.search.core.matrix import Matrix
from mscan_cli.search.core.score import Found, Score
from mscan_cli.search.paper.adaptive import adaptive
from mscan_cli.search.paper.gmg import gmg
from mscan_cli.search.paper.gss import gss
from mscan_cli.search.paper.las import las
from mscan_cli.search.paper.spectral import spectral
from mscan_cli.support import values
from mscan_cli.support.arrays import Size
from mscan_cli.support.errors import InputError, suggest

_SCORE_DEFAULTS = {"penalty": Score.penalty, "delta": Score.delta, "min_size": Score.min_size}

OPTION_CHECKS: dict[str, Callable[[object], Any]] = {
    "penalty": values.one_of(("exact", "approximate")),
    "delta": values.non_negative,
    "min_size": values.size,
    "size": values.size,
    "start_size": values.size,
    "max_size": values.size,
    "restarts": values.whole_number,
    "choose_by": values.one_of(("score", "normalized_sum")),
    "partial_sums": values.one_of(("normalized", "as_printed")),
    "start_from": values.one_of(("rows", "columns")),
    "until": values.one_of(("no_gain", "repeat")),
    "sections": values.one_of(("golden", "as_coded")),
    "last_step": values.one_of(("all_sizes", "overwritten")),
    "tied_gaps": values.one_of(("lowest", "highest")),
    "split": values.one_of(("optimal", "kmeans", "hartigan_wong")),
    "svd": values.one_of(("leading", "full")),
}


@dataclass(frozen=True)
class Method:
    """A way to find one block.

    ``search(matrix, score, rng, **options)``. Keyword-only parameters are options; a scan adds the score's.
    """

    name: str
    search: Callable[..., Found]
    is_scan: bool = True
    check_shape: Callable[[Size], None] = lambda shape: None

    @property
    def is_auto(self) -> bool:
        return self.name == "auto"

    def defaults(self) -> dict[str, Any]:
        parameters = inspect.signature(self.search).parameters.values()
        own = {parameter.name: parameter.default for parameter in parameters if parameter.kind.name == "KEYWORD_ONLY"}
        return own | _SCORE_DEFAULTS if self.is_scan else own

    def resolve(self, given: Mapping[str, object], shape: Size) -> dict[str, Any]:
        """Check the options against a matrix's shape, and fill in the defaults."""
        options = self.defaults()
        self.check_shape(shape)
        for key, value in given.items():
            if key not in options:
                remedy = suggest(key, options) if options else "It takes none."
                raise InputError(f"{key}: method {self.name!r} has no such option. {remedy}")
            options[key] = values.named(key, OPTION_CHECKS.get(key, values.whole_number), value)
        for key, value in options.items():
            if value is inspect.Parameter.empty:
                raise InputError(f"Method {self.name!r} needs the option {key!r}. Give it, or use method 'auto'.")
        for key in ("size", "min_size"):
            if key in options and np.greater(options[key], shape).any():
                raise InputError(f"{key}: {list(options[key])} does not fit the matrix. The most is {list(shape)}.")
        for key in ("size", "max_size"):
            if key in options and np.less(options[key], options.get("min_size", 1)).any():
                raise InputError(
                    f"{key}: {list(options[key])} is below min_size. The least is {list(options['min_size'])}."
                )
        return options

    def run(self, matrix: Matrix, rng: np.random.Generator, options: Mapping[str, Any]) -> Found:
        """The block that the method finds, with options from ``resolve``."""
        own = {key: value for key, value in options.items() if key not in _SCORE_DEFAULTS}
        return self.search(matrix, score_for(matrix.shape, options), rng, **own)


METHODS = {
    method.name: method
    for method in (
        Method("adaptive", adaptive),
        Method("gss", gss),
        Method("las", las),
        Method("exact", exact.exact, check_shape=exact.check_shape),
        Method("spectral", spectral, is_scan=False),
        Method("gmg", gmg, is_scan=False),
    )
}
NAMES = ("auto", *METHODS)  # `auto` is built on these, and has a folder of its own


def score_for(shape: Size, options: Mapping[str, Any]) -> Score:
    return Score(shape, **{key: options[key] for key in _SCORE_DEFAULTS if key in options})
