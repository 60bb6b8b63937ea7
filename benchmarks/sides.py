"""How often mscan, not told which side the samples are on, chooses the wrong one in published matrices."""

from pathlib import Path

from benchmarks.measure import Rows
from benchmarks.peers import published_cases
from mscan_cli import localize


def run(folder: Path) -> Rows:
    # Each has its samples in the columns. A square one is a graph, whose sides are the same.
    guesses = [(name, localize(X).samples) for name, _, X, _ in published_cases() if X.shape[0] != X.shape[1]]
    wrong = [name for name, side in guesses if side != "columns"]
    yield {"matrices": len(guesses), "wrong": len(wrong), "which": ", ".join(wrong)}
