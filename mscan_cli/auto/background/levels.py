"""A level and a spread for each row and each column, as far as the data supports them.

y_ij = centre + a_i + b_j + s_i t_j × noise
"""

from __future__ import annotations

from dataclasses import dataclass, replace
from typing import NamedTuple

import numpy as np

from mscan_cli.auto.background.base import each
from mscan_cli.auto.background.cells import CellFunction, Cells
from mscan_cli.auto.background.shrinkage import LEAST_SHAPE, GammaPrior, NormalPrior
from mscan_cli.support.arrays import Array, Indices, Sides, with_item

_UPDATES, _MOST_UPDATES = 4, 40
# A short line's own spread would absorb a block. Until the blocks are hidden, the prior makes it up to this many cells.
_SHORT_LINE = 30
# Times the distance from the median that 99% of the cells keep within. A wilder cell would drown all the others.
_WILD = 10
_DIGITS = 13  # past these, what the levels leave is rounding error, which must not be blown up into data
_LEAST_VARIANCE = 1e-22  # of the whole matrix's; below it there is only rounding
# For a fit that leaves nothing. It shrinks the levels only past _DIGITS; a smaller one would raise their cost, until a
# model that fits worse wins.
_EXACT_VARIANCE = 1e-14


class _Side(NamedTuple):
    levels: Array
    spreads: Array
    level_prior: NormalPrior = NormalPrior(0.0)
    precision_prior: GammaPrior = GammaPrior(1.0)

    @property
    def gain(self) -> float:
        return self.level_prior.gain + self.precision_prior.gain


