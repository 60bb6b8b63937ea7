"""The loop at the heart of ``localize``: fit the background, search, fit again without the blocks, search again."""

from __future__ import annotations

from collections.abc import Sequence
from dataclasses import dataclass, replace

import numpy as np

from mscan_cli.analysis.finding import Finding
from mscan_cli.analysis.settings import SIGNS, Settings
from mscan_cli.background.base import Background
from mscan_cli.background.cells import Blocks as Places
from mscan_cli.background.cells import Cells
from mscan_cli.background.continuous import Continuous
from mscan_cli.background.factors import WithFactors, allowing_for_structure
from mscan_cli.background.fixed import FIXED, Fixed
from mscan_cli.background.models import choose, plain
from mscan_cli.background.weighted import Weighted
from mscan_cli.search.auto.blocks import Blocks
from mscan_cli.search.auto.layers import Layer, Plaid
from mscan_cli.search.auto.propose import enough
from mscan_cli.search.core.matrix import Matrix
from mscan_cli.search.methods import score_for
from mscan_cli.text import announce


@dataclass(frozen=True)
class Fitted:
    """The search runs with the longer side as its rows, so ``plaid`` and ``layers`` may be ``turned``."""

    background: Background
    reason: str | None
    plaid: Plaid
    layers: list[Layer]
    turned: bool

    @property
    def matrix(self) -> Matrix:
        return self.plaid.matrix.T if self.turned else self.plaid.matrix

    def places(self, weak_too: bool = False) -> Places:
        blocks = (
            layer.found.T if self.turned else layer.found
            for layer in self.layers
            if weak_too or not layer.weak or self._is_credible(layer)
        )
        return [(block.rows, block.columns) for block in blocks]

    def _is_credible(self, layer: Layer) -> bool:
        return (layer.evidence or 0) > enough(self.plaid.matrix)

    def finding(self, k: int) -> Finding:
        """Layer k, in what the others leave."""
        layer = self.layers[k]
        left, right = self.plaid.terms(
            [
                other
                for other in self.layers
                if other is not layer and (not other.weak or any(other is earlier for earlier in self.layers[:k]))
            ]
        )
        signs = [np.where((side.strengths < 0) & (side.probabilities > 0.5), -1.0, 1.0) for side in layer.sides]
        finding = Finding(layer.found, self.plaid.matrix, (left[:-1], right[:-1]), (signs[0], signs[1]))
        finding = finding.T if self.turned else finding
        return replace(finding, signs=(layer.sign * finding.signs[0], finding.signs[1]))


def fit(cells: Cells, settings: Settings, count: int) -> Fitted:
    """A background, and up to ``count`` blocks."""
    if settings.normalize in FIXED:
        return _searched(cells, settings, Fixed.fit(settings.normalize, cells), None, count)
    announce("Fitting the background")
    background, reason, matrix = _chosen(cells, settings)
    if settings.normalize == "auto" and background.name != "global":
        # A large block looks like row and column effects. If it leaves plain noise, the background is plain noise.
        matrix = None
        for sign in settings.signs:
            one_way = replace(settings, direction="up" if sign > 0 else "down", permutations=0)
            pilot = _searched(cells, one_way, plain(cells), None, 1)
            places, start = pilot.places(), pilot.layers if settings.direction != "mixed" else []
            del pilot
            if places and (outside := _chosen(cells.outside(places), settings)[:2])[0].name == "global":
                return _rescaled(_searched(cells, settings, plain(cells), outside[1], count, start), cells)
    first = _searched(cells, settings, background, reason, count, matrix=matrix)
    if background.name == "global" or not (places := first.places()):
        return _rescaled(first, cells)
    announce("Fitting the background without the blocks")
    start, outside = first.layers, cells.outside(places)
    if isinstance(background, WithFactors):
        del first, matrix  # only one working matrix at a time
        return _searched(cells, settings, background.refit(outside), reason, count, start)
    again = choose(outside, settings.normalize.removesuffix("+factors"))
    if isinstance(background, Weighted) and any(again.background.standardized):
        return replace(first, background=replace(background, outside=again.background))
    del first, matrix
    background = plain(cells) if again.background.name == "global" else again.background
    return _rescaled(_searched(cells, settings, background, reason and again.reason, count, start), cells)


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
    blocks = Blocks(plaid, SIGNS[settings.direction], settings.stream("search"), weak_too=settings.permutations > 0)
    start = [layer for layer in start if not layer.weak and plaid.score.allows(layer.found)]
    return Fitted(background, reason, plaid, blocks.grow(count, start), turned)


def _rescaled(fitted: Fitted, cells: Cells) -> Fitted:
    """Plain noise is measured again outside the blocks. That changes the units alone, so the search stands."""
    old = fitted.background
    if not isinstance(old, Continuous) or old.name != "global":
        return fitted
    outside = cells.outside(fitted.places(weak_too=True))
    if not len(outside.sample.x) or not np.ptp(outside.sample.x):
        return fitted
    new, (M, N) = plain(outside), fitted.plaid.matrix.shape
    origin = np.zeros(1, np.intp)
    at_zero, at_one = (new.residuals(old.levels.value_at(z, origin, origin), origin, origin).item() for z in (0.0, 1.0))
    if not 0 < (factor := at_one - at_zero) < 300:  # with next to no noise, the units stay
        return fitted
    matrix = fitted.plaid.matrix.plus(np.full(M, at_zero / factor), np.ones(N), factor, in_place=True)
    layers = [layer._replace(rows=layer.rows.times(factor)) for layer in fitted.layers]
    return replace(
        fitted, background=new, plaid=Plaid(matrix, fitted.plaid.score, fitted.plaid.signed_axis), layers=layers
    )
