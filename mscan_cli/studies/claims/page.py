"""The reproduction report: one page of findings and verdicts, and a second with every interval and figure."""

from collections.abc import Iterator
from pathlib import Path

from mscan_cli.studies.claims import claims, distance
from mscan_cli.studies.claims.details import DETAILS_TITLE, details
from mscan_cli.studies.claims.opening import findings
from mscan_cli.studies.claims.verdicts import FAILS, HOLDS, NOT_RUN, UNCLEAR, Claim
from mscan_cli.studies.estimates import cells
from mscan_cli.studies.folder import Run, load_run
from mscan_cli.studies.markdown import number, table
from mscan_cli.studies.owned_files import RECORD
from mscan_cli.support.errors import InputError
from mscan_cli.support.output import write_text

STUDIES = (
    *("published_balanced", "published_imbalanced", "timing", "unimodality", "plain_restarts", "onset", "phase"),
    *("text_start", "balanced", "imbalanced", "variants", "auto_balanced", "auto_imbalanced", "growth", "random_place"),
)
_TITLE = "# Reproduction report"
_OPENING = (
    "We ran Liu and Arias-Castro's *A Multiscale Scan Statistic for Adaptive Submatrix Localization* (KDD 2019) again, "
    "and took up its open questions."
)
_TERMS = """\
An m × n block of signal θ lies in an M × N matrix of noise.

| Term | Meaning |
| --- | --- |
| adaptive LAS | Algorithm 2, which the figures call Adaptive Hill-climbing, as the paper's do |
| Err | log(1 + the rows and columns that are wrong) |
| θ_crit | the paper's unit of signal: the root of the greatest of log M / n, log N / m and log(MN) / (m + n) |
| θ₀ | Theorem 1's asymptotic threshold for exact recovery, when the size is known |
| θ₁ | the signal that Theorem 2 proves to be enough for the scan |
| the limit | the θ below which no method can be exact half of the time, [calculated](../docs/methods.md#how-much-signal-is-needed) for the size at hand. It may be out of reach |
| the yardstick | the θ that the Bayes rule needs when it is told θ and the other side, but not the size. It is no bound |

The paper states its claims in words, so the measures and ranges below are ours. A claim **holds** if the measure's 95% \
interval lies inside the range, **fails** if it lies outside, and is otherwise **unclear**. A † marks a rule that was \
set or changed after we had seen the data, which weakens its verdict. [The second page](details.md) has every interval, \
and says what each † stands for. `mscan report` writes both pages from the tables beside them."""  # noqa: E501
_AS_PUBLISHED = (
    "`published_balanced` makes every choice of the authors' code and draws R's random numbers, where `balanced` "
    "follows the paper's text with its slips corrected. We lack the numbers behind the printed figures, so we claim "
    "equality with the scripts and no more."
)
_BOXES = (
    "As in the paper, outliers are not drawn, and the spectral method is told which cluster is nearer the truth. "
    "The axis shows the true θ, which the paper labels 0.1 lower."
)
_START = (
    "The authors' code starts adaptive LAS at 5 × 5, and their text at 25 × 25. From the smaller start it ends at a "
    "huge false block up to a stronger signal. The last line is from the config `text_start`."
)
_TIMES = (
    "These are the times of our code, and the paper timed R, so only the order of the methods is judged. Adaptive LAS "
    "takes the steps of the authors' code. Golden section is ours, with its corrections. Spectral is slow only "
    "because the paper takes a full SVD. With the one singular pair that it needs, it is faster than both scans."
)
_SEARCHES = (
    "The surface is the best score at each size, which a search can only approach. The paper restarts LAS 100 times "
    "at each size (config `plain_restarts`). That stops short at some sizes, and each such dip makes false peaks. Our "
    "search also starts each size from its neighbours' blocks (config `unimodality`). The first figure is by ours. "
    "The column for the paper's search rests on five matrices, since it is slow."
)
_CORRECTION = (
    "Steps 2 and 4 of Algorithm 2 divide the sum of j lines by √j, where the statistic divides by √(mn). That leaves "
    "the penalty almost without weight, so the climb drifts to a huge false block. mscan corrects it by default, and "
    "[the slip in Algorithm 3](../docs/differences.md#corrections) too."
)
_AUTO = (
    "All five methods run on the same matrices, from 0.5 θ_crit on. These two designs guided the design of `auto`, so "
    "the phase diagram below is the fairer test."
)
_PHASE = (
    "For each matrix the noise was held fixed, and θ was bisected until the method was just exact. The tables give the "
    "median of those signals over the limit. The paper's methods run with their corrections and the exact penalty. "
    "They and `auto` are told that the noise is standard, and `localize` is told nothing. A block that is missing from "
    "a table has no limit, since the noise holds rivals that no signal can outdo: 300 × 300 Rademacher noise has over "
    "a million 10 × 10 blocks of ones. *Never* says that no signal made that method exact half of the time."
)
_DESIGNS = (
    "In the paper's own two designs (configs `auto_balanced` and `auto_imbalanced`, with the approximate penalty), the "
    "thresholds and the methods' 50% signals are these multiples of the limit. `oracle` is the estimator that the "
    "limit describes, so its column tests the calculation."
)
_MINIMAX = (
    "The paper conjectures that its scan is essentially minimax. To be exact, the scan must at least rank the truth "
    "above each block with one line more or less. We calculated the signal for that in normal noise, with "
    f"m = n = M^{distance.GROWTH}. As the matrix grows, the limit nears θ₀ from below, and the scan passes it. The "
    "dotted line in the phase diagram is the same calculation, beside the simulations. This is evidence, and no proof. "
    "For m = n = M^α with α > 1/9, the scan's signal tends to (1 + u/√2 − u²) θ₀, where u² = (1 − √α)/(1 + √α). "
    f"That factor is at most 9/8, so α = {distance.GROWTH} is nearly the worst case."
)
_WORDS = {HOLDS: "holds", FAILS: "**fails**", UNCLEAR: "*unclear*"}


