"""Small compiled operations on sets of lines."""

import numpy as np

from mscan_cli.support.arrays import Array, Mask
from mscan_cli.support.compiled import kernel


@kernel
def flags(length: int) -> Array:
    """Room for that many flags, padded to whole words."""
    return np.zeros((length + 7) // 8 * 8, np.uint8)


@kernel
def flagged(marks: Array) -> Array:
    """The places of the set ``flags``. Most are clear, so they are passed over eight at a time."""
    words, places, count = marks.view(np.uint64), np.empty(len(marks) + 1, np.uint32), np.uint64(0)
    for word in range(len(words)):
        if words[word]:
            for k in range(8):
                places[count] = 8 * word + k
                count += np.uint64(marks[8 * word + k])
    return places[:count]


@kernel
def differences(first: Mask, second: Mask) -> int:
    count = np.int32(0)
    for i in range(len(first)):
        count = np.int32(count + np.int32(first[i] != second[i]))
    return int(count)


@kernel
def copy_into(target: Array, source: Array) -> None:
    """Numba's slice assignment is slower than this loop, to compile and to run."""
    for i in range(len(target)):
        target[i] = source[i]
