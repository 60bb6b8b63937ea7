"""How each variable differs between a block's samples and the others, allowing for depth and for what was adjusted."""

from collections.abc import Iterator
from typing import Any, NamedTuple

import numpy as np

from mscan_cli.analysis.constant_lines import Kept
from mscan_cli.analysis.describe import are_ratios
from mscan_cli.analysis.source import Source
from mscan_cli.auto.background.base import Background
from mscan_cli.auto.background.cells import Cells
from mscan_cli.auto.background.shrinkage import GammaPrior
from mscan_cli.auto.layer import Layer
from mscan_cli.auto.pipeline import Outcome
from mscan_cli.search.core.matrix import Matrix
from mscan_cli.support.arrays import (
    Array,
    Indices,
    Mask,
    Size,
    as_dense,
    chunks,
    index_chunks,
    is_sparse,
    majority_level,
    spread_sample,
    stored,
    thinned,
    with_data,
)

_DEPTH_VARIABLES, _EXPECTED_SAMPLES = 200, 2000  # past these, evenly spaced lines stand for the others
_FEWEST_UNCHANGED = 40  # variables, that can show an error of depth
_UNLIKE_UNITS = 10  # the ratio of standard deviations, between the ninth decile of the variables and the first
_ROUNDING = 1e-9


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
    deviations: Array | None = None  # each variable's standard deviation, if their units differ

    def columns(self) -> dict[str, Any]:
        """The columns of markers.csv."""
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
        """The effects of block k's raised members and of its lowered ones, by the ``signs`` of all the variables."""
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
                        "raw_fold_change": _median_ratio(self.mean_inside[k, chosen], self.mean_outside[k, chosen])
                        if len(folds)
                        else None,
                        "allows_for_depth": self.allows_for_depth,
                        "median_sd_change": self._sd_change(k, chosen),
                    }
                )
        return found

    def _sd_change(self, k: int, chosen: Mask) -> float | None:
        if self.deviations is None or not (chosen := chosen & (self.deviations > 0)).any():
            return None
        return float(np.median((self.mean_inside[k] - self.mean_outside[k])[chosen] / self.deviations[chosen]))


def find_markers(source: Source, cells: Cells, kept: Kept, outcome: Outcome, axis: int) -> Markers:
    """Each block's samples, the lines of side ``axis``, against the others; or the baseline, or what is expected."""
    known, background = cells.known, outcome.without_blocks
    inside = np.array([layer.sides[axis].inside for layer in outcome.layers])
    member = np.array([layer.sides[1 - axis].inside for layer in outcome.layers])
    outside = np.broadcast_to(known.baseline.samples, inside.shape) if known.baseline else ~inside
    basis = known.covariates.basis if known.covariates else np.ones((1, inside.shape[1]))
    has_ratios = are_ratios(background, source, kept, cells.logged)
    # A share cannot pass 1, so dividing by a depth would make it no share.
    has_depths = has_ratios and outcome.background.centred[axis] and len(np.unique(cells.sample.x)) > 2
    depths = _depths(background, cells.shape, axis) if has_depths and known.expected is None else np.ones(len(basis.T))

    values = _Values(source, kept, axis)
    contrasts = np.array([_contrast(a, (a | b)[None], basis)[0] for a, b in zip(inside, outside, strict=True)])
    mean_inside, mean_outside, top, bottom = values.means(
        np.array([inside, outside, contrasts * inside, -contrasts * outside]),
        np.array([np.ones_like(depths)] * 2 + [depths] * 2),
    )
    if known.expected is not None:
        mean_outside = np.array([_expected_means(background, cells, samples, axis) for samples in inside])
        top, bottom = mean_inside, mean_outside
        contrasts = inside.astype(float)
    else:
        for variables, x in values.with_holes() if known.covariates else ():
            for k in range(len(inside)):
                weights = _contrast(inside[k], ~np.isnan(x) & (inside[k] | outside[k]), basis)
                top[k, variables] = _mean_of_each(x / depths, weights * inside[k])
                bottom[k, variables] = _mean_of_each(x / depths, -weights * outside[k])

    folds = np.full(top.shape, np.nan)
    if has_ratios:
        floors = (values.least / 2 / np.maximum(samples.sum(axis=1), 1) for samples in (inside, outside))
        folds = _log2_ratios(top, bottom, *floors)
    if np.ptp(depths) > _ROUNDING:
        folds -= np.array([[_unchanged_level(*line)] for line in zip(folds, np.fmin(top, bottom), member, strict=True)])
    positions, labels = kept.lines[1 - axis], source.labels[1 - axis]
    verdict = outcome.layers[0].verdict
    is_series = known.baseline or (verdict and verdict.serial_correlation)
    residuals = outcome.residuals.T if axis else outcome.residuals  # samples by variables
    return Markers(
        positions=positions,
        labels=labels and [labels[k] for k in positions],
        member=member,
        mean_inside=mean_inside,
        mean_outside=mean_outside,
        log2_fold_change=folds,
        t=_moderated_t(residuals, contrasts, member, against_zero=known.expected is not None),
        allows_for_depth=bool(np.ptp(depths) > _ROUNDING),
        deviations=_unlike_deviations(background, cells, axis) if is_series or not has_ratios else None,
    )


