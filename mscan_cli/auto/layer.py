"""A block, as every stage of the pipeline knows it: a layer u vᵀ of the plaid model (Lazzeroni and Owen 2002)."""

from __future__ import annotations

import math
from dataclasses import dataclass, replace
from typing import NamedTuple, Self

import numpy as np

from mscan_cli.search.core.score import Found
from mscan_cli.support.arrays import Array, Indices, Mask, Size, indicator

_UNEVEN = 0.25  # the spread of members' strengths over their mean. Noise gives equal members far less.
_JUST_OVER_HALF = 0.500001  # it survives the rounding of the output


class Members(NamedTuple):
    """One side of a block, with an entry for every line of that side. ``strengths`` are given membership, and signed.

    The members' strengths have the prior N(``mean``, ``spread``²). ``variances`` are those of membership × strength.
    """

    probabilities: Array
    strengths: Array
    variances: Array
    mean: float
    spread: float = 0.0
    cost: float = 0.0  # of describing this side, in nats

    @classmethod
    def of(cls, probabilities: Array, strengths: Array | float = 1.0) -> Members:
        """A start, from a mask or from probabilities."""
        p = np.asarray(probabilities, float)
        strengths = np.full(len(p), strengths, float)
        return cls(p, strengths, np.zeros(len(p)), float(p @ abs(strengths) / (p.sum() + 1e-300)))

    @property
    def means(self) -> Array:
        return self.probabilities * self.strengths

    @property
    def inside(self) -> Mask:
        return self.probabilities > 0.5

    @property
    def lines(self) -> Indices:
        return np.flatnonzero(self.inside)

    @property
    def signs(self) -> Array:
        return np.where(self.inside & (self.strengths < 0), -1.0, 1.0)

    def agreeing_with(self, inside: Mask) -> Members:
        """The probabilities, moved just far enough that these are the members."""
        p = self.probabilities
        return self._replace(probabilities=np.where(inside, np.maximum(p, _JUST_OVER_HALF), np.minimum(p, 0.5)))

    def times(self, factor: float) -> Members:
        size = abs(factor)
        return self._replace(
            strengths=self.strengths * factor,
            variances=self.variances * size**2,
            mean=self.mean * size,
            spread=self.spread * size,
        )


class Verdict(NamedTuple):
    """What the test says of a block, as ``Block`` explains. Each list has an entry for each side."""

    score: float
    log_p: float
    explained_by: str | None
    strengths: tuple[Array, Array]
    distinct: list[bool]
    testable: list[bool]
    tested_on: str
    serial_correlation: float | None


@dataclass(frozen=True, eq=False)
class Layer:
    """A block that the scan proposed and the model fitted.

    ``sign`` is −1 for a low block. ``log_evidence`` is its log likelihood ratio, alone, against plain noise.
    """

    rows: Members
    columns: Members
    sign: int = 1
    log_evidence: float = -math.inf
    verdict: Verdict | None = None

    @classmethod
    def of(cls, found: Found, shape: Size, sign: int = 1) -> Layer:
        """The block with those lines, whose members all have strength 1."""
        return cls(Members.of(indicator(found.rows, shape[0])), Members.of(indicator(found.columns, shape[1])), sign)

    @property
    def sides(self) -> tuple[Members, Members]:
        return self.rows, self.columns

    @property
    def found(self) -> Found:
        return Found(self.rows.lines, self.columns.lines)

    @property
    def significant(self) -> bool:
        return self.verdict is not None and self.verdict.explained_by is None

    @property
    def log_p(self) -> float:
        return self.verdict.log_p if self.verdict else 0.0

    @property
    def is_even(self) -> bool:
        """Whether its members are about equally strong, as those at the end of a gradient or in a drift are not."""
        return all(side.spread <= _UNEVEN * side.mean for side in self.sides)

    @property
    def cells(self) -> int:
        return len(self.rows.lines) * len(self.columns.lines)

    @property
    def T(self) -> Self:
        """The same block in the transposed matrix. It must have no verdict yet."""
        return replace(self, rows=self.columns, columns=self.rows)

    def with_side(self, axis: int, members: Members) -> Self:
        return replace(self, columns=members) if axis else replace(self, rows=members)

    def mirrored(self, axis: int) -> Self:
        """The block of opposite sign in the other lines of that side. If the side is centred, it says the same."""
        rest = Members.of(1 - self.sides[axis].probabilities, self.sides[axis].mean)
        return replace(self.with_side(axis, rest), sign=-self.sign)

    def overlaps(self, other: Layer) -> list[float]:
        """Jaccard's overlap of the rows, and of the columns."""
        pairs = zip(self.sides, other.sides, strict=True)
        return [(a.inside & b.inside).sum() / max(1, (a.inside | b.inside).sum()) for a, b in pairs]


@dataclass(frozen=True, eq=False)
class Group(Layer):
    """A set of samples, which are lines of side ``axis``, with the variables that mark it.

    It describes the factors in another way, so it is not fitted jointly with the blocks, and has a null of its own.
    """

    axis: int = 0

    @property
    def T(self) -> Self:
        return replace(super().T, axis=1 - self.axis)

    @property
    def samples(self) -> Members:
        return self.sides[self.axis]
