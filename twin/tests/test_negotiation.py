"""What the gateways of a small plant must do without their twin, and how they hand back to it."""

import msgspec
import pytest
from msgspec.structs import replace

from smcn_twin.dispatch.messages import Talk
from smcn_twin.dispatch.warehouse import MAX_UNHEARD, RefusedError
from smcn_twin.mirror import decisions, events
from smcn_twin.mirror.shares import shares
from smcn_twin.model.negotiation import Negotiation
from smcn_twin.model.order import Order
from smcn_twin.model.plant import Product, Step
from smcn_twin.model.report import TagReport
from twin.tests.shops import machine, small_plant, vehicle, without
from twin.tests.world import World, check_the_books

RULE = Negotiation(policy="ef")


def left_alone(*changed, product="bracket", quantity=6, **fields):
    world = World(small_plant(*changed, **{"negotiation": RULE} | fields))
    world.order("o", product, quantity)
    world.run(50)
    world.set_twin(False)
    world.run(0)
    return world


def rejoin(world):
    world.set_twin(True)
    world.run(1)
    world.run_to_the_end()
    check_the_books(world)


def negotiating(world):
    return {name for name, each in world.mirror.equipment.gateways.items() if each.is_negotiating}


def test_a_plan_that_holds_is_followed():
    world = left_alone()
    planned = {(op.ticket, op.step, op.vertex) for op in world.plans[-1].operations}
    world.run(2000)
    assert len(world.finished) == 6
    assert {(run.part.ticket, run.part.step, run.device) for run, _ in world.works} == planned
    assert not world.awards.total()


def test_the_queue_of_a_failed_machine_is_offered_again_and_the_twin_learns_of_it():
    world = left_alone()
    world.devices["saw1"].fail()
    world.run(2000)
    assert (len(world.finished), world.worked["saw1"], world.worked["saw2"]) == (6, 0, 6)
    rejoin(world)
    assert [each.state for each in world.mirror.book.bookings["o"].attempts].count("aborted") == 1
    assert not negotiating(world)


def test_a_plant_that_never_negotiates_waits_for_its_twin():
    world = left_alone(negotiation=Negotiation("never"))
    world.devices["saw1"].fail()
    world.run(2000)
    assert (len(world.finished), world.awards.total()) == (3, 0)
    with pytest.raises(RefusedError, match="never"):
        world.take_orders(Order("rush", "bar", 1))
    rejoin(world)


def test_a_machine_that_was_down_in_the_last_plan_bids_once_it_is_repaired():
    world = World(small_plant(negotiation=RULE))
    for name in ("mill1", "mill2"):
        world.devices[name].fail()
    world.order("o", "bracket", 2)
    world.run(500)
    world.set_twin(False)
    world.devices["mill2"].repair()
    world.run(500)
    assert (len(world.finished), world.worked["mill2"]) == (2, 2)


def test_a_machine_that_is_down_full_or_under_maintenance_does_not_bid():
    quick = [machine(f"saw{n}", "saw", time_s=50, buffer=0) for n in (3, 4, 5)]
    world = World(small_plant(*quick, negotiation=Negotiation(policy="spt")))
    world.record(events.MaintenanceSet("saw4", True))
    world.run(1)
    world.set_twin(False)
    world.devices["saw3"].fail()
    world.take_orders(Order("rush", "bar", 3))
    world.run(1000)
    assert world.worked == {"saw5": 1, "saw1": 2}


def test_a_move_goes_to_the_nearest_free_vehicle_of_the_system():
    far, near = (
        replace(vehicle("cart1", "hall"), location=(50, 0)),
        replace(vehicle("cart3", "hall"), location=(9, 0)),
    )
    foreign = replace(vehicle("cart2", "annex"), location=(0, 0))
    world = World(small_plant(far, near, foreign, warehouse_location=(0, 0), negotiation=RULE))
    world.set_twin(False)
    world.take_orders(Order("rush", "bar", 1))
    world.run(30)
    assert [haul.device for haul in world.hauls] == ["cart3"]
    for name in ("cart1", "cart3"):
        world.devices[name].fail()
    world.run(300)
    assert [haul.device for haul in world.hauls] == ["cart3", "cart2"]


def test_full_buffers_that_wait_for_each_other_are_relieved_through_the_warehouse():
    tight = machine("saw1", "saw", buffer=0), machine("mill1", "mill", buffer=0)
    world = World(without(small_plant(*tight, negotiation=RULE), "saw2", "mill2"))
    world.set_twin(False)
    world.take_orders(Order("a", "bracket", 1), Order("b", "shim", 1))
    world.run(1000)
    assert len(world.finished) == 2
    assert [part.step for haul in world.hauls if haul.leg.target == "warehouse" for part in haul.parts] == [
        1,
        2,
        2,
    ]


