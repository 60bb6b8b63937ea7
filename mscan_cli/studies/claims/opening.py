"""The report's findings, and its answers to the paper's open questions. Each needs the studies behind it."""

from collections.abc import Iterator

from mscan_cli.model.limits import scan_excess, weak_threshold
from mscan_cli.model.planted import Design
from mscan_cli.model.thresholds import theta_1_constant
from mscan_cli.studies.claims import claims, distance
from mscan_cli.studies.estimates import cells, err_gap
from mscan_cli.studies.folder import Run
from mscan_cli.studies.markdown import number, span


def findings(runs: dict[str, Run]) -> Iterator[str]:
    published = runs.get("published_imbalanced")
    if published and published.config.get("stream") == "r" and published.config["seed"] == 100:
        yield (
            "**The seeded run is matched.** Under the paper's seed, the four methods make the same errors as the "
            "authors' scripts on every trial that we compared. We lack the numbers behind the printed figures."
        )
    if settings := cells(published, methods=("adaptive", "adaptive_corrected")):
        gains = span((err_gap(cell, "adaptive", "adaptive_corrected").value for cell in settings), 1)
        yield (
            "**Two algorithms each have a [slip](../docs/differences.md#corrections).** Algorithm 2 divides its "
            f"partial sums by the wrong root, which adds {gains} to its mean Err in the imbalanced design, by the "
            "family. Algorithm 3 cannot reach some sizes under most bounds, though it can under the paper's."
        )
    leads = [
        number(lead.value) for claim in claims.lead_claims(runs.get("lead")) for lead in [*claim.findings.values()][:1]
    ]
    if len(leads) == 5:
        yield (
            "**Golden section's lead at weak signal has two causes: that slip, and the code's 5 × 5 start.** In the "
            "balanced design with normal noise, its mean Err is lower by {} as published. The text's 25 × 25 start "
            "alone leaves {}, the correction alone {}, and both together {}. With the text's exact penalty as well, "
            "the lead is back at {}."
        ).format(*leads)
    sentence = f"**The constant in θ₁ is {theta_1_constant():.2f}, and not 4.32.**"
    settings = cells(runs.get("balanced"), runs.get("imbalanced"), methods=("adaptive",))
    excess = [distance.theorems_over_limit(cell)[2] / distance.swept_over_limit(cell, "adaptive") for cell in settings]
    if excess and all(excess):
        sentence += f" In the paper's designs θ₁ is then {span(excess, 1)} times the signal that adaptive LAS needs."
    yield sentence
    if (phase := runs.get("phase")) and (ratios := distance.over_limit(phase, "auto")):
        larger = {design: ratio for design, ratio in ratios.items() if design.m >= 10} or ratios
        lost = [design for design, ratio in distance.over_limit(phase, "auto", "rademacher").items() if ratio > 100]
        yield (
            "**In {} × {} normal noise, little room is left from 10 × 10 up.**".format(*next(iter(larger)))
            + f" Our `auto` needs {span(larger.values())} times the limit, and the yardstick "
            f"{span(map(distance.yardstick_over_limit, larger))}."
            + "".join(f" But in Rademacher noise no signal lets it find most {d.m} × {d.n} blocks." for d in lost)
        )
    if (gap := runs.get("gap")) and (ratios := distance.over_limit(gap, "auto")):
        yield (
            f"**In larger matrices, what is computable falls behind what is possible.** For a 10 × 10 block `auto` "
            f"needs {_growing(ratios)}, as multiples of the limit, and {number(min(ratios.values()))} at its best "
            "size. Adaptive LAS needs "
            f"{_growing(distance.over_limit(gap, 'adaptive'))}. The yardstick stays at "
            f"{span(map(distance.yardstick_over_limit, ratios))}. A better search may exist."
        )


def answers(runs: dict[str, Run]) -> Iterator[str]:
    minimax = (
        "**Is the scan minimax?** For exact recovery, it seems not. By [a "
        f"calculation](details.md#is-the-scan-minimax), which is no proof, it needs {scan_excess(0.2):.3f} θ₀ for a "
        f"block of side M^0.2 however large M is, {scan_excess(0.7):.3f} θ₀ for M^0.7, and never over 9/8. Scoring "
        "Z²/2 − λ²/2 in place of Z − λ would reach θ₀."
    )
    if gap := runs.get("gap"):
        auto, adaptive = (distance.over(weak_threshold, gap, method=name, goal="most") for name in ("auto", "adaptive"))
        minimax += (
            " For weak recovery, the paper's threshold is λ/√(mn), which is asymptotic. To get nine tenths of a 10 × "
            f"10 block's members, `auto` needs {_growing(auto)}, as multiples of that. Adaptive LAS needs "
            f"{_growing(adaptive)}. Those are searches, so this leaves open what the exact scan needs."
        )
    yield minimax
    if onsets := [onset.value for claim in claims.onset_claims(runs.get("onset")) for onset in claim.findings.values()]:
        yield (
            f"**When is the surface unimodal?** In the paper's two designs with normal noise, most matrices have one "
            f"peak [from {span(onsets)} θ_crit on](onset/onset.png), by our search. We have no proof."
        )
    if gap and (convex := distance.over_limit(gap, "oracle_convex")):
        rivals = [distance.over_limit(gap, method) for method in ("oracle_las", "auto", "spectral")]
        yield (
            "**Would a convex relaxation do?** For a small block in a small matrix it is a fair method, but it must be "
            "told the size, and it needs an SVD in each round. For exact recovery it needs {}, as multiples of the "
            "limit. On those matrices LAS, told the size too, needs {}; `auto`, which is not, {}; and the spectral "
            "method {}."
        ).format(_growing(convex), *(span(rival[design] for design in convex) for rival in rivals))
    if settings := cells(runs.get("auto_balanced"), runs.get("auto_imbalanced"), methods=("oracle", "auto")):
        oracle, found = (
            span(distance.swept_over_limit(cell, name) for cell in settings) for name in ("oracle", "auto")
        )
        yield (
            "**What is the tight bound in an exponential family?** At a finite size, the limit comes close. In the "
            f"paper's designs and three families an oracle needs {oracle} times the limit, which checks the "
            f"calculation, and `auto` needs {found}. Theorem 3 gives only "
            f"{span(distance.theorems_over_limit(cell)[0] for cell in settings)} of it. The limit is no theorem."
        )


def _growing(ratios: dict[Design, float]) -> str:
    return " and ".join(f"{number(ratios[design])} in {design.M} × {design.N}" for design in (min(ratios), max(ratios)))
