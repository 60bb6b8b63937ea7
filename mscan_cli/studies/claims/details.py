"""The second page of the reproduction report: every verdict with its interval, and the other tables and figures."""

from collections.abc import Iterator

from mscan_cli.studies.claims import claims, distance
from mscan_cli.studies.claims.verdicts import RULE, Claim
from mscan_cli.studies.estimates import cells
from mscan_cli.studies.folder import Run
from mscan_cli.studies.markdown import table

DETAILS_TITLE = "# Reproduction report: rules and tables"
_HINDSIGHT = (
    "The paper states its claims in words, so the ranges are ours, and none was registered before a trial was run. "
    "A † marks a rule that was added or changed after we had seen full results. Its verdict is the weaker for that. "
    "A signal is read off a monotone fit to a sweep, and its interval reaches out to the signals that were tried."
)
_DESIGNS = (
    "The thresholds and the methods' 50% signals, as multiples of the limit (configs `auto_balanced` and "
    "`auto_imbalanced`). `oracle` is the estimator that the limit describes, so its column tests the calculation."
)
_MINIMAX = (
    "To be exact, a scan must at least rank the truth above each block with one line more or less. The table has the "
    f"signal for that in normal noise, with m = n = M^{distance.GROWTH}. Z is a block's normalized sum, and λ its "
    "penalty. For m = n = M^α with α > 1/9, the paper's score tends to need (1 + u/√2 − u²) θ₀, where "
    "u² = (1 − √α)/(1 + √α). That is at most 9/8, so this α is nearly the worst case. Under Z²/2 − λ²/2 a line is kept "
    "just when the Bayes rule would keep it, so that row is also the yardstick. These are calculations, and no proofs."
)
_STUDIES = (
    "Each table gives every method's 50% signal. In `phase` and `gap` each matrix's noise is held fixed while θ is "
    "bisected. There the paper's methods run with their corrections and the exact penalty. They and `auto` are told "
    "that the noise is standard, and `localize` is told nothing."
)
# The label of adaptive LAS in the variants sweep, the golden section beside it, and whose choices those are.
_VARIANTS = (
    ("adaptive_exact", "gss_exact", "exact penalty, best score (the text)"),
    ("adaptive_approx", "gss_approx", "approximate penalty, best score"),
    ("adaptive_exact_sum", "gss_exact", "exact penalty, best normalized sum"),
    ("adaptive_approx_sum", "gss_approx", "approximate penalty, best normalized sum (the code)"),
)


def details(runs: dict[str, Run], sections: dict[str, list[Claim]]) -> Iterator[str]:
    run = runs.get
    further = {
        "The paper's claims, of the corrected algorithms": claims.scan_claims(
            cells(run("balanced"), run("imbalanced"))
        ),
        "The corner": claims.corner_claims(run("random_place"), run("published_balanced"), run("published_imbalanced")),
        "Growing matrices": claims.growth_claims(run("growth")),
    }
    for adaptive, gss, choices in _VARIANTS:
        settings = cells(run("variants"), methods=(adaptive, gss, "spectral"))
        further[f"Corrected, with the {choices}"] = claims.scan_claims(settings, adaptive, gss)[1:3]
    yield from (DETAILS_TITLE, RULE, _HINDSIGHT)
    for title, section in (sections | further).items():
        if judged := [claim for claim in section if claim.findings]:
            yield from (f"## {title}", verdicts(judged))
            yield from dict.fromkeys(f"† Set after the data were seen: {c.hindsight}" for c in judged if c.hindsight)
    if settings := cells(run("auto_balanced"), run("auto_imbalanced"), methods=distance.SHOWN):
        yield from ("## The paper's designs beside the limit", _DESIGNS, distance.designs_table(settings))
    yield from ("## Is the scan minimax?", _MINIMAX, distance.minimax_table(), "## The studies", _STUDIES)
    yield table(["Config", "Matrices a setting", "Seed", "mscan", "Processor", "Files"], map(_study, runs.values()))


def verdicts(own: list[Claim]) -> str:
    """A table of the claims, with a column for each setting, so that none is averaged away or dropped."""
    found = [dict(zip(claim.short_names(), claim.findings.values(), strict=True)) for claim in own]
    settings = list(dict.fromkeys(name for estimates in found for name in estimates))
    rows = [
        [
            claim.marked,
            f"{claim.measure}: {claim.range}",
            *(
                f"{estimates[name]}, **{claim.judge(estimates[name])}**" if name in estimates else ""
                for name in settings
            ),
        ]
        for claim, estimates in zip(own, found, strict=True)
    ]
    return table(["Claim", "Measure and range", *(name or "We find" for name in settings)], rows)


def _study(run: Run) -> list[object]:
    name, record = run.folder.name, run.record
    files = [*run.folder.glob("table.md"), run.folder / "summary.csv", *sorted(run.folder.glob("*.png"))]
    links = ", ".join(f"[{path.stem}]({name}/{path.name})" for path in files)
    facts = run.config["reps"], run.config["seed"], record["versions"]["mscan"], record["machine"]["processor"]
    return [f"`{name}`", *facts, links]
