"""A verdict must follow the data."""

import math
import shutil
from dataclasses import replace

import numpy as np
import pytest
from scipy import optimize, stats

from mscan_cli.studies.claims import claims, details, distance
from mscan_cli.studies.claims.page import write_report
from mscan_cli.studies.claims.verdicts import Claim
from mscan_cli.studies.estimates import cells, mean_of, recovery_signal
from mscan_cli.studies.folder import load_run
from mscan_cli.studies.intervals import Estimate, crossing
from tests.helpers import ROOT, mscan

RESULTS = ROOT / "results"


def rewritten(name, change):
    run = load_run(RESULTS / name)
    run.record["config"]["families"] = ["normal"]
    return replace(
        run, rows=[row | change(row) for row in run.rows], summary=[row | change(row) for row in run.summary]
    )


def recovering_at(**signals):
    """Each method is exact from its own signal on, and far off below it."""

    def change(row):
        wrong = 0 if row["theta_multiple"] >= signals[row["method"]] else 100 + row.get("rep", 0)
        return {"mismatches": wrong, "err": math.log1p(wrong)}

    return change


def verdicts(found):
    return [claim.verdict == "holds" for claim in found]


def test_accuracy_verdicts_flip_with_the_data():
    def judged(imbalanced, **signals):
        run = rewritten("published_imbalanced", recovering_at(**signals))
        return [
            claim.verdict
            for claim in (*claims.accuracy_claims(run, imbalanced=imbalanced), *claims.correction_claims(run))
        ]

    for imbalanced in (False, True):
        assert set(judged(imbalanced, adaptive=1.6, gss=1.5, oracle_spectral=1.9, gmg=9, adaptive_corrected=1.2)) == {
            "holds"
        }
        assert set(judged(imbalanced, adaptive=2.0, gss=3.0, oracle_spectral=1.2, gmg=1.1, adaptive_corrected=3)) - {
            "unclear"
        } == {"does not hold"}


def test_timing_verdicts_flip_with_the_data():
    def judged(**seconds):
        return verdicts(
            claims.timing_claims(rewritten("timing", lambda row: {"elapsed": seconds.get(row["method"], 1)}))
        )

    assert all(judged(adaptive=2, gss=2, spectral_full=9, gmg=1))
    assert not any(judged(adaptive=200, gss=20, spectral=30, spectral_full=0.5, gmg=1))


def test_surface_verdicts_flip_with_the_data():
    def judged(peaks, miss):
        facts = {"local_maxima": peaks, "inner_local_maxima": peaks, "true_m": 9, "true_n": 9}
        return verdicts(
            claims.surface_claims(rewritten("unimodality", lambda _: facts | {"peak_m": 9, "peak_n": 9 + miss}))
        )

    assert all(judged(1, 0))
    assert not any(judged(2, 5))
    for onset, holds in ((1.5, True), (3, False)):
        run = rewritten("onset", lambda row, onset=onset: {"local_maxima": 1 + (row["theta_multiple"] < onset)})
        assert verdicts(claims.onset_claims(run)) == [holds]


def test_a_surface_from_before_inner_maxima_were_counted_is_still_judged():
    run = load_run(RESULTS / "unimodality")
    kept = run.select(run.summary, rep=0)
    older = [{key: value for key, value in row.items() if key != "inner_local_maxima"} for row in kept]
    assert claims.surface_claims(replace(run, summary=older)) == claims.surface_claims(replace(run, summary=kept))


def test_the_open_question_and_auto_verdicts_flip_with_the_data():
    growth = rewritten("auto_balanced", recovering_at(adaptive=2, gss=2, spectral=2, gmg=2, oracle=1.5, auto=1))
    growth.record["config"]["methods"]["oracle_las"] = {}
    growth.rows.extend(row | {"method": "oracle_las"} for row in growth.select(growth.rows, method="oracle"))
    assert verdicts(claims.growth_claims(growth)) == [False, True]
    for auto, holds in ((1, True), (3, False)):
        run = rewritten("auto_balanced", recovering_at(adaptive=2, gss=2, spectral=2, gmg=2, oracle=1, auto=auto))
        assert verdicts(claims.auto_claims(run)) == [holds]


