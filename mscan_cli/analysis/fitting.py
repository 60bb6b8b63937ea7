"""The loop at the heart of ``localize``: fit the background, search, fit again without the blocks, search again."""

from __future__ import annotations

from collections.abc import Sequence
from dataclasses import dataclass, replace

import numpy as np

from mscan_cli.analysis.finding import Finding
from mscan_cli.analysis.settings import Settings
from mscan_cli.auto.background.base import Background
from mscan_cli.auto.background.cells import Cells, Places
from mscan_cli.auto.background.continuous import Continuous
from mscan_cli.auto.background.events import rare_events
from mscan_cli.auto.background.factors import WithFactors, allowing_for_structure
from mscan_cli.auto.background.fixed import FIXED, Fixed
from mscan_cli.auto.background.models import choose, looks_plain, plain
from mscan_cli.search.auto.blocks import Blocks
from mscan_cli.search.auto.layers import Layer, Plaid
from mscan_cli.search.auto.propose import enough
from mscan_cli.search.auto.rates import Rates
from mscan_cli.search.core.matrix import Matrix
from mscan_cli.search.methods import score_for
from mscan_cli.text import announce


@dataclass(frozen=True)
class Fitted:
    """``background`` made the residuals that were searched, and ``baseline`` says what is expected without the blocks.

    The search runs with the longer side as its rows, so ``plaid`` and ``layers`` may be ``turned``.
    """

    background: Background
    baseline: Background
    reason: str | None
    plaid: Plaid
    layers: list[Layer]
    turned: bool

    @property
    def matrix(self) -> Matrix:
        return self.plaid.matrix.T if self.turned else self.plaid.matrix

    def places(self, doubtful_too: bool = False) -> Places:
        least = enough(self.plaid.matrix)
        layers = (layer for layer in self.layers if doubtful_too or not layer.weak or (layer.evidence or 0) > least)
        blocks = (layer.found.T if self.turned else layer.found for layer in layers)
        return [(block.rows, block.columns) for block in blocks]

    def finding(self, k: int) -> Finding:
        """Layer k, in what the others leave. A weak layer is no part of the fit, and counts only for later ones."""
        layer = self.layers[k]
        others = [other for place, other in enumerate(self.layers) if place < k or (place > k and not other.weak)]
        earlier = self.layers[:k]
        if layer.log_bound is not None:  # that allows for the others, better than subtracting them could
            others = earlier = []
        left, right = self.plaid.terms(others)
        rows, columns = (np.where((side.strengths < 0) & (side.probabilities > 0.5), -1.0, 1.0) for side in layer.sides)
        finding = Finding(
            layer.found,
            self.plaid.matrix,
            (left[:-1], right[:-1]),
            (rows, columns),
            tuple(other.found for other in earlier),
            layer.log_bound,
        )
        finding = finding.T if self.turned else finding
        return replace(finding, signs=(layer.sign * finding.signs[0], finding.signs[1]))


def fit(cells: Cells, settings: Settings, count: int) -> Fitted:
    """A background, and up to ``count`` blocks. Only one working matrix is alive at a time."""
    if settings.normalize in FIXED:
        return _searched(cells, settings, Fixed.fit(settings.normalize, cells), None, count)
    announce("Fitting the background")
    name = settings.normalize.removesuffix("+factors")
    background, reason, matrix = _chosen(cells, settings)
    if name == "auto" and background.name != "global":
        matrix = None
        if fitted := _as_plain_noise(cells, settings, count):
            return fitted
    first = _searched(cells, settings, background, reason, count, matrix=matrix)
    if background.name == "global" or not (places := first.places()):
        return _rescaled(first, cells)

    announce("Fitting the background without the blocks")
    if isinstance(background, WithFactors):  # the first blocks may hold what the first factors missed, so they go
        del first, matrix
        return _searched(cells, settings, background.refit(cells.outside(places)), reason, count)
    again, why = choose(cells.outside(places), name)
    # A block that is the high end of a gradient leaves a biased sample, and a second search would only feed on that.
    # Among rare events the sizes were fitted with the blocks, so it would find nothing new.
    if again.name != "global" and (
        isinstance(first.plaid, Rates) or not any(layer.is_crisp for layer in first.layers[:2])
    ):
        return replace(first, baseline=again)
    start = first.layers
    del first, matrix
    background = plain(cells) if again.name == "global" else again
    return _rescaled(_searched(cells, settings, background, reason and why, count, start), cells)


