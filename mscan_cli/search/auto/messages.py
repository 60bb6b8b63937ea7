"""The second stage of ``auto``: approximate message passing, for several starts at once.

The model is Z = background + θ u vᵀ + noise, with independent Bernoulli entries in u and v. The two
densities, θ, the background and the noise's variance are learnt by EM along the way.
"""

from dataclasses import dataclass
from typing import NamedTuple

import numpy as np

from mscan_cli.arrays import Array, Mask
from mscan_cli.search.core.matrix import Matrix
from mscan_cli.search.auto.noise import Noise

_MOST_ROUNDS = 50
_SETTLED = 4e-3  # a chain stops when no probability moves by more
_CONVERGED = 0.05  # EM creeps at weak signal, so a chain that still moves by this little counts too
_WARM_UP = 4  # rounds before a flat start knows enough to learn from
_CULLS = {5: 3, 11: 2, 19: 1}  # after this round, only this many flat starts go on
_LEAST_NOISE_SHARE = 1e-4


class Start(NamedTuple):
    rows: Array
    columns: Array
    theta: float


class Posterior(NamedTuple):
    rows: Array
    columns: Array
    evidence: float  # the Bethe approximation to the log likelihood ratio against pure noise
    converged: bool


@dataclass
class _Side:
    """The beliefs about the rows of ``matrix``: a line for each chain, and a column vector for each sum."""

    matrix: Matrix
    beliefs: Array
    density: Array

    def total(self) -> Array:
        return np.asarray(self.beliefs.sum(axis=1, keepdims=True, dtype=np.float64))

    def removed(self) -> Array:
        """The part of each membership that went when the columns were centred."""
        return self.total() / self.matrix.shape[0] * self.matrix.columns_centred

    def over(self, weights: Array) -> Array:
        """For each line of the other side, the sum of these weights over its observed cells."""
        observed = self.matrix.observed
        return weights.sum(axis=1, keepdims=True) if observed.complete else observed.T.times(weights)

    def keep(self, chains: Mask) -> None:
        self.beliefs, self.density = self.beliefs[chains], self.density[chains]

    def divergence(self) -> Array:
        """Kullback-Leibler, from the prior."""
        p = np.clip(self.beliefs.astype(np.float64), 1e-12, 1 - 1e-12)
        terms = p * np.log(p / self.density) + (1 - p) * np.log((1 - p) / (1 - self.density))
        return np.asarray(terms.sum(axis=1, keepdims=True))


def pass_messages(
    matrix: Matrix, noise: Noise, starts: list[Start], *, flat: bool = False, rounds: int = _MOST_ROUNDS
) -> list[Posterior]:
    """Run a chain from each start. ``flat`` says that some know nothing yet, and need time."""
    u, v, theta = map(np.array, zip(*starts, strict=True))
    rows, columns = (_Side(side, b.astype(matrix.dtype), _density(b)) for side, b in ((matrix, u), (matrix.T, v)))
    theta = theta[:, None]
    echo, variance, share = np.zeros_like(theta), np.full_like(theta, noise.variance), np.zeros_like(theta)
    posteriors = []
    for round_ in range(rounds):
        before = rows.beliefs, columns.beliefs
        signal, weight = np.zeros_like(theta), np.zeros_like(theta)
        slope, midpoint = _likelihood_ratio(noise, theta, variance, share)
        for side, other in ((rows, columns), (columns, rows)):
            field, strength = _listen(side, other, noise, theta, echo)
            echo = slope * variance
            log_odds = field - _like(field, midpoint * strength)
            log_odds *= _like(field, slope)
            log_odds += _like(field, np.log(side.density / (1 - side.density)))
            side.beliefs = _sigmoid(log_odds)
            signal += np.einsum("ki,ki->k", side.beliefs, field)[:, None]
            weight += (side.beliefs * _like(field, strength)).sum(axis=1, keepdims=True)
        if round_ >= _WARM_UP * flat:
            rows.density, columns.density = _density(rows.beliefs), _density(columns.beliefs)
            share = np.maximum(_contrast(rows, columns), 0.25) / matrix.observed.total
            most = np.sqrt(noise.variance / share)  # a block cannot explain more than all of the variance
            theta = np.clip(signal / np.maximum(weight, 1e-12), 1e-6 * noise.variance**0.5, most)
            variance = np.maximum(noise.variance - theta**2 * share, _LEAST_NOISE_SHARE * noise.variance)

        moves = np.maximum(
            np.abs(rows.beliefs - before[0]).max(axis=1), np.abs(columns.beliefs - before[1]).max(axis=1)
        )
        done = (moves < _SETTLED) & (round_ > 3 * _WARM_UP * flat) | (round_ == rounds - 1)
        if round_ % 4 == 3:
            done |= _follows_another(rows.beliefs) & _follows_another(columns.beliefs)
        if flat and round_ in _CULLS:
            done[np.argsort(-_evidence(rows, columns, noise, theta)[:, 0])[_CULLS[round_] :]] = True
        if done.any():
            evidence = _evidence(rows, columns, noise, theta)[:, 0]
            posteriors += [
                Posterior(
                    rows.beliefs[k].astype(float), columns.beliefs[k].astype(float), evidence[k], moves[k] < _CONVERGED
                )
                for k in np.flatnonzero(done)
            ]
            if done.all():
                break
            rows.keep(~done)
            columns.keep(~done)
            theta, echo, variance, share = (part[~done] for part in (theta, echo, variance, share))
    return posteriors


