"""Whether a matrix is symmetric, and whether it could hold correlations."""

import numpy as np

from mscan_cli.auto.background.repeats import Symmetry
from mscan_cli.support.arrays import Array, Values, as_dense, chunks, is_sparse, spread_sample
from mscan_cli.support.memory import require_cells

_FEWEST_PAIRED = 5  # a smaller matrix may be symmetric by accident
_ROUNDING = 1e-5
_MOST_PERFECT = 0.05  # of the pairs. Measured variables are seldom perfectly correlated; a toy's rows are.
_SAMPLED_LINES = 200
_LEAST_EIGENVALUE = -0.25  # of correlations that were rounded, or taken from pairwise complete cases


def symmetry_of(values: Values) -> Symmetry | None:
    """The matrix's symmetry, or None unless it equals its transpose and varies off the diagonal."""
    M, N = values.shape
    if M != N or M < _FEWEST_PAIRED or not _equals_its_transpose(values):
        return None
    diagonal, lines = values.diagonal().astype(float), spread_sample(np.arange(M), _SAMPLED_LINES)
    if not (diagonal > 0).all():
        return Symmetry(None)
    correlations = as_dense(values[lines][:, lines]) / diagonal[lines] ** 0.5 / diagonal[lines, None] ** 0.5
    correlations = np.nan_to_num(correlations).clip(-2, 2)
    if np.linalg.eigvalsh(correlations)[0] <= _LEAST_EIGENVALUE:
        return Symmetry(None)
    pairs = correlations[np.triu_indices(len(lines), 1)]
    if np.mean(np.abs(pairs) > 1 - _ROUNDING) > _MOST_PERFECT:
        return Symmetry(None)
    return Symmetry(diagonal**0.5, float(pairs.std()))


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
