import numpy as np
import pytest

from mscan_cli import InputError
from mscan_cli.analysis.read.sheets import read_annotations
from tests.helpers import read

NAN = np.nan
PAIR = [[1.5, 2.5], [3.5, 4.5]]


def column_before(ids, noise):
    return "".join(f"{i},{','.join(map(str, row))}\n" for i, row in zip(ids, noise, strict=True))


@pytest.mark.parametrize(
    ("text", "values", "rows", "columns"),
    [
        ("1,2,3\n4,5,6\n7,8,9\n", [[1, 2, 3], [4, 5, 6], [7, 8, 9]], None, None),
        ("5\n", [[5]], None, None),
        ("1.5 2.5 3.5", [[1.5, 2.5, 3.5]], None, None),
        ("x\n1.5\n2.5\n", [[1.5], [2.5]], None, ["x"]),
        (",0,1\n0,1.5,2.5\n1,3.5,4.5\n", PAIR, ["0", "1"], ["0", "1"]),
        ("0,1\n1.5,2.5\n3.5,4.5\n", PAIR, None, ["0", "1"]),
        ('"a" "b"\n"1" 1.5 2.5\n"2" 3.5 4.5\n', PAIR, ["1", "2"], ["a", "b"]),
        ('"a" "b"\n"x \\"y\\"" 1.5 2.5\n"z" 3.5 4.5\n', PAIR, ['x "y"', "z"], ["a", "b"]),
        ("# a b\n1.5 2.5\n3.5 4.5\n", PAIR, None, ["a", "b"]),
        ("sep=;\n;a;b\nx;1,5;2,5\ny;3,5;4,5\n", PAIR, ["x", "y"], ["a", "b"]),
        ("Title,,,\n,,,\nid,a,b,\nx,1.5,2.5,\ny,3.5,4.5,\n,,,\n", PAIR, ["x", "y"], ["a", "b"]),
        (",id,a,b\n,x,1.5,2.5\n,y,3.5,4.5\n", PAIR, ["x", "y"], ["a", "b"]),
        ('id,a,b\n"two\nlines",1.5,2.5\n" y",3.5,4.5\n', PAIR, ["two\nlines", " y"], ["a", "b"]),
        ("id,name,a,b\n7,x,1.5,2.5\n9,y,3.5,4.5\n", PAIR, ["7 | x", "9 | y"], ["a", "b"]),
        ("symbol,entrez_id,a,b\nx,7,1.5,2.5\ny,9,3.5,4.5\n", PAIR, ["x | 7", "y | 9"], ["a", "b"]),
        ("gene,0.5,1.5\nx,1.5,2.5\ny,3.5,4.5\n", PAIR, ["x", "y"], ["0.5", "1.5"]),
        ("a,b,gene\n1.5,2.5,g 1\n3.5,4.5,g 2\n1,2,g 3\n", [*PAIR, [1, 2]], ["g 1", "g 2", "g 3"], ["a", "b"]),
        ("id,a,b,entrez\nx,1.5,2.5,71\ny,3.5,4.5,95\n", PAIR, ["x | 71", "y | 95"], ["a", "b"]),
        (",a,b,Total\nx,1.5,2.5,4\ny,3.5,4.5,8\nSum,5,7,12\n", PAIR, ["x", "y"], ["a", "b"]),
        (",a,b\nx,1.5,2.5\ny,3.5,4.5\nALL,1,2\n", [*PAIR, [1, 2]], ["x", "y", "ALL"], ["a", "b"]),
        ("# made by hand\n0 15 30\n1.5 2.5 0.5\n", [[1.5, 2.5, 0.5]], None, ["0", "15", "30"]),
        ("0.5,1,2,4\n1.23,0.45,6.78,0.12\n", [[1.23, 0.45, 6.78, 0.12]], None, ["0.5", "1", "2", "4"]),
        ("a,b\nTRUE,FALSE\nfalse,True\n", [[1, 0], [0, 1]], None, ["a", "b"]),
        ("a,b,c\n1.5,2.5,\n3.5,4.5,\n", [[1.5, 2.5, NAN], [3.5, 4.5, NAN]], None, ["a", "b", "c"]),
        ("1.5,2.5\n,\n3.5,4.5\n", [[1.5, 2.5], [NAN, NAN], [3.5, 4.5]], None, None),
        ("#N/A,2.5\n3.5,4.5\n", [[NAN, 2.5], [3.5, 4.5]], None, None),
        ('a,b\n"1,234",5\n"12,345,678",−6\n', [[1234, 5], [12345678, -6]], None, ["a", "b"]),
        ("a;b\n1 234,5;5\n1.000,25;1,5e-3\n", [[1234.5, 5], [1000.25, 0.0015]], None, ["a", "b"]),
        ("#1.2\n2\t2\nName\tDescription\ta\tb\n7\tna\t1.5\t2.5\n9\tna\t3.5\t4.5\n", PAIR, ["7", "9"], ["a", "b"]),
        ("#1.3\n2\t2\t0\t1\nid\ta\tb\ndose\t1\t2\nx\t1.5\t2.5\ny\t3.5\t4.5\n", PAIR, ["x", "y"], ["a", "b"]),
    ],
)
def test_layouts(tmp_path, text, values, rows, columns):
    source = read(tmp_path, text)
    np.testing.assert_array_equal(source.values, np.array(values, float), strict=True)
    assert (source.row_labels, source.column_labels) == (rows, columns)


