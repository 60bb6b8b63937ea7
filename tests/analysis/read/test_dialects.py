"""Random tables in random dialects, each read back with no options."""

import numpy as np
import pytest
from hypothesis import given, settings
from hypothesis import strategies as st

from tests.helpers import read

AWKWARD_LABELS = ["NA", "007", "1-Mar", "é ü", "a,b", "a;b", 'say "x"', "=1+1", "twin", "twin", "3'UTR", "#7", "TRUE"]


def write_table(rng):
    """The bytes of a table, and the values and labels that it holds."""

    def pick(*choices):
        return choices[rng.integers(len(choices))]

    M, N, sep = rng.integers(12, 30), rng.integers(4, 9), pick(",", "\t", ";", " ", "   ")
    decimal, encoding = (
        "." if sep == "," else pick(".", ","),
        pick("utf-8", "utf-8-sig", "utf-16", "utf-16-be", "cp1252"),
    )
    spaced, whole = sep.isspace() and sep != "\t", pick(False, False, True)
    values = rng.poisson(4, (M, N)).astype(float) if whole else (rng.standard_normal((M, N)) * pick(1, 5000)).round(2)
    values[2:-1][rng.random((M - 3, N)) < pick(0, 0.1)] = np.nan
    absent, minus = (
        pick("NA", "NaN", "N/A", "#N/A", "null", "NA" if spaced else ""),
        pick("-", "-" if encoding == "cp1252" else "−"),
    )
    grouping, quote_all = pick("", "", ","), pick(False, True)

    def field(text, is_label=False):
        if sep[0] in text or '"' in text or (is_label and quote_all) or (spaced and not text):
            return '"' + text.replace('"', '""') + '"'
        return text

    def number(value):
        text = f"{value:{grouping}.{0 if whole else 2}f}".replace("-", minus)
        return (
            absent if np.isnan(value) else field(text.translate(str.maketrans(".,", ",.")) if decimal == "," else text)
        )

    row_labels = pick(
        None,
        [f"g{i}" for i in range(M)],
        [str(i) for i in range(M)],
        [str(i) for i in rng.choice(900_000, M, replace=False) + 1000],
        [AWKWARD_LABELS[i] if i < len(AWKWARD_LABELS) and pick(0, 1) else f"gene{i}" for i in range(M)],
    )
    names = pick(None, [f"s{j}" for j in range(N)], [str(j) for j in range(N)], [str(15 * j) for j in range(N)])
    rows = [[number(value) for value in row] for row in values]
    if row_labels:
        rows = [[field(label, True), *row] for label, row in zip(row_labels, rows, strict=True)]
    if names:
        corner = pick([field("")], ["id"], []) if row_labels else []
        rows.insert(0, corner + [field(name, True) for name in names])
    ending = pick("", "", sep)
    lines = [sep.join(row) + ending for row in rows]
    lines.insert(rng.integers(2, len(lines)), pick("", "# a remark"))
    lines = pick([], [], ["# made by hand, today"], ["Results", ""]) + lines + pick([], [""], [sep * N] * 2)
    return pick("\n", "\r\n", "\r").join(lines).encode(encoding), encoding, values, row_labels, names


@pytest.mark.slow
@settings(max_examples=200)
@given(st.integers(0, 10**9))
def test_a_table_reads_back_from_any_dialect(tmp_path, seed):
    raw, encoding, values, row_labels, names = write_table(np.random.default_rng(seed))
    source = read(tmp_path, raw, encoding=encoding if encoding in ("utf-16-be", "cp1252") else None)
    np.testing.assert_allclose(source.values, values, rtol=1e-14, strict=True)
    assert (source.row_labels, source.column_labels) == (row_labels, names)
