"""`choose` against a brute force over every bid and every carrier."""

from collections import Counter

import pytest
from msgspec.structs import astuple

from smcn_twin.market.choose import choose
from smcn_twin.market.model import Choice, Refusal
from twin.tests.tenders import BruteForce, figures_of, small_tender


def check(problem, outcome, truth):
    """Holds for any outcome, exact or not."""
    if isinstance(outcome, Refusal):
        assert outcome.constraint == truth.constraint or "not proved" in outcome.text
        return
    assert truth.constraint is None
    totals = figures_of(problem, outcome.picks, outcome.hauls)
    assert astuple(outcome.totals)[:3] == pytest.approx(totals)
    assert truth.allows(totals)
    if outcome.is_exact:
        assert astuple(outcome.best)[:3] == pytest.approx(truth.best)
        assert astuple(outcome.worst)[:3] == pytest.approx(truth.worst)
        assert outcome.score == pytest.approx(truth.score(totals), abs=1e-9)
        assert outcome.score == pytest.approx(truth.top, abs=1e-9)


def test_small_tenders_match_brute_force():
    seen = Counter()
    for seed in range(800):
        problem = small_tender(seed)
        outcome = choose(problem)
        check(problem, outcome, BruteForce(problem))
        assert outcome.is_exact if isinstance(outcome, Choice) else "not proved" not in outcome.text
        seen[getattr(outcome, "constraint", "choice")] += 1
    assert len(seen) == 7, seen
    assert seen["choice"] > 400
