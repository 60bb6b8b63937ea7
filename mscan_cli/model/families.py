"""One-parameter exponential families whose base law has mean 0 and variance 1."""

import math
from abc import ABC, abstractmethod

import numpy as np

from mscan_cli.support.arrays import Array, chunks


class Family(ABC):
    """A law for each signal θ. The noise is θ = 0."""

    largest_theta = 1e6  # that can be drawn
    saturation = math.inf  # past this θ, the entries no longer change

    @abstractmethod
    def draw(self, rng: np.random.Generator, theta: float, count: int) -> Array:
        """``count`` independent entries, as float32."""

    def draw_coupled(self, rng: np.random.Generator, theta: float, count: int) -> Array:
        """As ``draw``. From the same random numbers, each entry should rise with θ."""
        return self.draw(rng, theta, count)


class ExponentialFamily(Family):
    """The laws with density exp(θx − log φ(θ)) against the noise."""

    chance_of_greatest = 0.0  # that an entry of the noise takes the greatest value, if there is one

    @abstractmethod
    def log_mgf(self, theta: float) -> float:
        """log φ(θ)."""

    @abstractmethod
    def mean(self, theta: float) -> float:
        """The mean of an entry, in standard deviations of the noise."""

    @abstractmethod
    def chance_below(self, theta: float, count: int, tails: Array) -> Array:
        """The chance that a sum of ``count`` entries at θ is below the point that noise exceeds with each of ``tails``.

        Ties are broken by lot.
        """

    @abstractmethod
    def chance_above(self, theta: float, count: int, cut: float) -> float:
        """The chance that a sum of ``count`` entries at θ exceeds the cut."""


