"""Nothing is dropped, added up or reordered on a weak guess, and a label is what its owner sees."""

import io
import zipfile

import numpy as np
import pandas as pd
import pytest
from hypothesis import given
from hypothesis import strategies as st

from mscan_cli import InputError, MultiscaleScan
from mscan_cli.analysis.read.layout.evidence import derived_lines
from mscan_cli.analysis.source import as_source
from mscan_cli.analysis.times import are_times, in_time_order
from tests.helpers import planted, read

RNG = np.random.default_rng(0)
DAYS = pd.date_range("2023-12-20", periods=40, name="day")
GAUGES = pd.DataFrame(RNG.normal(70, 3, (40, 12)).round(1), DAYS).add_prefix("s")
CASES = pd.DataFrame(RNG.poisson(20, (40, 12)), DAYS).add_prefix("r")


def long(table, value="value"):
    return table.rename_axis(columns="series").stack().rename(value).reset_index()


@pytest.mark.parametrize("form", ["%Y-%m-%d", "%d.%m.%Y", "%m/%d/%Y", "%d/%m/%Y %H:%M", "%b %d, %Y", "%Y%m%d"])
def test_times_are_known_and_sorted_however_they_are_written(form):
    labels = list(DAYS.strftime(form))
    assert are_times(labels) and in_time_order(RNG.permutation(labels).tolist()) == labels
    assert not are_times([*labels, "gene"])


@pytest.mark.parametrize("table", [GAUGES, GAUGES.round().astype(int)], ids=["fractions", "whole"])
def test_a_long_table_comes_back_in_time_order_with_its_gaps_missing(tmp_path, table):
    source = read(tmp_path, long(table).drop(0).sort_values("series", kind="stable").to_csv(index=False))
    assert source.row_labels == list(DAYS.astype(str)) and np.isnan(source.values).sum() == 1


def test_a_time_that_comes_twice_is_asked_about(tmp_path):
    text = pd.concat([long(CASES, "count"), long(CASES[:2] + 2, "count")]).to_csv(index=False)
    with pytest.raises(InputError, match="--repeats add or --repeats mean"):
        read(tmp_path, text)
    assert np.array_equal(read(tmp_path, text, repeats="add").values[0], 2 * CASES.iloc[0] + 2)
    assert np.array_equal(read(tmp_path, text, repeats="mean").values[0], CASES.iloc[0] + 1)


def test_fields_that_only_describe_a_key_are_no_second_value(tmp_path):
    lines = long(GAUGES)
    lines = lines.assign(height=lines.series.str.len(), **{f"tag{k}": "x" for k in range(6)})
    assert np.array_equal(read(tmp_path, lines.to_csv(index=False)).values, GAUGES)
    with pytest.raises(InputError, match=r"--long day,series,value .* --as-is"):
        read(tmp_path, lines.assign(error=RNG.random(len(lines))).to_csv(index=False))


@pytest.mark.parametrize("turned", [False, True])
def test_running_totals_are_asked_about(tmp_path, turned):
    totals = CASES.cumsum().set_axis(DAYS.astype(str))
    text = (totals.T if turned else totals).to_csv()
    with pytest.raises(InputError, match=r"running totals.* --increments.* --as-is"):
        read(tmp_path, text)
    rises = read(tmp_path, text, increments=True).values
    assert np.array_equal((rises.T if turned else rises)[1:], CASES[1:])


@pytest.mark.parametrize("form", ["{} °C", "{}%", "${}", "{}kg"])
@pytest.mark.parametrize("column", ["s0", "s5", "s11"])
def test_numbers_with_a_unit_are_not_dropped(tmp_path, form, column):
    with pytest.raises(InputError, match=f"without the unit.* --drop-columns {column}"):
        read(tmp_path, GAUGES.assign(**{column: GAUGES[column].map(form.format)}).to_csv())


@pytest.mark.parametrize("name", ["Time (s)", "year", "week", "elapsed_time", "time_ms"])
def test_a_column_named_as_time_is_a_label(tmp_path, name):
    assert np.array_equal(
        read(tmp_path, GAUGES.set_axis(pd.Index(np.arange(40) / 2, name=name)).to_csv()).values, GAUGES
    )


def test_a_last_column_of_another_kind_is_data(tmp_path):
    assert read(tmp_path, GAUGES.assign(errors=RNG.poisson(2, 40)).to_csv()).values.shape == (40, 13)


@pytest.mark.slow
@given(st.integers(0, 10**6), st.floats(1.005, 1.2))
def test_only_the_exact_mean_is_a_summary(seed, factor):
    forecast = np.outer(np.random.default_rng(seed).lognormal(3, 0.4, 9), 1.5 + np.sin(np.arange(50) / 8)).round(2)
    for scale, found in ((1, {9: "the mean"}), (factor, {})):
        assert derived_lines(np.vstack([forecast, scale * forecast.mean(axis=0)]).round(2), None) == found


@pytest.mark.parametrize(
    ("index", "first"),
    [
        (DAYS, "2023-12-20"),
        (DAYS.tz_localize("Asia/Tokyo"), "2023-12-20 00:00:00+09:00"),
        (pd.Index(np.arange(40, dtype=np.float32) + 400.1), "400.1"),
        (pd.Index(2**62 + 1 + np.arange(40)), str(2**62 + 1)),
    ],
)
def test_a_label_is_what_its_owner_sees(tmp_path, index, first):
    frame = GAUGES.set_axis(index.rename("id"))
    sources = (
        as_source(frame),
        read(tmp_path, frame.to_parquet()),
        read(tmp_path, long(frame).to_parquet(), long="id,series,value"),
    )
    assert all(source.row_labels[0] == first and len(set(source.row_labels)) == 40 for source in sources)


def test_transform_checks_names_that_are_numbers():
    frame = pd.DataFrame(planted((60, 30), (12, 8), 3)[0], columns=range(1990, 2020))
    with pytest.raises(ValueError, match="feature names"):
        MultiscaleScan().fit(frame).transform(frame.iloc[:, ::-1])


def test_a_zip_file_with_a_password_is_not_called_damaged(tmp_path):
    with zipfile.ZipFile(buffer := io.BytesIO(), "w") as archive:
        archive.writestr("m.csv", GAUGES.to_csv())
        archive.infolist()[0].flag_bits |= 1
    with pytest.raises(InputError, match=r"with a password\. Unpack"):
        read(tmp_path, buffer.getvalue())
