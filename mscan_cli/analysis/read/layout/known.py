"""The layouts that well-known tools write, each known by its own signature. A new one is one more entry."""

import re
from collections.abc import Sequence
from typing import NamedTuple


class Layout(NamedTuple):
    """One tool's columns, as patterns that match whole names in any case.

    The header must have a name for each of the ``signature``. The data is the first of the ``data`` patterns that any
    column fits or, with none, every column of numbers that is not ``about`` the rows. ``labels`` name the rows.
    """

    name: str
    signature: tuple[str, ...]
    about: str = ""
    data: tuple[str, ...] = ()
    labels: str = ""


_PLACE = r"#?'?(chr|chrom|chromosome|seqnames?)'?", r"'?(chrom_?)?start'?", r"'?((chrom_?)?end|stop)'?"
_STATISTICS = (
    r"baseMean|log2FoldChange|lfcSE|stat|pvalue|padj|svalue|logFC|logCPM|LR|PValue|FDR|AveExpr|P\.Value|adj\.P\.Val"
)
_BED_DRAWING = "thick(Start|End)|itemRgb|block(Count|Sizes|Starts)"
_CONTRAST = re.compile(r"(.+[._ ])?(?:logFC|log2FoldChange)([._ ].+)?", re.IGNORECASE)

LAYOUTS = (
    Layout(
        "featureCounts",
        ("Geneid", "Chr", "Start", "End", "Strand", "Length"),
        "Chr|Start|End|Strand|Length",
        labels="Geneid",
    ),
    Layout(
        "MaxQuant",
        ("(Majority )?Protein IDs|Sequence", "(LFQ intensity|Intensity|iBAQ|Reporter intensity) .+"),
        data=("LFQ intensity .+", r"Reporter intensity corrected \d+.*", "Intensity .+", "iBAQ (?!peptides$).+"),
    ),
    Layout("mothur", ("label", "Group", "numOtus"), "label|numOtus", labels="Group"),
    Layout(
        "QIIME",
        ("#?OTU ?ID", "taxonomy|Consensus ?Lineage"),
        "taxonomy|Consensus ?Lineage|confidence",
        labels="#?OTU ?ID",
    ),
    Layout("Cluster", ("GWEIGHT|GORDER",), "GWEIGHT|GORDER"),
    Layout("DESeq2", ("baseMean", "log2FoldChange"), _STATISTICS),
    Layout("edgeR", ("logFC", "logCPM"), _STATISTICS + "|F"),
    Layout("limma", (r"logFC|P\.Value", "AveExpr"), _STATISTICS + r"|t|B|F|CI\.[LR]"),
    Layout(
        "BED",
        _PLACE,
        "|".join([*_PLACE, "strand|score|width|length|summit|peak score|signalValue|[pq]Value|peak", _BED_DRAWING]),
        labels="|".join([*_PLACE, "name|peak_?id"]),
    ),
)
# Rows that a tool adds, by their labels.
ROWS = {
    "HTSeq's tallies": re.compile("(__)?(no_feature|too_low_aQual|not_aligned|alignment_not_unique)|__ambiguous"),
    "STAR's tallies": re.compile("N_(unmapped|multimapping|noFeature|ambiguous)"),
    "Cluster's weights": re.compile("EWEIGHT|EORDER"),
}
GEO_START, GEO_END, GEO_SAMPLE = "!series_matrix_table_begin", "!series_matrix_table_end", "!Sample_"


def recognize(names: Sequence[str]) -> list[Layout]:
    """The known layouts that fit these columns.

    Several may apply at once, as when statistics follow a table of peaks.
    """
    edges = names if len(names) < 2000 else [*names[:1000], *names[-1000:]]
    return [layout for layout in LAYOUTS if all(fitting(pattern, edges) for pattern in layout.signature)]


def without_contrasts(names: Sequence[str]) -> list[str]:
    """The names of statistics without their contrast: logFC.B, PValue.B and t.B become logFC, PValue and t."""
    bare = list(names)
    for start, end in {match.groups("") for match in map(_CONTRAST.fullmatch, names) if match} - {("", "")}:
        for j, name in enumerate(names):
            core = name.removeprefix(start).removesuffix(end)
            if name == start + core + end and fitting(_STATISTICS + "|t|B|F", [core]):
                bare[j] = core
    # limma's table of F tests names its fold changes after the contrasts alone, and puts them first.
    last = fitting(r"adj\.P\.Val", bare)
    if "AveExpr" in bare and "logFC" not in bare and last and last[-1] < len(bare) - 2:
        bare[1 : bare.index("AveExpr")] = ["logFC"] * (bare.index("AveExpr") - 1)
    return bare


def fitting(pattern: str, names: Sequence[str]) -> list[int]:
    fits = re.compile(pattern, re.IGNORECASE).fullmatch
    return [j for j, name in enumerate(names) if pattern and fits(name)]
