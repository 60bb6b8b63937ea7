"""The paper's algorithms, a step at a time and with no tricks. They share no code with the package."""

import itertools
import math

import numpy as np


def penalty(shape, m, n, kind="exact", delta=0.0):
    M, N = shape
    if kind == "exact":
        ways = math.log(math.comb(M, m) * math.comb(N, n)) if M + N < 200 else _log_comb(M, m) + _log_comb(N, n)
    else:
        ways = m * math.log(M / m) + n * math.log(N / n)
    return math.sqrt((2 + delta) * (math.log(M * N) + ways))


def _log_comb(K, k):
    return math.lgamma(K + 1) - math.lgamma(k + 1) - math.lgamma(K - k + 1)


def total(X, block):
    return X[np.ix_(*block)].sum()


def score(X, block, kind="exact", delta=0.0):
    m, n = map(len, block)
    return total(X, block) / math.sqrt(m * n) - penalty(X.shape, m, n, kind, delta)


def top(sums, count):
    return sorted(np.argsort(-sums, kind="stable")[:count].tolist())


def las(X, rows, n):
    """Algorithm 1."""
    best = -math.inf
    while True:
        columns = top(X[rows].sum(axis=0), n)
        rows, before = top(X[:, columns].sum(axis=1), len(rows)), rows
        if rows == before or total(X, (rows, columns)) <= best:
            return rows, columns
        best = total(X, (rows, columns))


def adaptive(X, rows, n, kind="exact"):
    """Algorithm 2."""

    def best_count(sums, other, penalty_at):
        partial = np.cumsum(np.sort(sums)[::-1])
        return max(range(1, len(sums) + 1), key=lambda k: partial[k - 1] / math.sqrt(k * other) - penalty_at(k))

    rows, columns = las(X, rows, n)
    best = -math.inf
    while True:
        m, sums = len(rows), X[rows].sum(axis=0)
        columns = top(sums, best_count(sums, m, lambda j, m=m: penalty(X.shape, m, j, kind)))
        n, sums = len(columns), X[:, columns].sum(axis=1)
        rows, before = top(sums, best_count(sums, n, lambda i, n=n: penalty(X.shape, i, n, kind))), rows
        if rows == before or score(X, (rows, columns), kind) <= best:
            return rows, columns
        best = score(X, (rows, columns), kind)


def gss(X, bound, kind="exact"):
    """Algorithm 3, with its probes kept apart."""
    phi = (math.sqrt(5) - 1) / 2

    def block_at(size):
        return las(X, top(X.sum(axis=1), size[0]), size[1])

    def f(size):
        return score(X, block_at(size), kind)

    lows, highs = [1, 1], [min(pair) for pair in zip(bound, X.shape, strict=True)]
    while highs[0] - lows[0] > 3 or highs[1] - lows[1] > 3:
        firsts = [math.ceil(highs[k] + (lows[k] - highs[k]) * phi) for k in (0, 1)]
        seconds = [math.floor(lows[k] + (highs[k] - lows[k]) * phi) for k in (0, 1)]
        for k in (0, 1):
            if highs[k] - lows[k] in (4, 6, 8):
                seconds[k] = firsts[k] + 1
        winner = max(itertools.product(*zip(firsts, seconds, strict=True)), key=f)
        for k in (k for k in (0, 1) if highs[k] - lows[k] > 3):
            if winner[k] == firsts[k]:
                highs[k] = seconds[k]
            else:
                lows[k] = firsts[k]
    return block_at(max(itertools.product(range(lows[0], highs[0] + 1), range(lows[1], highs[1] + 1)), key=f))


def two_means(vector):
    order = np.argsort(vector)

    def scatter(k):
        return k * vector[order[:k]].var() + (len(order) - k) * vector[order[k:]].var()

    cut = min(range(1, len(order)), key=scatter)
    return sorted(order[:cut].tolist()), sorted(order[cut:].tolist())


def spectral(X):
    left, _, right = np.linalg.svd(X, full_matrices=False)
    return max(itertools.product(two_means(left[:, 0]), two_means(right[0])), key=lambda b: X[np.ix_(*b)].mean())


def gmg(X):
    def above_gap(sums):
        ordered = sorted(sums)
        k = max(range(1, len(sums)), key=lambda k: ordered[k] - ordered[k - 1])
        return [i for i, value in enumerate(sums) if value >= ordered[k]]

    return above_gap(X.sum(axis=1)), above_gap(X.sum(axis=0))


def brute_force(X, kind="exact", delta=0.0, least=(1, 1)):
    """The greatest score of any block."""
    subsets = [
        [subset for k in range(fewest, K + 1) for subset in itertools.combinations(range(K), k)]
        for K, fewest in zip(X.shape, least, strict=True)
    ]
    return max(score(X, block, kind, delta) for block in itertools.product(*subsets))


def adaptive_as_printed(X, rows, n, kind="exact"):
    """Algorithm 2 with its partial sums over √j alone."""

    def best_count(sums, penalty_at):
        partial = np.cumsum(np.sort(sums)[::-1])
        return max(range(1, len(sums) + 1), key=lambda j: partial[j - 1] / math.sqrt(j) - penalty_at(j))

    rows, columns = las(X, rows, n)
    for _ in range(100):
        before, sums = rows, X[rows].sum(axis=0)
        columns = top(sums, best_count(sums, lambda j, m=len(rows): penalty(X.shape, m, j, kind)))  # noqa: B008
        sums = X[:, columns].sum(axis=1)
        rows = top(sums, best_count(sums, lambda i, n=len(columns): penalty(X.shape, i, n, kind)))  # noqa: B008
        if rows == before:
            break
    return rows, columns
