"""Tendering from end to end, on simulated plants."""

import os
import random

import pytest
from msgspec.structs import replace

from smcn_twin.market.members import NEWCOMER
from smcn_twin.market.messages import Work
from smcn_twin.market.model import Terms
from smcn_twin.market.settings import Purchase
from smcn_twin.mirror import events
from smcn_twin.mirror.conditions import alarm_changes
from smcn_twin.model.negotiation import Negotiation
from smcn_twin.model.order import Order
from twin.tests.valley import SILENCE_S, Member, Valley, shop, trade


def three(a_trade=None, a_fields=None, options=None, **valley):
    """b is better than c in every way."""
    options = options or {}
    machines = {"turn1": 5, "grind1": 5, "wash1": 3}
    a = Member(shop("a", machines, **a_fields or {}), a_trade or trade("a", turn=3, grind=9), **options)
    b = Member(shop("b", {"grind1": 6, "wash1": 3}), trade("b", grind=4, wash=1), **options)
    c = Member(shop("c", {"grind1": 9, "wash1": 4}), trade("c", grind=6, wash=2), **options)
    return Valley(a, b, c, **valley), a, b, c


def lose_grinder(a, quantity=3):
    a.devices["grind1"].fail()
    a.order("o", "shaft", quantity)


def finish(valley, a):
    valley.until(lambda: a.state("o")[0] == "done")


def tender_of(valley, a):
    valley.until(lambda: a.lots("o") and a.lots("o")[0].tender)
    return f"a:{a.lots('o')[0].id}"


@pytest.mark.parametrize("mode", ["fallback", "always"])
def test_a_plant_keeps_the_steps_that_it_can_do(mode):
    valley, a, _, _ = three(a_fields={"negotiation": Negotiation(mode, "ef")})
    lose_grinder(a)
    finish(valley, a)
    assert valley.worked() == {("a", "turn"): 3, ("b", "grind"): 3, ("a", "wash"): 3}
    (lot,) = a.lots("o")
    assert (lot.state, lot.tender.state, lot.parts) == ("returned", "done", ("o.1", "o.2", "o.3"))
    assert [(haul.source, haul.target) for haul in lot.tender.hauled] == [("a", "b"), ("b", "a")]
    assert [(each.bid.provider, each.has_won) for each in lot.tender.rounds[0].standings[0]] == [
        ("b", True),
        ("c", False),
    ]
    assert valley.earned["provider:b"] > NEWCOMER
    assert a.mirror.book.bookings["o"].issued == 3


@pytest.mark.parametrize(
    ("lost", "worked"),
    [
        (["turn1"], {("b", "turn"): 2, ("a", "grind"): 2, ("a", "wash"): 2}),
        (["grind1", "wash1"], {("a", "turn"): 2, ("b", "grind"): 2, ("b", "wash"): 2}),
        (["turn1", "wash1"], {("b", "turn"): 2, ("a", "grind"): 2, ("b", "wash"): 2}),
    ],
)
def test_the_first_step_the_last_and_two_apart(lost, worked):
    machines = {"turn1": 5, "grind1": 5, "wash1": 3}
    a, b = (
        Member(shop("a", machines), trade("a")),
        Member(shop("b", machines), trade("b", turn=1, grind=1, wash=1)),
    )
    valley = Valley(a, b)
    for machine in lost:
        a.devices[machine].fail()
    a.order("o", "shaft", 2)
    finish(valley, a)
    assert valley.worked() == worked


def test_an_order_larger_than_the_plan_goes_in_several_lots():
    valley, a, _, _ = three(a_fields={"parts_in_plan": 2})
    lose_grinder(a, 5)
    finish(valley, a)
    assert sum(len(lot.parts) for lot in a.lots("o")) == 5 == valley.worked()["a", "wash"]
    assert valley.worked()["a", "turn"] == 5


def test_nothing_is_put_out_without_an_operator():
    valley, a, _, _ = three(replace(trade("a"), approval="operator"))
    lose_grinder(a)
    valley.run(100)
    assert not valley.disk
    (need,) = a.owner.needs(a.mirror.book.bookings["o"])
    assert (need.first, need.last, len(need.parts), need.is_ready) == (1, 1, 3, True)
    a.record(a.owner.tender(need, a.now))
    finish(valley, a)


@pytest.mark.parametrize(("repair_s", "is_put_out"), [(90, False), (500, True)])
def test_a_repair_that_is_due_soon_is_waited_for(repair_s, is_put_out):
    valley, a, _, _ = three()
    a.devices["grind1"].fail(repair_s)
    a.order("o", "shaft", 2)
    valley.run(60)
    assert bool(valley.disk) == is_put_out