@pytest.mark.parametrize(
    ("text", "message"),
    [
        ("id,a,b\nx,1.5,2\ny,oops,4\nz,1,2\n", "line 3, column 2: 'oops' is not a number"),
        ("id,a,b\nx,1.5,oops\ny,3,4\nz,1,2\n", "line 2, column 3: 'oops'"),
        ("1.5,oops,2.5\n1,2.5,3\n4,5,6\n", "line 1, column 2: 'oops'"),
        ("1.5,2\noops,4\n5.5,6\n2.5,1\n", "line 2, column 1: 'oops'"),
        ("id,a,b\nx,1,2\nkind,u,v\ny,3,4\n", "line 3, column 2: 'u'"),
        ("a,b\n\n1,2\n3,-Inf\n", "line 4, column 2: '-Inf' is infinite"),
        ("a,b\n1,2\n3,1e999\n", "line 3, column 2: '1e999' is infinite"),
        ("a,b,c\n1,2,3\n4,5\n6,7,8\n", "line 3 has 2 fields where the others have 3.*'5'"),
        ("a,b\n1,2\n4,5,9\n6,7\n", "line 3 has 3 fields.*column 3, '9'"),
        ("1.5,2.5\n1.5,2.5,3.5\n4.5,5.5,6.5\n1.1,2.5,0.5\n", "line 1 has 2 fields"),
        ("a;b\n1,5;2,5\n3,5;4.25\n", "line 3, column 2: '4.25' does not use ','"),
        ("a\tb\n1,234\t5\n2,345\t6\n", "--decimal"),
        ("a\tb\n" + "1.234\t567\n" * 5, "--decimal"),
        ("a;b\n1.234;5\n2.345;6\n", "--decimal"),
        ('id,a\n"x,1\ny,2\n', "line 2: a quote"),
        ("a,b,c\n", "no line of it is a row of numbers"),
        ("\n \n", "no data"),
        ("", "empty"),
        ("#1.2\n3\t1\nName\tDescription\ta\nx\tna\t1\n", "declares 3 × 1"),
    ],
)
def test_faults_are_reported_where_they_are(tmp_path, text, message):
    with pytest.raises(InputError, match=message):
        read(tmp_path, text)


def test_ids_beside_counts_are_labels_or_a_question_but_never_data(tmp_path):
    rng = np.random.default_rng(0)
    counts = rng.poisson(40, (30, 6))
    for ids in (
        range(1, 31),
        np.arange(30.0),
        rng.choice(10**6, 30) + 10**4,
        np.sort(rng.choice(5000, 30, replace=False)),
    ):
        assert read(tmp_path, column_before(ids, counts)).values.shape == (30, 6)
    unclear = column_before(rng.choice(600, 30, replace=False), counts)
    with pytest.raises(InputError, match="--label-columns 1 for ids"):
        read(tmp_path, unclear)
    assert read(tmp_path, unclear, label_columns=0).values.shape == (30, 7)


@pytest.mark.slow
@pytest.mark.parametrize("mean", [0.1, 3, 5000])
def test_plain_counts_lose_no_row_or_column(tmp_path, mean):
    rng = np.random.default_rng(0)
    for _ in range(30):
        counts = rng.poisson(mean, (25, 8))
        assert np.array_equal(read(tmp_path, column_before(counts[:, 0], counts[:, 1:])).values, counts)


def test_flags_override_each_guess(tmp_path):
    text = "1:2:3\nя:1,250:-1\nю:?:2,500\n".encode("cp1251")
    options = {"sep": ":", "decimal": ",", "encoding": "cp1251", "missing": ("-1", "?"), "label_columns": 1}
    source = read(tmp_path, b"9 9\n" + text, skip_rows=1, header=True, transpose=True, **options)
    np.testing.assert_array_equal(source.values, [[1.25, NAN], [NAN, 2.5]])
    assert (source.row_labels, source.column_labels) == (["2", "3"], ["я", "ю"])
    assert read(tmp_path, "0,1,2\n1.5,2.5,0.5\n", header=False).values.shape == (2, 3)


@pytest.mark.parametrize(
    ("name", "shape"),
    [
        ("cancer/golub-1999-v1_database.txt", (1868, 72)),
        ("cancer/chen-2002_database.txt", (85, 179)),
        ("cancer/khan-2001_database.txt", (1069, 83)),
        ("layouts/10_diauxic_shift.csv", (1016, 7)),
        ("layouts/yeast_tavazoie.txt", (2884, 17)),
        ("layouts/arabidopsis.txt", (734, 69)),
    ],
)
def test_published_files_have_their_published_shapes(tmp_path, outside_data, name, shape):
    assert read(tmp_path, outside_data / name, missing=("-1",) * ("yeast" in name)).values.shape == shape


def test_published_cancer_files_match_a_reader_that_is_told_their_layout(tmp_path, outside_data):
    paths = list(outside_data.glob("cancer/*.txt"))
    assert paths
    for path in paths:
        rows = [line.split()[1:] for line in path.read_text().splitlines()]
        source = read(tmp_path, path)
        np.testing.assert_allclose(source.values, np.array(rows[1:], float), rtol=1e-12)
        assert source.column_labels == [name.strip('"') for name in rows[0]]


@pytest.mark.parametrize(
    ("name", "encoding"), [("Köln", "cp1252"), ("Łódź", "cp1250"), ("Омск", "cp1251"), ("東京", "shift_jis")]
)
def test_another_code_page_is_refused_at_its_line_and_read_when_named(tmp_path, name, encoding):
    content = f"site,a,b\nBern,1,2\n{name},3,5\n".encode(encoding)
    with pytest.raises(InputError, match=r"line 3 .*,3,5.*--encoding cp1252"):
        read(tmp_path, content)
    assert read(tmp_path, content, encoding=encoding).row_labels == ["Bern", name]
    assert name in read_annotations(tmp_path / "input", encoding).columns[0][1]
