"""The leading singular pair, from products with the matrix alone."""

import numpy as np

from mscan_cli.search.core.matrix import Matrix
from mscan_cli.support.arrays import Array


def leading_pair(matrix: Matrix, start: Array, steps: int = 300) -> tuple[Array, Array]:
    """Left and right vectors, by Lanczos iteration on ZᵀZ from the right vector ``start``, in at most ``steps``.

    SciPy's svds does the same, but it is up to a sixth slower, and every worker would pay for importing it.
    """
    steps = min(steps, len(start))
    basis = np.empty((steps, len(start)))
    tridiagonal = np.zeros((steps + 1, steps + 1))
    vector = start / np.linalg.norm(start)
    for k in range(steps):
        basis[k] = vector
        vector = matrix.gram(vector).astype(np.float64)
        tridiagonal[k, k] = basis[k] @ vector
        for _ in range(2):  # twice is enough to keep the basis orthogonal
            vector -= (basis[: k + 1] @ vector) @ basis[: k + 1]
        norm = float(np.linalg.norm(vector))
        exhausted = k == steps - 1 or norm <= 1e-7 * tridiagonal[: k + 1, : k + 1].max()
        if exhausted or k % 2 == 1:
            values, vectors = np.linalg.eigh(tridiagonal[: k + 1, : k + 1])
            if exhausted or norm * abs(vectors[-1, -1]) <= 1e-7 * values[-1]:
                break
        tridiagonal[k + 1, k] = norm
        vector /= norm
    right = vectors[:, -1] @ basis[: k + 1]
    return matrix.T.combine(right).astype(np.float64), right
