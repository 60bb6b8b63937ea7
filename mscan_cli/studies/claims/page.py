"""The reproduction report: one page of findings and verdicts, and a second with every interval and figure."""

from collections.abc import Iterator
from pathlib import Path

from mscan_cli.studies.claims import claims
from mscan_cli.studies.claims.details import DETAILS_TITLE, details
from mscan_cli.studies.claims.opening import answers, findings
from mscan_cli.studies.claims.verdicts import Claim
from mscan_cli.studies.folder import Run, load_run
from mscan_cli.studies.owned_files import RECORD
from mscan_cli.support.errors import InputError
from mscan_cli.support.output import write_text

STUDIES = (
    *("published_balanced", "published_imbalanced", "timing", "unimodality", "plain_restarts", "onset", "phase"),
    *("text_start", "balanced", "imbalanced", "variants", "auto_balanced", "auto_imbalanced", "growth", "random_place"),
    *("lead", "gap"),
)
_TITLE = "# Reproduction report"
_OPENING = (
    "We ran Liu and Arias-Castro's *A Multiscale Scan Statistic for Adaptive Submatrix Localization* (KDD 2019) again, "
    "and took up its open questions. An m × n block of signal θ lies in an M × N matrix of noise. *Err* is "
    "log(1 + the rows and columns that are wrong). θ_crit is the paper's unit of signal, θ₀ its threshold when the "
    "size is known, and θ₁ the signal that it proves to be enough. Below *[the limit]"
    "(../docs/methods.md#how-much-signal-is-needed)* no method is exact half of the time. *The yardstick* is what the "
    "Bayes rule needs when it is told θ and the other side, but not the size."
)
_RULES = (
    "The paper states its claims in words, so the rules behind these verdicts are ours. A † marks a rule that was set "
    "after we had seen the data. [The second page](details.md) has each rule and interval, and the other studies. "
    "`mscan report` writes both pages."
)
_FIGURES = {
    "published_balanced": "The methods run as in the authors' code, on R's random numbers. Adaptive Hill-climbing is "
    "adaptive LAS. The spectral method is told which cluster is nearer the truth, and the block's place in the corner "
    "wins it the ties. The axis shows the true θ, which the paper labels 0.1 lower.",
    "published_imbalanced": "Here the slip sends adaptive LAS to a huge false block.",
    "timing": "These are the times of our code, so only their order is judged.",
    "unimodality": "The paper's plain restarts stop short at some sizes, which makes false peaks. Our search, which is "
    "drawn, also starts each size from its neighbours' blocks.",
}


def write_report(folder: Path) -> dict[str, list[Claim]]:
    """Write README.md and details.md from the studies in ``folder``, which go by the names of the shipped configs."""
    runs = {name: load_run(folder / name) for name in STUDIES if (folder / name / RECORD).exists()}
    if not runs:
        raise InputError(f"{folder} has no subfolder with results among {', '.join(STUDIES)}. Run `make figures`.")
    for page, title in ((folder / "README.md", _TITLE), (folder / "details.md", DETAILS_TITLE)):
        if page.exists() and not page.read_bytes().startswith(title.encode()):
            raise InputError(f"{page} is not a report of ours, and would be lost. Move it first.")
    judged = _judged(runs)
    write_text(folder / "details.md", "\n\n".join(details(runs, judged)) + "\n")
    write_text(folder / "README.md", "\n\n".join(filter(None, _first_page(folder, runs, judged))) + "\n")
    return judged


def _judged(runs: dict[str, Run]) -> dict[str, list[Claim]]:
    """The claims, under the titles of their sections."""
    run = runs.get
    balanced, imbalanced = run("published_balanced"), run("published_imbalanced")
    return {
        "Figure 1: the balanced design": claims.accuracy_claims(balanced, imbalanced=False),
        "Figure 2: the imbalanced design": [
            *claims.accuracy_claims(imbalanced, imbalanced=True),
            claims.text_start_claim(run("text_start")),
        ],
        "Figure 3: time": claims.timing_claims(run("timing")),
        "Figure 4: unimodality": claims.surface_claims(run("unimodality"), run("plain_restarts")),
        "When the surface has one peak": claims.onset_claims(run("onset")),
        "The slip in Algorithm 2": claims.correction_claims(balanced, imbalanced),
        "Golden section's lead at weak signal": claims.lead_claims(run("lead")),
        "Our default method": claims.auto_claims(run("auto_balanced"), run("auto_imbalanced")),
    }


def _first_page(folder: Path, runs: dict[str, Run], judged: dict[str, list[Claim]]) -> Iterator[str]:
    def figure(path: str, title: str) -> str:
        return f"![{title}]({path})" * (folder / path).is_file()

    yield from (_TITLE, _OPENING, "\n".join(f"- {sentence}" for sentence in findings(runs)), _RULES)
    for number, ((title, section), (study, lead)) in enumerate(zip(judged.items(), _FIGURES.items(), strict=False), 1):
        yield from (f"## {title}", figure(f"{study}/figure_{number}.png", title), lead)
        yield "\n".join(f"- {claim.marked}: **{claim.verdict}**." for claim in section)
    yield from (
        "## The paper's open questions",
        *answers(runs),
        figure("gap/phase.png", "A small block in large noise"),
    )