def _median_ratio(top: Array, bottom: Array) -> float | None:
    with np.errstate(all="ignore"):
        ratio = float(np.median(top / bottom))
    return ratio if np.isfinite(ratio) else None


def variables_signs(layer: Layer, axis: int) -> Array:
    """Whether each variable is raised or lowered in the block's samples; 0 if those go different ways."""
    samples, variables = layer.sides[axis], layer.sides[1 - axis]
    ways = np.unique(samples.signs[samples.inside])
    return np.asarray(layer.sign * variables.signs * (ways[0] if len(ways) == 1 else 0))


def _contrast(inside: Mask, compared: Mask, basis: Array) -> Array:
    """The samples' weights in the least-squares contrast of ``inside`` with the rest, for each row of ``compared``.

    The fields in ``basis`` are taken out first, so samples are compared only with others of their class.
    """
    weights = compared.astype(float)
    grams = (weights[:, None] * basis) @ basis.T
    fitted = (np.linalg.pinv(grams, 1e-9, hermitian=True) @ ((weights * inside) @ basis.T)[..., None])[..., 0] @ basis
    return np.where(np.abs(inside - fitted) > _ROUNDING, weights * (inside - fitted), 0)


def _depths(background: Background, shape: Size, axis: int) -> Array:
    """Each sample's size over the typical one, by the background."""
    rows, columns = thinned(shape, 1 - axis, _DEPTH_VARIABLES)
    with np.errstate(all="ignore"):
        logs = np.log(np.broadcast_to(background.expected(*np.ix_(rows, columns)), (len(rows), len(columns))))
    logs = logs.T if axis else logs
    logs = logs[:, np.isfinite(logs).all(axis=0)]
    return np.asarray(np.exp(logs.mean(axis=1) - logs.mean())) if logs.size else np.ones(shape[axis])


def _unlike_deviations(background: Background, cells: Cells, axis: int) -> Array | None:
    """Each variable's standard deviation by the background, if they differ so much that the units must differ."""
    if background.discrete or not background.has_own_lines:
        return None
    i, j = np.ix_(*thinned(cells.shape, axis, 5))
    with np.errstate(all="ignore"):
        high, low = (background.expected(i, j, shift) for shift in (0.5, -0.5))
        deviations = np.nan_to_num(np.median(high - low, axis=axis), posinf=0)
    smaller, larger = np.quantile(deviations, [0.1, 0.9], method="nearest")
    return deviations if larger > _UNLIKE_UNITS * smaller else None


def _unchanged_level(folds: Array, sizes: Array, member: Mask) -> float:
    """The error in the samples' depths, as a log ratio.

    Most variables outside the block do not change, so the usual fold change of the larger ones is that error.
    """
    usable = ~member & np.isfinite(folds) & (sizes > 0)
    if usable.sum() < _FEWEST_UNCHANGED:
        return 0.0
    return majority_level(folds[usable & (sizes >= np.median(sizes[usable]))])


def _expected_means(background: Background, cells: Cells, samples: Mask, axis: int) -> Array:
    """What the background expects of each variable, over its observed cells among those samples."""
    means, lines = [], spread_sample(np.flatnonzero(samples), _EXPECTED_SAMPLES)
    for variables in index_chunks(cells.shape[1 - axis], len(lines)):
        rows, columns = (lines, variables)[:: -1 if axis else 1]
        expected, seen = background.expected(*np.ix_(rows, columns)), cells.observed.mask(rows, columns)
        means.append(_mean_of_each(expected, seen) if axis else _mean_of_each(expected.T, seen.T))
    return np.concatenate(means)


def _mean_of_each(x: Array, weights: Array) -> Array:
    """The weighted mean of each row, or NaN if it has no weight."""
    totals = weights.sum(axis=1)
    return np.asarray((np.nan_to_num(x) * weights).sum(axis=1) / np.where(totals > _ROUNDING, totals, np.nan))


