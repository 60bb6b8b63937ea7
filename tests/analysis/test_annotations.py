"""Sample sheets and gene sets, as people have them."""

import numpy as np
import pandas as pd
import pytest
from hypothesis import given
from hypothesis import strategies as st

from mscan_cli import InputError, localize
from mscan_cli.analysis.annotations import gather_annotations
from mscan_cli.analysis.matching import Names
from mscan_cli.analysis.read.sheets import read_annotations
from mscan_cli.analysis.source import Field, Source
from tests.helpers import mscan

GENES, SAMPLES = [f"g{i}" for i in range(40)], [f"s{j}" for j in range(12)]


def gathered(folder, lines, rows=GENES, columns=SAMPLES, name="sheet.csv", sep=",", fields=()):
    (folder / name).write_text("".join(sep.join(map(str, line)) + "\n" for line in lines), encoding="utf-8")
    source = Source(np.zeros((len(rows), len(columns))), list(rows), list(columns), fields)
    return gather_annotations(source, read_annotations(folder / name))


@pytest.mark.parametrize("turned", [False, True])
@pytest.mark.parametrize(
    ("ours", "theirs"),
    [
        ("KO.{}", "KO-{}"),
        ("X{}.A", "{}-A"),
        ("Donor\u00a0{}", "donor {}"),
        ("00{}", "{}"),
        ("{}.0", "{}"),
        ("/data/run 3/lib{}.sorted.bam", "lib{}"),
        ("C:\\arrays\\GSM{}.CEL.gz", "gsm{}"),
        ("lib{}_R1_001.fastq.gz", "lib{}"),
        ("lib{}Aligned.sortedByCoord.out.bam", "lib{}"),
        ("quants/lib{}/quant.sf", "lib{}"),
        ("X.data.align.lib{}.bam", "lib{}"),
        ("lib{}.bam", "lib{}.fastq.gz"),
    ],
)
def test_names_that_almost_match(ours, theirs, turned):
    sides = [[form.format(k) for k in range(1, 13)] for form in (ours, theirs)][:: -1 if turned else 1]
    assert Names(sides[0]).matched_in(Names(sides[1][::-1])) == dict(zip(*sides, strict=True))


def test_names_that_only_look_alike_do_not_match():
    assert not Names(["well_1", "well_2"]).matched_in(Names(["mouse_1", "mouse_2"]))
    assert not Names(["CD4+", "CD4-"]).matched_in(Names(["cd4", "other"]))


@given(*[st.lists(st.text("aAX01.-/ ", max_size=5), max_size=8)] * 2)
def test_matches_are_one_to_one_and_exact_ones_come_first(ours, theirs):
    pairs = Names(ours).matched_in(Names(theirs))
    assert len(set(pairs.values())) == len(pairs) and set(pairs.values()) <= set(theirs)
    assert all(pairs[name] == name for name in set(ours) & set(theirs) - {""})


def test_the_note_counts_loose_matches_and_shows_strangers(tmp_path):
    names = ["S0", *SAMPLES[1:11], "other"]
    (note,) = gathered(tmp_path, [["id", "arm"], *zip(names, "ab" * 6, strict=True)]).notes
    assert all(part in note for part in ("11 of 12 columns", "'s0' and 'S0'", "'s11'", "'other'"))


@pytest.mark.parametrize("corner", [[""], [], ["No"]])
def test_row_numbers_and_ages_are_no_key_for_numbered_genes(tmp_path, corner):
    numbered = [str(i) for i in range(1, 41)]
    lines = [[*corner, "sample", "age"], *([j + 1, f"S{j}", 20 + j] for j in range(12))]
    assert {field.axis for field in gathered(tmp_path, lines, numbered).fields} == {1}
    with pytest.raises(InputError, match=r"'S11'.*'well0'"):
        gathered(tmp_path, lines, numbered, [f"well{j}" for j in range(12)])


@pytest.mark.parametrize("odd", ["#DIV/0!", "unknown"])
def test_a_line_of_units_and_a_word_leave_a_field_numeric(tmp_path, odd):
    lines = [["id", "weight"], ["unit", "kg"], ["s0", odd], *([f"s{j}", j + 0.5, ""] for j in range(1, 12))]
    found = gathered(tmp_path, lines)
    assert np.array_equal(found.fields[0].values, [np.nan, *np.arange(1.5, 12)], equal_nan=True)
    assert odd in found.notes[1] and "kg" not in found.notes[1]


