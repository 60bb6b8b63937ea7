"""The second page of the reproduction report: the rules, every setting, and all the figures."""

from mscan_cli.model.limits import bayes_yardstick, limit
from mscan_cli.studies.claims import claims
from mscan_cli.studies.claims.verdicts import RULE, Claim
from mscan_cli.studies.estimates import RESAMPLES, Cell, cells, from_resamples, mean_of, recovery_signals
from mscan_cli.studies.folder import Run
from mscan_cli.studies.markdown import number, table
from mscan_cli.studies.study import Row

DETAILS_TITLE = "# Reproduction report: rules and tables"
_HINDSIGHT = (
    "The paper states its claims in words, so the ranges are ours, and none was registered before a trial was run. "
    "A rule that was added or changed after we had seen full results says so below. Its verdict is the weaker for that."
)
_SURFACE_CAUTION = (
    "f at each size is the best that LAS finds, started at random and from the blocks of the neighbouring sizes. It is "
    "a lower bound on the true maximum. The paper's plain restarts stop short at some sizes, which adds false peaks."
)
# The label of adaptive LAS in the variants sweep, the golden section beside it, and whose choices those are.
_VARIANTS = (
    ("adaptive_exact", "gss_exact", "exact penalty, best score (the text)"),
    ("adaptive_approx", "gss_approx", "approximate penalty, best score (`balanced`, `imbalanced`)"),
    ("adaptive_exact_sum", "gss_exact", "exact penalty, best normalized sum"),
    ("adaptive_approx_sum", "gss_approx", "approximate penalty, best normalized sum (the code's two choices)"),
)


def details(runs: dict[str, Run], sections: list[tuple[str, list[Claim]]]) -> str:
    parts = [DETAILS_TITLE, RULE, _HINDSIGHT]
    for title, section in sections:
        parts += [f"## {title}", *(part for claim in section for part in _details(claim))]
    corrected = [
        claim
        for name in ("balanced", "imbalanced")
        if name in runs
        for claim in claims.accuracy_claims(runs[name], imbalanced=name == "imbalanced")
    ]
    parts += [
        "## The same claims, of the corrected algorithms",
        *(part for claim in corrected for part in _details(claim)),
    ]
    corner = claims.corner_claims(*map(runs.get, ("random_place", "published_balanced", "published_imbalanced")))
    if further := [part for claim in (*corner, *claims.growth_claims(runs.get("growth"))) for part in _details(claim)]:
        parts += ["## Further studies", *further]
    parts += ["## The penalty, and the choice among restarts", *_variants(runs.get("variants")), "## The studies"]
    for name, run in runs.items():
        parts += [f"### {name}", *_figures(run), *_tables(name, run)]
    return "\n\n".join(parts) + "\n"


def _tables(name: str, run: Run) -> list[str]:
    if run.record["study"] == "threshold":
        return _signals(run)
    if run.record["study"] == "time":
        return _times(run)
    if run.record["study"] == "unimodality":
        return [_SURFACE_CAUTION] if run.config.get("search") == "neighbours" else []
    if name == "growth":
        return _growth(run)
    return [] if name in ("variants", "random_place") else _recovery(cells(run))


def _signals(run: Run) -> list[str]:
    def cell_of(row: Row) -> str:
        if row["theta_50"] is None:
            return "not reached"
        return f"{number(row['theta_50'])} ({number(row['theta_50_low'])} to {number(row['theta_50_high'], '∞')})"

    methods, rows = list(run.config["methods"]), []
    for cell in cells(run):
        if own := run.select(cell.summary, goal="exact"):
            design = run.designs[cell.design]
            calculated = (number(signal(design, cell.family), "none") for signal in (limit, bayes_yardstick))
            rows.append([cell, *calculated, *map(cell_of, own)])
    return [
        "The signal θ at which half of the blocks are exact.",
        table(["Setting", "The limit", "The yardstick", *methods], rows),
    ]


def _details(claim: Claim) -> list[str]:
    if not claim.findings:
        return []
    rows = [[setting, estimate, claim.judge(estimate)] for setting, estimate in claim.findings.items()]
    hindsight = f" *Set after the data were seen:* {claim.hindsight}" if claim.hindsight else ""
    return [
        f"**{claim.statement}.** {claim.measure}: it should be {claim.range}.{hindsight}",
        table(["Setting", "Measured", "Verdict"], rows),
    ]


def _figures(run: Run) -> list[str]:
    name, versions = run.folder.name, run.record["versions"]
    return [
        f"[`{name}`]({name}/): {run.config['reps']} matrices per setting, seed {run.config['seed']}, "
        f"mscan {versions['mscan']}, NumPy {versions['numpy']}, on {run.record['machine']['processor']}.",
        "Figures: "
        + ", ".join(f"[{path.stem}]({name}/{path.name})" for path in sorted(run.folder.glob("*.png")))
        + ".",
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
    return [method, table(["Setting", "Method", "50%", "90%", "θ₀", "θ₁"], rows)] if rows else []


def _times(timing: Run | None) -> list[str]:
    clocks = ("user", "system", "elapsed")
    rows = [
        [method, *(mean_of(1000 * cell.table(method, clock)) for clock in clocks)]
        for cell in cells(timing)
        for method in cell.run.config["methods"]
    ]
    caution = "Mean milliseconds per matrix. They describe this implementation; the paper timed R."
    return [caution, table(["Method", *map(str.capitalize, clocks)], rows)] if rows else []


def _variants(variants: Run | None) -> list[str]:
    parts = []
    for cell in cells(variants, methods=("spectral", *(label for variant in _VARIANTS for label in variant[:2]))):
        judged = {name: claims.scan_claims([cell], adaptive, gss) for adaptive, gss, name in _VARIANTS}
        header = ["Choices", *(claim.statement for claim in next(iter(judged.values())))]
        rows = [
            [name, *(f"**{claim.verdict}**: {claim.findings[str(cell)]}" for claim in verdicts)]
            for name, verdicts in judged.items()
        ]
        parts += [f"{cell}, by the same rules as above:", table(header, rows)]
    return parts


def _growth(growth: Run | None) -> list[str]:
    caution = (
        "The paper conjectures that its scan is essentially minimax. `oracle_las` is LAS told the true size. "
        "A few finite sizes and approximate searches are evidence on that question, not proof."
    )
    return [caution, *_recovery(cells(growth), "θ₀")]
