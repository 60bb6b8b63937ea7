"""Column sums over changing sets of rows, each worked out from the nearest set whose sums are known."""

import numpy as np

from mscan_cli.arrays import Array, Mask
from mscan_cli.search.core.matrix import Matrix

_CAPACITY = 24
_WORTH_A_SEARCH = 1 << 15  # cells to add per set; below this, adding them is quicker than looking


class RunningSums:
    """Climbers tend to the same block, so one that jumps there can borrow the sums of one that went before."""

    def __init__(self, matrix: Matrix) -> None:
        M, N = self.shape = matrix.shape
        self.matrix = matrix
        self._sets = np.zeros((_CAPACITY, M), dtype=bool)
        self._words = _as_words(self._sets)
        self._sums = np.zeros((_CAPACITY, N), matrix.dtype)
        self._next = 0

    def update(self, sums: Array, before: Mask, after: Mask) -> None:
        """Turn the ``sums`` over each set in ``before`` into those over the set in ``after``."""
        changed = before != after
        if np.count_nonzero(changed) * self.shape[1] < _WORTH_A_SEARCH * len(sums):
            self.matrix.add_rows(sums, changed, after)
            return
        words = _as_words(after)
        distances = np.bitwise_count(words[:, None] ^ self._words).sum(axis=2, dtype=np.int32)
        borrowers = (distances.min(axis=1) < np.bitwise_count(_as_words(changed)).sum(axis=1)).nonzero()[0]
        lenders = distances[borrowers].argmin(axis=1)
        sums[borrowers], changed[borrowers] = self._sums[lenders], self._sets[lenders] != after[borrowers]
        self.matrix.add_rows(sums, changed, after)

        kept = slice(None, None, 1 + 2 * len(sums) // _CAPACITY)
        slots = (self._next + np.arange(len(sums[kept]))) % _CAPACITY
        self._sets[slots], self._words[slots], self._sums[slots] = after[kept], words[kept], sums[kept]
        self._next += len(slots)


def _as_words(sets: Mask) -> Array:
    words = np.zeros((len(sets), -(-sets.shape[1] // 64) * 8), np.uint8)
    words[:, : -(-sets.shape[1] // 8)] = np.packbits(sets, axis=1)
    return words.view(np.uint64)
