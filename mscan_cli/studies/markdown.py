"""Tables and numbers, as the report writes them."""

import math
from collections.abc import Iterable, Sequence


def table(header: Sequence[str], rows: Iterable[Sequence[object]]) -> str:
    return "\n".join(f"| {' | '.join(map(str, row))} |" for row in (header, ["---"] * len(header), *rows))


def number(value: float | None, missing: str = "not reached") -> str:
    if value is None or not math.isfinite(value):
        return missing
    return f"{value:z.{0 if abs(value) >= 10 else 2}f}".replace("-", "−")


def span(values: Iterable[float], digits: int = 2) -> str:
    """The values' range in words, as in "1.1 to 1.3"."""
    values = list(values)
    least, greatest = f"{min(values):.{digits}f}", f"{max(values):.{digits}f}"
    return least if least == greatest else f"{least} to {greatest}"
