"""The second stage of ``auto``: approximate message passing, with a chain for each start.

The model is Z = b + θ u vᵀ + noise of variance σ², where u and v have independent 0/1 entries with densities p and q.
Writing u and v also for the present beliefs, a round is:

    listen    field_i = Σ_j (Z_ij − b) v_j − θ u_i Σ_j v_j (1 − v_j),    strength_i = Σ_j v_j²
    believe   u_i = expit(logit p + θ/σ² × (field_i − θ/2 × strength_i))
    … and the same two steps for the columns …
    learn     p = mean u,   q = mean v,   θ = Σ u field / Σ u strength,   σ² = Var Z − the block's share of it

The last term of the field is Onsager's: it takes out the echo of the row's own last message. Sums run over observed
cells. Where the matrix was centred, u and v are centred too. Each array has a line for each chain.
"""

from dataclasses import dataclass
from typing import NamedTuple

import numpy as np

from mscan_cli.arrays import Array, Mask
from mscan_cli.search.core.matrix import Matrix
from mscan_cli.search.core.noise import Noise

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


def pass_messages(
    matrix: Matrix, noise: Noise, starts: list[Start], *, flat: bool = False, rounds: int = _MOST_ROUNDS
) -> list[Posterior]:
    """Run a chain from each start. ``flat`` says that some know nothing yet, and need time."""
    chains, posteriors = _Chains(matrix, noise, starts), []
    for round_ in range(rounds):
        moves = chains.advance(learning=round_ >= _WARM_UP * flat)
        done = (moves < _SETTLED) & (round_ > 3 * _WARM_UP * flat) | (round_ == rounds - 1)
        if round_ % 4 == 3:
            done |= chains.rows.follows_another() & chains.columns.follows_another()
        if flat and round_ in _CULLS:
            done[np.argsort(-chains.evidence())[_CULLS[round_] :]] = True
        if done.any():
            posteriors += chains.retire(done, moves < _CONVERGED)
        if done.all():
            break
    return posteriors


@dataclass
class _Side:
    """The beliefs about the rows of ``matrix``, and their density."""

    matrix: Matrix
    beliefs: Array
    density: Array

    def total(self) -> Array:
        return np.asarray(self.beliefs.sum(axis=1, keepdims=True, dtype=np.float64))

    def doubts(self) -> Array:
        return np.asarray(self.beliefs * (1 - self.beliefs))

    def removed(self) -> Array:
        """The part of each membership that went when the columns were centred."""
        return self.total() / self.matrix.shape[0] * self.matrix.columns_centred

    def centred(self) -> Array:
        return np.asarray(self.beliefs - self.like(self.removed()))

    def like(self, values: Array) -> Array:
        return values.astype(self.beliefs.dtype, copy=False)

    def over(self, weights: Array) -> Array:
        """For each line of the other side, the sum of these weights over its observed cells."""
        observed = self.matrix.observed
        return weights.sum(axis=1, keepdims=True) if observed.complete else observed.T.times(weights)

    def believe(self, log_ratio: Array) -> None:
        log_odds = log_ratio + self.like(np.log(self.density / (1 - self.density)))
        # The clip also keeps subnormal numbers, which are slow, out of the products.
        self.beliefs = 1 / (1 + np.exp(-np.clip(log_odds, -30, 30)))

    def divergence(self) -> Array:
        """Kullback-Leibler, from the prior."""
        p = np.clip(self.beliefs.astype(np.float64), 1e-12, 1 - 1e-12)
        terms = p * np.log(p / self.density) + (1 - p) * np.log((1 - p) / (1 - self.density))
        return np.asarray(terms.sum(axis=1, keepdims=True))

    def follows_another(self) -> Mask:
        """Chains that have all but met an earlier one, and need not go on."""
        gaps = np.abs(self.beliefs[:, None] - self.beliefs).max(axis=2)
        return np.asarray(np.tril(gaps < 0.1 * self.beliefs.max(axis=1), -1).any(axis=1))


