"""The leading singular pair, from products with the matrix alone."""

import numpy as np

from mscan_cli.search.core.matrix import Matrix
from mscan_cli.support.arrays import Array

_MOST_STEPS = 300
_TOLERANCE = 1e-7  # about float32's rounding


def leading_pair(matrix: Matrix, start: Array) -> tuple[Array, Array]:
    """Left and right vectors, by Lanczos iteration on ZᵀZ from the right vector ``start``.

    The start decides the vectors' sign, on which k-means' random centres depend. Another would change seeded trials.
    SciPy's svds does the same, but it is up to a sixth slower, and every worker would pay for importing it.
    """
    vector, steps = start / np.linalg.norm(start), min(_MOST_STEPS, len(start))
    basis, tridiagonal = np.empty((steps, len(start))), np.zeros((steps + 1, steps + 1))
    for k in range(steps):
        basis[k] = vector
        spanned, projected = basis[: k + 1], tridiagonal[: k + 1, : k + 1]
        vector = matrix.gram(vector).astype(np.float64)
        projected[k, k] = basis[k] @ vector
        for _ in range(2):  # twice is enough to keep the basis orthogonal
            vector -= spanned @ vector @ spanned
        norm = np.linalg.norm(vector)
        exhausted = k == steps - 1 or norm <= _TOLERANCE * projected.max()
        if exhausted or k % 2:
            values, vectors = np.linalg.eigh(projected)
            if exhausted or norm * abs(vectors[-1, -1]) <= _TOLERANCE * values[-1]:
                break
        tridiagonal[k + 1, k] = norm
        vector /= norm
    right = vectors[:, -1] @ spanned
    return matrix.T.combine(right).astype(np.float64), right
