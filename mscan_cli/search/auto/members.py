"""Who belongs to a block, and how strongly, from an estimate x of each line's strength with noise of variance s².

    outsiders   x ~ N(0, s² + ω²)            ω² is whatever else moves them, and is learnt (an empirical null)
    members     x ~ N(strength, s² + ω²)     strength ~ N(μ, τ²)

τ and ω stay at 0 unless the data asks for them, which gives the paper's block of equal members. As ω grows, a weak
member can no longer be told from a stray outsider, and the rule tends to a cut halfway between the two groups.
"""

from __future__ import annotations

from typing import NamedTuple

import numpy as np

from mscan_cli.arrays import Array, Indices, Mask


class Members(NamedTuple):
    """One side of a block. ``strengths`` are given membership, and carry the signs."""

    probabilities: Array
    strengths: Array
    response: Array  # how fast a line's mean follows its estimate
    cost: float = 0.0  # in log likelihood, of having strengths and signs of their own
    overdispersion: float = 1.0  # 1 + ω²/s²

    @classmethod
    def even(cls, probabilities: Array, strength: Array | float) -> Members:
        return cls(probabilities, np.full(len(probabilities), strength, float), np.zeros(len(probabilities)))

    @property
    def means(self) -> Array:
        return np.asarray(self.probabilities * self.strengths)

    @property
    def lines(self) -> Indices:
        return np.flatnonzero(self.probabilities > 0.5)

    @property
    def height(self) -> float:
        """The typical strength, weighted by itself."""
        return float(self.means @ self.means / (np.abs(self.means).sum() + 1e-300))

    def agreeing_with(self, inside: Mask) -> Members:
        """The probabilities, moved just far enough that these are the members."""
        p = self.probabilities
        return self._replace(probabilities=np.where(inside, np.maximum(p, 0.500001), np.minimum(p, 0.5)))

    def times(self, factor: float) -> Members:
        return self._replace(strengths=self.strengths * factor)


def infer(x: Array, noise: Array, skew: float, before: Members, *, floating: bool, signed: bool) -> Members:
    """One step of EM from ``before``.

    ``noise`` is s², and ``skew`` the estimates' third cumulant over their squared variance. ``floating`` says that
    centring has hidden the outsiders' level. With ``signed``, a member may lie on either side.
    """
    p, count = before.probabilities, len(x)
    outside, inside = (1 - p + 1e-12) / noise, (p + 1e-12) / noise
    y = x - floating * (outside @ x) / outside.sum()
    mirror = signed | (y < 0)  # members that were missed lie above the outsiders, and must not widen them
    omega2 = _extra_variance(y, noise, outside * mirror + 1e-300, (1 - p) @ mirror)
    signs = np.where(signed & (y < 0), -1.0, 1.0)
    y = y * signs

    mean = max(float(inside @ y / inside.sum()), 1e-9 * float(noise.min()) ** 0.5)
    member_noise = noise * (1 + skew * mean)
    tau2 = min(_extra_variance(y - mean, member_noise, inside, p.sum()), mean**2)
    shrink = tau2 / (tau2 + member_noise)
    strengths = np.maximum(mean + shrink * (y - mean), 0)

    variances = noise + omega2
    clean = noise / variances
    member_variances = member_noise + omega2 + clean**3 * tau2
    level = np.maximum(y, 0)  # a wide law of strengths must not claim lines far below the outsiders
    log_ratio = _surprise(level, variances, skew * clean) - (level - mean) ** 2 / (2 * member_variances)
    log_ratio += (y - level) * mean / variances - np.log(member_variances / variances) / 2
    density = np.clip(p.sum(), 0.5, count - 0.5) / count
    # The fit gains in units of s², not s² + ω². Without that, a block on a gradient would dwindle to nothing.
    p = 1 / (1 + np.exp(-np.clip(log_ratio / clean + np.log(density / (1 - density) / (1 + signed)), -30, 30)))

    cost = p @ (np.log1p(tau2 / noise) + (strengths - mean) ** 2 / (tau2 + 1e-300)) / 2 + signed * p.sum() * np.log(2)
    response = p * shrink + p * (1 - p) * strengths**2 / noise
    return Members(p, strengths * signs, response, float(cost), float(1 / clean.mean()))


def _surprise(y: Array, variances: Array, skew: Array) -> Array:
    """−log of an outsider's density, up to a constant: Bennett's rate on the long side of skewed noise."""
    ratio = np.maximum(y * skew, 1e-4)
    log = np.log1p(ratio)
    return np.asarray(y * y * ((1 + ratio) * log - ratio) / (ratio**2 * variances) + log / 2)


def _extra_variance(deviations: Array, variances: Array, weights: Array, count: float) -> float:
    """How far the deviations outspread their variances, less two standard errors."""
    explained = float(weights @ variances) * (1 + 2 * (2 / max(count, 1e-9)) ** 0.5)
    return max(0.0, (float(weights @ deviations**2) - explained) / float(weights.sum()))
