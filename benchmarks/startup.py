"""Start-up, beside a Python that only imports the scientific libraries; the best of 5."""

from pathlib import Path

from benchmarks.measure import MSCAN, Rows, python


def run(folder: Path) -> Rows:
    (folder / "tiny.csv").write_text("1.5,2\n4,0.5\n")
    commands = {
        "import pandas, scipy.sparse, matplotlib.figure": ("-c", "import pandas, scipy.sparse, matplotlib.figure"),
        "mscan --help": (*MSCAN, "--help"),
        "mscan localize, 2 × 2": (*MSCAN, "localize", folder / "tiny.csv"),
    }
    rounds = [[python(*command).seconds for command in commands.values()] for _ in range(5)]
    seconds = [min(times) for times in zip(*rounds, strict=True)]
    for name, spent in zip(commands, seconds, strict=True):
        yield {"command": name, "s": spent, "ratio": spent / seconds[0]}
