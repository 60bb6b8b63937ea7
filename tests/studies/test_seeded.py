"""R's stream, the quirks of the authors' code, and runs that an earlier release began without them."""

import math
import shutil

import numpy as np
import pytest
import yaml
from hypothesis import given
from hypothesis import strategies as st
from scipy import stats

from mscan_cli import InputError
from mscan_cli.model.planted import Design
from mscan_cli.model.r_stream import Sampler, Uniforms, plant_in_corner
from mscan_cli.search.paper.quirks import hartigan_wong, surviving_sizes
from mscan_cli.studies.config import METHOD_KEYS, parse_config
from mscan_cli.studies.study import Trial, trials
from tests.helpers import ROOT, mscan, read_csv, write_config
from tests.studies.test_crashes import cluster

STORED = ROOT / "tests" / "stored" / "1"


def published(design="balanced", **changes):
    return yaml.safe_load((ROOT / "configs" / f"published_{design}.yaml").read_text()) | changes


SMALL = published(shape=[60, 50], block=[10, 8], theta=[1.0, 1.5], reps=3)


def test_the_stream_gives_values_that_r_is_known_to_give():
    assert Uniforms(1).take(3) == pytest.approx([0.2655087, 0.3721239, 0.5728534], abs=1e-7)
    assert Uniforms(42).take(2) == pytest.approx([0.9148060, 0.9370754], abs=1e-7)
    normals = plant_in_corner(Design(3, 1, 1, 1), "normal", 0.0, Uniforms(123))[0][:, 0]
    assert normals == pytest.approx([-0.56047565, -0.23017749, 1.55870831], abs=1e-8)
    # sample(10) after set.seed(1), before R 3.6
    assert (Sampler(Uniforms(1), np.random.default_rng(0)).choice(10, 10) + 1).tolist() == [
        3,
        4,
        5,
        7,
        2,
        8,
        9,
        6,
        10,
        1,
    ]


def test_any_place_in_the_stream_is_reached_without_drawing_up_to_it():
    whole = Uniforms(7).take(6_000_000)
    for position in (5_999_000, 1, 623, 624, 625, 624 * 4096, 624 * 4096 - 1):
        assert np.array_equal(Uniforms(7, position).take(700), whole[position : position + 700])


@pytest.mark.parametrize("family", ["normal", "poisson", "rademacher"])
def test_trials_follow_each_other_in_one_stream(family):
    config, stream = parse_config(SMALL | {"families": family}, METHOD_KEYS), Uniforms(100)
    inside = np.outer(np.arange(60) < 10, np.arange(50) < 8)
    for trial in trials(config):
        theta = config.theta(trial.design, trial.multiple) * inside
        u = stream.take(3000 * (1 + (family == "normal"))).reshape(50, 60, -1).T
        expected = {
            "normal": stats.norm.ppf((np.floor(2**27 * u[0]) + u[-1]) / 2**27) + theta,
            "poisson": stats.poisson.ppf(u[0], np.exp(theta)) - 1,
            "rademacher": np.where(np.where(inside, u[0] < np.exp(theta) / (2 * np.cosh(theta)), u[0] >= 0.5), 1, -1),
        }[family]
        assert trial.draw(config)[0] == pytest.approx(expected, abs=1e-12)
        after = stream.take(254)
        for label, place in (("adaptive", 0), ("adaptive_corrected", 0), ("oracle_spectral", 250)):
            assert trial.method_stream(config, config.methods[label]).choice(50, 1)[0] == int(50 * after[place])


@pytest.mark.parametrize("design", ["balanced", "imbalanced"])
def test_the_first_trials_are_those_of_the_committed_results(tmp_path, design):
    config = write_config(tmp_path, published(design, theta=[1.1], reps=1))
    mscan("sweep", config, "--out", tmp_path / "out", "--jobs", 1, "--no-figures")
    committed = read_csv(ROOT / "results" / f"published_{design}" / "trials.csv")
    first = [row for row in committed if (row["theta_multiple"], row["rep"]) == ("1.1", "0")]
    assert read_csv(tmp_path / "out" / "trials.csv") == first


@pytest.mark.slow
def test_jobs_and_a_cluster_give_the_same_trials(tmp_path):
    config = write_config(tmp_path, SMALL)
    with cluster() as (address, *_):
        for name, flags in {"one": ["--jobs", 1], "two": ["--jobs", 2], "dask": ["--scheduler", address]}.items():
            mscan("sweep", config, "--out", tmp_path / name, *flags, *["--no-figures"] * (name != "one"))
    assert len({(tmp_path / name / "trials.csv").read_bytes() for name in ("one", "two", "dask")}) == 1
    assert all((tmp_path / "one" / f"figure_1.{kind}").stat().st_size for kind in ("png", "pdf"))


def test_simulate_writes_the_first_matrix_exactly(tmp_path):
    mscan("simulate", write_config(tmp_path, SMALL), "--out", tmp_path / "m.csv")
    config = parse_config(SMALL, METHOD_KEYS)
    first = Trial(config.designs[0], "normal", 1.0, 0).draw(config)[0]
    assert np.array_equal(np.loadtxt(tmp_path / "m.csv", delimiter=","), first)


@pytest.mark.parametrize(
    ("changes", "remedy"),
    [
        ({"methods": ["adaptive"]}, "restarts: 50"),
        ({"methods": {"spectral": {"split": "kmeans"}}}, "hartigan_wong"),
        ({"seed": 2**31}, "smaller seed"),
        ({"theta": 5}, "Keep θ below 2.3"),
    ],
)
def test_a_config_that_the_stream_cannot_serve_is_refused(changes, remedy):
    with pytest.raises(InputError, match=f"^stream: .*{remedy}"):
        parse_config(SMALL | changes, METHOD_KEYS)


@pytest.mark.parametrize("design", ["balanced", "imbalanced"])
def test_a_run_that_the_last_release_began_ends_with_its_own_trials(tmp_path, design):
    config = write_config(tmp_path, published(design, theta=[1.5], reps=2))
    (out := tmp_path / "out").mkdir()
    shutil.copy(STORED / f"published_{design}_unfinished.jsonl", out / "checkpoint.jsonl")
    assert "without R's stream" in mscan("sweep", config, "--out", out, "--jobs", 1, "--no-figures").stderr
    assert (out / "trials.csv").read_bytes() == (STORED / f"published_{design}_trials.csv").read_bytes()


@given(st.integers(0, 10**6), st.integers(2, 40))
def test_no_single_move_improves_hartigan_and_wongs_clusters(seed, length):
    rng = np.random.default_rng(seed)
    x = rng.standard_normal(length)
    inside = np.isin(np.arange(length), hartigan_wong(x, rng)[0])

    def scatter(mask):
        return sum(own.var() * len(own) if len(own) else math.inf for own in (x[mask], x[~mask]))

    assert all(scatter(inside ^ (np.arange(length) == i)) >= scatter(inside) - 1e-12 for i in range(length))


def test_the_last_size_of_each_row_is_overwritten_by_the_first_of_the_next():
    assert surviving_sizes(range(4, 6), range(7, 10)) == [(4, 7), (4, 8), (5, 7), (5, 8), (5, 9)]
    assert surviving_sizes(range(4, 7), range(7, 8)) == [(6, 7)]
