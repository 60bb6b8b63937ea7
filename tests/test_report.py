"""A verdict must follow the data."""

import math
import shutil
from dataclasses import replace

import numpy as np
import pytest
from scipy import stats

from mscan_cli.experiments.folder import load_run
from mscan_cli.report import claims
from mscan_cli.report.estimates import Estimate, cells, from_resamples, mean_of, recovery_signals
from mscan_cli.report.page import write_report
from mscan_cli.report.verdicts import Claim
from tests.helpers import ROOT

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
    as_claimed = rewritten("balanced", recovering_at(adaptive=1.3, gss=1.2, spectral=1.4, gmg=9))
    assert all(
        verdicts(
            claims.accuracy_claims(
                None, rewritten("imbalanced", recovering_at(adaptive=1.6, gss=1.5, spectral=1.9, gmg=9))
            )
        )
    )
    assert verdicts(claims.accuracy_claims(as_claimed, None)) == [True] * 4 + [False, True]
    opposite = rewritten("imbalanced", recovering_at(adaptive=2.0, gss=3.0, spectral=1.2, gmg=1.1))
    assert {claim.verdict for claim in claims.accuracy_claims(None, opposite)} == {"does not hold"}


def test_timing_verdicts_flip_with_the_data():
    def judged(**seconds):
        return verdicts(claims.timing_claims(rewritten("timing", lambda row: {"elapsed": seconds[row["method"]]})))

    assert all(judged(adaptive=2, gss=2, spectral=3, spectral_full=9, gmg=1))
    assert not any(judged(adaptive=200, gss=200, spectral=0.5, spectral_full=9, gmg=1))


def test_surface_verdicts_flip_with_the_data():
    def judged(peaks, miss):
        facts = {"local_maxima": peaks, "local_maximum": peaks - 1, "true_m": 9, "true_n": 9}
        return verdicts(
            claims.surface_claims(rewritten("unimodality", lambda _: facts | {"peak_m": 9, "peak_n": 9 + miss}))
        )

    assert all(judged(1, 0))
    assert not any(judged(2, 5))


def test_the_open_question_and_auto_verdicts_flip_with_the_data():
    growth = rewritten("growth", recovering_at(oracle_las=0.9, adaptive=1.3, auto=0.9))
    assert verdicts(claims.growth_claims(growth)) == [False, True]
    for auto, holds in ((1, True), (3, False)):
        run = rewritten("auto_balanced", recovering_at(adaptive=2, gss=2, spectral=2, gmg=2, oracle=1, auto=auto))
        assert verdicts(claims.auto_claims(run)) == [holds]


def test_mixed_unclear_and_absent_findings():
    findings = {"a": Estimate(2, 1, 3), "b": Estimate(0.1, -1, 1), "c": Estimate(-2, -3, -1)}
    assert Claim("", "", findings, above=0).verdict == "holds in 1, does not hold in 1, unclear in 1"
    assert Claim("", "", {}, above=0).verdict == "not run"


def test_estimates_match_closed_forms():
    sample = np.random.default_rng(0).standard_normal(12)
    assert mean_of(sample[None])[1:] == pytest.approx(stats.ttest_1samp(sample, 0).confidence_interval())
    (cell,) = cells(rewritten("balanced", recovering_at(adaptive=2.0, gss=9, spectral=9, gmg=9)))
    assert from_resamples(recovery_signals(cell, "adaptive", 0.9)) == pytest.approx((1.99, 1.99, 1.99))
    assert str(from_resamples(recovery_signals(cell, "gss", 0.5))) == "not within the range"


def test_the_committed_report_is_what_the_committed_tables_give(tmp_path):
    shutil.copytree(RESULTS, tmp_path / "results")
    (tmp_path / "results" / "README.md").unlink()
    write_report(tmp_path / "results")
    assert (tmp_path / "results" / "README.md").read_bytes() == (RESULTS / "README.md").read_bytes()


def test_a_partial_report_says_what_was_not_run(tmp_path):
    shutil.copytree(RESULTS / "timing", tmp_path / "timing")
    assert [claim.verdict == "not run" for claim in write_report(tmp_path)][5:7] == [True, False]
