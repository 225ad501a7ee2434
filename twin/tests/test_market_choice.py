"""`choose` against a brute force over every bid and every carrier."""

import math
import pickle
import random
import subprocess
import sys
from collections import Counter
from functools import cache
from pathlib import Path
from statistics import mean

import msgspec
import pytest
from msgspec.structs import astuple, replace

from smcn_twin.market.choose import choose
from smcn_twin.market.explain import explain
from smcn_twin.market.model import MAX_STEPS, Bid, Carrier, Choice, Haul, Problem, Refusal, Terms, Weights
from smcn_twin.market.roads import distances
from smcn_twin.market.solver import search
from twin.tests.tenders import BruteForce, bid, figures_of, small_tender, tender, truck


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


def test_carriers_with_shortest_ways_over_roads_match_brute_force():
    for problem in map(small_tender, range(200)):
        carriers = problem.carriers and tuple(
            replace(
                each,
                km=distances((a, b, km) for a in each.km for b, km in each.km[a].items() if "c" not in a + b),
            )
            for each in problem.carriers
        )
        on_roads = replace(problem, carriers=carriers)
        check(on_roads, choose(on_roads), BruteForce(on_roads))
        assert msgspec.json.decode(msgspec.json.encode(on_roads), type=Problem) == on_roads
        assert pickle.loads(pickle.dumps(on_roads)) == on_roads


@cache
def larger_tenders():
    problems = [small_tender(seed, [[6, 6, 6], [4, 4, 4, 3], [14, 14]][seed % 3]) for seed in range(120)]
    return [(problem, BruteForce(problem)) for problem in problems]


def test_the_limits_of_a_large_search_cut_off_no_better_choice(monkeypatch):
    monkeypatch.setattr(search, "_PLAIN_WORK", 0)
    for problem, truth in [*larger_tenders(), *((p, BruteForce(p)) for p in map(small_tender, range(300)))]:
        outcome = choose(problem)
        check(problem, outcome, truth)
        assert outcome.is_exact if isinstance(outcome, Choice) else "not proved" not in outcome.text


@pytest.mark.parametrize("work", [0, 100, 1000])
def test_out_of_work_the_swarm_keeps_the_terms_and_comes_near(work):
    gaps = []
    for seed, (problem, truth) in enumerate(larger_tenders()):
        outcome = choose(problem, seed, work)
        check(problem, outcome, truth)
        assert outcome == choose(problem, seed, work)
        assert isinstance(outcome, Choice) == (truth.constraint is None)
        if isinstance(outcome, Choice) and not outcome.is_exact:
            gaps.append(truth.top - truth.score(astuple(outcome.totals)[:3]))
    assert len(gaps) >= (20 if work == 0 else 1)
    assert mean(gaps) < 0.005


def long_tender(seed, steps, bids):
    """Quick, cheap and reliable exclude each other, so that few routes beat another in all three."""
    draw = random.Random(seed)

    def offer(n):
        slow, dear = draw.random(), draw.random()
        return bid(f"p{n}", "ab"[n % 2], hours=9 * slow, cost=99 * dear, rate=0.96 + (slow + dear) / 50)

    carriers = truck(safety=0.999), truck("van", price=0.02, speed_km_h=90, safety=0.998)
    steps = ([offer(n) for n in range(bids)] for _ in range(steps))
    return tender(*steps, carriers=carriers)


@pytest.mark.parametrize(("steps", "bids"), [(6, 30), (MAX_STEPS, 10)])
def test_the_swarm_is_near_the_full_search_on_tenders_beyond_brute_force(steps, bids):
    gaps = []
    for seed in range(6):
        problem = long_tender(seed, steps, bids)
        free = choose(problem).totals
        terms = Terms(free.time_s / 2, 0.01, free.cost * 3, free.reliability * 1.04)
        problem = replace(problem, terms=terms)
        full, flown = choose(problem), choose(problem, seed, work=0)
        for choice in full, flown:
            _, cost, reliability = figures_of(problem, choice.picks, choice.hauls)
            assert cost <= terms.budget
            assert reliability >= terms.least_reliability
        assert not flown.is_exact
        gaps.append(full.score - flown.score)
    assert mean(gaps) < 0.02


def test_warming_up_leaves_no_kernel_to_compile_during_a_tender():
    code = """
from smcn_twin.market.choose import choose, warm_up
from smcn_twin.market.solver import search
from twin.tests.tenders import small_tender
warm_up()
kernels = search.adopt, search.shortest, search.sweep, search.reach, search.swarm, search.settle
print([len(kernel.signatures) for kernel in kernels])
for seed in range(200):
    choose(small_tender(seed), seed, work=seed % 2 * 300)
print([len(kernel.signatures) for kernel in kernels])
"""
    done = subprocess.run(
        [sys.executable, "-c", code], cwd=Path(__file__).parents[2], capture_output=True, text=True
    )
    assert done.stdout.splitlines() == [str([1] * 6)] * 2, done.stderr


