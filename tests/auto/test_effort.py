import numpy as np
import pytest

from mscan_cli import localize
from mscan_cli.auto.blocks import effort, passing


def smooth_factors():
    rng = np.random.default_rng(0)
    return rng.standard_normal((3000, 5)) ** 3 @ rng.standard_normal((5, 8)) + rng.standard_normal((3000, 8))


@pytest.mark.slow
@pytest.mark.parametrize("blocks", [1, "all"])
def test_the_refits_stop_at_a_limit_that_follows_the_allowance_and_not_the_clock(monkeypatch, blocks):
    calls, refit = [], passing.refit_side
    monkeypatch.setattr(passing, "refit_side", lambda *given: calls.append(1) or refit(*given))
    counts, answers = [], []
    for least in (1e4, 1e4, 5e6):
        monkeypatch.setattr(effort, "_LEAST", least)
        answers.append(localize(smooth_factors(), blocks=blocks).to_dict())
        counts.append(len(calls))
        calls.clear()
    assert answers[0] == answers[1] and counts[0] == counts[1] < counts[2] / 2


@pytest.mark.slow
def test_many_clear_blocks_are_all_found_within_the_limit():
    X = np.random.default_rng(0).standard_normal((320, 280)) + 4 * np.kron(np.eye(20), np.ones((16, 14)))
    found = localize(X, blocks="all", normalize="global").blocks
    assert sorted((b.rows[0], len(b.rows), len(b.columns)) for b in found) == [(16 * k, 16, 14) for k in range(20)]
