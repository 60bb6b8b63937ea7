"""How each variable differs between a block's samples and the others, allowing for depth and for what was adjusted."""

from __future__ import annotations

from typing import Any, NamedTuple

import numpy as np

from mscan_cli.analysis.screen import Kept
from mscan_cli.analysis.source import Source
from mscan_cli.auto.background.adjusted import unadjusted
from mscan_cli.auto.background.shrinkage import GammaPrior
from mscan_cli.auto.layer import Layer
from mscan_cli.auto.pipeline import Outcome
from mscan_cli.search.core.matrix import Matrix
from mscan_cli.support.arrays import Array, Indices, Mask, chunks, is_sparse, spread_sample

_DEPTH_VARIABLES = 200


class Markers(NamedTuple):
    """The arrays have a line for each block, and an entry for each of the variables that were searched."""

    positions: Indices
    labels: list[str] | None
    member: Mask
    mean_inside: Array
    mean_outside: Array
    log2_fold_change: Array
    t: Array
    allows_for_depth: bool = False

    def columns(self) -> dict[str, Any]:
        """Those of markers.csv."""
        blocks, variables = self.member.shape
        figures = {
            name: getattr(self, name).ravel()
            for name in ("member", "mean_inside", "mean_outside", "log2_fold_change", "t")
        }
        return {
            "block": np.repeat(np.arange(1, blocks + 1), variables),
            "position": np.tile(self.positions, blocks),
            "label": self.labels * blocks if self.labels else [None] * (variables * blocks),
            **figures,
        }

    def effects(self, k: int, signs: Array) -> list[dict[str, Any]]:
        """Of block k's raised members and of its lowered ones, by the ``signs`` of all the variables."""
        found = []
        for direction, sign in (("up", 1), ("down", -1)):
            chosen = self.member[k] & (signs == sign) & np.isfinite(self.mean_inside[k] + self.mean_outside[k])
            if chosen.any():
                folds = self.log2_fold_change[k, chosen]
                folds = folds[np.isfinite(folds)]
                found.append(
                    {
                        "direction": direction,
                        "variables": int(chosen.sum()),
                        "mean_inside": float((self.mean_inside[k, chosen] / chosen.sum()).sum()),
                        "mean_outside": float((self.mean_outside[k, chosen] / chosen.sum()).sum()),
                        "median_fold_change": float(2 ** np.median(folds)) if len(folds) else None,
                        "allows_for_depth": self.allows_for_depth,
                    }
                )
        return found


def find_markers(source: Source, kept: Kept, outcome: Outcome, axis: int, are_ratios: bool) -> Markers:
    """``axis`` is the samples'. ``are_ratios`` says that the values start from zero and are no logs."""
    layers, matrix = outcome.layers, outcome.residuals.T if axis else outcome.residuals  # samples by variables
    inside = np.array([layer.sides[axis].inside for layer in layers])
    # Least squares weighs the samples by these, so within a class they compare like with like.
    contrasts = np.array([matrix.like_the_matrix(own - own.mean(), 0) for own in inside])
    contrasts[np.abs(contrasts) < 1e-9] = 0
    weights = np.array([inside, ~inside, contrasts * inside, -contrasts * ~inside], float)
    depths = np.ones(weights.shape)
    if are_ratios:
        depths[2:] = _depths(outcome, axis)
    means, least = _weighted_means(source, kept, axis, weights, depths)
    folds = np.full(means[0].shape, np.nan)
    if are_ratios:
        folds = _log2_ratios(
            means[2], means[3], least / 2 / inside.sum(axis=1), least / 2 / np.maximum((~inside).sum(axis=1), 1)
        )
    positions, labels = (kept.columns, source.column_labels) if axis == 0 else (kept.rows, source.row_labels)
    member = np.array([layer.sides[1 - axis].inside for layer in layers])
    names = labels and [labels[k] for k in positions]
    return Markers(
        positions,
        names,
        member,
        means[0],
        means[1],
        folds,
        _moderated_t(matrix, contrasts),
        bool(np.ptp(depths) > 1e-9),
    )


def variables_signs(layer: Layer, axis: int) -> Array:
    """Whether each variable is raised or lowered in the block's samples; 0 if those go different ways."""
    samples, variables = layer.sides[axis], layer.sides[1 - axis]
    ways = np.unique(samples.signs[samples.inside])
    return np.asarray(layer.sign * variables.signs * (ways[0] if len(ways) == 1 else 0))