def _chosen(cells: Cells, settings: Settings) -> tuple[Background, str | None, Matrix | None]:
    """A background, why it was chosen, and its residuals if they are at hand."""
    name = settings.normalize.removesuffix("+factors")
    if name == "global":
        return plain(cells), None, None
    background, reason = choose(cells, name)
    if name == settings.normalize != "auto":
        return background, None, None
    matrix = background.matrix(cells)
    richer = allowing_for_structure(background, cells, matrix, settings.stream("factors"), insist=name != "auto")
    if isinstance(richer, WithFactors):
        reason += "; the factors stand above the noise, and single out no group"
    return richer, reason if name == "auto" else None, matrix if richer is background else None


def _as_plain_noise(cells: Cells, settings: Settings, count: int) -> Fitted | None:
    """A large block looks like row and column effects. If it leaves plain noise, the background is plain noise."""
    for sign in settings.signs:
        pilot = _searched(
            cells, replace(settings, direction="up" if sign > 0 else "down", permutations=0), plain(cells), None, 1
        )
        places, start = pilot.places(), pilot.layers if settings.direction != "mixed" else []
        del pilot
        if places and looks_plain(outside := cells.outside(places)):
            background, reason = _chosen(outside, settings)[:2]
            if background.name == "global":
                return _rescaled(_searched(cells, settings, plain(cells), reason, count, start), cells)
    return None


def _searched(
    cells: Cells,
    settings: Settings,
    background: Background,
    reason: str | None,
    count: int,
    start: Sequence[Layer] = (),
    matrix: Matrix | None = None,
) -> Fitted:
    announce("Searching")
    matrix, turned = matrix or background.matrix(cells), cells.axes[0] == 1
    score = score_for(cells.shape, settings.options if settings.method == "auto" else {})
    signed_axis = int(turned) if settings.direction == "mixed" else None
    plaid = Plaid(matrix.T, score.T, signed_axis) if turned else Plaid(matrix, score, signed_axis)
    if signed_axis is None and not start and (events := rare_events(background, cells)):
        rates = Rates(plaid.matrix, plaid.score, events.T if turned else events)
        plaid = rates if rates.suits(settings.stream("rates")) else plaid
        del rates, events
    blocks = Blocks(plaid, settings.signs, settings.stream("search"), weak_too=settings.permutations > 0)
    layers = blocks.grow(count, [layer for layer in start if not layer.weak])
    return Fitted(background, background, reason, plaid, layers, turned)


def _rescaled(fitted: Fitted, cells: Cells) -> Fitted:
    """Plain noise is measured again outside the blocks. That changes the units alone, so the search stands."""
    old, outside = fitted.background, cells.outside(fitted.places(doubtful_too=True))
    if not isinstance(old, Continuous) or old.name != "global" or not len(outside.sample.x):
        return fitted
    new, (M, N), origin = plain(outside), fitted.plaid.matrix.shape, np.zeros(1, np.intp)
    at_zero, at_one = (new.residuals(old.levels.value_at(z, origin, origin), origin, origin).item() for z in (0.0, 1.0))
    if (
        not np.ptp(outside.sample.x) or not 0 < (factor := at_one - at_zero) < 300
    ):  # with next to no noise, the units stay
        return replace(fitted, baseline=new)
    matrix = fitted.plaid.matrix.plus(np.full(M, at_zero / factor), np.ones(N), factor, in_place=True)
    layers = [layer._replace(rows=layer.rows.times(factor)) for layer in fitted.layers]
    plaid = Plaid(matrix, fitted.plaid.score, fitted.plaid.signed_axis)
    return Fitted(new, new, fitted.reason, plaid, layers, fitted.turned)
