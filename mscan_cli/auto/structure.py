"""What the two finders made of one matrix of residuals."""

from __future__ import annotations

from collections.abc import Iterator
from dataclasses import replace
from typing import Any, NamedTuple

import numpy as np

from mscan_cli.auto.layer import Group, Layer
from mscan_cli.auto.significance.view import View
from mscan_cli.auto.spectrum import Spectrum
from mscan_cli.search.core.matrix import Matrix
from mscan_cli.search.core.score import Found
from mscan_cli.support.arrays import Array, indicator


class Structure(NamedTuple):
    matrix: Matrix
    spectrum: Spectrum  # of the matrix, with the blocks in it
    blocks: list[Layer]  # those that are fitted jointly, best first
    groups: list[Group]
    layers: list[Layer]  # those that are reported, in order; or, if there are none, the best candidate
    terms: tuple[Array, Array]  # a line for each fitted block, and then for each factor that they leave
    leaves_noise: bool  # the blocks leave no factors
    diffuse: bool  # they leave factors that hold no groups, and so might belong in the background
    too_small: int  # how many groups the least size ruled out
    cut_short: bool = False  # the search ended at its limit of work
    evidence: float = 0.0  # the log likelihood ratio of all the fitted blocks together, against plain noise
    ambiguous: tuple[Layer, ...] = ()  # the blocks whose mirror would do about as well

    def turned_back(self, matrix: Matrix) -> Structure:
        """The same structure in ``matrix``, whose transpose was searched."""
        turned = self._swapped({layer: layer.T for layer in {*self.layers, *self.blocks}})
        return turned._replace(matrix=matrix, spectrum=self.spectrum.T, terms=self.terms[::-1])

    def with_blocks(self, blocks: list[Layer], ambiguous: list[Layer]) -> Structure:
        """The structure with each block in another form."""
        return self._swapped(dict(zip(self.blocks, blocks, strict=True)))._replace(ambiguous=tuple(ambiguous))

    def _swapped(self, new: dict[Layer, Any]) -> Structure:
        blocks, groups, layers = (
            [new.get(old, old) for old in kind] for kind in (self.blocks, self.groups, self.layers)
        )
        return self._replace(blocks=blocks, groups=groups, layers=layers)

    @property
    def leaves_factors(self) -> bool:
        """Whether there are groups, and factors even once each set of samples has means of its own."""
        if not self.groups:
            return False
        axis = self.groups[0].axis
        matrix, spectrum = (self.matrix, self.spectrum) if axis else (self.matrix.T, self.spectrum.T)
        sets = np.array([matrix.like_the_matrix(layer.sides[axis].inside.astype(float), 1) for layer in self.layers])
        _, lengths, basis = np.linalg.svd(sets, full_matrices=False)
        basis = basis[lengths > 1e-6]
        products = matrix.T.combine(basis).astype(float)
        means = products / spectrum.share
        squares = max(0.0, spectrum.squares - float((means * products).sum()))
        left = spectrum.without(means, basis, products, squares, matrix.observed)
        return not replace(left, sides=(left.sides[0], max(1, left.sides[1] - len(basis)))).is_noise

    def views(self) -> Iterator[tuple[Layer, View]]:
        """Each layer with the residuals to test it on.

        A group is judged on the residuals as they are, and a fitted block on what the rest of the fit leaves.
        """
        earlier: list[Found] = []
        for layer in self.layers:
            whole = View.of(self.matrix, layer)
            if layer not in self.blocks:
                yield layer, whole
                continue
            left, right = (np.delete(side, len(earlier), axis=0) for side in self.terms)
            view = whole._replace(others=(left, right), earlier=tuple(earlier))
            earlier.append(layer.found)
            if view.earlier and whole.total(layer.found) <= 0:
                # It takes back what other blocks claim too much. Only lines that are high by themselves stay.
                layer = _without_low_lines(layer, whole)
            if layer.cells:
                yield layer, view

    def rescaled(self, factor: float, offset: float) -> Structure:
        """The same structure in factor × Z + offset. It takes over the matrix's memory."""
        (M, N), (left, right) = self.matrix.shape, self.terms
        matrix = self.matrix.plus(np.full(M, offset / factor), np.ones(N), factor, in_place=True)
        return self._replace(matrix=matrix, terms=(left * factor, right))


def _without_low_lines(layer: Layer, view: View) -> Layer:
    """The layer less its rows, or else its columns, whose mean is not above 0: whichever leaves the greater sum."""
    trimmed = []
    for axis, (side, block) in enumerate([(view, layer.found), (view.T, layer.found.T)]):
        high = indicator(block.rows[side.strengths(block) > 0], side.matrix.shape[0])
        trimmed.append(layer.with_side(axis, layer.sides[axis].agreeing_with(high)))
    return max(trimmed, key=lambda own: view.total(own.found))
