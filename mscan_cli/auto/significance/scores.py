"""A block's scores: each sample's mean residual over its variables. They show which test applies."""

import math

import numpy as np

from mscan_cli.auto.background.ranks import normal_scores
from mscan_cli.auto.significance.distinct import COMPONENTS, log_p_of_group, log_tail
from mscan_cli.auto.significance.series import log_tail_of_change, price_of_times
from mscan_cli.auto.significance.view import View
from mscan_cli.auto.spectrum import LINES_PER_FACTOR
from mscan_cli.model.counting import log_choices
from mscan_cli.search.core.score import Found
from mscan_cli.support.arrays import Array, Mask, indicator, spread_sample

FEWEST_SAMPLES = 12  # that can show a gap
_MOST_CELLS = 1 << 20  # past this, evenly spaced variables stand for the block's others
_ALIGNED = 0.1  # the squared cosine, from which a term of the fit moves the block's own variables
_STANDARD_ERRORS = 2.5
_LEAST_INFLATION, _LEAST_SERIAL = 1.1, 0.2  # the bound is cautious enough to bear less than this


class Scores:
    """The scores of a ``block`` whose rows are the variables.

    ``components`` has the samples' leading principal components, and ``spreads`` what their residuals were divided by.
    The ``baseline``, if any, marks the ordinary samples. ``are_blocks`` says that the rest of the fit is plain blocks
    in plain noise, so that none of it is a piece of a drift or a gradient.
    """

    def __init__(
        self, view: View, block: Found, components: Array, spreads: Array, baseline: Mask | None, are_blocks: bool
    ) -> None:
        (N, T), removed = view.matrix.shape, view.matrix.removed[1]
        variables = spread_sample(block.rows, _MOST_CELLS // T)
        seen = view.matrix.observed.mask(variables)
        self._counted = counted = seen.any(axis=0)
        self._seen, self.inside = seen[:, counted], indicator(block.columns, T)[counted]
        # What moves the block's own variables is the noise in question, so only the rest of the fit is taken out.
        weights, loadings = view.matrix.like_the_matrix(indicator(variables, N) * view.signs[0], 0), view.others[0]
        apart = (loadings @ weights) ** 2 < _ALIGNED * (weights @ weights) * (loadings**2).sum(axis=1)
        # Giving a sample variance 1 would bend a gradient into two clumps, so that is undone.
        self._left, self._whole = (
            (view.less(t).take(variables) * spreads)[:, counted]
            for t in (apart | are_blocks, np.full(len(apart), are_blocks))
        )
        components = (components * spreads[..., None])[counted]
        # They are ordered afresh. Samples near the middle were scaled up most, so their noise would come early.
        components = np.linalg.svd(components - components.mean(axis=0), full_matrices=False)[0]
        self._components = components[:, : T // LINES_PER_FACTOR]
        self._open = np.ones(len(self.inside), bool) if baseline is None else ~baseline[counted]
        self.ordinary = ~self.inside if baseline is None else ~self._open
        self._removed = np.empty((0, len(self.inside))) if removed is None else removed[:, counted]
        self._share_left = weights @ weights / len(variables)  # of a score's variance, once the samples are centred
        self._is_wide, self._price_of_variables = N > T, log_choices(N, len(block.rows))

    @property
    def are_enough(self) -> bool:
        return len(self.inside) >= FEWEST_SAMPLES and 0 < self.inside.sum() < len(self.inside)

    def serial_correlation(self, groups: list[Mask]) -> float | None:
        """The rank correlation between neighbouring ordinary scores, if it is enough to matter.

        It is taken within the ``groups``, or a file that is sorted by class would pass for a series.
        """
        if not (pairs := self.ordinary[1:] & self.ordinary[:-1]).any():
            return None
        scores = np.zeros(len(self.inside))
        scores[self.ordinary] = normal_scores(self._mean(self._whole)[self.ordinary].round(4))[0]
        for group in (group[self._counted] & self.ordinary for group in groups):
            scores[group] -= scores[group].sum() / max(1, group.sum())
        serial = scores[1:] @ scores[:-1] / (pairs @ (scores[1:] ** 2 + scores[:-1] ** 2) / 2 + 1e-9)
        return float(serial) if serial > max(_LEAST_SERIAL, _STANDARD_ERRORS / pairs.sum() ** 0.5) else None

    @property
    def are_correlated(self) -> bool:
        """Whether the scores vary more than independent variables would let them, on the fuller side of the cut.

        Taking out the rest of the fit can add a correlation as well as remove one, so it must show either way.
        """
        side = self.inside == (self.inside.mean() > 0.5)
        z, seen = np.array([self._left, self._whole])[..., side], self._seen[:, side]
        z = (z - z.sum(axis=2, keepdims=True) / np.maximum(seen.sum(axis=1, keepdims=True), 1)) * seen
        inflations = (z.sum(axis=1) ** 2).sum(axis=1) / (self._share_left * (z * z).sum(axis=(1, 2)) + 1e-9 * z.size)
        return bool(inflations.min() > max(_LEAST_INFLATION, 1 + _STANDARD_ERRORS * (2 / side.sum()) ** 0.5))

    def log_p_of_group(self, rng: np.random.Generator, enough: float) -> float:
        """The log p-value of the gap, along the scores or, if that is not ``enough``, along the leading components."""
        n, contrast = len(self.inside), self.inside - self.inside.mean()
        contrast, freedom = contrast - self._removed @ contrast @ self._removed, n - max(1, len(self._removed))
        scores = self._mean(self._left) - self._mean(self._left).mean()
        explained = (scores @ contrast) ** 2 / (scores @ scores * (contrast @ contrast) + 1e-300)
        log_p = log_tail(explained, freedom) + self._price_of_variables + log_choices(n, self.inside.sum())
        if log_p + math.log(2) > enough:
            log_p = min(log_p, log_p_of_group(self._components, contrast, self.inside, freedom, rng, enough))
        return float(log_p + math.log(2))

    def log_p_of_change(self) -> float:
        """The log p-value of the change in the scores, or in their part along the leading components.

        Variables that outnumber the samples cannot repay their choice, but a direction among a few components is cheap.
        """
        scores, components = self._mean(self._whole), self._components
        tails = [log_tail_of_change(scores, self.inside, self.ordinary) + self._price_of_variables]
        for r in (r for r in COMPONENTS if r <= components.shape[1] and self._is_wide):
            along = components[:, :r] @ (scores @ components[:, :r])
            tails.append(log_tail_of_change(along, self.inside, self.ordinary, r) + math.log(len(COMPONENTS)))
        return float(min(tails) + math.log(2) + price_of_times(self.inside[self._open]))

    def _mean(self, z: Array) -> Array:
        return np.asarray(z.sum(axis=0) / self._seen.sum(axis=0))
