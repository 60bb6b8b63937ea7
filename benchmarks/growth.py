"""mscan localize with no options on large files, each beside one with a tenth of the cells."""

import json
from pathlib import Path

import numpy as np
from scipy import sparse

from benchmarks.measure import MSCAN, Rows, python
from mscan_cli.model.planted import Design, Truth, plant


def write_dense(folder: Path, design: Design) -> tuple[Path, Truth]:
    X, truth = plant(design, "normal", 0.7, np.random.default_rng(0))
    np.save(folder / "dense.npy", X)
    return folder / "dense.npy", truth


def write_sparse(folder: Path, design: Design) -> tuple[Path, Truth]:
    """Counts, in 1% of the cells and in a fifth of the block's."""
    (M, N, m, n), rng = design, np.random.default_rng(0)
    truth = Truth(rng.choice(M, m, replace=False), rng.choice(N, n, replace=False))
    i, j = np.nonzero(rng.random((m, n)) < 0.2)
    rows = np.concatenate([rng.integers(M, size=M * N // 100), truth.rows[i]]).astype(np.int32)
    columns = np.concatenate([rng.integers(N, size=M * N // 100), truth.columns[j]]).astype(np.int32)
    counts = (1 + rng.poisson(0.5, len(rows))).astype(np.float32)
    sparse.save_npz(folder / "sparse.npz", sparse.csr_array((counts, (rows, columns)), shape=(M, N)), compressed=False)
    return folder / "sparse.npz", truth


def write_uneven(folder: Path, design: Design) -> tuple[Path, Truth]:
    """As many counts, in rows and columns of unequal size. The block's rates are twenty times as high."""
    (M, N, m, n), rng = design, np.random.default_rng(0)
    sizes = rng.lognormal(0, 0.5, M), rng.lognormal(0, 1, N)
    per_size, parts = M * N / 100 / (sizes[0].sum() * sizes[1].sum()), []
    for fold, sides in ((1, sizes), (19, (sizes[0][:m], sizes[1][:n]))):
        events = rng.poisson(fold * per_size * sides[0].sum() * sides[1].sum())
        parts.append([rng.choice(len(side), events, p=side / side.sum()).astype(np.int32) for side in sides])
    rows, columns = np.hstack(parts)
    counts = sparse.csr_array((np.ones(len(rows), np.float32), (rows, columns)), shape=(M, N))
    sparse.save_npz(folder / "uneven.npz", counts, compressed=False)
    return folder / "uneven.npz", Truth(np.arange(m), np.arange(n))


def run(folder: Path) -> Rows:
    for write, designs in (
        (write_dense, (Design(6325, 6325, 200, 150), Design(20_000, 20_000, 200, 150))),
        (write_sparse, (Design(31_623, 6325, 500, 200), Design(100_000, 20_000, 500, 200))),
        (write_uneven, (Design(31_623, 6325, 500, 200), Design(100_000, 20_000, 500, 200))),
    ):
        costs = []
        for design in designs:
            path, truth = write(folder, design)
            costs.append(cost := python(*MSCAN, "localize", path, "--json"))
            block = json.loads(cost.output)["blocks"][0]
            yield {
                "matrix": f"{path.stem}, {design}",
                "s": cost.seconds,
                "cores busy": cost.cpu_seconds / cost.seconds,
                "peak GB": cost.gigabytes,
                "peak / file": cost.gigabytes * 1e9 / path.stat().st_size,
                "time growth": cost.seconds / costs[0].seconds,
                "memory growth": cost.gigabytes / costs[0].gigabytes,
                "mismatches": truth.mismatches(block["rows"], block["columns"]),
            }
