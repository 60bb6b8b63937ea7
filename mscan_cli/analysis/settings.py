"""What an analysis was asked to do, checked."""

import math
from dataclasses import dataclass
from typing import Any

import numpy as np

from mscan_cli import values
from mscan_cli.auto.background.fixed import FIXED
from mscan_cli.auto.background.models import MODELS
from mscan_cli.errors import InputError
from mscan_cli.search.methods import METHODS

SIGNS = {"up": (1,), "down": (-1,), "both": (1, -1), "mixed": (1, -1)}
NORMALIZATIONS = ("auto", "global", *FIXED, *MODELS, *(f"{name}+factors" for name in MODELS))
MOST_BLOCKS = 20  # what "all" stands for


@dataclass(frozen=True)
class Settings:
    method: str
    blocks: int
    direction: str
    normalize: str
    alpha: float
    permutations: int
    stability: int
    seed: int
    options: dict[str, Any]

    def __post_init__(self) -> None:
        checks = {
            "method": values.one_of(METHODS),
            "blocks": _block_count,
            "direction": values.one_of(SIGNS),
            "normalize": values.one_of(NORMALIZATIONS),
            "alpha": values.probability,
            "permutations": values.count,
            "stability": values.count,
            "seed": values.count,
        }
        for name, check in checks.items():
            object.__setattr__(self, name, values.named(name, check, getattr(self, name)))
        if self.permutations and len(self.signs) / (self.permutations + 1) > self.alpha:
            least = math.ceil(len(self.signs) / self.alpha) - 1
            raise InputError(
                f"permutations: {self.permutations} can never reach alpha = {self.alpha:g}. Use at least {least}."
            )
        if self.direction == "mixed" and self.method != "auto":
            raise InputError(
                f"direction: method {self.method!r} cannot give rows signs of their own. Use method 'auto'."
            )

    @property
    def signs(self) -> tuple[int, ...]:
        return SIGNS[self.direction]

    def stream(self, purpose: str, number: int = 0) -> np.random.Generator:
        return np.random.default_rng([self.seed, number, *purpose.encode()])


def _block_count(value: object) -> int:
    if isinstance(value, str) and value == "all":
        return MOST_BLOCKS
    try:
        return values.whole_number(value)
    except InputError as error:
        raise InputError(f"{error} Give a number, or 'all'.") from None
