"""A table that pdfLaTeX sets within the page, whatever its labels."""

import re
import unicodedata
from collections.abc import Sequence

_SYMBOLS = {"θ_crit": r"\theta_{\mathrm{crit}}", "θ₀": r"\theta_0", "×": r"\times", "−": "-", "∞": r"\infty"}
_GREEK = {
    letter: "\\" + (str.lower if letter.islower() else str.title)(unicodedata.name(letter).split()[-1])
    for letter in "αβγδεζηθικμνξπρστυφχψωΓΔΘΞΠΣΦΨΩ"
}
_MATH = _SYMBOLS | _GREEK | {"λ": r"\lambda", "Λ": r"\Lambda", "<": "<", ">": ">"}  # Unicode spells it "lamda"


def long_table(caption: str, header: Sequence[str], sections: dict[str, list[list[str]]]) -> str:
    """A table whose cells wrap, and which goes on over pages. Each section's title spans it."""
    count = len(header)
    column = rf"p{{\dimexpr\linewidth/{count}-6pt\relax}}"

    def line(cells: Sequence[str]) -> str:
        return " & ".join(rf"\raggedright {_set(cell)}" for cell in cells) + r" \tabularnewline"

    lines = [
        r"% Needs \usepackage{booktabs,longtable}.",
        r"{\footnotesize\setlength{\tabcolsep}{3pt}",
        rf"\begin{{longtable}}{{@{{}}{column * count}@{{}}}}",
        rf"\caption{{{_set(caption, may_break_words=False)}}}\\",
        *(rf"\toprule {line(header)} \midrule {end}" for end in (r"\endfirsthead", r"\endhead")),
        r"\bottomrule\endfoot",
    ]
    for title, rows in sections.items():
        lines += [rf"\multicolumn{{{count}}}{{@{{}}p{{0.9\linewidth}}}}{{\itshape {_set(title)}}}\\*", *map(line, rows)]
    return "\n".join([*lines, r"\end{longtable}}"]) + "\n"


def _set(text: str, may_break_words: bool = True) -> str:
    """The text as LaTeX. As a last resort, a long word may break anywhere."""
    words = [list(map(_mark, re.findall("θ_crit|θ₀|.", word))) for word in text.split()]
    return " ".join((r"\penalty500{}" if len(word) > 9 and may_break_words else "").join(word) for word in words)


def _mark(mark: str) -> str:
    if mark in _MATH:
        return f"${_MATH[mark]}$"
    if mark == "–":
        return "--"
    if mark.isascii() or (mark <= "ÿ" and unicodedata.normalize("NFD", mark)[0].isascii()):
        return "\\" + mark if mark in "_%&#" else mark
    return rf"U+{ord(mark):04X}\allowbreak{{}}"  # pdfLaTeX has no letter for it
