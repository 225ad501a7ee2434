"""Tendering when a winner, an owner or an order does something unusual."""

import msgspec
import pytest
from msgspec.structs import replace

from smcn_twin.dispatch.net import Board
from smcn_twin.market.messages import MAX_LOTS, TENDERS_AT_ONCE, FromTwin, Offer, Work
from smcn_twin.market.model import Terms
from smcn_twin.market.settings import Purchase
from smcn_twin.mirror import events
from smcn_twin.mirror.saving import save
from twin.tests.test_market_trade import finish, lose_grinder, tender_of, three
from twin.tests.valley import SILENCE_S, Member, Valley, shop, trade


def test_a_winner_that_drops_out_is_waited_for_while_it_still_works_on_a_part():
    a = Member(shop("a", {"turn1": 5, "grind1": 5, "wash1": 3}), trade("a"))
    b = Member(shop("b", {"grind1": 3 * SILENCE_S}), trade("b", grind=1))
    c = Member(shop("c", {"grind1": 4 * SILENCE_S}), trade("c", grind=6))
    valley = Valley(a, b, c)
    lose_grinder(a)
    valley.until(lambda: b.mirror.book.under_way)
    b.provider.party.renege(*valley.awards)
    finish(valley, a)
    assert valley.worked() == {("a", "turn"): 3, ("b", "grind"): 1, ("c", "grind"): 2, ("a", "wash"): 3}


def test_a_winner_that_cannot_give_a_part_back_is_not_waited_for_for_ever():
    a = Member(shop("a", {"turn1": 5, "grind1": 5, "wash1": 3}), trade("a"))
    b = Member(shop("b", {"grind1": 6}, on_failure="hold"), trade("b", grind=1))
    c = Member(shop("c", {"grind1": 9}), trade("c", grind=6))
    valley = Valley(a, b, c)
    lose_grinder(a)
    valley.until(lambda: b.mirror.book.under_way)
    b.devices["grind1"].fail()
    finish(valley, a)
    assert valley.worked()["c", "grind"] == 3


@pytest.mark.parametrize("state", ["accepted", "carried", "making"])
def test_a_lot_goes_on_when_its_owner_has_left_it_out_for_a_while(state):
    """As a twin does that is started on an empty state directory, and then on its own again."""
    valley, a, b, c = three()
    lose_grinder(a, 6)
    name = tender_of(valley, a)
    valley.until_state(name, state)
    a.is_heard = False
    valley.platform.hear("a", FromTwin(1, "a", {}, Board()), valley.now, valley.now)
    valley.run(30)
    assert valley.stored(name).state == "withdrawn"
    a.is_heard = True
    finish(valley, a)
    assert (a.worked, b.worked["grind1"] + c.worked["grind1"]) == ({"turn1": 6, "wash1": 6}, 6)


def test_a_budget_that_is_raised_too_little_is_named_as_it_now_stands():
    valley, a, _, _ = three(replace(trade("a"), purchase=Purchase(terms=Terms(budget=1.0))))
    lose_grinder(a)
    valley.until_state(tender_of(valley, a), "unserved")
    (lot,) = a.lots("o")
    a.record(events.Tendered("o", replace(lot, request=replace(lot.request, terms=Terms(budget=7.0)))))
    valley.run(20)
    assert "the budget of 7;" in a.state("o")[1]


def test_many_lots_go_out_in_turn_and_in_messages_of_a_bounded_size():
    a = Member(shop("a", {"grind1": 5}, route=("grind",)), trade("a"))
    valley = Valley(a)
    a.devices["grind1"].fail()
    with_parts = [f"o{n}" for n in range(MAX_LOTS + 5)]
    for name in with_parts:
        a.order(name, "shaft", 1)
    valley.until(lambda: valley.disk)
    assert (len(valley.disk), len(a.said.tenders)) == (MAX_LOTS, TENDERS_AT_ONCE)
    valley.until(lambda: all(lot.tender for name in with_parts for lot in a.lots(name)))
    a.record(events.OrderCancelled("o0"))
    valley.run(5)
    assert (len(valley.disk), len(valley.platform.open)) == (MAX_LOTS + 1, MAX_LOTS)

    message = a.speak()
    greedy = replace(message, lots=message.lots | {"more": next(iter(message.lots.values()))})
    with pytest.raises(msgspec.ValidationError, match="lots"):
        msgspec.json.decode(msgspec.json.encode(greedy), type=FromTwin)


def test_a_plant_does_not_bid_to_have_a_machine_run_longer_than_it_allows():
    offers = {"grind": Offer(4, longest_s=100)}
    b = Member(shop("b", {"grind1": 6}), replace(trade("b"), offers=offers))
    Valley(b).run(2)
    assert [bool(b.bid(Work("grind", 1, time_s))) for time_s in (None, 100, 101)] == [True, True, False]


def test_lots_that_come_back_wait_for_room_in_the_plan():
    a = Member(shop("a", {"turn1": 1, "grind1": 5, "wash1": 60}, parts_in_plan=2), trade("a"))
    valley, most = Valley(a, Member(shop("b", {"grind1": 1}), trade("b", grind=1))), 0
    lose_grinder(a, 10)
    while a.state("o")[0] != "done" and valley.now < 2000:
        valley.tick()
        most = max(most, sum(each.part.step > 1 for each in a.mirror.book.tracked.values()))
    assert valley.worked() == {("a", "turn"): 10, ("b", "grind"): 10, ("a", "wash"): 10}
    assert most <= 3


def test_a_snapshot_holds_a_tender_once_however_many_parts_its_order_has():
    valley, a, _, _ = three()
    lose_grinder(a)
    tender_of(valley, a)
    assert save(a.mirror).count(b"parts are put out") == 1
