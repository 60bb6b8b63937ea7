"""Matrices as other libraries hand them over."""

import anndata
import dask.array
import numpy as np
import pandas as pd
import pytest
from scipy import sparse

from mscan_cli import InputError, MultiscaleScan, localize
from tests.helpers import mismatches, planted

X, ROWS, COLUMNS = planted((60, 30), (10, 8), 4.0)


def annotated(values=X):
    obs = pd.DataFrame({"kind": np.where(np.isin(range(60), ROWS), "a", "b")}, [f"c{i}" for i in range(60)])
    return anndata.AnnData(values, obs=obs, var=pd.DataFrame(index=[f"g{j}" for j in range(30)]))


def raw(folder):
    data = annotated()
    data.raw = data
    return data[:, :5].raw


def lazy(folder):
    pytest.importorskip("xarray", reason="read_lazy needs it")
    annotated(sparse.csr_matrix(X)).write_h5ad(folder / "x.h5ad")
    return anndata.experimental.read_lazy(folder / "x.h5ad")


def sparse_dask(folder):
    return annotated(dask.array.from_array(X, chunks=(20, 30)).map_blocks(sparse.csr_matrix))


@pytest.mark.parametrize("make", [raw, lazy, sparse_dask])
def test_each_form_of_anndata_gives_the_block_with_its_names(tmp_path, make):
    block = localize(make(tmp_path)).blocks[0]
    assert (block.row_labels, block.column_labels) == ([f"c{i}" for i in ROWS], [f"g{j}" for j in COLUMNS])


def test_storing_goes_by_name_or_refuses():
    data = annotated()
    result = localize(data)
    moved = data[::-1, np.roll(range(30), 7)].copy()
    result.store_in(moved)
    assert set(moved.obs_names[moved.obs["mscan_block_1"]]) == {f"c{i}" for i in ROWS}
    assert set(moved.var_names[moved.var["mscan_strength_1"].notna()]) == {f"g{j}" for j in COLUMNS}
    data.var_names = [f"symbol{j}" for j in range(30)]
    result.store_in(data)
    assert np.array_equal(np.flatnonzero(data.var["mscan_block_1"]), COLUMNS)
    moved.obs_names = ["new", *moved.obs_names[1:]]
    with pytest.raises(InputError, match="obs_names"):
        result.store_in(moved)


@pytest.mark.parametrize("form", [np.asarray, np.asfortranarray, pd.DataFrame, sparse.csr_array])
@pytest.mark.parametrize(("dtype", "bits"), [("f8", 0x7FF00000000007A2), ("f4", 0x7F8007A2)])
def test_a_signalling_nan_is_a_missing_cell_and_stays_in_the_input(form, dtype, bits):
    values = X.astype(dtype)
    values.view(dtype.replace("f", "u"))[2, 3] = bits
    with np.errstate(invalid="ignore"):
        given = form(values)
    assert not mismatches(localize(given).blocks[0], ROWS, COLUMNS)
    assert values.view(dtype.replace("f", "u"))[2, 3] == bits


def test_feature_names_are_checked_as_scikit_learn_does():
    from sklearn.utils import estimator_checks

    estimator_checks.check_transformer_get_feature_names_out("MultiscaleScan", MultiscaleScan())
    estimator_checks.check_transformer_get_feature_names_out_pandas("MultiscaleScan", MultiscaleScan())
