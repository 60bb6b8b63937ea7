"""From the leading singular vectors to the groups that the samples fall into, or else the ends of gradients.

The objective takes the factors' scores for one normal population. Groups make them a mixture with a shared covariance,
which changes the objective by −(n/2) log of Wilks' Λ, less the cost of describing the groups.
"""

from __future__ import annotations

import math
from collections.abc import Sequence
from functools import partial
from typing import NamedTuple

import numpy as np

from mscan_cli.auto.layer import Members
from mscan_cli.auto.spectrum import Spectrum
from mscan_cli.search.paper.spectral import two_means
from mscan_cli.support.arrays import Array, Indices, Mask, spread_sample

MOST_GROUPS = 15  # when their number is not given
_COMPONENTS = 10  # that sort the samples when the number of groups is given, unless that is greater
_MOST_LINES = 2000  # Ward's method takes their square in time and memory. The other lines join the nearest group.
_TRIAL_LINES = 500  # enough to choose a side by, so that thousands of variables are not sorted in vain
_FEWER_LINES = 0.25  # nats a line for each factor of e. It decides where neither side has clear groups.
_CHANCE_GAIN = math.log(20)  # any few lines seem to form groups with this much, and a line's share of it is then large
_MOST_ROUNDS = 200  # ties could make Lloyd's algorithm or the varimax rotation cycle


class Grouping(NamedTuple):
    """Sets of lines on one side: the groups of ``labels``, which add ``gain`` to the objective, and then ends."""

    axis: int
    sets: list[Members]
    labels: Indices
    gain: float


def sort_samples(factors: Spectrum, wanted: int | None, level_shares: Sequence[float], axes: Sequence[int]) -> Grouping:
    """Up to ``wanted`` sets of samples; None leaves their number to the data.

    The samples are that of the ``axes`` whose lines fall more clearly into groups, differ less in level, and are fewer.
    ``level_shares`` says how much of the raw values' variance each side's levels explain.
    """

    def plausibility(side: Grouping) -> float:
        n = len(side.labels)
        return (side.gain - _CHANCE_GAIN) / n + math.log1p(-level_shares[side.axis]) / 2 - _FEWER_LINES * math.log(n)

    if len(axes) == 1:
        return _groups_of(factors, axes[0], wanted, _MOST_LINES)
    best = max((_groups_of(factors, axis, wanted, _TRIAL_LINES) for axis in axes), key=plausibility)
    return best if len(best.labels) <= _TRIAL_LINES else _groups_of(factors, best.axis, wanted, _MOST_LINES)


def sort_every_sample(factors: Spectrum, axis: int, count: int, samples: Mask) -> list[Members]:
    """Those ``samples`` in exactly ``count`` groups, none of them empty.

    Samples of one kind differ in how strongly they show it, which speaks for comparing their directions. But the
    direction of a sample near the centre is noise. Dividing by the length plus the median length serves both.
    """
    from scipy.cluster.hierarchy import fcluster, linkage

    if count == 1:
        return [Members.of(samples)]
    leading = max(_COMPONENTS, count)
    scores = (factors.left, factors.right)[axis][:leading, samples].T * factors.values[:leading]
    scores = scores - scores.mean(axis=0) if scores.size else np.zeros((len(scores), 1))
    lengths = np.linalg.norm(scores, axis=1)
    points = scores / (lengths + np.median(lengths) + 1e-300)[:, None]
    some = spread_sample(np.argsort(lengths), 1, max(_MOST_LINES, count))
    tree = linkage(points[some], "ward")
    tree[:, 2] = np.arange(len(tree))  # so that ties cannot leave fewer groups
    known = _renumbered(fcluster(tree, count, "maxclust"))
    labels = _closeness(points[some], known, points, shared_covariance=False).argmax(axis=0)
    labels[some] = known
    for _ in range(_MOST_ROUNDS):  # k-means
        nearest = _closeness(points, labels, points, shared_covariance=False).argmax(axis=0)
        if np.array_equal(nearest, labels) or len(set(nearest)) < count:
            break
        labels = nearest
    closeness = _closeness(points, labels, points, shared_covariance=True)
    return [members.placed_at(samples) for members in _as_members(closeness, labels)]


def _as_members(closeness: Array, labels: Indices) -> list[Members]:
    likelihoods = np.exp(closeness - closeness.max(axis=0))
    return [
        Members.of(chances).agreeing_with(labels == k)
        for k, chances in enumerate(likelihoods / likelihoods.sum(axis=0))
    ]


def wilks_gain(scores: Array, labels: Indices) -> float:
    """What these groups add to the objective. ``scores`` has a row for each line, and ``labels`` count from 0."""
    (n, r), sizes = scores.shape, np.bincount(labels)
    total, within = (
        np.linalg.slogdet(_covariance(scores, partition, _centres(scores, partition)))[1]
        for partition in (0 * labels, labels)
    )
    freedom = n - 1 - (r + len(sizes)) / 2  # Bartlett's correction, or any few lines would seem to form groups
    return float(freedom / 2 * (total - within) + sizes @ np.log(sizes / n) - (len(sizes) - 1) * r / 2 * math.log(n))