def test_a_lot_with_no_feasible_bid_says_why_and_is_withdrawn_when_the_machine_returns():
    valley, a, _, _ = three(replace(trade("a"), purchase=Purchase(terms=Terms(budget=1.0))))
    lose_grinder(a)
    name = tender_of(valley, a)
    assert valley.until_state(name, "unserved").rounds[-1].refusal.constraint == "budget"
    valley.run(50)
    assert len(valley.stored(name).rounds) == 1
    state, reason = a.state("o")
    assert state == "blocked"
    assert "budget" in reason
    assert any("budget" in alarm.text or "grind" in alarm.text for alarm in alarm_changes(a.mirror, 1))
    a.devices["grind1"].repair()
    finish(valley, a)
    assert valley.stored(name).state == "withdrawn"
    assert {site for site, _ in valley.worked()} == {"a"}


def test_a_higher_budget_frees_a_lot():
    valley, a, _, _ = three(replace(trade("a"), purchase=Purchase(terms=Terms(budget=1.0))))
    lose_grinder(a)
    valley.until_state(tender_of(valley, a), "unserved")
    (lot,) = a.lots("o")
    a.record(events.Tendered("o", replace(lot, request=replace(lot.request, terms=Terms(budget=100.0)))))
    finish(valley, a)
    assert len(a.lots("o")) == 1


def test_a_winner_that_fails_is_replaced_and_what_it_has_made_stays_made():
    valley, a, b, _ = three()
    lose_grinder(a, 4)
    valley.until(lambda: b.worked["grind1"] == 1)
    b.devices["grind1"].fail()
    finish(valley, a)
    assert valley.worked() == {("a", "turn"): 4, ("b", "grind"): 1, ("c", "grind"): 3, ("a", "wash"): 4}
    tender = a.lots("o")[0].tender
    assert [(haul.source, haul.target) for haul in tender.hauled] == [("a", "b"), ("b", "c"), ("c", "a")]
    assert valley.earned["provider:b"] < NEWCOMER < valley.earned["provider:c"]
    assert not b.mirror.book.open


def test_a_winner_that_falls_silent_is_replaced_and_starts_nothing_when_it_returns():
    valley, a, b, _ = three()
    lose_grinder(a)
    valley.until_state(tender_of(valley, a), "carried")
    b.is_heard = False
    finish(valley, a)
    b.is_heard = True
    valley.run(30)
    assert valley.worked() == {("a", "turn"): 3, ("c", "grind"): 3, ("a", "wash"): 3}


def test_a_silent_winner_that_has_finished_is_believed_while_nobody_has_replaced_it():
    valley, a, b, c = three()
    c.devices["grind1"].fail()
    lose_grinder(a)
    valley.until(lambda: b.mirror.book.open)
    b.is_heard = False
    valley.until_state(tender_of(valley, a), "unserved")
    valley.run(30)
    assert a.state("o")[0] == "blocked"
    b.is_heard = True
    finish(valley, a)
    assert valley.worked()["b", "grind"] == 3


def test_a_short_silence_costs_nothing():
    valley, a, b, _ = three()
    lose_grinder(a)
    valley.until_state(tender_of(valley, a), "making")
    b.is_heard = False
    valley.run(int(SILENCE_S) - 2)
    b.is_heard = True
    finish(valley, a)
    assert len(valley.awards) == 1


@pytest.mark.parametrize("state", ["bidding", "awarded", "accepted", "carried", "making"])
def test_a_platform_that_is_killed_loses_nothing_and_awards_nothing_twice(state):
    valley, a, _, _ = three()
    lose_grinder(a)
    valley.until(lambda: any(valley.stored(name).state == state for name in valley.disk))
    valley.restart()
    finish(valley, a)
    assert len(valley.awards) == 1
    assert valley.worked() == {("a", "turn"): 3, ("b", "grind"): 3, ("a", "wash"): 3}


def test_a_cancelled_order_stops_its_winner():
    valley, a, b, _ = three()
    lose_grinder(a, 6)
    name = tender_of(valley, a)
    valley.until(lambda: b.worked["grind1"] == 1)
    a.record(events.OrderCancelled("o"))
    valley.run(100)
    assert valley.stored(name).log[-1].text == "the order is withdrawn; its parts are at b"
    assert b.worked["grind1"] <= 2
    assert a.mirror.book.tracked == b.mirror.book.tracked == {}


def test_parts_that_are_no_longer_wanted_are_not_finished_on_their_return():
    valley, a, _, _ = three()
    lose_grinder(a, 4)
    valley.until_state(tender_of(valley, a), "making")
    a.record(events.OrderChanged(Order("o", "shaft", 2)))
    finish(valley, a)
    valley.run(30)
    assert valley.worked()["a", "wash"] == 2
    assert not a.mirror.book.tracked


def test_a_consumers_order_goes_from_plant_to_plant_and_on_to_its_destination():
    valley, *_ = three()
    valley.order("k", "turn", "wash")
    tender = valley.until_state("k", "done")
    assert valley.worked() == {("a", "turn"): 2, ("b", "wash"): 2}
    assert [(haul.source, haul.target) for haul in tender.hauled] == [("a", "b"), ("b", "port")]


