"""Fit blocks by approximate message passing: infer the rows from the columns, and the columns from the rows.

Everything here is written for rows. For the columns, ``axis`` is 1 and the matrix is its transpose.
"""

import math
from collections.abc import Sequence
from dataclasses import replace
from typing import NamedTuple

import numpy as np

from mscan_cli.auto.blocks.effort import Effort
from mscan_cli.auto.blocks.members import infer
from mscan_cli.auto.blocks.plaid import Fit, Plaid
from mscan_cli.auto.layer import Layer, Members
from mscan_cli.auto.problem import NEARLY_ALL
from mscan_cli.auto.spectrum import Spectrum
from mscan_cli.search.core.noise import Noise
from mscan_cli.support.arrays import Array

_MOST_SWEEPS = 50  # message passing need not converge in pure noise
_FEWEST_SWEEPS = 4  # that a fit gets even once the effort is spent
_SETTLED = 5e-3  # how far a side may still move in a sweep, over its length
_SETTLED_BENEATH = 3e-2  # a block and a factor trade signal for many sweeps after the members are known
_PRIOR_CELLS = 30  # a line's own variance counts for as much as the common one once it has this many cells
_RUNAWAY = 100  # times the matrix's sum of squares. Centring hides at most that much of a block.


class _Regression(NamedTuple):
    """Each row of the matrix, regressed on the columns' terms. The first index is the term's."""

    own: Array  # the rows' terms, as fitted so far
    across: Array  # the columns' terms
    products: Array  # of the matrix, less any factors, with each of ``across``
    grams: Array  # the inner products of ``across``
    variances: Array  # of each row's noise
    skew: float  # of the noise


def backfit(plaid: Plaid, layers: Sequence[Layer], effort: Effort, with_factors: bool = False, held: int = 0) -> Fit:
    """Refit each block against what the others leave, rows then columns, until nothing moves.

    Only blocks that lie beneath factors need ``with_factors``. Factors take up any misfit, so others would not move.
    The first ``held`` blocks are left alone.
    """
    layers, tolerance = list(layers), _SETTLED_BENEATH if with_factors else _SETTLED
    for sweep in range(_MOST_SWEEPS):
        if not layers or (effort.is_spent and sweep >= _FEWEST_SWEEPS):
            break
        effort.sweep(plaid.matrix, len(layers))
        before = layers
        for axis in (0, 1):
            layers = refit_side(plaid, layers, axis, with_factors, held)
        settled = max(map(_movement, before, layers)) <= tolerance
        layers = [layer for layer in layers if _is_alive(plaid, layer)]
        if settled:
            break
    return plaid.judge([layer for layer in layers if _is_block(plaid, layer)])


def refit_side(
    plaid: Plaid, layers: Sequence[Layer], axis: int, with_factors: bool = False, held: int = 0
) -> list[Layer]:
    """Half a sweep. For each block: estimate every row's strength, find that estimate's variance, and infer."""
    regression, refitted = _regress(plaid, layers, axis, with_factors, held), list(layers[:held])
    for k in range(held, len(layers)):
        layer = layers[k]
        before, columns = layer.sides[axis], layer.sides[1 - axis]
        sign = 1 if axis else layer.sign  # the rows' terms carry the block's sign
        size = regression.grams[k, k]
        if not size.max() > 1e-9 * (columns.means @ columns.means) > 0:  # centring leaves nothing to go by
            refitted.append(layer.with_side(axis, Members.of(0 * before.probabilities)))
            continue
        size = np.maximum(size, 1e-9 * size.max())

        estimate = before.means + sign * _unexplained(plaid, regression, k, axis, columns) / size
        variance = regression.variances / size * _inflation(plaid, regression, k, axis)
        if plaid.matrix.sums_to_zero[axis]:  # then the data says nothing of the estimates' mean, so it is kept
            estimate -= np.average(estimate - before.means, weights=1 / variance)
        signed = axis == plaid.signed_axis
        skew = 0.0 if signed else _skew_of_estimate(regression, k, sign)
        posterior = infer(estimate, variance, skew, before, signed, plaid.eligible[axis])
        regression.own[k] = sign * plaid.matrix.like_the_matrix(posterior.means, axis)  # as the next block sees it
        refitted.append(_balanced(layer.with_side(axis, posterior)))
    return refitted


