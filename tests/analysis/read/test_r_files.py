"""Files that R itself saved, by from_r/make.R."""

from pathlib import Path

import numpy as np
import pytest

from mscan_cli import InputError
from mscan_cli.support.arrays import as_dense
from tests.helpers import read

FOLDER = Path(__file__).parent / "from_r"
ROWS, COLUMNS = np.ogrid[1:15, 1:7]
X = np.where((ROWS == 2) & (COLUMNS == 3), np.nan, (ROWS * ROWS * COLUMNS + 3 * COLUMNS) % 7)
GENES, CELLS = [f"gène{i}" for i in range(1, 15)], [f"c{j}" for j in range(1, 7)]
SAME = [
    "m",
    "numbers",
    "table",
    "by_column",
    "by_row",
    "triplets",
    "dense",
    "frame",
    "factors",
    "long",
    "nested$counts",
]


@pytest.mark.parametrize(
    ("name", "rows", "columns"),
    [
        *((name, GENES, CELLS) for name in SAME),
        ("repeated", GENES, ["a", "b"] * 3),
        ("ids", [str(100 + 3 * i) for i in range(1, 15)], CELLS),
        ("dated", [f"2020-01-{day:02}" for day in range(1, 15)], CELLS),
    ],
)
def test_each_way_to_hold_one_matrix(tmp_path, name, rows, columns):
    source = read(tmp_path, FOLDER / "objects.RData", sheet=name)
    assert np.array_equal(as_dense(source.values), X, equal_nan=True)
    assert (source.row_labels, source.column_labels) == (rows, columns)


def test_a_single_object(tmp_path):
    assert np.array_equal(read(tmp_path, FOLDER / "matrix.rds").values, X, equal_nan=True)


def test_a_falling_sequence_is_whole(tmp_path):
    source = read(tmp_path, FOLDER / "objects.RData", sheet="falling", as_is=True)
    assert source.values[:, -1].tolist() == list(range(14, 0, -1))


@pytest.mark.parametrize(("name", "message"), [(None, "--sheet"), ("symmetric", "generalMatrix")])
def test_refusals_name_the_remedy(tmp_path, name, message):
    with pytest.raises(InputError, match=message):
        read(tmp_path, FOLDER / "objects.RData", sheet=name)