def test_mixed_unclear_and_absent_findings():
    findings = {"a": Estimate(2, 1, 3), "b": Estimate(0.1, -1, 1), "c": Estimate(-2, -3, -1)}
    assert Claim("", "", findings, above=0).verdict == "holds for a; does not hold for c; unclear for b"
    assert Claim("", "", {}, above=0).verdict == "not run"


def test_estimates_match_closed_forms():
    sample = np.random.default_rng(0).standard_normal(12)
    assert mean_of(sample[None])[1:] == pytest.approx(stats.ttest_1samp(sample, 0).confidence_interval())
    (cell,) = cells(rewritten("balanced", recovering_at(adaptive=2.0, gss=9, spectral=9, gmg=9)))
    assert recovery_signal(cell, "adaptive", 0.5).estimate == pytest.approx((1.95, 1.9, 2.0))
    assert str(recovery_signal(cell, "gss").estimate) == "beyond the range"


@pytest.mark.slow
def test_the_committed_report_is_what_the_committed_tables_give(tmp_path):
    shutil.copytree(RESULTS, tmp_path / "results")
    pages = [tmp_path / "results" / name for name in ("README.md", "details.md")]
    for page in pages:
        page.unlink()
    write_report(tmp_path / "results")
    assert all(page.read_bytes() == (RESULTS / page.name).read_bytes() for page in pages)


def test_a_partial_report_says_what_was_not_run(tmp_path):
    shutil.copytree(RESULTS / "timing", tmp_path / "timing")
    lines = mscan("report", tmp_path).stdout.splitlines()
    judged = [line for line in lines if line.startswith("  ") and not line.endswith(": not run")]
    assert len(judged) == 3 and lines[lines.index(judged[0]) - 1] == "Figure 3: time"


def test_each_setting_has_its_own_number_and_hindsight_is_marked_beside_the_verdict():
    findings = {"d, Normal": Estimate(0.6, 0.5, 0.7), "d, Poisson": Estimate(0.06, 0, 0.1)}
    findings["d, Rademacher"] = Estimate(math.nan, 0.4, math.inf)
    header, _, row = details.verdicts([Claim("Alike", "Gap", findings, -0.25, 0.25, hindsight="widened.")]).splitlines()
    assert header.endswith("| Normal | Poisson | Rademacher |")
    assert (
        row == "| Alike † | Gap: between −0.25 and 0.25 | 0.60 (0.50 to 0.70), **does not hold** | "
        "0.06 (0.00 to 0.10), **holds** | beyond the range, **does not hold** |"
    )


def test_the_distances_from_the_limit_follow_the_data():
    phase = rewritten(
        "phase", lambda row: {"theta_50": None if row["method"] == "gmg" else 2 * (row.get("limit_50") or 0)}
    )
    assert list(distance.over_limit(phase, "auto").values()) == pytest.approx([2] * len(phase.designs), rel=1e-4)
    assert set(distance.over_limit(phase, "gmg").values()) == {math.inf}


@pytest.mark.parametrize("step", [0.1, 0.5, 1])
@pytest.mark.parametrize("reps", [1, 5, 30])
def test_an_interval_holds_the_true_signal_on_any_grid(step, reps):
    rng, signals, held = np.random.default_rng(0), np.arange(1, 4.01, step), []
    for truth in rng.uniform(1.2, 3.8, 60):
        successes = rng.random((len(signals), reps)) < stats.norm.cdf(signals, truth, 0.15)[:, None]
        value, low, high = crossing(signals, successes, 0.5, seed=0).estimate
        assert 0 <= low < high
        held.append(low <= truth <= high)
        fit = optimize.isotonic_regression(successes.mean(axis=1)).x
        if 0 < (k := fit.searchsorted(0.5 - 1e-9)) < len(fit):
            assert value == pytest.approx(np.interp(0.5, fit[k - 1 : k + 1], signals[k - 1 : k + 1]))
    assert np.mean(held) >= 0.93
