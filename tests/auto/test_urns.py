"""Dealing cells into urns on a grid of values."""

import numpy as np
import pytest

from mscan_cli.auto.significance.urns import _urns


@pytest.mark.parametrize("size", [1, 50, 100_001])
@pytest.mark.parametrize("spread", [0, 1, 1e6])
def test_each_urn_keeps_its_count_and_its_sum_and_can_only_spread(size, spread):
    rng = np.random.default_rng(size)
    cells, numbers = 2 + spread * rng.standard_t(3, size), rng.integers(7, size=size)
    (points,), copies = _urns(cells, numbers, 64)
    assert copies.sum(axis=1) == pytest.approx(np.bincount(numbers))
    assert copies @ points == pytest.approx(np.bincount(numbers, cells))
    assert (copies @ points**2 >= np.bincount(numbers, cells**2) * (1 - 1e-9)).all()
