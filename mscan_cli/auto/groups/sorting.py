"""From the leading singular vectors to the groups that the samples fall into.

The objective takes the factors' scores for one normal population. Groups make them a mixture with a shared covariance,
which changes the objective by −(n/2) log of Wilks' Λ, less the cost of describing the groups.
"""

import math
from functools import partial

import numpy as np

from mscan_cli.auto.layer import Members
from mscan_cli.auto.spectrum import LINES_PER_FACTOR, Spectrum
from mscan_cli.support.arrays import Array, Indices, spread_sample

MOST_GROUPS = 15  # when their number is not given
_COMPONENTS = 10  # that sort the samples, unless the groups are more
_MOST_LINES = 2000  # Ward's method takes their square in time and memory. The other lines join the nearest group.
_TRIAL_LINES = 500  # enough to choose a side by, so that thousands of variables are not sorted in vain
_MOST_GAIN = 1.0  # in nats a line. Variables form tight modules too, so a greater gain is no sign of the samples.
_CHANCE_GAIN = math.log(20)  # any few lines seem to form groups with this much, and a line's share of it is then large
_MOST_ROUNDS = 15  # real groups settle in a few, but cuts through a continuum creep on for hundreds


def choose_samples(points: dict[int, Array], least: int, most: int | None, odds: dict[int, float]) -> int:
    """The side of the samples, by its prior ``odds`` and by how clearly its ``points`` fall into groups."""

    def plausibility(axis: int) -> float:
        labels, _ = _labels(points[axis], least, most, _TRIAL_LINES)
        return min((wilks_gain(points[axis], labels) - _CHANCE_GAIN) / len(labels), _MOST_GAIN) + odds[axis]

    return max(points, key=plausibility) if len(points) > 1 else next(iter(points))


def sort_samples(points: Array, least: int, most: int | None) -> list[Members]:
    """From ``least`` to ``most`` groups of samples, or none if they form only one. None leaves the most to the data."""
    labels, likelihoods = _labels(points, least, most, _MOST_LINES)
    shares = likelihoods / likelihoods.sum(axis=0)
    return [Members.of(own).agreeing_with(labels == k) for k, own in enumerate(shares) if len(shares) > 1]


def _labels(points: Array, least: int, most: int | None, most_lines: int) -> tuple[Indices, Array]:
    """Each point's group, and its likelihood in every group.

    The points are sorted by Ward's tree, then by k-means, and then by a mixture with a shared covariance.
    """
    from scipy.cluster.hierarchy import fcluster, linkage

    some = spread_sample(np.argsort(points[:, 0]), max(most_lines, least))
    counts = range(least, max(least, min(most or MOST_GROUPS, len(points) // 2)) + 1)
    partitions = [np.zeros(len(some), np.intp)]
    if counts[-1] > 1:
        tree = linkage(points[some], "ward")
        tree[:, 2] = np.arange(len(tree))  # so that ties cannot leave fewer groups
        partitions = [_refined(points[some], fcluster(tree, count, "maxclust") - 1) for count in counts]
    if most is None:
        partitions = partitions[: 1 + int(np.argmax([_silhouette(points[some], labels) for labels in partitions]))]
    best = max(partitions, key=partial(wilks_gain, points[some]))
    closeness = _closeness(points[some], best, points, shared_covariance=True)
    labels = closeness.argmax(axis=0)
    labels[some] = best
    return labels, np.exp(closeness - closeness.max(axis=0))


def points_of(factors: Spectrum, axis: int, count: int, fields: Array | None, earlier: Array) -> Array:
    """A point for each sample: its position along the factors, if ``count`` groups can account for them.

    With more factors, the samples of one group differ in strength, as hubs do in a graph, so only the direction counts.
    Adjusting for ``fields`` weakens a group that fills most of a class. The ``earlier`` groups put that part back.
    """
    scores = factors.scores(axis)
    if not scores.size:
        return np.zeros((len(scores), 1))
    if fields is not None and earlier.size:
        taken = earlier @ fields.T @ fields
        scores = scores + taken.T @ np.linalg.lstsq((earlier - taken).T, scores, rcond=0.01)[0]
    scores = scores - scores.mean(axis=0)
    if factors.rank <= count + 1:  # a component near the noise counts for little
        scores = (scores * np.maximum(factors.shrunk / factors.values, 0.003))[:, : max(1, factors.rank)]
        if fields is None or earlier.size:
            return np.asarray(scores)
    scores = scores[:, : max(min(_COMPONENTS, len(scores) // LINES_PER_FACTOR), count)]
    return np.asarray(scores / (np.linalg.norm(scores, axis=1, keepdims=True) + 1e-300))


def _refined(points: Array, labels: Indices) -> Indices:
    """Move each point to its closest group until none moves, or until a group would be left empty."""
    for shared_covariance in (False, True):
        for _ in range(_MOST_ROUNDS):
            closest = _closeness(points, labels, points, shared_covariance).argmax(axis=0)
            if np.array_equal(closest, labels) or len(set(closest)) <= labels.max():
                break
            labels = closest
    return labels


def wilks_gain(scores: Array, labels: Indices) -> float:
    """What these groups add to the objective. ``scores`` has a row for each line, and ``labels`` count from 0."""
    (n, r), sizes = scores.shape, np.bincount(labels)
    total, within = (
        np.linalg.slogdet(_covariance(scores, partition, _centres(scores, partition)))[1]
        for partition in (0 * labels, labels)
    )
    freedom = n - 1 - (r + len(sizes)) / 2  # Bartlett's correction, or any few lines would seem to form groups
    return float(freedom / 2 * (total - within) + sizes @ np.log(sizes / n) - (len(sizes) - 1) * r / 2 * math.log(n))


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
    return np.eye(len(sizes)).take(labels, axis=0).T @ points / sizes[:, None]


def _covariance(points: Array, labels: Indices, centres: Array) -> Array:
    """The covariance within the groups, which is never singular."""
    total = points.T @ points
    within = total - centres.T * np.bincount(labels) @ centres
    return np.asarray((within + (1e-9 * np.trace(total) + 1e-100) * np.eye(len(total))) / len(points))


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
