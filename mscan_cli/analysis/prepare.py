"""The working copy of a user's matrix: the kept rows and columns, transformed, with missing cells at zero."""

from collections.abc import Sequence
from dataclasses import dataclass

import numpy as np

from mscan_cli.analysis.ranks import score_dense_columns, score_sparse_columns
from mscan_cli.analysis.screen import Kept
from mscan_cli.arrays import Array, Indices, SparseArray, Values, chunks, is_sparse, spread_sample
from mscan_cli.errors import InputError
from mscan_cli.memory import SEARCH_BYTES_PER_LINE, require_cells, require_memory
from mscan_cli.search.core.dense import DenseMatrix
from mscan_cli.search.core.matrix import SMALL_CELLS, Matrix
from mscan_cli.search.core.observed import Observed
from mscan_cli.search.core.sparse import SparseMatrix

Hidden = Sequence[tuple[Indices, Indices]]


@dataclass(frozen=True)
class Preparation:
    """Makes a fresh working copy whenever one is needed, so that only one at a time takes up memory."""

    values: Values
    kept: Kept
    log: bool = False

    @property
    def shape(self) -> tuple[int, int]:
        return len(self.kept.rows), len(self.kept.columns)

    def matrix(self, hidden: Hidden = (), *, ranked: bool = False, keep_units: bool = False) -> Matrix:
        """Unless ``keep_units``, the values are brought near 0 and 1 in size, where their powers are safe."""
        if is_sparse(self.values):
            return self._sparse(hidden, ranked, keep_units)
        return self._dense(hidden, ranked, keep_units)

    def _dense(self, hidden: Hidden, ranked: bool, keep_units: bool) -> Matrix:
        M, N = self.shape
        # float32 is enough once the offset is gone, unless the values must stay as they are.
        dtype = np.dtype(np.float64 if (keep_units or ranked) and M * N <= SMALL_CELLS else np.float32)
        require_cells(self.shape, dtype.itemsize * 1.1)
        centre, spread = (0.0, 1.0) if keep_units else self._rough_location()
        copy, has_holes = np.empty(self.shape, dtype), False
        for part in chunks(M, self.values.shape[1]):
            strip = self._strip(self.kept.rows[part])
            strip -= centre
            strip /= spread
            _check_magnitude(strip, keep_units)
            copy[part] = strip
            has_holes = has_holes or bool(np.isnan(strip).any())
        if ranked:
            score_dense_columns(copy)
        observed = Observed(self.shape, _holes(copy) if has_holes else None, hidden)
        observed.clear(copy)
        return DenseMatrix(copy, observed)

    def _strip(self, rows: Indices) -> Array:
        strip = self.values[rows]
        if len(self.kept.columns) < strip.shape[1]:
            strip = strip[:, self.kept.columns]
        return self._logged(strip.astype(np.float64, copy=False))

    def _rough_location(self) -> tuple[float, float]:
        sample = self._strip(spread_sample(self.kept.rows, self.shape[1], 20_000))
        sample = sample[~np.isnan(sample)]
        if not len(sample):
            return 0.0, 1.0
        centre = float(np.quantile(sample, 0.5, method="lower"))
        return centre, _typical_size(sample - centre)

    def _sparse(self, hidden: Hidden, ranked: bool, keep_units: bool) -> Matrix:
        M, N = self.shape
        require_memory(self.values.nnz * 24 + (M + N) * SEARCH_BYTES_PER_LINE, "This sparse matrix")
        stored = self.values[self.kept.rows]
        if stored.shape[1] > N:
            stored = stored[:, self.kept.columns]
        stored.data = self._logged(stored.data.astype(np.float64, copy=False))
        if not keep_units:
            stored.data /= _typical_size(stored.data[:: 1 + stored.nnz // 20_000])
        _check_magnitude(stored.data, keep_units)
        left, right = np.empty((0, M)), np.empty((0, N))
        if ranked:
            stored, zero_scores = score_sparse_columns(stored)
            left, right = np.ones((1, M)), zero_scores[None]
        holes, missing = None, np.isnan(stored.data)
        if missing.any():
            holes = type(stored)((missing, stored.indices, stored.indptr), shape=self.shape, copy=True)
            holes.eliminate_zeros()
            stored.data[missing] = 0
        observed = Observed(self.shape, holes, hidden)
        return SparseMatrix(observed.without_hidden(stored) if hidden else stored, left, right, observed)

    def _logged(self, values: Array) -> Array:
        if not self.log:
            return values
        if (values < 0).any():
            raise InputError(
                f"--log needs values of at least 0, and the matrix holds {np.nanmin(values):g}. Drop --log."
            )
        return np.asarray(np.log1p(values, out=values))


def _typical_size(values: Array) -> float:
    sizes = np.abs(values)
    sizes = sizes[sizes > 0]
    return float(np.quantile(sizes, 0.99, method="lower")) if len(sizes) else 1.0


def _check_magnitude(values: Array, keep_units: bool) -> None:
    """Keep cubes, and sums of them, within the range of float32."""
    if not keep_units:
        np.clip(values, -1e9, 1e9, out=values)  # so far out, a cell outweighs all the others anyway
    elif (np.abs(values) > 1e9).any():
        raise InputError("--normalize none expects noise of variance 1, but values pass 1e9. Use --normalize global.")


def _holes(values: Array) -> SparseArray:
    from scipy import sparse

    strips = [sparse.csr_array(np.isnan(values[part])) for part in chunks(len(values), values.shape[1], SMALL_CELLS)]
    return sparse.vstack(strips, format="csr")
