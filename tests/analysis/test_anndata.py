"""The estimator and ``store_in``, on AnnData in each of its forms."""

import anndata
import numpy as np
import pandas as pd
import pytest

from mscan_cli import InputError, MultiscaleScan, localize


@pytest.fixture
def data():
    X = np.random.default_rng(0).standard_normal((70, 50))
    X[:12, :10] += 4
    X[-10:, -8:] += 3
    data = anndata.AnnData(pd.DataFrame(X).rename(index="c{}".format, columns="g{}".format))
    data.raw = data.copy()
    return data


@pytest.mark.parametrize("part", [lambda data: data, lambda data: data.raw], ids=["X", "raw"])
def test_the_estimator_goes_by_the_variables_names(data, part):
    model = MultiscaleScan().fit(part(data))
    assert np.array_equal(model.get_submatrix(0, part(data)), data.X[:12, :10])
    assert np.array_equal(model.transform(data), model.transform(data.to_df()))
    with pytest.raises(ValueError, match="same order"):
        model.transform(data[:, ::-1].copy())


def test_a_view_loses_the_columns_of_an_earlier_result_and_its_parent_keeps_them(data):
    localize(data, blocks=2).store_in(data)
    localize(view := data[:50]).store_in(view)
    assert list(view.obs) == list(view.var) == ["mscan_block_1", "mscan_strength_1"]
    assert "mscan_block_2" in data.obs and "mscan_block_2" in data.var


def test_an_anndata_on_disk_takes_the_result_or_says_what_to_do(data, tmp_path):
    data.write_h5ad(tmp_path / "d.h5ad")
    result, backed = localize(data), anndata.read_h5ad(tmp_path / "d.h5ad", backed="r")
    for other in (backed[:70], anndata.experimental.read_lazy(tmp_path / "d.h5ad")):
        with pytest.raises(InputError, match="to_memory"):
            result.store_in(other)
    result.store_in(backed)
    assert backed.obs.mscan_block_1.sum() == 12
