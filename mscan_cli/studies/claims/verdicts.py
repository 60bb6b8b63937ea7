"""A claim says that a measure lies in a range. The verdict follows from where its intervals lie."""

import math
from dataclasses import dataclass

from mscan_cli.studies.intervals import Estimate

HOLDS, FAILS, UNCLEAR, NOT_RUN = "holds", "does not hold", "unclear", "not run"
RULE = (
    "Each claim says that a measure lies in a range. In one setting it *holds* if the whole interval is inside that "
    "range, *does not hold* if the whole interval is outside it, and is *unclear* otherwise. "
    "Intervals are 95%, and are not adjusted for their number."
)


@dataclass(frozen=True)
class Claim:
    """A statement that a measure lies in a range.

    ``findings`` has the ``measure`` in each setting. The range excludes its ends.
    """

    statement: str
    measure: str
    findings: dict[str, Estimate]
    above: float = -math.inf
    below: float = math.inf
    hindsight: str = ""  # how the rule changed after the data were seen

    def judge(self, estimate: Estimate) -> str:
        if self.above < estimate.low and estimate.high < self.below:
            return HOLDS
        is_outside = estimate.high <= self.above or estimate.low >= self.below
        return FAILS if is_outside else UNCLEAR

    @property
    def marked(self) -> str:
        return self.statement + " †" * bool(self.hindsight)

    @property
    def verdict(self) -> str:
        settings: dict[str, list[str]] = {}
        for name, estimate in zip(self.short_names(), self.findings.values(), strict=True):
            settings.setdefault(self.judge(estimate), []).append(name)
        if len(settings) < 2:
            return next(iter(settings), NOT_RUN)
        return "; ".join(
            f"{verdict} for {_in_a_row(settings[verdict])}"
            for verdict in (HOLDS, FAILS, UNCLEAR)
            if verdict in settings
        )

    def short_names(self) -> list[str]:
        """The settings, without the parts that all of them share."""
        parts = [name.split(", ") for name in self.findings]
        return [", ".join(part for part in words if not all(part in other for other in parts)) for words in parts]

    @property
    def range(self) -> str:
        low, high = (f"{end:g}".replace("-", "−") for end in (self.above, self.below))
        if self.below == math.inf:
            return f"above {low}"
        return f"below {high}" if self.above == -math.inf else f"between {low} and {high}"


def _in_a_row(names: list[str]) -> str:
    return " and ".join(filter(None, [", ".join(names[:-1]), names[-1]]))