def test_every_field_that_is_not_tested_is_named(tmp_path):
    lines = [["id", "study", "barcode", "empty", "arm"], *([s, "x", f"b{s}", "", s < "s5"] for s in SAMPLES)]
    assert gathered(tmp_path, lines).notes[1:] == [
        "Did not test 1 field (one value throughout): study.",
        "Did not test 1 field (no value occurs twice): barcode.",
        "Did not test 1 field (no value): empty.",
    ]


@pytest.mark.parametrize("index", [None, range(100, 124, 2), [5, 3, 8, 1, 0, 2, 9, 7, 20, 11, 4, 6]])
def test_the_index_of_a_parquet_sheet_is_no_field(tmp_path, index):
    pd.DataFrame({"id": SAMPLES, "arm": list("ab" * 6)}, index).to_parquet(tmp_path / "s.parquet")
    source = Source(np.zeros((40, 12)), GENES, SAMPLES)
    assert [field.name for field in gather_annotations(source, read_annotations(tmp_path / "s.parquet")).fields] == [
        "arm"
    ]


@pytest.mark.parametrize(
    "codes", [(1, 2, 3), (20240101.0, 20240102.0, 20240103.0), (20240101.0, 20240102.0, 20240101.0)]
)
def test_a_few_whole_numbers_are_classes(codes):
    X, batch = np.random.default_rng(0).standard_normal((80, 30)), np.resize(codes, 30)
    X[:20, 1::3] += 3
    best = localize(X, annotations=pd.DataFrame({"batch": batch})).blocks[0].enrichment[0]
    assert (best["value"], best["in_block"], best["in_all"]) == (str(int(codes[1])), 10, 10)


def test_classes_too_small_to_matter_do_not_dilute_the_adjustment():
    X = np.random.default_rng(0).standard_normal((400, 8))
    X[:80, ::2] += 6
    sheet = pd.DataFrame({"arm": list("tc" * 4), "donor": list("aabbccdd")})
    assert localize(X, annotations=sheet).blocks[0].enrichment[0]["adjusted_p_value"] == pytest.approx(2 / 70)


SETS = [["first", "about", *GENES[:3]], ["second", "about", *GENES[3:12]], ["first", "about", *GENES[20:24]]]


@pytest.mark.parametrize(
    ("lines", "name", "sep"),
    [
        (SETS, "s.gmt", "\t"),
        (SETS, "s.gmt", " "),
        ([[*line, *[""] * (14 - len(line))] for line in SETS], "s.csv", ","),
        ([[*line[:2], ",".join(line[2:])] for line in SETS], "s.gmt", "\t"),
    ],
)
def test_sets_lose_nothing(tmp_path, lines, name, sep):
    (sets,) = gathered(tmp_path, lines, name=name, sep=sep).sets
    members = {name: own.tolist() for name, own in sets.members.items()}
    assert members == {"first": [0, 1, 2], "second": list(range(3, 12)), "first (2)": [20, 21, 22, 23]}


@pytest.mark.parametrize("in_label", [True, False])
def test_a_set_may_use_ids_or_symbols(tmp_path, in_label):
    rows, symbols = [f"ID{i}" + f" | g{i}" * in_label for i in range(40)], (Field.of("symbol", 0, GENES),)
    lines = [["a", "", "g1", "g2"], ["b", "", "ID3", "G4"]]
    (sets,) = gathered(tmp_path, lines, rows, name="s.gmt", sep="\t", fields=() if in_label else symbols).sets
    assert [own.tolist() for own in sets.members.values()] == [[1, 2], [3, 4]]


@pytest.mark.parametrize(
    ("one", "other", "doubted"),
    [
        ("liver", "Liver", True),
        ("liver", "liver.", True),
        ("caf\u00e9", "cafe\u0301", True),
        ("ko", "\uff4b\uff4f", True),
        ("day 1", "day_1", True),
        ("ER+", "ER-", False),
        ("day 1", "day 11", False),
    ],
)
def test_classes_that_differ_only_in_spelling_stay_apart_with_a_note(tmp_path, one, other, doubted):
    classes = [one] * 5 + [other] + ["lung"] * 6
    found = gathered(tmp_path, [("sample", "kind"), *zip(SAMPLES, classes, strict=True)])
    assert found.fields[0].values.tolist() == classes
    pd.DataFrame(np.random.default_rng(0).normal(size=(40, 12)), GENES, SAMPLES).to_csv(tmp_path / "m.csv")
    done = mscan("localize", "m.csv", "--annotate", "sheet.csv", cwd=tmp_path)
    assert ("separate classes" in done.stderr) == doubted
