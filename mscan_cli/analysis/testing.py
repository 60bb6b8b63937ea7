"""From cells to tested blocks, by ``auto``'s one model or by a method of the paper, a block at a time."""

import math
from collections.abc import Iterator
from dataclasses import replace
from typing import NamedTuple, cast

import numpy as np

from mscan_cli.analysis.finding import Finding
from mscan_cli.analysis.fitting import fit
from mscan_cli.analysis.permutation import permutation_log_p
from mscan_cli.analysis.settings import Settings
from mscan_cli.analysis.significance import log_p_bound
from mscan_cli.arrays import Array
from mscan_cli.auto.background.base import Background
from mscan_cli.auto.background.cells import Cells
from mscan_cli.auto.background.fixed import FIXED, Fixed
from mscan_cli.search.auto.propose import propose
from mscan_cli.search.core.matrix import Matrix
from mscan_cli.search.core.noise import Noise
from mscan_cli.search.core.score import Found
from mscan_cli.search.methods import run_method, score_for
from mscan_cli.text import announce

_MOST_SPARE = 3


class Candidate(NamedTuple):
    """A tested block. ``row_signs`` and the strengths are for its members."""

    found: Found
    row_signs: Array
    row_strengths: Array
    column_strengths: Array
    score: float
    log_p: float
    significant: bool


class Outcome(NamedTuple):
    """The first block is there even if it is not significant. ``more`` says that a further one is plainly there."""

    background: Background
    baseline: Background
    reason: str | None
    residuals: Matrix
    candidates: list[Candidate]
    more: bool


def find_and_test(cells: Cells, settings: Settings) -> Outcome:
    return _jointly(cells, settings) if settings.method == "auto" else _one_at_a_time(cells, settings)


def _jointly(cells: Cells, settings: Settings) -> Outcome:
    # A few blocks more than were asked for keep the last from swallowing the next, and give the order a choice.
    fitted = fit(cells, settings, settings.blocks + 1 + min(settings.blocks // 2, _MOST_SPARE))
    background, candidates = fitted.background, list[Candidate]()
    announce("Testing")
    for k in range(len(fitted.layers)):
        finding = fitted.finding(k)
        if k and replace(finding, others=Finding.alone(finding.found, finding.matrix).others).total() <= 0:
            continue  # it only takes back what two blocks both claim, where their signals do not add up
        if len(candidates) == settings.blocks:
            more = _log_bound(finding, background, settings) < math.log(settings.alpha)
            return Outcome(
                background,
                fitted.baseline,
                fitted.reason,
                fitted.matrix,
                candidates,
                more and candidates[0].significant,
            )
        candidate = _tested(finding, background, settings, k)
        if candidate.significant:
            candidates = [*(earlier for earlier in candidates if earlier.significant), candidate]
        elif not candidates:
            candidates = [candidate]
    return Outcome(background, fitted.baseline, fitted.reason, fitted.matrix, candidates, False)


def _one_at_a_time(cells: Cells, settings: Settings) -> Outcome:
    if settings.normalize in FIXED:
        background, reason = cast(Background, Fixed.fit(settings.normalize, cells)), None
        baseline = background
    else:
        fitted = fit(cells, settings, settings.blocks)
        background, baseline, reason = fitted.background, fitted.baseline, fitted.reason
        del fitted
    residuals, candidates = background.matrix(cells), list[Candidate]()
    for k in range(settings.blocks):
        left = cells.hiding([(candidate.found.rows, candidate.found.columns) for candidate in candidates])
        now = background.refit(left) if k and isinstance(background, Fixed) else background
        announce("Searching")
        finding = _best_sign(now.matrix(left) if k else residuals, settings, k)
        candidate = _tested(finding, now, settings, k)
        if candidate.significant or not k:
            candidates.append(candidate)
        if not candidate.significant:
            break
    return Outcome(background, baseline, reason, residuals, candidates, False)


def _best_sign(matrix: Matrix, settings: Settings, number: int) -> Finding:
    def search() -> Iterator[Finding]:
        for sign in settings.signs:
            high = matrix if sign > 0 else matrix.scaled(-1)
            yield Finding.alone(
                run_method(settings.method, high, settings.stream("search", number), settings.options), matrix, sign
            )

    if len(findings := list(search())) == 1:
        return findings[0]
    log_ps = [log_p_bound(finding) for finding in findings]
    if (matrix.rows_centred or matrix.columns_centred) and max(log_ps) < 0.8 * min(log_ps):
        # After centring, a low block and the high one that it leaves beside it are one finding. Take the smaller.
        return min(findings, key=lambda finding: len(finding.found.rows) * len(finding.found.columns))
    return findings[log_ps.index(min(log_ps))]


def _tested(finding: Finding, background: Background, settings: Settings, number: int) -> Candidate:
    if settings.permutations:
        announce("Shuffling")
        log_p = _log_p_by_shuffling(finding, background, settings, number) + math.log(len(settings.signs))
        log_p = max(log_p, finding.log_bound or -math.inf)
    else:
        log_p = _log_bound(finding, background, settings)
    # The residuals of mostly empty cells have a variance well under the 1 that the penalty expects.
    variance = min(Noise.of(finding.matrix).variance or 1.0, 1.0) if background.discrete else 1.0
    score = finding.score(score_for(finding.matrix.shape, settings.options), variance)
    return Candidate(
        finding.found,
        finding.signs[0][finding.found.rows].astype(int),
        finding.strengths(),
        finding.T.strengths(),
        score - _price_of_signs(finding, settings),
        min(0.0, log_p),
        log_p <= math.log(settings.alpha) + 1e-12,
    )


def _log_bound(finding: Finding, background: Background, settings: Settings) -> float:
    """The bound holds for all blocks at once, so a block of ``auto`` with a faint fringe may be judged by its core."""

    def bound(part: Finding) -> float:
        # The search could also have chosen the block's sign or, if they may be mixed, each row's.
        choices = len(part.found.rows) if settings.direction == "mixed" else len(settings.signs) - 1
        normal = settings.normalize == "auto" and background.name == "global"
        return log_p_bound(part, background, normal) + choices * math.log(2)

    whole = bound(finding)
    if whole <= math.log(settings.alpha) or settings.method != "auto":
        return whole
    M, N = finding.matrix.shape
    return min(whole, bound(finding.core() if M >= N else finding.T.core().T))


def _price_of_signs(finding: Finding, settings: Settings) -> float:
    """How much the penalty grows when it counts 2^m patterns of signs too."""
    score, (m, n) = score_for(finding.matrix.shape, settings.options), map(len, finding.found[:2])
    lam = float(score.lam(m, n))
    return math.sqrt(lam**2 + (2 + score.delta) * m * math.log(2)) - lam if settings.direction == "mixed" else 0.0


def _log_p_by_shuffling(finding: Finding, background: Background, settings: Settings, number: int) -> float:
    sign = 1.0 if finding.signs[0][finding.found.rows].sum() >= 0 else -1.0
    matrix = finding.matrix.plus(-finding.others[0], finding.others[1], sign)

    def surprise(matrix: Matrix, rng: np.random.Generator) -> float:
        if settings.method == "auto":
            return propose(matrix, score_for(matrix.shape, settings.options), rng)[1].evidence or 0.0
        return -log_p_bound(Finding.alone(run_method(settings.method, matrix, rng, settings.options), matrix))

    seen = surprise(matrix, settings.stream("search", number))
    shuffles = settings.stream("shuffles", number)
    return permutation_log_p(matrix, background.discrete, surprise, seen, settings.permutations, shuffles)
