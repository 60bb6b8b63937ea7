"""What the pipeline is asked to do."""

from dataclasses import dataclass
from typing import Any

import numpy as np

from mscan_cli.auto.background.models import AUTOMATIC, Normalization

SIGNS = {"up": (1,), "down": (-1,), "both": (1, -1), "mixed": (1, -1)}


@dataclass(frozen=True, kw_only=True)
class Request:
    """What to find, and how to test it.

    Up to ``blocks`` are reported, and of them ``most_groups`` may be groups; None leaves that to the data.
    ``groups`` asks for every sample to be sorted into that many, or "auto". ``samples`` is their axis,
    if it is known, and ``likely_samples`` if it is only implied. ``dated`` says that their labels are times.
    """

    blocks: int = 1
    most_groups: int | None = None
    groups: int | str | None = None
    samples: int | None = None
    likely_samples: int | None = None
    dated: bool = False
    levels: str = "auto"
    direction: str = "up"
    normalize: Normalization = AUTOMATIC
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