def test_a_worked_tender():
    near, far = bid("near", hours=10, cost=100, rate=0.9), bid("far", "b", hours=2, cost=100, rate=1.0)
    choice = choose(tender([near, far], carriers=(truck(safety=0.99),), due_s=5 * 3600, penalty_per_hour=0.1))
    assert choice.picks == (1,)
    assert choice.hauls == tuple(Haul("truck", *ends, 100, 7200, 10, 0.99) for ends in ("ab", "ba"))
    assert astuple(choice.totals) == pytest.approx((6 * 3600, 132, 0.9801, 12))
    assert astuple(choice.worst) == pytest.approx((10 * 3600, 150, 0.9, 50))
    assert (choice.score, choice.is_exact) == (pytest.approx(1), True)


def test_a_limit_that_is_met_exactly_is_kept():
    steps = [bid("p", cost=0.1, rate=0.7)], [bid("q", cost=0.2, rate=0.7)]
    assert choose(tender(*steps, budget=0.3, least_reliability=0.49)).score == 1


def test_a_figure_without_weight_decides_between_equals():
    bids = [bid("slow", hours=2), bid("quick"), bid("dear", hours=0, cost=11)]
    assert choose(tender(bids, weights=Weights(0, 1, 0))).picks == (1,)


def test_of_equal_bids_the_first_wins():
    bids = [bid(f"p{n}") for n in range(200)]
    choice = choose(tender(*[bids] * 10))
    assert (choice.picks, choice.score, choice.is_exact) == ((0,) * 10, 1, True)


CHEAP, SOUND = (
    bid("cheap", cost=10, rate=0.8, reputation=0.5),
    bid("sound", cost=30, rate=0.95, reputation=0.6),
)


@pytest.mark.parametrize(
    ("problem", "constraint", "words"),
    [
        (tender([CHEAP], []), "bids", "Nobody has bid for step 'grinding'."),
        (tender([CHEAP, SOUND], least_reputation=0.7), "reputation", "reputation of 0.7; the best has 0.6."),
        (tender([bid("p", "c")], carriers=(truck(),)), "roads", "a road from a to c, for step 'turning'."),
        (tender([CHEAP], carriers=(), destination="b"), "roads", "a road from a to b, for the delivery."),
        (tender([bid("p", "b")], carriers=(truck(speed_km_h=0),)), "roads", "a road from a to b"),
        (
            tender([bid("p", "b")], carriers=(truck(reputation=0.1),), least_reputation=0.5),
            "reputation",
            "least reputation of 0.5, there is no road from a to b",
        ),
        (tender([CHEAP, SOUND], budget=9.9999), "budget", "of 9.9999; the least possible cost is 10."),
        (
            tender([CHEAP], budget=12, due_s=0, penalty_per_hour=0.5),
            "budget",
            "cost is 15, of which 5 is the penalty",
        ),
        (tender([CHEAP, SOUND], least_reliability=0.96), "reliability", "of 96%; the most possible is 95%."),
        (
            tender([CHEAP, SOUND], budget=20, least_reliability=0.9),
            "budget and reliability",
            "budget of 20 and at least 90% reliable; the cheapest that is reliable enough costs 30.",
        ),
        (tender(*[[CHEAP] * 1000] * 22), "bids", "21,002,000 ways from one step to the next"),
    ],
)
def test_a_refusal_names_the_limit_and_how_near_the_bids_come(problem, constraint, words):
    refusal = choose(problem)
    assert refusal.constraint == constraint
    assert words in refusal.text


def wild_tender(seed, values):
    draw = random.Random(seed)

    def figure():
        return draw.choice(values)

    def share():
        return draw.choice([0.0, 1e-300, 0.5, 1 - 1e-16, 1.0, 1.0])

    def offer():
        return Bid("p", draw.choice("ab"), figure(), figure(), figure(), share())

    def carrier(name):
        return Carrier(name, figure(), figure() or 1, share(), {"a": {"b": figure()}, "b": {"a": figure()}})

    steps = tuple(tuple(offer() for _ in range(draw.randint(1, 4))) for _ in range(draw.randint(1, 3)))
    weights = Weights(figure(), figure(), figure())
    due_s, budget = draw.choice([None, figure(), -figure()]), draw.choice([None, None, figure()])
    terms = Terms(due_s, figure(), budget, draw.choice([0.0, 0.0, share()]), 0.0, weights)
    kg = tuple(figure() for _ in range(len(steps) + 1))
    return Problem(steps, kg, "a", "b", (carrier("c"), carrier("d")), terms)


@pytest.mark.parametrize("plain_work", [0, 40_000])
def test_zero_tiny_and_huge_figures_side_by_side(monkeypatch, plain_work):
    monkeypatch.setattr(search, "_PLAIN_WORK", plain_work)
    for seed in range(300):
        problem = wild_tender(seed, [0.0, 0.0, 1e-6, 1.0, 7.0, 1e12])
        check(problem, choose(problem), BruteForce(problem))


@pytest.mark.parametrize("work", [0, search.WORK])
def test_figures_out_of_all_range_still_give_an_answer_that_can_be_stored(work):
    for seed in range(300):
        problem = wild_tender(seed, [0.0, 5e-324, 1.0, -1.0, 1e308, math.inf, math.nan])
        outcome = choose(problem, work=work)
        assert all(standing.why for step in explain(problem, outcome) for standing in step)
        assert msgspec.json.decode(msgspec.json.encode(outcome), type=type(outcome)) == outcome
