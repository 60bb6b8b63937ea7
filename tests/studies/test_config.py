import json

import pytest
import yaml

from mscan_cli import InputError
from mscan_cli.studies.config import METHOD_KEYS, load_config, parse_config
from mscan_cli.studies.shipped import shipped_configs
from tests.helpers import SMALL_SWEEP, write_config


@pytest.mark.parametrize(
    ("changes", "message"),
    [
        ({"repz": 3}, "'repz' is not a key here. Did you mean 'reps'"),
        ({"reps": "many"}, "reps: expected a whole number"),
        ({"reps": True}, "reps: expected a whole number"),
        ({"reps": 10**9}, "reps: the study would draw"),
        ({"block": [60, 8]}, "block: .* must be smaller"),
        ({"shape": [60]}, "shape: expected two"),
        ({"shape": [10**7, 10**7]}, "shape: .* limit"),
        ({"families": ["poison"]}, "families: .*Did you mean 'poisson'"),
        ({"families": ["poisson"], "theta": 1000}, "theta: .* the most for poisson"),
        ({"theta": [1, 1.0]}, "theta: .*twice"),
        ({"theta": [float("nan")]}, "theta: expected a number"),
        ({"theta": {"start": 1, "stop": 2, "step": 0}}, "theta: .*step above 0"),
        ({"theta": {"start": 1, "stop": 2, "stp": 1}}, "Did you mean 'st"),
        ({"name": "../up"}, "name: it names a folder"),
        ({"methods": {"gs": {}}}, "methods: gs: .*Did you mean 'gss'"),
        ({"methods": {"adaptive": {"restart": 3}}}, "methods: adaptive: restart: .*Did you mean 'restarts'"),
        ({"methods": {"gss": {"penalty": "approx"}}}, "penalty: .*'approximate'"),
        ({"methods": {"exact": {}}}, "at most 20"),
        ({"methods": {"las": {}}}, "oracle_las"),
        ({"methods": {"mine": {"method": "oracle"}}}, "label must contain 'oracle'"),
        ({"methods": {"gss": {"method": "gmg"}}}, "pass 'gmg' off"),
        ({"methods": {"=cmd": {"method": "gmg"}}}, "cannot be a label"),
    ],
)
def test_a_fault_names_the_file_and_the_key(tmp_path, changes, message):
    with pytest.raises(InputError, match=f"config.yaml: .*{message}"):
        load_config(str(write_config(tmp_path, **changes)), METHOD_KEYS)


@pytest.mark.parametrize(
    ("text", "message"),
    [
        ("reps: 1\nreps: 2\n", "line 2: 'reps' is given twice"),
        ("shape: [1,\n", "not valid YAML"),
        ("- a list\n", "key: value"),
        ("a: &a [*a]\n", "expands"),
        ("a0: &a0 [1, 1]\n" + "".join(f"a{k + 1}: &a{k + 1} [*a{k}, *a{k}]\n" for k in range(60)), "expands"),
        ("a: !!python/object/apply:os.getcwd []\n", "not valid YAML"),
        ("a: " + "[" * 3000, "not valid YAML"),
        ("#" * 2_000_000, "1 MiB"),
    ],
    ids=range(8),
)
def test_bad_yaml_is_refused(tmp_path, text, message):
    (tmp_path / "bad.yaml").write_text(text)
    with pytest.raises(InputError, match=message):
        load_config(str(tmp_path / "bad.yaml"), METHOD_KEYS)


@pytest.mark.parametrize("encoding", ["utf-8-sig", "utf-16", "cp1252"])
def test_configs_from_windows_editors_load(tmp_path, encoding):
    text = "# café\n" + yaml.safe_dump(SMALL_SWEEP)
    (tmp_path / "w.yaml").write_bytes(text.replace("\n", "\r\n").encode(encoding))
    assert load_config(str(tmp_path / "w.yaml"), METHOD_KEYS) == parse_config(SMALL_SWEEP, METHOD_KEYS)


def test_the_papers_grid_has_31_clean_values():
    assert load_config("balanced", METHOD_KEYS).multiples == tuple(k / 10 for k in range(10, 41))


@pytest.mark.parametrize("name", shipped_configs())
def test_a_resolved_config_is_a_config_again(name):
    config = load_config(name, None)
    assert parse_config(json.loads(json.dumps(config.resolved())), None) == config


@pytest.mark.parametrize(
    ("line", "field", "value"),
    [
        ("seed: 010", "seed", 10),
        ("seed: 0o10", "seed", 8),
        ("seed: 1_000", "seed", 1000),
        *((f"name: {name}", "name", name) for name in ("2024_01_15", "2024-01-15", "no", "1.10", "007")),
    ],
)
def test_values_mean_what_was_typed(tmp_path, line, field, value):
    (tmp_path / "c.yaml").write_text(f"shape: [9, 9]\nblock: [2, 2]\ntheta: 1e0\nmethods: [gmg]\n{line}\n")
    assert getattr(load_config(str(tmp_path / "c.yaml"), METHOD_KEYS), field) == value


@pytest.mark.parametrize(
    ("theta", "message"),
    [("1:4", "expected a number"), ("9" * 400, "too large"), ("9" * 5000, "too large"), ("1e999", "expected a number")],
    ids=range(4),
)
def test_numbers_that_would_be_misread_are_refused(tmp_path, theta, message):
    (tmp_path / "c.yaml").write_text(f"shape: [9, 9]\nblock: [2, 2]\ntheta: {theta}\nmethods: [gmg]\n")
    with pytest.raises(InputError, match=message):
        load_config(str(tmp_path / "c.yaml"), METHOD_KEYS)


@pytest.mark.parametrize("ten", ["1e1", '"10"', "10.0", "'1E+1'"])
def test_a_number_may_be_typed_in_any_way(tmp_path, ten):
    text = "shape: [N, 40]\nblock: [5, N]\ntheta: N\nreps: N\nseed: N\nmethods: {adaptive: {restarts: N, delta: N}}\n"
    resolved = []
    for number in (ten, "10"):
        (tmp_path / "c.yaml").write_text(text.replace("N", number))
        resolved.append(repr(load_config(str(tmp_path / "c.yaml"), None).resolved()))
    assert resolved[0] == resolved[1]


@pytest.mark.parametrize("name", ["cafe\u0301", "परीक्षण"])
def test_a_name_or_a_label_may_hold_combining_marks(tmp_path, name):
    config = load_config(str(write_config(tmp_path, name=name, methods={name: {"method": "gss"}})), None)
    assert config.name == name and list(config.methods) == [name]
