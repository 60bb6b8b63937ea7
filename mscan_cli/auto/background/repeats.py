"""What a matrix holds more than once: each pair, if it is symmetric, and any line that is a copy of another."""

from __future__ import annotations

import math
from typing import NamedTuple

import numpy as np

from mscan_cli.support.arrays import Array, Indices, Mask, Values, as_dense, chunks, is_sparse, spread_sample
from mscan_cli.support.memory import require_cells

_FEWEST_LINES = 20  # that differ. Fewer are a pattern with no noise, and not copies.
_CHANCE = 0.01  # that any two lines of the matrix agree by accident
_FEWEST_PAIRED = 5  # a smaller matrix may be symmetric by accident
_ROUNDING = 1e-5
_MOST_PERFECT = 0.05  # of the pairs. Measured variables are seldom perfectly correlated; a toy's lines are.
_SAMPLED_LINES = 200
_LEAST_EIGENVALUE = -0.25  # of correlations that were rounded, or taken from pairwise complete cases


class Symmetry(NamedTuple):
    """What is known of a symmetric matrix.

    ``deviations`` are the roots of the diagonal, if the matrix could hold correlations or covariances.
    ``spread`` is then the standard deviation of the correlations off the diagonal.
    """

    deviations: Array | None
    spread: float = 0.0

    @classmethod
    def of(cls, values: Values) -> Symmetry | None:
        """The matrix's symmetry, or None unless it equals its transpose and varies off the diagonal."""
        M, N = values.shape
        if M != N or M < _FEWEST_PAIRED or not _equals_its_transpose(values):
            return None
        diagonal, lines = values.diagonal().astype(float), spread_sample(np.arange(M), 1, _SAMPLED_LINES)
        if not (diagonal > 0).all():
            return cls(None)
        correlations = as_dense(values[lines][:, lines]) / diagonal[lines] ** 0.5 / diagonal[lines, None] ** 0.5
        correlations = np.nan_to_num(correlations).clip(-2, 2)
        if np.linalg.eigvalsh(correlations)[0] <= _LEAST_EIGENVALUE:
            return cls(None)
        pairs = correlations[np.triu_indices(len(lines), 1)]
        if np.mean(np.abs(pairs) > 1 - _ROUNDING) > _MOST_PERFECT:
            return cls(None)
        return cls(diagonal**0.5, float(pairs.std()))

    @property
    def holds_correlations(self) -> bool:
        return self.deviations is not None and bool(np.allclose(self.deviations, 1, atol=_ROUNDING))

    def among(self, lines: Indices) -> Symmetry:
        return self if self.deviations is None else self._replace(deviations=self.deviations[lines])


def without_diagonal(values: Values) -> Values:
    """A copy, with NaN there."""
    dtype = np.result_type(values.dtype, np.float32)
    if is_sparse(values):
        from scipy.sparse import diags_array

        return (values + diags_array(np.full(values.shape[0], np.nan, dtype))).tocsr()
    require_cells(values.shape, dtype.itemsize)
    values = values.astype(dtype)
    np.fill_diagonal(values, np.nan)
    return values


def copies(keys: Array, length: int, sample: Array) -> Mask:
    """Mark each line whose key an earlier one has, unless lines of that ``length`` of such values often agree."""
    _, first = np.unique(keys, return_index=True)
    shares = np.unique(sample, return_counts=True)[1] / max(1, len(sample))
    log_chance = length * math.log(shares @ shares + 1e-300) + 2 * math.log(len(keys))
    repeated = np.full(len(keys), len(first) >= _FEWEST_LINES and log_chance < math.log(_CHANCE))
    repeated[first] = False
    return repeated


def _equals_its_transpose(values: Values) -> bool:
    if is_sparse(values):
        pairs = [(form.indices, form.data) for form in (values.copy(), values.T.tocsr())]
        (here, a), (there, b) = ((places[data != 0], data[data != 0]) for places, data in pairs)
        return np.array_equal(here, there) and _close(a, b) and len(a) > int(np.count_nonzero(values.diagonal()))
    if not all(_close(values[part], values[:, part].T) for part in chunks(*values.shape)):
        return False
    return any(np.any(row[k + 1 :] != values[0, 1]) for k, row in enumerate(values))


def _close(first: Array, second: Array) -> bool:
    """Whether they agree up to rounding, which is measured against their range so that an offset changes nothing."""
    first, second = first.astype(float), second.astype(float)
    span = np.fmax.reduce(first, None, initial=-np.inf) - np.fmin.reduce(first, None, initial=np.inf)
    limit = _ROUNDING * np.minimum(np.abs(second), span)
    return bool(((np.abs(first - second) <= limit) | (np.isnan(first) & np.isnan(second))).all())