@pytest.mark.parametrize(
    ("process", "terms", "constraint"),
    [
        ("paint", {}, "bids"),
        ("grind", {"budget": 5}, "budget"),
        ("grind", {"least_reliability": 0.99}, "reliability"),
        ("grind", {"least_reputation": 0.9}, "reputation"),
        ("grind", {"destination": "moon"}, "roads"),
    ],
)
def test_a_consumers_order_with_no_feasible_bid_is_refused_by_name(process, terms, constraint):
    valley, *_ = three()
    valley.order("k", process, **terms)
    assert valley.until_state("k", "refused").rounds[-1].refusal.constraint == constraint
    assert not valley.awards


def test_a_replacement_must_fit_what_is_left_of_the_budget():
    valley, a, b, c = three()
    valley.order("k", "turn", "wash", budget=9.0)
    valley.until(lambda: a.mirror.book.open)
    b.devices["wash1"].fail()
    assert valley.until_state("k", "unserved").rounds[-1].refusal.constraint == "budget"
    b.devices["wash1"].repair()
    valley.until_state("k", "done")
    assert not c.worked


def test_a_lot_waits_until_its_arrival_is_confirmed_and_a_slow_carrier_loses_reputation():
    valley, _, b, _ = three(is_timed=False)
    valley.order("k", "wash", origin="a", destination="b")
    valley.run(100)
    assert (valley.stored("k").state, b.mirror.book.placed) == ("carried", 0)
    valley.platform.confirm_arrival(valley.platform.find("k"), valley.now)
    valley.until_state("k", "done")
    assert valley.earned["carrier:truck"] < NEWCOMER


def test_a_bid_comes_from_the_real_plan():
    valley, _, b, _ = three()
    valley.run(3)
    work = Work("grind", 4)
    (idle,) = b.bid(work)
    assert (idle.wait_s, idle.work_s, idle.cost) == (1, 4 * 6 + 1, 16)
    assert b.bid(Work("grind", 240))[0].work_s == pytest.approx(240 * 6, rel=0.02)
    b.record(
        events.OrderPlaced(
            Order("own", "x", 10),
            replace(b.plant.products["shaft"], route=b.plant.products["shaft"].route[1:2]),
        )
    )
    valley.run(1)
    assert b.bid(work)[0].wait_s == pytest.approx(10 * 6, abs=2)


def test_awards_that_have_yet_to_arrive_spread_the_next():
    valley, *_ = three()
    for n in range(4):
        valley.order(f"k{n}", "grind", quantity=10, origin="port", weights=replace(Terms().weights, time=100))
    valley.until(lambda: not valley.platform.open)
    assert {site for site, _ in valley.worked()} == {"a", "b", "c"}


@pytest.mark.parametrize("seed", range(int(os.environ.get("SMCN_SEEDS", 25))))
def test_whatever_fails_every_order_ends_and_no_step_is_made_twice(seed):
    """Silences stay below the limit: what a plant makes in a longer one can be made again."""
    rng = random.Random(seed)
    negotiation = Negotiation(rng.choice(["fallback", "fallback", "always"]), "ef")
    fields = {"negotiation": negotiation, "parts_in_plan": rng.choice([2, 200])}
    valley, a, *_ = three(
        None, fields, {"lag_s": rng.choice([0, 0.3]), "seed": seed}, loss=rng.choice([0, 0.2]), seed=seed
    )
    members, wanted = list(valley.members.values()), {"turn": 0, "grind": 0, "wash": 0}
    for n in range(40):
        member, choice = rng.choice(members), rng.random()
        machine = rng.choice([each for name, each in member.devices.items() if name != "cart"])
        if choice < 0.12:
            a.order(f"o{n}", "shaft", quantity := rng.randint(1, 4))
            wanted = {process: count + quantity for process, count in wanted.items()}
        elif choice < 0.2:
            valley.order(f"k{n}", *rng.sample(list(wanted), 2), origin=rng.choice([None, "port"]))
        elif choice < 0.5:
            machine.fail()
        elif choice < 0.8:
            machine.repair()
        elif choice < 0.9:
            valley.restart()
        else:
            member.restart()
        valley.run(rng.randint(1, 12))
    for member in members:
        for device in member.devices.values():
            device.repair()
    valley.until(lambda: not (valley.platform.open or any(each.mirror.book.open for each in members)))
    for tender in map(valley.stored, valley.disk):
        for task in tender.request.tasks if not tender.owner and tender.state == "done" else ():
            wanted[task.process] += tender.request.quantity
    made = dict.fromkeys(wanted, 0)
    for (_, process), count in valley.worked().items():
        made[process] += count
    assert made == wanted
