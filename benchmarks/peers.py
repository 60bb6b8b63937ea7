"""mscan beside the usual tools: how well each finds known groups of columns, and how fast."""

import os
import time
import warnings
from collections.abc import Iterator
from pathlib import Path

import numpy as np
from sklearn.cluster import KMeans, SpectralCoclustering
from sklearn.decomposition import NMF, PCA, FastICA
from sklearn.preprocessing import normalize
from threadpoolctl import threadpool_limits

from benchmarks.measure import Rows
from mscan_cli import localize
from mscan_cli.analysis.read.layout.options import ReadOptions
from mscan_cli.analysis.read.reader import read_matrix
from mscan_cli.search.paper.spectral import two_means
from mscan_cli.support.arrays import Array, as_dense

Case = tuple[str, str, Array, Array]  # a name, the kind of values, the matrix, and a mask for each group
KINDS = {
    **dict.fromkeys(("hmp", "mite", "montpick", "pbmc_facs"), "counts"),
    **dict.fromkeys(("newsgroups6", "polblogs"), "words"),
    "olive": "units",
}


def planted_cases() -> Iterator[Case]:
    rng = np.random.default_rng(0)
    for name, blocks, signal in (
        ("planted: 4 groups cover the columns", [(50 * k, 50, 50 * k, 50) for k in range(4)], 1.0),
        ("planted: 3 small blocks", [(40 * k, 40, 20 * k, 20) for k in range(3)], 1.5),
        ("planted: 3 blocks overlap", [(30 * k, 60, 20 * k, 40) for k in range(3)], 1.5),
    ):
        X, groups = rng.standard_normal((1000, 200)), np.zeros((len(blocks), 200), bool)
        for group, (top, m, left, n) in zip(groups, blocks, strict=True):
            X[top : top + m, left : left + n] += signal
            group[left : left + n] = True
        yield name, "plain", X, groups


def published_cases() -> Iterator[Case]:
    if not (folder := os.environ.get("MSCAN_TEST_DATA")):
        return
    for path in sorted(Path(folder).glob("fields/*.npz")):
        with np.load(path) as data:
            yield (
                path.stem,
                KINDS.get(path.stem, "plain"),
                data["X"].T,
                data["groups"] == np.unique(data["groups"])[:, None],
            )
    labelled = [path for path in sorted(Path(folder).glob("groups/*.gz")) if _labels_of(path).exists()]
    for path in [*labelled, *sorted(Path(folder).glob("cancer/*.txt"))]:
        source, name = read_matrix(str(path), ReadOptions())[0], path.name.split(".")[0]
        X = as_dense(source.values).astype(float)
        if path.parent.name == "cancer":
            name, kind, labels = "eight cancer sets, mean", "expression", np.array(source.column_labels)
        else:
            labels = np.array(_labels_of(path).read_text().split())
            kind, X = ("counts", X) if X.shape[1] == len(labels) else ("text", X.T)
        yield name, kind, X, labels == np.unique(labels)[:, None]


def _labels_of(path: Path) -> Path:
    return path.with_name(f"{path.name.split('.')[0]}.groups.txt")


def prepared(X: Array, kind: str) -> Array:
    """Samples by features, as each field's tutorials have it."""
    X = np.where(np.isnan(X), np.nanmean(X, axis=1, keepdims=True), X).astype(float)
    if kind == "words":
        X = np.log1p(X) * np.log(X.shape[1] / np.maximum((X > 0).sum(axis=1, keepdims=True), 1))
    if kind in ("text", "words"):
        X = normalize(X, axis=0)
    elif kind == "units":
        X = X / X.std(axis=1, keepdims=True)
    elif kind != "plain" and X.min() >= 0:
        X = np.log1p(1e4 * X / X.sum(axis=0) if kind == "counts" else X)
    return X[np.argsort(-X.var(axis=1))[:2000]].T


def tools(X: Array, kind: str, groups: Array) -> dict[str, object]:
    """Tools that partition get one more cluster when some columns are in no group."""
    K, clusters = len(groups), len(groups) + (not groups.any(axis=0).all())

    def masks(labels: Array) -> Array:
        return labels == np.arange(clusters)[:, None]

    def ours(blocks: int | str) -> Array:
        return np.array([np.isin(np.arange(X.shape[1]), b.columns) for b in localize(X, blocks=blocks).blocks])

    def positive() -> Array:
        Y = prepared(X, kind)
        return Y - min(0, Y.min())

    def ica() -> Array:
        sources = FastICA(min(K, len(X)), random_state=0).fit_transform(prepared(X, kind)).T
        return np.array([np.isin(np.arange(X.shape[1]), min(two_means(source), key=len)) for source in sources])

    def pca() -> Array:
        scores = PCA(min(max(10, K), *X.shape), random_state=0).fit_transform(prepared(X, kind))
        return masks(KMeans(clusters, n_init=10, random_state=0).fit_predict(scores))

    return {
        "mscan, groups": lambda: masks(localize(X, groups=clusters, samples="columns").labels),
        "mscan, K": lambda: ours(K),
        "mscan, all": lambda: ours("all"),
        "co-clustering": lambda: masks(
            SpectralCoclustering(clusters, random_state=0).fit(positive() + 1e-9).row_labels_
        ),
        "NMF": lambda: masks(NMF(clusters, random_state=0).fit_transform(positive()).argmax(axis=1)),
        "ICA": ica,
        "PCA, k-means": pca,
    }


def agreement(groups: Array, picks: Array) -> float:
    """Each group's best Jaccard overlap with a pick or with the rest, weighted by the group's size."""
    picks = np.vstack([picks, ~picks])
    overlaps = (groups[:, None] & picks).sum(axis=2) / (groups[:, None] | picks).sum(axis=2)
    return float(np.average(overlaps.max(axis=1), weights=groups.sum(axis=1)))


def run(folder: Path) -> Rows:
    localize(np.random.default_rng(0).poisson(3, (40, 30)))  # so that the first case does not pay for imports
    measured: dict[str, dict[str, list[tuple[float, float]]]] = {}
    for name, kind, X, groups in (*planted_cases(), *published_cases()):
        for tool, find in tools(X, kind, groups).items():
            with (
                warnings.catch_warnings(action="ignore"),
                threadpool_limits(1),
            ):  # about convergence, at the usual limits
                started = time.perf_counter()
                score = agreement(groups, find())
            measured.setdefault(name, {}).setdefault(tool, []).append((score, time.perf_counter() - started))
    published = [own for name, own in measured.items() if not name.startswith("planted")]
    if published:
        measured["mean of the published"] = {
            tool: [np.mean(own[tool], axis=0) for own in published] for tool in published[0]
        }
    for name, own in measured.items():
        yield {"data": name} | {
            tool: "{:.2f} ({:.2f} s)".format(*np.mean(pairs, axis=0)) for tool, pairs in own.items()
        }