def _groups_of(factors: Spectrum, axis: int, wanted: int | None, most_lines: int) -> Grouping:
    scores = factors.signal_scores(axis)
    scores = scores - scores.mean(axis=0)
    lengths = np.linalg.norm(scores, axis=1)
    some = spread_sample(np.argsort(lengths), 1, most_lines)
    # Samples of one kind differ in how strongly they show it, so they are compared by direction. That fails along a
    # single factor, or if most lie at the centre, and then they are compared by position.
    points = scores
    if factors.strong != 1 and scores.shape[1] > 1:
        points = scores / (lengths[:, None] + 1e-300)
    best, count = _cluster(points[some], wanted, len(scores) // 2)
    if not best.any() and points is not scores:
        points = scores
        best, count = _cluster(points[some], wanted, len(scores) // 2)

    closeness = _closeness(points[some], best, points, shared_covariance=True)
    closeness = closeness[np.unique(closeness.argmax(axis=0))]
    labels = closeness.argmax(axis=0)
    groups = _as_members(closeness, labels) if len(closeness) > 1 else []
    within = scores - _centres(scores, labels)[labels]
    ends = _gradient_ends(within, (factors.right, factors.left)[axis][: scores.shape[1]], count - len(groups))
    return Grouping(axis, groups + ends, labels, wilks_gain(points, labels))


def _cluster(points: Array, wanted: int | None, most: int) -> tuple[Indices, int]:
    """The best labels, and how many sets may be reported: those ``wanted``, or else the silhouette's choice."""
    partitions = _partitions(points, min(wanted or MOST_GROUPS, most))
    count = wanted or int(max(partitions, key=partial(_silhouette, points)).max()) + 1
    return max(partitions[:count], key=partial(wilks_gain, points)), count


def _partitions(points: Array, most: int) -> list[Indices]:
    """Labels for 1 to ``most`` groups: by Ward's tree, then k-means, then a mixture with a shared covariance."""
    from scipy.cluster.hierarchy import fcluster, linkage

    partitions, tree = [np.zeros(len(points), np.intp)], linkage(points, "ward") if most > 1 else None
    for count in range(2, most + 1):
        labels = _renumbered(fcluster(tree, count, "maxclust"))
        for shared_covariance in (False, True):
            for _ in range(_MOST_ROUNDS):
                before, labels = (
                    labels,
                    _renumbered(_closeness(points, labels, points, shared_covariance).argmax(axis=0)),
                )
                if np.array_equal(labels, before):
                    break
        partitions.append(labels)
    return partitions


def _closeness(known: Array, labels: Indices, points: Array, shared_covariance: bool) -> Array:
    """Each group's log density at each point, up to a constant for the point. ``labels`` are those of ``known``."""
    weights = centres = _centres(known, labels)
    if shared_covariance:
        covariance = _covariance(known, labels, centres)
        covariance += np.trace(covariance) / len(known) * np.eye(len(covariance))  # or a few lines fit any groups
        weights = np.linalg.solve(covariance, centres.T).T
    log_sizes = np.log(np.bincount(labels)) if shared_covariance else 0.0
    offsets = log_sizes - (weights * centres).sum(axis=1) / 2
    return np.asarray(weights @ points.T + offsets[:, None])


def _centres(points: Array, labels: Indices) -> Array:
    sizes = np.bincount(labels)
    return np.asarray(np.eye(len(sizes)).take(labels, axis=0).T @ points / sizes[:, None])


def _covariance(points: Array, labels: Indices, centres: Array) -> Array:
    """The covariance within the groups, which is never singular."""
    total = points.T @ points
    within = total - centres.T * np.bincount(labels) @ centres
    return np.asarray((within + (1e-9 * np.trace(total) + 1e-100) * np.eye(len(total))) / len(points))


def _renumbered(labels: Indices) -> Indices:
    return np.asarray((np.bincount(labels) > 0).cumsum()[labels] - 1)


def _silhouette(points: Array, labels: Indices) -> float:
    """Rousseeuw's mean width, from squared distances. It prefers wide gaps to the finer groups within them."""
    if not labels.any():
        return -1.0
    centres, sizes, lines = _centres(points, labels), np.bincount(labels), np.arange(len(points))
    squares = (points**2).sum(axis=1)
    # From each point, the mean squared distance to each group's points.
    distances = squares[:, None] - 2 * points @ centres.T + np.bincount(labels, squares) / sizes
    own = distances[lines, labels] * sizes[labels] / np.maximum(sizes[labels] - 1, 1)
    distances[lines, labels] = np.inf
    own, other = np.maximum(own, 0) ** 0.5, np.maximum(distances.min(axis=1), 0) ** 0.5
    widths = (other - own) / (np.maximum(own, other) + 1e-300)
    return float(np.mean(np.where(sizes[labels] > 1, widths, 0)))


def _gradient_ends(scores: Array, loadings: Array, count: int) -> list[Members]:
    """The high end of each leading factor, after Kaiser's varimax rotation has given it variables of its own."""
    if count < 1:
        return []
    left, values, right = np.linalg.svd(scores, full_matrices=False)
    scores, loadings = left.T[:count], values[:count, None] * right[:count] @ loadings
    rotation = np.eye(len(loadings))
    for _ in range(_MOST_ROUNDS):
        turned, before = rotation @ loadings, rotation
        u, _, v = np.linalg.svd((turned * (turned**2 - (turned**2).mean(axis=1, keepdims=True))) @ loadings.T)
        if np.allclose(rotation := u @ v, before, atol=1e-4):
            break
    scores = rotation @ scores * np.sign(((rotation @ loadings) ** 3).sum(axis=1, keepdims=True))
    return [Members.of(np.isin(np.arange(len(factor)), two_means(factor)[0])) for factor in scores]