def test_an_urgent_order_goes_first_and_is_none_of_the_twins():
    world = World(small_plant(negotiation=RULE))
    world.order("rush", "bracket", 8)
    world.run(50)
    world.set_twin(False)
    order = Order("rush", "bar", 2, urgent=True)
    assert world.take_orders(order) == world.take_orders(order) == [replace(order, id="rush@hall")]
    world.run(200)
    assert world.finished.keys() >= {"rush@hall.1", "rush@hall.2"}
    rejoin(world)
    assert {name: each.done for name, each in world.mirror.book.bookings.items()} == {
        "rush": 8,
        "rush@hall": 2,
    }
    assert len(world.made) == 10


@pytest.mark.parametrize(
    ("order", "cause"),
    [
        (Order("first", "bar", 2), "exists, with other terms"),
        (Order("x", "gear", 1), "no product 'gear'"),
        (Order("x", "bar", 0), "at least 1"),
        (Order("x", "bar", MAX_UNHEARD), "room for 999"),
        (Order("a/../b", "bar", 1), "cannot stand"),
        (Order("x", "bar", 1, due=float("nan")), "due"),
    ],
)
def test_an_order_that_cannot_be_taken_is_refused_whole(order, cause):
    world = left_alone()
    world.take_orders(Order("first", "bar", 1))
    with pytest.raises(RefusedError, match=cause):
        world.take_orders(order)
    with pytest.raises(RefusedError, match="does not hold the warehouse"):
        world.gateways["annex"].agents.take_order(order)
    assert len(world.keeper.agents.executor.memory.unheard) == 1


def test_the_twin_may_hear_of_a_local_order_first_from_a_gateway_that_did_not_take_it():
    world = left_alone(quantity=1)
    world.take_orders(Order("rush", "shim", 3))
    world.run(150)
    world.cut.add("hall")
    world.set_twin(True)
    world.run(2000)
    assert world.mirror.book.bookings["rush@hall"].attempts
    world.set_uplink("hall", True)
    rejoin(world)
    assert sorted(part for part, _ in world.made) == ["o.1", "rush@hall.1", "rush@hall.2", "rush@hall.3"]


def test_a_long_order_goes_on_with_no_more_parts_in_the_shop_than_the_twin_allows():
    world = left_alone(quantity=12, parts_in_plan=3)
    begun = world.keeper.agents.executor.memory.admitted
    while len(world.finished) < 9:
        world.run(10)
        assert begun["o"][0] - len(world.finished) <= 3
        assert world.now < 5000
    rejoin(world)
    assert sorted(part for part, _ in world.made) == sorted(f"o.{n + 1}" for n in range(12))


def test_parts_that_the_twin_issued_unheard_are_not_made_as_well():
    world = World(small_plant(parts_in_plan=2, negotiation=RULE))
    world.order("o", "bar", 8)
    world.run(1)
    world.set_uplink("hall", False)
    world.record(events.Started(world.mirror.book.last_ticket + 1, replace(world.plant, parts_in_plan=6)))
    delayed = shares(world.mirror)["hall"]
    world.run(300)
    assert (len(delayed.admit), len(world.keeper.agents.executor.memory.unheard)) == (4, 4)
    world.keeper.follow(world.keeper.handbook, world.keeper.docket, delayed)
    world.run(2000)
    assert (world.mirror.book.bookings["o"].issued, len(world.finished)) == (6, 8)
    world.set_uplink("hall", True)
    rejoin(world)
    assert len(world.made) == 8


@pytest.mark.parametrize("on_failure", ["hold", "scrap"])
def test_an_aborted_part_that_may_not_restart_waits_for_the_twin(on_failure):
    world = left_alone(on_failure=on_failure)
    aborted = world.devices["saw1"].command.part
    world.devices["saw1"].fail()
    world.run(2000)
    assert (len(world.finished), world.whereabouts[aborted.ticket]) == (5, "saw1")
    world.set_twin(True)
    world.run(1)
    if on_failure == "hold":
        world.record(decisions.release(world.mirror, world.mirror.book.find(aborted.id), step_done=False))
    rejoin(world)


def test_a_share_from_before_a_gateway_took_over_is_not_followed():
    world = left_alone()
    gateway = world.gateways["hall"]
    outdated = gateway.share
    world.devices["saw1"].fail()
    gateway.follow(gateway.handbook, gateway.docket, outdated)
    floor = gateway.agents.executor.floor
    assert outdated.operations
    assert (floor.memory.term, floor.operations, floor.moves) == (1, {}, {})
    world.kill("hall")
    world.start("hall")
    assert not gateway.agents.executor.floor.operations
    world.run(2000)
    assert len(world.finished) == 6


