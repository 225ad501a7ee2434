"""The words that say why each bid has won or lost."""

import pytest
from msgspec.structs import replace

from smcn_twin.market.choose import choose
from smcn_twin.market.explain import explain
from smcn_twin.market.model import Choice, Weights
from smcn_twin.market.wording import apart, duration, number, percent, some_of
from twin.tests.tenders import BruteForce, bid, every_choice, small_tender, tender, truck


def words(problem):
    """Of the first step, in the order of the standings."""
    return [(each.bid.provider, each.why) for each in explain(problem, choose(problem))[0]]


def test_each_loser_is_told_its_own_reason():
    bids = [
        bid("shady", cost=1, reputation=0.2),
        bid("island", "c"),
        bid("dear", cost=60),
        bid("sloppy", rate=0.85),
        bid("slow", hours=3, cost=8),
        bid("best"),
    ]
    problem = tender(bids, carriers=(truck(),), budget=50, least_reliability=0.9, least_reputation=0.5)
    assert words(problem) == [
        ("best", "With it instead of slow, the runner-up, the order is sooner by 2 h, though dearer by 2."),
        ("slow", "With it instead of best, the order would be later by 2 h, though cheaper by 2."),
        ("sloppy", "With it the order would be 85% reliable, below the least reliability of 90%."),
        ("dear", "With it the order would cost 60, over the budget of 50."),
        ("island", "No carrier has a road from a to c."),
        ("shady", "Its reputation of 0.2 is below the least allowed, 0.5."),
    ]


def test_a_far_bid_is_charged_with_its_hauls():
    problem = tender([bid("far", "b", cost=5), bid("near")], carriers=(truck(safety=0.9),))
    assert words(problem)[1][1].startswith("With it instead of near, the order would be later by 4 h, ")
    assert "dearer by 15" in words(problem)[1][1]
    assert "less reliable (81% against 100%)" in words(problem)[1][1]


@pytest.mark.parametrize(
    ("problem", "why"),
    [
        (tender([bid("p")]), "It was the only bid."),
        (
            tender([bid("p"), bid("q")]),
            "It is level with q in time, cost and reliability, and only one can win.",
        ),
        (
            tender([bid("p"), bid("q", cost=99)], budget=10),
            "No other bid can take its place; as for q, "
            "with it the order would cost 99, over the budget of 10.",
        ),
        (tender([bid("p")], []), "Nothing is awarded: nobody has bid for step 'grinding'."),
        (
            tender([bid("q", cost=20), bid("p")], budget=5),
            "With it the order would cost 10, over the budget of 5.",
        ),
    ],
)
def test_the_first_standing(problem, why):
    assert words(problem)[0] == ("p", why)


def test_a_winner_that_the_search_should_not_have_chosen_is_not_praised():
    bids = [bid("cheap", hours=2, cost=5), bid("quick")]
    problem = tender(bids, weights=Weights(1, 0, 0))
    flawed = replace(choose(tender(bids, weights=Weights(0, 1, 0))), score=0.0, is_exact=False)
    winner, loser = explain(problem, flawed)[0]
    assert (
        winner.why
        == "It is the best that the search found within its limit, though quick would score higher."
    )
    assert loser.why == "It would be sooner by 1 h than with cheap, but the search reached its limit first."


def test_standings_agree_with_brute_force():
    scored = 0
    for problem in map(small_tender, range(300)):
        outcome, truth = choose(problem), BruteForce(problem)
        for step, standings in enumerate(explain(problem, outcome, most=3)):
            assert len(standings) == min(3, len(problem.bids[step]))
            winners = [problem.bids[step][outcome.picks[step]]] if isinstance(outcome, Choice) else []
            assert [each.bid for each in standings if each.has_won] == winners
            scores = [each.score for each in standings if each.score is not None]
            assert scores == pytest.approx(sorted(scores, reverse=True))
            for each in standings:
                assert each.why[0].isupper()
                assert each.why.endswith(".")
                assert "reached its limit" not in each.why
                if each.score is not None:
                    totals = each.totals.time_s, each.totals.cost, each.totals.reliability
                    bids = (*problem.bids[:step], (each.bid,), *problem.bids[step + 1 :])
                    possible = every_choice(replace(problem, bids=bids))
                    assert any(
                        all(abs(a - b) < 1e-6 for a, b in zip(totals, c, strict=True)) for c in possible
                    )
                    assert truth.allows(totals)
                    assert each.score == pytest.approx(truth.score(totals), abs=1e-9)
                    scored += 1
    assert scored > 250


def test_figures_in_words():
    assert [*map(number, (0, 0.12345, 99.96, 1234567.8))] == ["0", "0.123", "100", "1,234,568"]
    assert [*map(duration, (0.5, 90, 5400, 3.6e6))] == ["0.5 s", "1.5 min", "1.5 h", "1,000 h"]
    assert [*map(duration, (59.9, 99.7 * 3600))] == ["60 s", "100 h"]
    assert apart(percent, 0.899999, 0.9) == ("89.9999%", "90%")
    assert apart(number, 9999.7, 9999.6) == ("9,999.7", "9,999.6")
    assert apart(number, 999.99, 5) == ("1,000", "5")
    assert some_of("fedcbaa") == "a, b, c or 3 other places"
