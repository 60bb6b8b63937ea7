"""The report, as Markdown."""

import math
from collections.abc import Iterable, Sequence
from pathlib import Path

from mscan_cli.errors import InputError
from mscan_cli.experiments.folder import RECORD, Run, load_run
from mscan_cli.files.output import write_text
from mscan_cli.report import claims
from mscan_cli.report.estimates import RESAMPLES, Cell, cells, from_resamples, mean_of, recovery_signals
from mscan_cli.report.verdicts import RULE, Claim

_STUDIES = ("balanced", "imbalanced", "timing", "unimodality", "variants", "growth", "auto_balanced", "auto_imbalanced")
_TITLE = "# Reproduction report"
_SURFACE_CAUTION = (
    "As in the paper, f at each size is the best of many LAS runs and not the true maximum. Where those runs fall "
    "short by different amounts, the computed surface has small peaks that the true one may lack."
)
# The label of adaptive LAS in the variants sweep, the golden section beside it, and whose choices those are.
_VARIANTS = (
    ("adaptive_exact", "gss_exact", "exact penalty, best score (the text)"),
    ("adaptive_approx", "gss_approx", "approximate penalty, best score (our main sweeps)"),
    ("adaptive_exact_sum", "gss_exact", "exact penalty, best normalized sum"),
    ("adaptive_approx_sum", "gss_approx", "approximate penalty, best normalized sum (the code's two choices)"),
)


def write_report(folder: Path) -> list[Claim]:
    """Write README.md from the studies in ``folder``, which go by the names of the shipped configs."""
    runs = {name: load_run(folder / name) for name in _STUDIES if (folder / name / RECORD).exists()}
    if not runs:
        raise InputError(f"{folder} has no subfolder with results among {', '.join(_STUDIES)}. Run `make figures`.")
    page = folder / "README.md"
    if page.exists() and not page.read_bytes().startswith(_TITLE.encode()):
        raise InputError(f"{page} is not a report of ours, and would be lost. Move it first.")
    balanced, imbalanced, timing, unimodality, variants, growth, *auto = map(runs.get, _STUDIES)
    sections = [
        (
            "Accuracy",
            claims.accuracy_claims(balanced, imbalanced),
            _recovery(cells(balanced, imbalanced)),
            _STUDIES[:2],
        ),
        ("Time", claims.timing_claims(timing), _times(timing), ["timing"]),
        ("Unimodality", claims.surface_claims(unimodality), [_SURFACE_CAUTION], ["unimodality"]),
        ("The authors' code against their text", [], _variants(variants), ["variants"]),
        (
            "An open question: the cost of not knowing the size",
            claims.growth_claims(growth),
            _growth(growth),
            ["growth"],
        ),
        ("Beyond the paper: auto", claims.auto_claims(*auto), [], _STUDIES[-2:]),
    ]
    everything = [claim for _, own, _, _ in sections for claim in own]
    parts = [
        _TITLE,
        "Liu and Arias-Castro, *A Multiscale Scan Statistic for Adaptive Submatrix Localization* (KDD 2019), "
        "run again. `mscan report` writes this page from the tables beside it. "
        "Err is log(1 + mismatched rows and columns).",
        f"{RULE} The paper states its claims in words, so the ranges are ours.",
        _table(
            ["Claim", "Verdict", "Measured", "Rule"],
            [[c.statement, f"**{c.verdict}**", _span(c), c.rule] for c in everything],
        ),
    ]
    for title, own, extras, names in sections:
        parts += [f"## {title}", *extras, *(part for claim in own for part in _details(claim))]
        for name in names:
            parts += _figures(runs[name]) if name in runs else [f"`{name}` has not been run."]
    write_text(page, "\n\n".join(parts) + "\n")
    return everything


def _table(header: Sequence[str], rows: Iterable[Sequence[object]]) -> str:
    return "\n".join(f"| {' | '.join(map(str, row))} |" for row in (header, ["---"] * len(header), *rows))


def _span(claim: Claim) -> str:
    found = sorted(claim.findings.values(), key=lambda estimate: (math.isnan(estimate.value), estimate))
    return "".join(map(str, found)) if len(found) < 2 else f"from {found[0]} to {found[-1]}"


def _details(claim: Claim) -> list[str]:
    if len(claim.findings) < 2:
        return []
    rows = [[setting, estimate, claim.judge(estimate)] for setting, estimate in claim.findings.items()]
    return [f"**{claim.statement}.** {claim.rule}.", _table(["Setting", "Measured", "Verdict"], rows)]


def _figures(run: Run) -> list[str]:
    name, versions = run.folder.name, run.record["versions"]
    return [
        f"[`{name}`]({name}/): {run.config['reps']} matrices per setting, seed {run.config['seed']}, "
        f"mscan {versions['mscan']}, NumPy {versions['numpy']}, on {run.record['machine']['processor']}.",
        *(f"![{name}: {path.stem.replace('_', ' ')}]({name}/{path.name})" for path in sorted(run.folder.glob("*.png"))),
    ]


def _recovery(settings: list[Cell], unit: str = "θ_crit") -> list[str]:
    rows = [
        [cell, method]
        + [from_resamples(recovery_signals(cell, method, level)) for level in (0.5, 0.9)]
        + [f"{cell.threshold(name):.2f}" for name in ("theta_0", "theta_1")]
        for cell in settings
        for method in cell.run.config["methods"]
    ]
    method = (
        f"The signal for 50% and 90% exact recovery, in units of {unit}. It is read off a monotone fit to the recovery "
        f"curve, with intervals from {RESAMPLES} resamples of the matrices; ∞ is beyond the sweep."
    )
    return [method, _table(["Setting", "Method", "50%", "90%", "θ₀", "θ₁"], rows)] if rows else []


def _times(timing: Run | None) -> list[str]:
    clocks = ("user", "system", "elapsed")
    rows = [
        [method, *(mean_of(1000 * cell.table(method, clock)) for clock in clocks)]
        for cell in cells(timing)
        for method in cell.run.config["methods"]
    ]
    caution = "Mean milliseconds per matrix. They describe this implementation; the paper timed R."
    return [caution, _table(["Method", *map(str.capitalize, clocks)], rows)] if rows else []


def _variants(variants: Run | None) -> list[str]:
    parts = []
    for cell in cells(variants, methods=("spectral", *(label for variant in _VARIANTS for label in variant[:2]))):
        judged = {name: claims.scan_claims([cell], adaptive, gss) for adaptive, gss, name in _VARIANTS}
        header = ["Choices", *(claim.statement for claim in next(iter(judged.values())))]
        rows = [[name, *(f"**{claim.verdict}**: {_span(claim)}" for claim in own)] for name, own in judged.items()]
        parts += [f"{cell}, by the same rules as above:", _table(header, rows)]
    return parts


def _growth(growth: Run | None) -> list[str]:
    caution = (
        "The paper conjectures that its scan is essentially minimax. `oracle_las` is LAS told the true size. "
        "A few finite sizes and approximate searches are evidence on that question, not proof."
    )
    return [caution, *_recovery(cells(growth), "θ₀")]
