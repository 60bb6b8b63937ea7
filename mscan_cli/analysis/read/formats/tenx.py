"""Cell Ranger's folder: matrix.mtx, with features.tsv (once genes.tsv) and barcodes.tsv. Genes are its rows."""

import re
from typing import IO, Any

from mscan_cli.analysis.read.formats.archives import Members, pick, unpacked
from mscan_cli.analysis.read.formats.matrix_market import read_matrix_market
from mscan_cli.analysis.read.layout.options import Reading, ReadOptions, left_out
from mscan_cli.analysis.source import Field, Source
from mscan_cli.support.encoding import decode
from mscan_cli.support.errors import InputError

_EXPRESSION = "Gene Expression"


def read_tenx(members: Members, options: ReadOptions) -> Reading:
    matrices = [name for name in members if re.search(r"matrix\.mtx(\.gz)?$", name)]
    if not matrices:
        raise InputError("it is a folder, but not 10x's, which has a matrix.mtx. Give a file that holds the matrix.")
    chosen = pick(matrices, options.sheet if len(matrices) > 1 else None, "matrix")
    prefix = chosen[: chosen.rindex("matrix.mtx")]

    def opened(*stems: str) -> IO[bytes]:
        for name in (f"{prefix}{stem}{suffix}" for stem in stems for suffix in ("", ".gz")):
            if name in members and not isinstance(file := unpacked(members[name](), None), dict):
                return file
        raise InputError(f"{prefix}{stems[0]} is missing beside {chosen}. Add it, or give the .mtx file alone.")

    values = read_matrix_market(opened(chosen.removeprefix(prefix)), options).source.values
    features, barcodes = (
        [line.split("\t") for line in decode(opened(*stems).read(), options.encoding).splitlines() if line]
        for stems in (("features.tsv", "genes.tsv"), ("barcodes.tsv",))
    )
    if values.shape != (len(features), len(barcodes)):
        raise InputError(
            f"its matrix is {values.shape[0]} × {values.shape[1]}, beside {len(features)} features and "
            f"{len(barcodes)} barcodes. Check that the three files belong together."
        )
    kinds = [row[2] if len(row) > 2 else _EXPRESSION for row in features]
    return by_gene(values, [row[:2][-1] for row in features], kinds, [row[0] for row in barcodes], options).within(
        "10x folder"
    )


def by_gene(values: Any, names: list[str], kinds: list[str], barcodes: list[str], options: ReadOptions) -> Reading:
    """Keep the genes alone. Antibody tags and guides share the matrix, and are counted on another scale."""
    genes = [i for i, kind in enumerate(kinds) if kind == _EXPRESSION]
    if options.as_is or len(genes) in (0, len(kinds)):
        return Reading(Source(values, names, barcodes, (Field.of("feature type", 0, kinds),)), ["genes by cells"])
    others = [name for name, kind in zip(names, kinds, strict=True) if kind != _EXPRESSION]
    source = Source(values.tocsr()[genes], [names[i] for i in genes], barcodes)
    return Reading(source, ["genes by cells"], left_out("row", others, "not gene expression; --as-is keeps them"))