def _depths(outcome: Outcome, axis: int) -> Array:
    """Each sample's size over the typical one, by the background, if the samples have sizes of their own."""
    background, shape = unadjusted(outcome.background), outcome.residuals.shape
    if not background.centred[axis]:
        return np.ones(shape[axis])
    lines = [np.arange(side) for side in shape]
    lines[1 - axis] = spread_sample(lines[1 - axis], 1, _DEPTH_VARIABLES)
    with np.errstate(all="ignore"):
        expected = unadjusted(outcome.baseline).expected(lines[0][:, None], lines[1][None])
        logs = np.log(np.broadcast_to(expected, (len(lines[0]), len(lines[1]))))
    logs = logs.T if axis else logs
    logs = logs[:, np.isfinite(logs).all(axis=0)]
    return np.asarray(np.exp(logs.mean(axis=1) - logs.mean())) if logs.size else np.ones(shape[axis])


def _weighted_means(source: Source, kept: Kept, axis: int, weights: Array, depths: Array) -> tuple[Array, float]:
    """Each variable's means of value / depth over its observed cells; and the least value above zero."""
    values = source.values.T if axis else source.values
    samples, variables = (kept.columns, kept.rows) if axis else (kept.rows, kept.columns)
    stack, scaled = np.zeros((2, weights[..., 0].size, values.shape[0]))
    stack[:, samples], scaled[:, samples] = (own.reshape(len(stack), -1) for own in (weights, weights / depths))
    sums, totals, least = np.zeros((len(stack), values.shape[1])), stack.sum(axis=1, keepdims=True), np.inf
    for part in [slice(None)] if is_sparse(values) else chunks(values.shape[0], values.shape[1], 1 << 20):
        strip = (values if is_sparse(values) else values[part]).astype(float)
        cells = strip.data if is_sparse(strip) else strip
        least = min(least, float(np.min(cells, where=cells > 0, initial=np.inf)))
        if (missing := np.isnan(cells)).any():
            cells[missing] = 0
            holes = (
                type(strip)((missing, strip.indices, strip.indptr), shape=strip.shape) if is_sparse(strip) else missing
            )
            totals = totals - stack[:, part] @ holes
        with np.errstate(over="ignore", invalid="ignore"):
            sums += scaled[:, part] @ strip
    means = sums / np.where(totals > 1e-9, totals, np.nan)
    return means[:, variables].reshape(*weights.shape[:2], -1), least


def _log2_ratios(inside: Array, outside: Array, floor_inside: Array, floor_outside: Array) -> Array:
    """A side that holds only zeros counts as holding half of the least value once, so that the ratio stays finite."""
    with np.errstate(all="ignore"):
        top = np.where(inside == 0, np.minimum(floor_inside[:, None], outside), inside)
        bottom = np.where(outside == 0, np.minimum(floor_outside[:, None], inside), outside)
        ratios = np.log2(top / bottom)
    return np.where(np.isfinite(ratios), ratios, np.nan)


def _moderated_t(matrix: Matrix, contrasts: Array) -> Array:
    """Each column's t for each contrast, with its variance shrunk towards the others' (Smyth 2004)."""
    observed = matrix.observed.T
    counts, sums = np.maximum(observed.per_row, 1), matrix.T.power_sums(1)
    totals = observed.times(contrasts)
    sizes = observed.times(contrasts**2) - totals**2 / counts
    usable = sizes > 1e-9
    sizes = np.where(usable, sizes, 1)
    effects = (matrix.combine(contrasts) - totals * sums / counts) / sizes
    squares = np.maximum(matrix.T.power_sums(2) - sums**2 / counts - effects**2 * sizes, 0)
    freedom = np.maximum(counts - max(1, matrix.lost_freedom[0]) - 1, 0)
    t = np.full(effects.shape, np.nan)
    for k, known in enumerate(usable):
        if known.any() and squares[k, known].sum() > 1e-9 * matrix.T.power_sums(2).sum() and freedom.any():
            # Centring a sample spreads its block over all its variables. The median variable puts the zero back.
            effect = effects[k] - (np.median(effects[k, known]) if matrix.rows_centred else 0)
            prior = GammaPrior.fit(freedom / 2, squares[k] / 2, price=0.0, least_shape=1)
            t[k] = np.where(known, effect * np.sqrt(sizes[k] * prior.posterior(freedom / 2, squares[k] / 2)), np.nan)
    return t
