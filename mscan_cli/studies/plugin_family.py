"""A plug-in's function as a family, with its draws checked."""

from collections.abc import Sequence
from reprlib import repr as brief

import numpy as np

from mscan_cli.model.families import Family
from mscan_cli.search.plugins import Function, Plugin, PluginError
from mscan_cli.support.arrays import Array

_NOISE_DRAWS = 200_000
_MOST_MEAN, _MOST_VARIANCE_ERROR = 0.05, 0.15  # many standard errors at that many draws, even with heavy tails


class PluginFamily(Family):
    """A user's function ``f(rng, theta, count)``, as a family."""

    def __init__(self, name: str, plugins: Sequence[Plugin]) -> None:
        self._function = Function.named(name, plugins, ("rng", "theta", "count"))

    def draw(self, rng: np.random.Generator, theta: float, count: int) -> Array:
        answer, fault = self._function(rng, theta, count), self._function.fault
        try:
            with np.errstate(over="ignore"):
                entries = np.asarray(answer).astype(np.float32, casting="same_kind")
        except (TypeError, ValueError):
            raise fault(f"returned {brief(answer)}. Return an array of `count` real numbers") from None
        if entries.shape != (count,):
            raise fault(f"returned draws of shape {entries.shape}, which is the wrong length. Return count = {count}")
        if not np.isfinite(entries).all():
            raise fault(f"returned draws that are not finite, at theta = {theta:g}. Return no NaN or infinity")
        return entries

    def warning(self, seed: int) -> str | None:
        """A warning if its noise is not standard, or else None."""
        try:
            noise = self.draw(np.random.default_rng(seed), 0.0, _NOISE_DRAWS).astype(float)
        except PluginError:  # the first trial meets it too, and can say more
            return None
        if abs(noise.mean()) <= _MOST_MEAN and abs(noise.var() - 1) <= _MOST_VARIANCE_ERROR:
            return None
        return (
            f"Warning: the noise of {self._function.name} has mean {noise.mean():z.2f} and variance {noise.var():.3g}. "
            "θ_crit and the penalty assume 0 and 1, so centre and scale it."
        )
