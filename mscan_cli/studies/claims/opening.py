"""The report's first paragraph. Each sentence appears only if the studies behind it are there."""

import math
from collections.abc import Iterator

from mscan_cli.model.limits import limit, scan_limit
from mscan_cli.model.thresholds import theta_1_constant
from mscan_cli.studies.claims import distance
from mscan_cli.studies.claims.estimates import cells, err_gap
from mscan_cli.studies.claims.markdown import number, span
from mscan_cli.studies.folder import Run

_NAMES = {"auto": "our `auto`", "adaptive": "adaptive LAS", "gss": "golden section", "spectral": "the spectral method"}


def findings(runs: dict[str, Run]) -> Iterator[str]:
    published = runs.get("published_imbalanced")
    if published and published.config.get("stream") == "r" and published.config["seed"] == 100:
        yield (
            "**The seeded run is matched.** Under the paper's seed, the four methods make the same errors as the "
            "authors' scripts on every trial that we compared."
        )
    if gains := [
        err_gap(c, "adaptive", "adaptive_corrected").value for c in cells(published, methods=("adaptive_corrected",))
    ]:
        yield (
            "**Two algorithms each have a slip.** Algorithm 2 divides its partial sums by the wrong root, which adds "
            f"{span(gains, 1)} to its mean Err in the imbalanced design, and Algorithm 3 cannot reach some sizes under "
            "most bounds, though it can under the paper's."
        )
    yield from _of_the_theorems(runs)
    if "phase" in runs:
        yield from _of_the_methods(runs["phase"])
    design = distance.growing(distance.POWERS[-1])
    yield (
        "**The scan does not seem to be minimax.** By a calculation, which is not a proof, it still needs "
        f"{number(scan_limit(design) / (limit(design, 'normal') or math.nan))} times the limit in a matrix of side "
        f"10^{distance.POWERS[-1]}."
    )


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
            f"**The bound for exponential families can be made tight.** Theorem 3 gives {bounds} of the limit that we "
            f"calculate, and in all three families an oracle needs {oracles} times that limit."
        )


def _of_the_methods(phase: Run) -> Iterator[str]:
    ratios = {method: distance.over_limit(phase, "normal", method) for method in (*_NAMES, "gmg")}
    if all(ratios.values()):
        needs = ", ".join(f"{name} {span(ratios[method].values(), 1)}" for method, name in _NAMES.items())
        yield (
            "**The methods differ most on small blocks.** In normal noise, as multiples of the limit, they need: "
            f"{needs} and the gap method {span(ratios['gmg'].values(), 1)}."
        )