class _Chains:
    def __init__(self, matrix: Matrix, noise: Noise, starts: list[Start]) -> None:
        u, v, theta = map(np.array, zip(*starts, strict=True))
        self.matrix, self.noise = matrix, noise
        self.rows = _Side(matrix, u.astype(matrix.dtype), _density(u))
        self.columns = _Side(matrix.T, v.astype(matrix.dtype), _density(v))
        self.theta = theta[:, None]
        self.variance = np.full_like(self.theta, noise.variance)
        self.share = np.zeros_like(self.theta)  # of the cells, that the block takes
        self.echo = np.zeros_like(self.theta)  # θ in Onsager's term, once a message has been sent

    def advance(self, learning: bool) -> Array:
        """One round. Returns how far each chain's beliefs moved."""
        signal, weight, moves = np.zeros_like(self.theta), np.zeros_like(self.theta), np.zeros(len(self.theta))
        slope, midpoint = self._likelihood_ratio()
        for side, other in ((self.rows, self.columns), (self.columns, self.rows)):
            before = side.beliefs
            field, strength = self._listen(side, other)
            side.believe((field - side.like(midpoint * strength)) * side.like(slope))
            self.echo = slope * self.variance
            signal += np.einsum("ki,ki->k", side.beliefs, field)[:, None]
            weight += (side.beliefs * side.like(strength)).sum(axis=1, keepdims=True)
            moves = np.maximum(moves, np.abs(side.beliefs - before).max(axis=1))
        if learning:
            self._learn(signal / np.maximum(weight, 1e-12))
        return moves

    def evidence(self) -> Array:
        """At a fixed point the Bethe free energy is θ²/2σ² × (contrast − doubts) less the two divergences."""
        doubts = (self.columns.doubts() * self.rows.over(self.rows.doubts())).sum(axis=1, keepdims=True)
        theta = np.array([[self.noise.normal_equivalent(value)] for value in self.theta[:, 0]])
        fit = theta**2 / (2 * self.noise.variance) * (self._contrast() - doubts)
        return np.asarray(fit - self.rows.divergence() - self.columns.divergence())[:, 0]

    def retire(self, done: Mask, converged: Mask) -> list[Posterior]:
        rows, columns, evidence = self.rows.beliefs.astype(float), self.columns.beliefs.astype(float), self.evidence()
        for side in (self.rows, self.columns):
            side.beliefs, side.density = side.beliefs[~done], side.density[~done]
        self.theta, self.variance, self.share, self.echo = (
            part[~done] for part in (self.theta, self.variance, self.share, self.echo)
        )
        return [Posterior(rows[k], columns[k], evidence[k], converged[k]) for k in np.flatnonzero(done)]

    def _listen(self, side: _Side, other: _Side) -> tuple[Array, Array]:
        """Each line's field, which is θ × strength × membership plus noise, and that strength."""
        v = other.centred()
        strength = other.over(v * v)
        field = side.like(side.matrix.T.combine(v))
        field -= side.like(self.echo * other.over(other.doubts())) * side.centred()
        if self.matrix.rows_centred or self.matrix.columns_centred:
            field += side.like(self.theta * side.removed() * strength)
        else:
            M, N = self.matrix.shape
            background = self.noise.mean - self.theta * side.total() * other.total() / (M * N)
            field -= side.like(background * other.over(v))
        return field, strength

    def _learn(self, theta: Array) -> None:
        whole = self.noise.variance
        self.rows.density, self.columns.density = _density(self.rows.beliefs), _density(self.columns.beliefs)
        self.share = np.maximum(self._contrast(), 0.25) / self.matrix.observed.total
        # A block cannot explain more than all of the variance.
        self.theta = np.clip(theta, 1e-6 * whole**0.5, np.sqrt(whole / self.share))
        self.variance = np.maximum(whole - self.theta**2 * self.share, _LEAST_NOISE_SHARE * whole)

    def _likelihood_ratio(self) -> tuple[Array, Array]:
        """A cell's log likelihood ratio is slope × (value − midpoint): θ/σ² and θ/2 for normal noise.

        Skewness that the block does not explain is taken for that of scaled Poisson counts, which lowers both.
        """
        noise, theta, share = self.noise, self.theta, self.share
        third_moment = noise.skewness * noise.variance**1.5 - theta**3 * share * np.maximum(1 - 2 * share, 0)
        rise = np.maximum(theta * third_moment / noise.variance**2, 1e-4)
        return theta / self.variance * np.log1p(rise) / rise, theta * (1 / np.log1p(rise) - 1 / rise)

    def _contrast(self) -> Array:
        """The expected sum of squares of u vᵀ, after the centring that the matrix has had."""
        (M, N), rows, columns = self.matrix.shape, self.rows, self.columns
        observed = (columns.beliefs * rows.over(rows.beliefs)).sum(axis=1, keepdims=True)
        if self.matrix.rows_centred or self.matrix.columns_centred:
            return np.asarray(observed * (1 - rows.removed()) * (1 - columns.removed()))
        return np.asarray(observed * (1 - rows.total() * columns.total() / (M * N)))


def _density(beliefs: Array) -> Array:
    count = beliefs.shape[1]
    return np.asarray(np.clip(beliefs.sum(axis=1, keepdims=True, dtype=np.float64), 0.5, count - 0.5) / count)
