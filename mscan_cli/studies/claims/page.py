"""The reproduction report: one page of verdicts, and a second with the rules and tables behind them."""

from pathlib import Path
from typing import NamedTuple

from mscan_cli.studies.claims import claims
from mscan_cli.studies.claims.details import DETAILS_TITLE, details, table
from mscan_cli.studies.claims.verdicts import Claim
from mscan_cli.studies.folder import load_run
from mscan_cli.studies.ledger import RECORD
from mscan_cli.support.errors import InputError
from mscan_cli.support.output import write_text

STUDIES = (
    *("published_balanced", "published_imbalanced", "timing", "unimodality", "onset", "growth"),
    *("text_start", "balanced", "imbalanced", "variants", "random_place", "auto_balanced", "auto_imbalanced"),
)
_TITLE = "# Reproduction report"
_OPENING = (
    "Liu and Arias-Castro, *A Multiscale Scan Statistic for Adaptive Submatrix Localization* (KDD 2019), run again. "
    "Each claim is judged on the algorithms as the authors' code ran them. Err is log(1 + mismatched rows and "
    "columns), and a number is the mean over the designs and noise families. [The second page](details.md) "
    "has the rules, every setting and all the figures. `mscan report` writes both from the tables beside them."
)
_EQUALITY = (
    "Figures 1 and 2 use R's random numbers under the paper's seed, 100. On the trials compared, their counts "
    "equal those of the authors' scripts. We claim no more, since we lack the numbers behind the printed figures. "
    "The axis shows the true θ, which the paper labels 0.1 lower."
)
_TIMES = "These are the times of this implementation, whose gap method takes about a millisecond. The paper timed R."
_CORNER = (
    "The authors plant the block in the top left corner, and ties between sums go to the lower index. Whole numbers "
    "tie often, so in the Poisson and Rademacher panels of Figures 1 and 2 that favours the truth."
)
_CORRECTION = (
    "Steps 2 and 4 of Algorithm 2 divide the sum of j lines by √j, where the statistic divides by √(mn). That leaves "
    "the penalty almost without weight, so the climb drifts to a huge false block. mscan corrects it by default."
)
_START = (
    "The authors' code starts adaptive LAS at 5 × 5, and their text at 25 × 25. From the smaller start it ends at the "
    "huge false block up to a stronger signal, which decides where these verdicts fail."
)


class _Section(NamedTuple):
    title: str
    study: str
    figure: str  # a file's name, if there is one
    claims: list[Claim]
    heading: str = "The paper says"
    lead: str = ""


def write_report(folder: Path) -> list[Claim]:
    """Write README.md and details.md from the studies in ``folder``, which go by the names of the shipped configs."""
    runs = {name: load_run(folder / name) for name in STUDIES if (folder / name / RECORD).exists()}
    if not runs:
        raise InputError(f"{folder} has no subfolder with results among {', '.join(STUDIES)}. Run `make figures`.")
    for page, title in ((folder / "README.md", _TITLE), (folder / "details.md", DETAILS_TITLE)):
        if page.exists() and not page.read_bytes().startswith(title.encode()):
            raise InputError(f"{page} is not a report of ours, and would be lost. Move it first.")
    balanced, imbalanced, timing, unimodality, onset, growth, *_, random_place, auto_balanced, auto_imbalanced = map(
        runs.get, STUDIES
    )
    correction = claims.correction_claims(balanced=balanced, imbalanced=imbalanced)
    corner = claims.corner_claims(random_place, balanced, imbalanced)
    questions = [
        *claims.onset_claims(onset),
        *claims.growth_claims(growth),
        *claims.auto_claims(auto_balanced, auto_imbalanced),
    ]
    sections = [
        _Section(
            "Figure 1: the balanced design",
            STUDIES[0],
            "figure_1",
            claims.accuracy_claims(balanced, imbalanced=False),
            lead=_EQUALITY
            if balanced and balanced.config.get("stream") == "r" and balanced.config["seed"] == 100
            else "",
        ),
        _Section(
            "Figure 2: the imbalanced design",
            STUDIES[1],
            "figure_2",
            [*claims.accuracy_claims(imbalanced, imbalanced=True), claims.text_start_claim(runs.get("text_start"))],
            lead=_START,
        ),
        _Section("Figure 3: time", "timing", "figure_3", claims.timing_claims(timing), lead=_TIMES),
        _Section("Figure 4: unimodality", "unimodality", "figure_4", claims.surface_claims(unimodality)),
        _Section("One line to correct", STUDIES[1], "correction", correction, "We say", _CORRECTION),
        _Section("The block in the corner", "random_place", "", corner, "We say", _CORNER),
        _Section("What the paper leaves open", "onset", "onset", questions, "The question is whether"),
    ]
    parts = [_TITLE, _OPENING]
    for title, study, figure, own, heading, lead in sections:
        rows = [[claim.statement, claim.finding, f"**{claim.verdict}**"] for claim in own]
        pictures = [f"![{title}]({study}/{figure}.png)"] if (folder / study / f"{figure}.png").is_file() else []
        parts += [f"## {title}", *([lead] if lead else []), table([heading, "We find", "Verdict"], rows), *pictures]
    write_text(folder / "details.md", details(runs, [(section.title, section.claims) for section in sections]))
    write_text(folder / "README.md", "\n\n".join(parts) + "\n")
    return [claim for section in sections for claim in section.claims]