class Normal(ExponentialFamily):
    def draw(self, rng: np.random.Generator, theta: float, count: int) -> Array:
        # Box-Muller vectorizes, and is three times as fast as NumPy's ziggurat.
        # Its 32-bit radius reaches 6.7 standard deviations, a tail of 2e-11.
        pairs = np.empty((2, (count + 1) // 2), dtype=np.float32)
        for part in chunks(pairs.shape[1], 8):
            radius, angle = _random_words(rng, 2 * (part.stop - part.start), "<u4").astype(np.float32).reshape(2, -1)
            radius += 0.5
            radius *= 2.0**-32
            np.sqrt(np.multiply(np.log(radius, out=radius), -2, out=radius), out=radius)
            angle *= 2 * math.pi * 2.0**-32
            for wave, half in zip((np.cos, np.sin), pairs[:, part], strict=True):
                np.multiply(wave(angle, out=half), radius, out=half)
        if theta:
            pairs += theta
        return pairs.ravel()[:count]

    def log_mgf(self, theta: float) -> float:
        return theta * theta / 2

    def mean(self, theta: float) -> float:
        return theta

    def chance_below(self, theta: float, count: int, tails: Array) -> Array:
        from scipy.special import ndtr, ndtri

        return np.asarray(ndtr(-ndtri(tails) - theta * math.sqrt(count)))

    def chance_above(self, theta: float, count: int, cut: float) -> float:
        return math.erfc((cut - theta * count) / math.sqrt(2 * count)) / 2


class Poisson(ExponentialFamily):
    """Pois(e^θ) − 1."""

    largest_theta = 16.0  # float32 holds the counts exactly up to here

    def draw(self, rng: np.random.Generator, theta: float, count: int) -> Array:
        if theta:
            return (rng.poisson(math.exp(theta), count) - 1).astype(np.float32)
        # The noise is most of the matrix, so it is drawn by inversion, a byte at a time. Only when a step of
        # the distribution function falls inside the byte's interval are more random bits needed.
        steps = 256 * np.cumsum([math.exp(-1) / math.factorial(k) for k in range(18)])
        below = np.searchsorted(steps, np.arange(257), side="right")
        table = np.where(below[:-1] == below[1:], below[:-1] - 1, np.nan).astype(np.float32)
        values = np.empty(count, dtype=np.float32)
        for part in chunks(count, 2):
            first_byte = _random_words(rng, part.stop - part.start, "u1")
            drawn = table.take(first_byte, out=values[part], mode="wrap")
            unsettled = np.flatnonzero(np.isnan(drawn))
            drawn[unsettled] = np.searchsorted(steps, first_byte[unsettled] + rng.random(len(unsettled))) - 1
        return values

    def log_mgf(self, theta: float) -> float:
        return math.expm1(theta) - theta

    def draw_coupled(self, rng: np.random.Generator, theta: float, count: int) -> Array:
        from scipy.special import pdtr

        counts = _likely_counts(math.exp(theta))
        places = pdtr(counts[:-1], math.exp(theta)).searchsorted(rng.random(count))
        return np.asarray(counts[places] - 1, np.float32)

    def mean(self, theta: float) -> float:
        return math.expm1(theta)

    def chance_below(self, theta: float, count: int, tails: Array) -> Array:
        from scipy.special import pdtr, pdtrc

        sums = _likely_counts(count)
        return _on_a_lattice(tails, pdtrc(sums, count), pdtr(sums, count * math.exp(theta)))

    def chance_above(self, theta: float, count: int, cut: float) -> float:
        from scipy.special import pdtrc

        return float(pdtrc(math.floor(cut + count), count * math.exp(theta))) if cut + count >= 0 else 1.0


class Rademacher(ExponentialFamily):
    """+1 with probability e^θ / (e^θ + e^−θ), else −1."""

    saturation = 12.0  # a −1 then has a chance of 4e-11
    chance_of_greatest = 0.5

    def draw(self, rng: np.random.Generator, theta: float, count: int) -> Array:
        if theta:
            plus = (rng.random(count) < 1 / (1 + math.exp(-2 * theta))).view(np.int8)
            return (2 * plus - 1).astype(np.float32)
        signs = 2 * np.unpackbits(np.arange(256, dtype=np.uint8)[:, None], axis=1).astype(np.float32) - 1
        return signs.take(_random_words(rng, (count + 7) // 8, "u1"), axis=0).ravel()[:count]

    def log_mgf(self, theta: float) -> float:
        return float(np.logaddexp(theta, -theta)) - math.log(2)

    def mean(self, theta: float) -> float:
        return math.tanh(theta)

    def chance_below(self, theta: float, count: int, tails: Array) -> Array:
        from scipy.special import betainc

        pluses = _likely_counts(count / 2)
        pluses = pluses[pluses < count]  # all of them are +1 in the one case that is left
        above = betainc(pluses + 1, count - pluses, 0.5)
        upto = betainc(count - pluses, pluses + 1, 1 / (1 + math.exp(min(2 * theta, 700))))
        return _on_a_lattice(tails, np.append(above, 0), np.append(upto, 1))

    def chance_above(self, theta: float, count: int, cut: float) -> float:
        from scipy.special import bdtrc

        pluses = min(max(-1, math.floor((cut + count) / 2)), count)
        return float(bdtrc(pluses, count, 1 / (1 + math.exp(-2 * theta))))


def _likely_counts(mean: float) -> Array:
    """The whole numbers within twelve standard deviations of a Poisson mean, and some more if that is small."""
    reach = 12 * math.sqrt(mean) + 30
    return np.arange(max(0, math.floor(mean - reach)), math.ceil(mean + reach), dtype=float)


def _on_a_lattice(tails: Array, noise_above: Array, signal_upto: Array) -> Array:
    """``chance_below``, from P(noise > k) and P(signal ≤ k) at rising k. Ties by lot join those by straight lines."""
    return np.asarray(np.interp(tails, np.append(noise_above[::-1], 1), np.append(signal_upto[::-1], 0)))


def _random_words(rng: np.random.Generator, count: int, dtype: str) -> Array:
    raw = rng.bit_generator.random_raw((count * np.dtype(dtype).itemsize + 7) // 8)
    return np.asarray(raw, dtype="<u8").view(dtype)[:count]


FAMILIES: dict[str, ExponentialFamily] = {"normal": Normal(), "poisson": Poisson(), "rademacher": Rademacher()}