def _regress(plaid: Plaid, layers: Sequence[Layer], axis: int, with_factors: bool, held: int) -> _Regression:
    matrix, terms = plaid.sides[axis], plaid.terms(layers)
    own, across = terms[axis], terms[1 - axis]
    products, grams = matrix.T.combine(across).astype(float), matrix.observed.grams(across)
    fitted = np.einsum("ki,kli->li", own, grams) if grams.shape[2] > 1 else grams[..., 0] @ own
    squares = np.maximum(matrix.power_sums(2) + (own * (fitted - 2 * products)).sum(axis=0), 0)  # that each row leaves

    spectrum = plaid.spectrum.T if axis else plaid.spectrum
    if with_factors:
        rest = spectrum.without(own, across, products, squares.sum(), matrix.observed)
        products -= across @ rest.right.T * rest.shrunk @ rest.left
        squares -= rest.values * rest.shrunk @ rest.left**2
    else:
        rest = spectrum.alone(squares.sum())

    common, cells = rest.variance / rest.share, matrix.observed.per_row - matrix.centred[0]
    variances = np.maximum((squares + _PRIOR_CELLS * common) / (cells + _PRIOR_CELLS), common)
    skew = _skew_of_noise(plaid, terms[0][held:], terms[1][held:], rest)
    return _Regression(own, across, products, grams, variances, skew)


def _unexplained(plaid: Plaid, regression: _Regression, k: int, axis: int, columns: Members) -> Array:
    """For each row, the product of block k's columns with what all the terms leave."""
    explained = (regression.own * regression.grams[k]).sum(axis=0)
    # Onsager's term: the columns were last refitted from these same rows, and that echo is taken out.
    echo = regression.own[k] * plaid.sides[axis].observed.times(columns.variances)
    return np.asarray(regression.products[k] - explained - echo)


def _inflation(plaid: Plaid, regression: _Regression, k: int, axis: int) -> float:
    """The variance of a row's estimate over what it would be if its cells erred independently.

    They all share the error of a baseline's mean. And correlations with variables that go together err together:
    a sum of them with weights w has a variance ∝ wᵀRw.
    """
    weights, shared = regression.across[k], 0.0
    if ordinary := np.count_nonzero(~plaid.eligible[1 - axis]):
        shared = weights.sum() ** 2 / ordinary
    elif plaid.correlation_unit:
        shared = plaid.correlation_unit * max(0, weights @ regression.products[k])
    return float(1 + shared / (weights @ weights))


def _skew_of_estimate(regression: _Regression, k: int, sign: int) -> float:
    weights = regression.across[k]
    squares = weights * weights  # NumPy takes a hundred times as long over weights**3
    return float(max(0.0, sign * regression.skew * (squares @ weights) / squares.sum()))


def _skew_of_noise(plaid: Plaid, left: Array, right: Array, rest: Spectrum) -> float:
    """The noise's ``skew``, from the matrix's third moment less that of the terms."""
    noise, variance = plaid.noise, rest.variance / rest.share
    if not noise.skew:
        return 0.0
    left = np.vstack([left[:-1], left[-1] - noise.mean])
    cubes = sum((((u * left) @ left.T) * ((v * right) @ right.T)).sum() for u, v in zip(left, right, strict=True))
    third_moment = noise.skewness * noise.variance**1.5 - cubes / math.prod(plaid.matrix.shape)
    return Noise(0.0, variance, float(np.clip(third_moment / variance**1.5, 0, noise.skewness))).skew


def _balanced(layer: Layer) -> Layer:
    """The same layer with columns whose strengths average 1, so that the rows' are in the matrix's units."""
    size = layer.columns.mean or 1.0
    return replace(layer, rows=layer.rows.times(size), columns=layer.columns.times(1 / size))


def _movement(before: Layer, after: Layer) -> float:
    pairs = ((old.means, new.means) for old, new in zip(before.sides, after.sides, strict=True))
    return max(float(np.linalg.norm(new - old) / (np.linalg.norm(new) + 1e-100)) for old, new in pairs)


def _is_alive(plaid: Plaid, layer: Layer) -> bool:
    """Whether the layer's expected signal exceeds one cell of noise, and has not run away as message passing can."""
    energy = math.prod(side.means @ side.strengths for side in layer.sides)
    return bool(plaid.noise.variance < energy < _RUNAWAY * plaid.spectrum.squares)


def _is_block(plaid: Plaid, layer: Layer) -> bool:
    """Whether the layer counts as a block.

    A layer that takes nearly all of a centred side, or every cell, is only the level under another name.
    With both sides centred, one that takes most cells is a factor with its zero moved, or has a smaller mirror.
    """
    shares, centred = [side.inside.mean() for side in layer.sides], plaid.matrix.sums_to_zero
    whole = any(share > NEARLY_ALL and is_centred for share, is_centred in zip(shares, centred, strict=True))
    too_broad = math.prod(shares) > 0.5 if all(centred) else math.prod(shares) == 1
    return plaid.score.allows(layer.found) and not whole and not too_broad
