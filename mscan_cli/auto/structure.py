"""What the two finders made of one matrix of residuals."""

from __future__ import annotations

from collections.abc import Iterator
from typing import Any, NamedTuple

import numpy as np

from mscan_cli.auto.layer import Group, Layer
from mscan_cli.auto.significance.view import View
from mscan_cli.auto.spectrum import Spectrum
from mscan_cli.search.core.matrix import Matrix
from mscan_cli.search.core.score import Found
from mscan_cli.support.arrays import Array


class Structure(NamedTuple):
    matrix: Matrix
    spectrum: Spectrum  # of the matrix, with the blocks in it
    blocks: list[Layer]  # those that are fitted jointly, best first
    groups: list[Group]
    layers: list[Layer]  # those that are reported, in order; or, if there are none, the best candidate
    terms: tuple[Array, Array]  # a line for each fitted block, and then for each factor that they leave
    leaves_noise: bool  # the blocks leave no factors
    cut_short: bool = False  # the search ended at its limit of work

    def turned_back(self, matrix: Matrix) -> Structure:
        """The same structure in ``matrix``, whose transpose was searched."""
        turned = self._swapped({layer: layer.T for layer in {*self.layers, *self.blocks}})
        return turned._replace(matrix=matrix, spectrum=self.spectrum.T, terms=self.terms[::-1])

    def with_blocks(self, blocks: list[Layer]) -> Structure:
        """The structure with each block in another form."""
        return self._swapped(dict(zip(self.blocks, blocks, strict=True)))

    def _swapped(self, new: dict[Layer, Any]) -> Structure:
        blocks, groups, layers = (
            [new.get(old, old) for old in kind] for kind in (self.blocks, self.groups, self.layers)
        )
        return self._replace(blocks=blocks, groups=groups, layers=layers)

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
            # A block that is hardly high by itself only takes back what the rest of the fit claims too much.
            yield layer, view if whole.total(layer.found) > view.total(layer.found) / 2 else whole

    def rescaled(self, factor: float, offset: float) -> Structure:
        """The same structure in factor × Z + offset. It takes over the matrix's memory."""
        (M, N), (left, right) = self.matrix.shape, self.terms
        matrix = self.matrix.plus(np.full(M, offset / factor), np.ones(N), factor, in_place=True)
        return self._replace(matrix=matrix, terms=(left * factor, right))
