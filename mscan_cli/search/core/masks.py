"""Small compiled operations on sets of lines."""

import numpy as np

from mscan_cli.support.arrays import Array, Mask
from mscan_cli.support.compiled import kernel

_RUN = 1 << 15  # flags, whose count fits in 16 bits


@kernel
def flags(length: int) -> Array:
    """Room for that many flags, padded to whole words."""
    return np.zeros((length + 7) // 8 * 8, np.uint8)


@kernel
def flagged(marks: Array) -> Array:
    """The places of the set ``flags``. Most are clear, so the words that hold any are listed first."""
    words = marks.view(np.uint64)
    busy, busy_count = np.empty(len(words) + 1, np.uint32), np.uint64(0)
    for word in range(len(words)):
        busy[busy_count] = word
        busy_count += np.uint64(words[word] != 0)
    places, count = np.empty(8 * np.int64(busy_count) + 1, np.uint32), np.uint64(0)
    for word in busy[:busy_count]:
        for k in range(8):
            places[count] = 8 * word + k
            count += np.uint64(marks[np.uint64(8 * word + k)])
    return places[:count]


@kernel
def differences(first: Mask, second: Mask) -> int:
    """Runs are counted in 16 bits, so that twice as many go into one instruction."""
    total = 0
    for start in range(0, len(first), _RUN):
        count = np.uint16(0)
        for i in range(start, min(start + _RUN, len(first))):
            count = np.uint16(count + np.uint16(first[np.uint64(i)] != second[np.uint64(i)]))
        total += int(count)
    return total


@kernel
def copy_into(target: Array, source: Array) -> None:
    """Copy one array into another. Numba's slice assignment is slower than this loop, to compile and to run."""
    for i in range(len(target)):
        target[i] = source[i]