class _Values:
    """The input's values as they were read, as samples by variables. ``least`` is the least above zero."""

    def __init__(self, source: Source, kept: Kept, axis: int) -> None:
        self._values = source.values.T if axis else source.values
        self._samples, self._variables = kept.lines[axis], kept.lines[1 - axis]
        self.least, self._has_holes = np.inf, np.zeros(self._values.shape[1], bool)

    def means(self, weights: Array, depths: Array) -> list[Array]:
        """Each variable's mean of value / depth over its observed cells, for stacks of weights with a depth each."""
        values = self._values
        stack, scaled = np.zeros((2, len(weights) * weights.shape[1], values.shape[0]))
        stack[:, self._samples], scaled[:, self._samples] = (
            np.concatenate(weights),
            np.concatenate(weights / depths[:, None]),
        )
        sums, totals = np.zeros((len(stack), values.shape[1])), stack.sum(axis=1, keepdims=True)
        for part in [slice(None)] if is_sparse(values) else chunks(values.shape[0], values.shape[1]):
            strip = (values if is_sparse(values) else values[part]).astype(float)
            cells = stored(strip)
            self.least = min(self.least, float(cells[cells > 0].min(initial=np.inf)))
            if (missing := np.isnan(cells)).any():
                cells[missing] = 0
                holes = with_data(strip, missing) if is_sparse(strip) else missing
                totals = totals - stack[:, part] @ holes
                self._has_holes |= holes.sum(axis=0) > 0
            with np.errstate(over="ignore", invalid="ignore"):
                sums += scaled[:, part] @ strip
        return np.split((sums / np.where(totals > _ROUNDING, totals, np.nan))[:, self._variables], len(weights))

    def with_holes(self) -> Iterator[tuple[Indices, Array]]:
        """The variables in which ``means`` met missing cells, a few at a time, with a row of values for each."""
        places = np.flatnonzero(self._has_holes[self._variables])
        for part in chunks(len(places), len(self._samples), 1 << 14):
            yield places[part], as_dense(self._values[:, self._variables[places[part]]])[self._samples].T.astype(float)


def _log2_ratios(inside: Array, outside: Array, floor_inside: Array, floor_outside: Array) -> Array:
    """The log ratios of the two means.

    A side that holds only zeros counts as holding half of the least value once, so that the ratio stays finite.
    """
    with np.errstate(all="ignore"):
        top = np.where(inside == 0, np.minimum(floor_inside[:, None], outside), inside)
        bottom = np.where(outside == 0, np.minimum(floor_outside[:, None], inside), outside)
        ratios = np.log2(top / bottom)
    return np.where(np.isfinite(ratios), ratios, np.nan)


def _moderated_t(matrix: Matrix, contrasts: Array, member: Mask, against_zero: bool) -> Array:
    """Each column's t for each contrast, with its variance shrunk towards the others' (Smyth 2004).

    ``against_zero`` compares the contrast's samples with what is expected, and not with the column's other cells.
    """
    observed = matrix.observed.T
    counts, sums = np.maximum(observed.per_row, 1), matrix.T.power_sums(1)
    totals, sums = (observed.times(contrasts), sums) if not against_zero else (np.zeros(1), 0 * sums)
    sizes = observed.times(contrasts**2) - totals**2 / counts
    usable = sizes > 1e-9
    sizes = np.where(usable, sizes, 1)
    effects = (matrix.combine(contrasts) - totals * sums / counts) / sizes
    squares = np.maximum(matrix.T.power_sums(2) - sums**2 / counts - effects**2 * sizes, 0)
    freedom = np.maximum(counts - max(1, matrix.shape[0] - matrix.freedom(0)) - 1, 0)
    t = np.full(effects.shape, np.nan)
    for k, known in enumerate(usable):
        if known.any() and squares[k, known].sum() > 1e-9 * matrix.T.power_sums(2).sum() and freedom.any():
            # Centring a sample spreads its block over all its variables. The unchanged majority puts the zero back.
            others = effects[k, known & ~member[k]]
            effect = effects[k] - (majority_level(others) if matrix.centred[0] and len(others) else 0)
            prior = GammaPrior.fit(freedom / 2, squares[k] / 2, price=0.0, least_shape=1)
            t[k] = np.where(known, effect * np.sqrt(sizes[k] * prior.posterior(freedom / 2, squares[k] / 2)), np.nan)
    return t