def write_report(folder: Path) -> dict[str, list[Claim]]:
    """Write README.md and details.md from the studies in ``folder``, which go by the names of the shipped configs."""
    runs = {name: load_run(folder / name) for name in STUDIES if (folder / name / RECORD).exists()}
    if not runs:
        raise InputError(f"{folder} has no subfolder with results among {', '.join(STUDIES)}. Run `make figures`.")
    for page, title in ((folder / "README.md", _TITLE), (folder / "details.md", DETAILS_TITLE)):
        if page.exists() and not page.read_bytes().startswith(title.encode()):
            raise InputError(f"{page} is not a report of ours, and would be lost. Move it first.")
    judged = _judged(runs)
    write_text(folder / "details.md", details(runs, list(judged.items())))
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
        "The slip in Algorithm 2": claims.correction_claims(balanced=balanced, imbalanced=imbalanced),
        "Our default method": claims.auto_claims(run("auto_balanced"), run("auto_imbalanced")),
    }


def _first_page(folder: Path, runs: dict[str, Run], judged: dict[str, list[Claim]]) -> Iterator[str]:
    def figure(study: str, name: str, remark: str = "") -> str:
        if not (folder / study / f"{name}.png").is_file():
            return ""
        title = name.replace("_", " ").capitalize()
        return f"![{title}]({study}/{name}.png)\n\nFrom the config `{study}`. {remark}".rstrip()

    yield from (_TITLE, _OPENING, "\n".join(f"- {sentence}" for sentence in findings(runs)), "## Terms", _TERMS)
    sections = [
        (_AS_PUBLISHED, figure("published_balanced", "figure_1", _BOXES)),
        (_START, figure("published_imbalanced", "figure_2", _BOXES)),
        (_TIMES, figure("timing", "figure_3")),
        (_SEARCHES, figure("unimodality", "figure_4") + "\n\n" + figure("plain_restarts", "surface_normal")),
        ("This too is by our search.", figure("onset", "onset")),
        (_CORRECTION, figure("published_imbalanced", "correction")),
        (_AUTO, figure("auto_balanced", "recovery")),
    ]
    for (title, section), (lead, picture) in zip(judged.items(), sections, strict=True):
        yield from (f"## {title}", lead, _verdicts(section), picture)

    yield "## How near the limit each method comes"
    if "phase" in runs:
        yield from (_PHASE, figure("phase", "phase"), *distance.phase_tables(runs["phase"]))
    shown = ("oracle", "auto", "adaptive", "gss", "spectral")
    if settings := cells(runs.get("auto_balanced"), runs.get("auto_imbalanced"), methods=shown):
        yield from (_DESIGNS, distance.designs_table(settings))
    yield from ("## Is the scan minimax?", _MINIMAX, distance.minimax_table())


def _verdicts(own: list[Claim]) -> str:
    """A column for each setting, so that nothing is averaged and none is dropped."""
    cells_of = [
        {
            name or "We find": f"{number(estimate.value, 'beyond the sweep')}, {_WORDS[claim.judge(estimate)]}"
            for name, estimate in zip(claim.short_names(), claim.findings.values(), strict=True)
        }
        for claim in own
    ]
    settings = list(dict.fromkeys(name for found in cells_of for name in found)) or ["We find"]
    rows = [
        [
            f"{claim.statement} †" if claim.hindsight else claim.statement,
            f"{claim.measure}: {claim.range}",
            *(found.get(name, NOT_RUN) for name in settings),
        ]
        for claim, found in zip(own, cells_of, strict=True)
    ]
    if not rows:
        return "This was not run."
    return table(["Claim", "Measure and range", *settings], rows)