def test_a_gateway_with_the_twin_works_for_one_without():
    world = World(small_plant(negotiation=RULE))
    world.order("o", "shim", 4)
    world.run(50)
    world.set_uplink("annex", False)
    world.devices["mill1"].fail()
    world.run(2000)
    assert world.state("o") == ("done", None)
    assert (world.awards["hall"], world.awards["annex"] > 0) == (0, True)


def test_as_the_normal_mode_the_twin_only_admits_and_mirrors():
    world = World(small_plant(parts_in_plan=2, negotiation=Negotiation("always", "ef")))
    for name in ("mill1", "mill2"):
        world.devices[name].fail()
    world.order("o", "bracket", 5)
    world.order("p", "bar", 5)
    world.run(1000)
    assert world.state("o") == ("blocked", "o.1: no machine is available for step 2 (mill)")
    assert world.state("p") == ("done", None)
    world.devices["mill1"].repair()
    world.run_to_the_end()
    check_the_books(world)
    assert negotiating(world) == {"hall", "annex"}
    assert not any(plan.operations or plan.moves for plan in world.plans)
    assert all(ticket > 0 for _, ticket in world.made)


def test_an_order_keeps_its_route_when_the_plant_file_changes():
    world = left_alone(quantity=2)
    world.take_orders(Order("rush", "bracket", 1))
    world.plant = replace(world.plant, products={"bracket": Product("bracket", (Step("saw"),))})
    world.set_twin(True)
    world.run(1)
    world.set_twin(False)
    world.devices["mill1"].fail()
    world.run(2000)
    assert (len(world.finished), world.worked["mill2"]) == (3, 3)


def test_the_job_record_and_its_tag_go_with_the_part():
    world = left_alone(quantity=1)
    world.take_orders(Order("rush", "bracket", 1, due=900, urgent=True))
    world.run(20)
    [station] = [place for ticket, place in world.whereabouts.items() if ticket < 0]
    world.keeper.agents.sight(TagReport("reader", station, "0500207B32", True, binds=True))
    world.run(120)
    [job] = [
        part.job for part in world.gateways["annex"].agents.executor.memory.parts.values() if part.ticket < 0
    ]
    assert (job.tag, job.order) == ("0500207B32", Order("rush@hall", "bracket", 1, 900, True))


def test_an_award_takes_four_messages_and_no_commit():
    """And no wait: the window is far longer than the run."""
    world = World(small_plant(negotiation=Negotiation("always", "ef", window_s=60)))
    hall, annex = (world.gateways[name].agents for name in ("hall", "annex"))
    hall.take_order(Order("rush", "shim", 1))
    talk = hall.settle(1, 1).talk
    disks = [msgspec.json.encode(each.executor.memory) for each in (hall, annex)]
    for hop, (hearer, peer) in enumerate([(annex, "hall"), (hall, "annex")] * 2, 1):
        assert disks == [msgspec.json.encode(each.executor.memory) for each in (hall, annex)]
        hearer.hear(peer, msgspec.json.decode(msgspec.json.encode(talk), type=Talk))
        outcome = hearer.settle(1, 1)
        talk = outcome.talk
        assert bool(outcome.notice) == (hop == 4)
    assert [offer.move.target for offer in outcome.notice.offers] == ["mill1"]


@pytest.mark.parametrize("seed", range(5))
def test_an_urgent_part_does_not_race_the_parts_of_a_nearer_gateway_for_a_slot(seed):
    plant = small_plant(machine("saw1", "saw", buffer=0), negotiation=Negotiation("always", "ef", window_s=9))
    world = World(without(plant, "saw2"), seed, lag_s=1)
    world.order("o", "bar", 8)
    world.order("rush", "shim", 1, urgent=True)
    world.run_to_the_end()
    assert [run.part.id for run, _ in world.works if run.device == "saw1"].index("rush.1") <= 2


def test_a_tag_that_peers_would_refuse_is_not_bound():
    world = left_alone()
    held = ((each.agents, each.agents.executor.memory.parts) for each in world.gateways.values())
    agents, parts, part = next((a, ps, p) for a, ps in held for p in ps.values() if p.state == "running")
    for tag in ("0" * 1001, "E200"):
        agents.sight(TagReport("reader", part.place, tag, True, True))
    assert parts[part.ticket].job.tag == "E200"
