"""What the pipeline is asked to do."""

from dataclasses import dataclass
from typing import Any

import numpy as np

SIGNS = {"up": (1,), "down": (-1,), "both": (1, -1), "mixed": (1, -1)}


@dataclass(frozen=True, kw_only=True)
class Request:
    """Up to ``blocks`` are reported. The samples fall into at most ``groups``; None leaves it to the data."""

    blocks: int = 1
    groups: int | None = None
    direction: str = "up"
    normalize: str = "auto"
    alpha: float = 0.05
    permutations: int = 0
    seed: int = 100
    options: dict[str, Any]

    @property
    def signs(self) -> tuple[int, ...]:
        return SIGNS[self.direction]

    def stream(self, purpose: str, number: int = 0) -> np.random.Generator:
        """Random numbers that depend on the seed and on these two alone."""
        return np.random.default_rng([self.seed, number, *purpose.encode()])
