"""From cells to tested blocks: by ``auto``, or by another method, a block at a time, on the same background."""

from collections.abc import Iterator
from dataclasses import replace

import numpy as np

from mscan_cli.analysis.settings import Settings
from mscan_cli.auto import pipeline
from mscan_cli.auto.background.adjusted import with_residuals
from mscan_cli.auto.background.cells import Cells
from mscan_cli.auto.background.fixed import FIXED, Fixed
from mscan_cli.auto.blocks.scan import merit
from mscan_cli.auto.layer import Group, Layer
from mscan_cli.auto.pipeline import Outcome
from mscan_cli.auto.significance.verdict import Tester
from mscan_cli.auto.significance.view import View
from mscan_cli.auto.spectrum import Spectrum
from mscan_cli.search.core.matrix import Matrix
from mscan_cli.search.methods import score_for
from mscan_cli.support.text import announce


def find_and_test(cells: Cells, settings: Settings) -> Outcome:
    """``settings.options`` have been resolved for these cells."""
    if settings.method.name == "auto":
        return pipeline.find_and_test(cells, settings)
    if settings.normalize in FIXED:
        background, residuals = with_residuals(Fixed.fit(settings.normalize, cells), settings.covariates, cells)
        baseline, reason, correlated, levels_would_do = background, None, False, False
    else:  # the background needs only the leading blocks out of its way
        background, baseline, reason, structure = fitted = pipeline.fit(cells, replace(settings, blocks=1))
        correlated = isinstance(structure.layers[0], Group)
        levels_would_do = fitted.levels_would_do(settings)
        del structure, fitted
        residuals = background.matrix(cells)

    def search(matrix: Matrix, rng: np.random.Generator) -> float:
        return _best_block(matrix, settings, rng).log_evidence

    layers: list[Layer] = []
    tester = Tester(
        background, cells, Spectrum.of(residuals, settings.stream("spectrum")), settings, search, levels_would_do
    )
    for number in range(settings.blocks):
        announce(f"Searching for block {number + 1}")
        left = cells.hiding([layer.found for layer in layers])
        now = background.refit(left) if number and settings.normalize in FIXED else background
        matrix = now.matrix(left) if number else residuals
        layer = _best_block(matrix, settings, settings.stream("search", number))
        layer = tester.tested(layer, View.of(matrix, layer), number)
        if layer.significant or not number:
            layers.append(layer)
        if not layer.significant:
            break
    null, in_words = tester.describe(layers), tester.null(layers[0]).in_words
    return Outcome(background, baseline, reason, residuals, layers, null, in_words, correlated)


def _best_block(matrix: Matrix, settings: Settings, rng: np.random.Generator) -> Layer:
    """Of the high one and the low one. A scan's own score stands in for the evidence."""

    def each_way() -> Iterator[Layer]:
        for sign in settings.signs:
            found = settings.method.run(matrix if sign > 0 else matrix.scaled(-1), rng, settings.options)
            layer = replace(Layer.of(found, matrix.shape, sign), log_evidence=merit(matrix, score, found, sign))
            if len(settings.signs) > 1:
                layer = layer.smallest_mirror(matrix.sums_to_zero, settings.signs, score)
            yield layer

    score = score_for(matrix.shape, settings.options)
    return max(each_way(), key=lambda layer: layer.log_evidence)