def _likelihood_ratio(noise: Noise, theta: Array, variance: Array, share: Array) -> tuple[Array, Array]:
    """A cell's log likelihood ratio is slope × (value − midpoint): θ/σ² and θ/2 for normal noise.

    Skewness that the block does not explain is taken for that of scaled Poisson counts, which lowers both.
    """
    third_moment = noise.skewness * noise.variance**1.5 - theta**3 * share * np.maximum(1 - 2 * share, 0)
    rise = np.maximum(theta * third_moment / noise.variance**2, 1e-4)
    return theta / variance * np.log1p(rise) / rise, theta * (1 / np.log1p(rise) - 1 / rise)


def _follows_another(beliefs: Array) -> Mask:
    """Chains that have all but met an earlier one, and need not go on."""
    gaps = np.abs(beliefs[:, None] - beliefs).max(axis=2)
    return np.asarray(np.tril(gaps < 0.1 * beliefs.max(axis=1), -1).any(axis=1))


def _listen(side: _Side, other: _Side, noise: Noise, theta: Array, echo: Array) -> tuple[Array, Array]:
    """Each row's field, which is θ × strength × membership plus noise, and that strength."""
    M, N = side.matrix.shape
    v = other.beliefs - _like(other.beliefs, other.removed())
    strength = other.over(v * v)
    field = side.matrix.T.combine(v)
    # Onsager's term takes out the echo of the row's own last message.
    reaction = echo * other.over(other.beliefs * (1 - other.beliefs))
    field -= _like(field, reaction) * (side.beliefs - _like(field, side.removed()))
    if side.matrix.rows_centred or side.matrix.columns_centred:
        field += _like(field, theta * side.removed() * strength)
    else:
        background = noise.mean - theta * side.total() * other.total() / (M * N)
        field -= _like(field, background * other.over(v))
    return field, strength


def _contrast(rows: _Side, columns: _Side) -> Array:
    """The expected sum of squares of u vᵀ, after the centring that the matrix has had."""
    M, N = rows.matrix.shape
    cells = rows.total() * columns.total()
    share = (columns.beliefs * rows.over(rows.beliefs)).sum(axis=1, keepdims=True) / np.maximum(cells, 1e-12)
    if rows.matrix.rows_centred or rows.matrix.columns_centred:
        return np.asarray(share * cells * (1 - rows.removed()) * (1 - columns.removed()))
    return np.asarray(share * cells * (1 - cells / (M * N)))


def _evidence(rows: _Side, columns: _Side, noise: Noise, theta: Array) -> Array:
    """At a fixed point the Bethe free energy is θ²/2σ² × (contrast − doubts) less the two divergences."""
    doubts = [side.beliefs * (1 - side.beliefs) for side in (rows, columns)]
    certain = _contrast(rows, columns) - (doubts[1] * rows.over(doubts[0])).sum(axis=1, keepdims=True)
    fit = noise.normal_equivalent(theta) ** 2 / (2 * noise.variance) * certain
    return np.asarray(fit - rows.divergence() - columns.divergence())


def _density(beliefs: Array) -> Array:
    count = beliefs.shape[1]
    return np.asarray(np.clip(beliefs.sum(axis=1, keepdims=True, dtype=np.float64), 0.5, count - 0.5) / count)


def _sigmoid(log_odds: Array) -> Array:
    # The clip also keeps subnormal numbers, which are slow, out of the products.
    return np.asarray(1 / (1 + np.exp(-np.clip(log_odds, -30, 30))))


def _like(model: Array, values: Array) -> Array:
    return values.astype(model.dtype, copy=False)
