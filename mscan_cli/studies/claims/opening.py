"""The report's first paragraph. Each sentence appears only if the studies behind it are there."""

import math
from collections.abc import Iterator

from mscan_cli.model.limits import scan_excess
from mscan_cli.model.thresholds import theta_1_constant
from mscan_cli.studies.claims import distance
from mscan_cli.studies.claims.claims import WEAK
from mscan_cli.studies.estimates import cells, err_gap
from mscan_cli.studies.folder import Run
from mscan_cli.studies.markdown import number, span

_NAMES = {"auto": "our `auto`", "adaptive": "adaptive LAS", "gss": "golden section", "spectral": "the spectral method"}


def findings(runs: dict[str, Run]) -> Iterator[str]:
    published = runs.get("published_imbalanced")
    if published and published.config.get("stream") == "r" and published.config["seed"] == 100:
        yield (
            "**The seeded run is matched.** Under the paper's seed, the four methods make the same errors as the "
            "authors' scripts on every trial that we compared."
        )
    if gains := _err_gaps(published, "adaptive", "adaptive_corrected"):
        yield (
            "**Two algorithms each have a slip.** Algorithm 2 divides its partial sums by the wrong root, which adds "
            f"{span(gains, 1)} to its mean Err in the imbalanced design. Its 5 × 5 start in the authors' code matters "
            "there too. Algorithm 3 cannot reach some sizes under most bounds, though it can under the paper's."
        )
    leads = [_err_gaps(runs.get(name), "adaptive", "gss", WEAK) for name in ("published_balanced", "balanced")]
    if all(leads):
        yield (
            "**Golden section's lead at weak signal is mostly that slip.** In the balanced design with normal noise, "
            f"its mean Err is lower by {number(leads[0][0])} as published, and by {number(leads[1][0])} once "
            "Algorithm 2 is corrected and follows the text."
        )
    yield from _of_the_theorems(runs)
    if "phase" in runs:
        yield from _of_the_methods(runs["phase"])
    yield (
        "**The scan does not seem to be minimax.** By a calculation, which is not a proof, it needs more than θ₀ "
        f"however large the matrix is: {scan_excess(0.2):.3f} times as much for a block of side M^0.2, "
        f"{scan_excess(0.7):.3f} for M^0.7, and never over 9/8."
    )


def _err_gaps(run: Run | None, worse: str, better: str, signals: tuple[float, float] = (0, math.inf)) -> list[float]:
    return [err_gap(cell, worse, better, signals).value for cell in cells(run, methods=(worse, better))]


def _of_the_theorems(runs: dict[str, Run]) -> Iterator[str]:
    sentence = f"**The constant in θ₁ is {theta_1_constant():.2f}, and not 4.32.**"
    settings = cells(runs.get("balanced"), runs.get("imbalanced"), methods=("adaptive",))
    excess = [distance.theorems_over_limit(cell)[2] / distance.swept_over_limit(cell, "adaptive") for cell in settings]
    if excess and all(excess):
        sentence += f" In the paper's designs θ₁ is then {span(excess, 1)} times the signal that adaptive LAS needs."
    yield sentence
    if settings := cells(runs.get("auto_balanced"), runs.get("auto_imbalanced"), methods=("oracle",)):
        bounds = span(distance.theorems_over_limit(cell)[0] for cell in settings)
        oracles = span(distance.swept_over_limit(cell, "oracle") for cell in settings)
        yield (
            f"**The bound for exponential families is loose.** Theorem 3 gives {bounds} of the limit. That limit is a "
            f"calculation, and no theorem. An oracle needs {oracles} times as much, which only checks its integral."
        )


def _of_the_methods(phase: Run) -> Iterator[str]:
    ratios = {method: distance.over_limit(phase, "normal", method) for method in (*_NAMES, "gmg")}
    if all(ratios.values()):
        needs = ", ".join(f"{name} {span(ratios[method].values(), 1)}" for method, name in _NAMES.items())
        yield (
            "**The methods differ most on small blocks.** In normal noise, as multiples of the limit, they need: "
            f"{needs} and the gap method {span(ratios['gmg'].values(), 1)}."
        )
    larger = {design: ratio for design, ratio in ratios["auto"].items() if min(design.m, design.n) >= 10}
    if larger:
        yardsticks = [distance.yardstick_over_limit(design, "normal") for design in larger]
        yield (
            f"**From 10 × 10 up, little room is left.** In normal noise `auto` then needs {span(larger.values())} "
            f"times the limit. The Bayes rule that is told all but the size needs {span(yardsticks)}."
        )
