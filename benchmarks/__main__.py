"""Run all benchmarks, or those named: python -m benchmarks reading growth. Prints Markdown."""

import importlib
import sys
import tempfile
from pathlib import Path

NAMES = (
    "methods",
    "auto",
    "battery",
    "peers",
    "sides",
    "calibration",
    "power",
    "reading",
    "growth",
    "startup",
)


def main() -> None:
    if unknown := set(sys.argv[1:]) - set(NAMES):
        sys.exit(f"No benchmark {unknown.pop()!r}. Choose from: {', '.join(NAMES)}.")
    for name in sys.argv[1:] or NAMES:
        module = importlib.import_module(f"benchmarks.{name}")
        with tempfile.TemporaryDirectory() as folder:
            rows = list(module.run(Path(folder)))
        print(f"\n{name}: {module.__doc__}\n")
        for cells in (rows[0].keys(), ["---"] * len(rows[0]), *(row.values() for row in rows)):
            print(
                f"| {' | '.join(f'{cell:.3g}' if isinstance(cell, float) else str(cell) for cell in cells)} |",
                flush=True,
            )


main()