@dataclass(frozen=True)
class Levels:
    """The lines' levels and spreads. They are kept in multiples of ``unit``, so that no value can overflow."""

    centre: float
    unit: float
    sides: tuple[_Side, _Side]
    only_positive: bool = False  # whether the other values are left out of the fit
    limits: tuple[float, float] = (-np.inf, np.inf)  # values beyond them count as lying on them

    @classmethod
    def fit(cls, cells: Cells, values: CellFunction, *, common: bool = False, only_positive: bool = False) -> Levels:
        """Fit by coordinate ascent, from the side that explains more. ``common`` keeps to one level and one spread."""
        rows, columns = (_Side(np.zeros(length), np.ones(length)) for length in cells.shape)
        sampled = values(*cells.sample)
        start = cls(
            *_location(sampled[cells.sample.x > 0] if only_positive else sampled), (rows, columns), only_positive
        )
        reach = _WILD * start.unit
        bounded = replace(start, limits=(start.centre - reach, start.centre + reach))
        if common:
            return bounded._pooled(cells, values)
        firsts = {axis: start._updated(cells, values, axis) for axis in cells.axes}
        axis = max(firsts, key=lambda axis: firsts[axis].sides[axis].gain)
        if not firsts[axis].sides[axis].gain:
            return bounded._pooled(cells, values)
        fitted = firsts[axis]
        for update in range(1, _MOST_UPDATES):
            axis = 1 - axis
            before, fitted = fitted.sides[axis], fitted._updated(cells, values, axis)
            # Without noise the spreads fall and fall, and what a fit that stopped early left would pass for a block.
            is_done = update >= _UPDATES and np.median(fitted.sides[axis].spreads / before.spreads) > 0.7
            if is_done or (update > 1 and not fitted.sides[1 - axis].gain):  # one side alone needs no back and forth
                break
        return fitted

    def for_lines(self, cells: Cells, values: CellFunction, axis: int) -> Levels:
        side = self.sides[axis]._replace(levels=np.zeros(cells.shape[axis]), spreads=np.ones(cells.shape[axis]))
        return self._with(axis, side)._updated(cells, values, axis, keep_priors=True)

    @property
    def own_levels(self) -> Sides:
        return self.sides[0].level_prior.gain > 0, self.sides[1].level_prior.gain > 0

    @property
    def own_spreads(self) -> Sides:
        return self.sides[0].precision_prior.gain > 0, self.sides[1].precision_prior.gain > 0

    @property
    def cost(self) -> float:
        return sum(side.level_prior.cost + side.precision_prior.cost for side in self.sides)

    def standardize(self, y: Array, i: Indices, j: Indices) -> Array:
        return np.asarray((self._in_units(y) - self._level(i, j)).round(_DIGITS) * self._inverse_spread(i, j))

    def value_at(self, z: Array | float, i: Indices, j: Indices) -> Array:
        return self.centre + self.unit * (self._level(i, j) + z / self._inverse_spread(i, j))

    def describe(self) -> str:
        levels, spreads = self.own_levels, self.own_spreads
        if levels == spreads:
            return f"a level and a spread for {each(levels)}" if any(levels) else "one level and spread"
        kinds = ("level", levels), ("spread", spreads)
        return " and ".join(f"a {noun} for {each(sides)}" if any(sides) else f"one {noun}" for noun, sides in kinds)

    def _in_units(self, y: Array) -> Array:
        return np.asarray(
            np.clip(np.clip(y, *self.limits) - self.centre, -1e30 * self.unit, 1e30 * self.unit) / self.unit
        )

    def _level(self, i: Indices, j: Indices) -> Array:
        (rows, columns), own = self.sides, self.own_levels
        return _at(rows.levels, i, own[0]) + _at(columns.levels, j, own[1])

    def _inverse_spread(self, i: Indices, j: Indices) -> Array:
        (rows, columns), own = self.sides, self.own_spreads
        return (1 / _at(rows.spreads, i, own[0])) * (1 / _at(columns.spreads, j, own[1]))

    def _with(self, axis: int, side: _Side) -> Levels:
        return replace(self, sides=with_item(self.sides, axis, side))

    def _taking_part(self, x: Array, terms: list[Array]) -> list[Array]:
        return [term * (x > 0) for term in terms] if self.only_positive else terms

    def _pooled(self, cells: Cells, values: CellFunction) -> Levels:
        def terms(x: Array, i: Indices, j: Indices) -> list[Array]:
            y = self._in_units(values(x, i, j))
            return self._taking_part(x, [np.ones_like(i, float), y, y * y])

        totals = cells.line_sums(terms, 0).sum(axis=1)
        mean, square = totals[1:] / max(1, totals[0])
        spread = (square - mean * mean) ** 0.5 if square - mean * mean > 1e-14 * square else 1.0
        return replace(self, centre=self.centre + self.unit * mean, unit=self.unit * spread)

    def _updated(self, cells: Cells, values: CellFunction, axis: int, keep_priors: bool = False) -> Levels:
        """Fit one side by weighted least squares, given the other.

        The sums are of what the present fit leaves, so that a large offset does not drown the spread.
        """
        old, other = self.sides[axis], self.sides[1 - axis]

        def terms(x: Array, i: Indices, j: Indices) -> list[Array]:
            weights, left = other.spreads[i if axis else j] ** -2, self._in_units(values(x, i, j)) - self._level(i, j)
            return self._taking_part(
                x, [np.ones_like(i, float), weights, (weighted := weights * left), weighted * left]
            )

        n, sizes, sums, squares = cells.line_sums(terms, axis, rough=True)
        sizes = np.where(n > 0.5, sizes, 0)
        steps, like = sums * (sizes > 0) / np.maximum(sizes, 1e-300), old if keep_priors else None
        return self._with(
            axis, self._fitted_side(old.levels + steps, sizes, squares - steps * sums, n, cells, axis, like)
        )

    def _fitted_side(
        self, estimates: Array, sizes: Array, squares: Array, n: Array, cells: Cells, axis: int, like: _Side | None
    ) -> _Side:
        """A side's shrunk levels and spreads, from each line's level, its weight, and the squares left in n cells."""
        freedom, covariates = np.maximum(n - 1, 0), cells.known.covariates
        if covariates and covariates.axis != axis:
            freedom *= 1 - covariates.freedom_taken
        # A line that is constant outside the blocks, at a floor say, tells nothing of its spread within them.
        varies = (freedom > 0.5) & (squares > _LEAST_VARIANCE * sizes)
        typical = freedom * np.median(squares[varies] / freedom[varies]) if varies.any() else _EXACT_VARIANCE * sizes
        squares = np.where(varies, squares, freedom / like.precision_prior.mean if like else typical)
        # A line with a few values that happen to tie must not get a spread of 0, so their spreads keep a finite mean.
        least_shape, price = 2 if self.only_positive else LEAST_SHAPE, cells.price_of_levels(axis)
        if not (cells.observed.hidden or cells.known.baseline):
            least_shape = max(least_shape, (_SHORT_LINE - freedom.max()) / 2)
        precision_prior = like.precision_prior if like else GammaPrior.fit(freedom / 2, squares / 2, price, least_shape)
        precisions = precision_prior.posterior(freedom / 2, squares / 2)
        level_prior = like.level_prior if like else NormalPrior.fit(estimates, sizes * precisions, price)
        return _Side(
            level_prior.posterior(estimates, sizes * precisions), precisions**-0.5, level_prior, precision_prior
        )


def _at(values: Array, lines: Indices, differ: bool) -> Array:
    return values[lines] if differ else values[:1].reshape(())


def _location(y: Array) -> tuple[float, float]:
    if not len(y):
        return 0.0, 1.0
    centre = float(np.quantile(y, 0.5, method="lower"))
    sizes = abs(y - centre)
    return centre, float(np.quantile(sizes[sizes > 0], 0.99, method="lower")) if sizes.any() else 1.0
