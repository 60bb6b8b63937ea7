"""Refuse work that would not fit, instead of being killed halfway."""

import math

from mscan_cli.support.errors import InputError

MOST_CELLS = 1 << 34
TRIAL_BYTES_PER_CELL = 12  # a drawn matrix, its transpose, and the draw's scratch space
SEARCH_BYTES_PER_LINE = 2000  # what a search holds for each row and column
_NEVER_REFUSED = 1 << 26


def available_bytes() -> int:
    import psutil

    return int(psutil.virtual_memory().available)


def require_memory(needed: float, purpose: str, remedy: str = "Use a smaller matrix or a larger machine.") -> None:
    if needed > _NEVER_REFUSED and needed > (available := available_bytes()):
        raise InputError(
            f"{purpose} needs about {needed / 1e9:,.1f} GB of memory, and {available / 1e9:,.1f} GB is free. {remedy}"
        )


def require_cells(shape: tuple[int, ...], bytes_per_cell: float) -> None:
    """Check a dense matrix against the limit on cells and against free memory."""
    cells, name = math.prod(map(int, shape)), "a " + " × ".join(f"{side:,}" for side in shape) + " matrix"
    if cells > MOST_CELLS:
        raise InputError(f"{name} is past the limit of {MOST_CELLS:,} cells. Use a smaller or a sparse one.")
    require_memory(cells * bytes_per_cell, name)
