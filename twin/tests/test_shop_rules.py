"""What the shop does in each kind of trouble, from the order to the devices' own counts."""

import pytest

from smcn_twin.mirror import decisions, events
from smcn_twin.model.ids import WAREHOUSE
from smcn_twin.model.order import Order
from smcn_twin.model.plant import Limits, Option, Product, Step, Vertex
from twin.tests.shops import busy_shop, machine, small_plant, vehicle, without
from twin.tests.world import World


def choices(plan, step):
    return {op.ticket: op.vertex for op in plan.operations if op.step == step}


def attempts(world, state):
    return [each.part.id for each in world.mirror.book.bookings["o"].attempts if each.state == state]


def test_queues_spread_the_work():
    world = busy_shop()
    world.run_to_the_end()
    assert world.worked == {"saw1": 3, "saw2": 3, "mill1": 3, "mill2": 3}


def test_an_undisturbed_plan_forecasts_the_end_exactly():
    world = busy_shop(machine("saw1", "saw", buffer=1), machine("saw2", "saw", time_s=117, buffer=0))
    forecast = max(move.end for move in world.plans[-1].moves)
    world.run_to_the_end()
    assert world.now == pytest.approx(forecast)


def test_a_failure_is_absorbed_by_its_cell():
    world = busy_shop()
    before = world.plans[-1]
    world.devices["saw1"].fail()
    world.run(1)
    plan = world.plans[-1]
    assert (plan.scope, plan.causes[0].text) == ("cell", "saw1 has failed")
    assert set(choices(plan, 0).values()) == {"saw2"}
    assert choices(plan, 1) == choices(before, 1)
    world.run_to_the_end()
    assert (world.worked["saw1"], attempts(world, "aborted")) == (0, ["o.1"])


@pytest.mark.parametrize(("system", "scope"), [("hall", "system"), ("annex", "plant")])
def test_the_scope_widens_until_a_service_is_found(system, scope):
    spare = Vertex("spare", "cell", system), machine("saw3", "spare", cost=90, time_s=900, process="saw")
    world = busy_shop(*spare, quantity=2)
    for name in ("saw1", "saw2"):
        world.devices[name].fail()
    world.run(1)
    assert (world.plans[-1].scope, set(choices(world.plans[-1], 0).values())) == (scope, {"saw3"})


def test_a_planned_part_does_not_move_for_a_small_gain():
    world = World(small_plant())
    world.devices["mill1"].fail()
    world.order("o", "bracket", 1)
    world.run(10)
    world.devices["mill1"].repair()
    world.run_to_the_end()
    assert world.worked == {"saw1": 1, "mill2": 1}


def test_a_repaired_machine_takes_over_part_of_a_long_queue():
    world = World(small_plant())
    world.devices["saw1"].fail()
    world.order("o", "bar", 8)
    world.run(50)
    world.devices["saw1"].repair()
    world.run_to_the_end()
    assert world.worked["saw1"] >= 3


def test_an_order_without_a_machine_does_what_it_can_and_resumes():
    world = World(small_plant())
    for name in ("mill1", "mill2"):
        world.devices[name].fail()
    world.order("o", "bracket", 2)
    world.run(999)
    assert world.state("o") == ("blocked", "o.1: no machine is available for step 2 (mill)")
    assert list(world.made.values()) == [[0], [0]]
    world.devices["mill2"].repair()
    world.run_to_the_end()
    assert world.state("o") == ("done", None)


def test_blocked_parts_do_not_keep_other_orders_out_of_the_plan():
    world = World(small_plant(parts_in_plan=2))
    for name in ("mill1", "mill2"):
        world.devices[name].fail()
    for name, product in (("first", "shim"), ("second", "shim"), ("third", "bar")):
        world.order(name, product, 3)
    world.run(999)
    assert [world.state(name)[0] for name in ("first", "second", "third")] == ["blocked", "blocked", "done"]


def test_a_system_without_a_vehicle_borrows_one():
    world = busy_shop()
    world.devices["cart1"].fail()
    world.hauls.clear()
    world.run_to_the_end()
    assert {haul.device for haul in world.hauls} == {"cart2"}


def test_parts_are_fetched_off_a_failed_vehicle():
    world = World(small_plant())
    world.order("o", "bar", 1)
    world.run(2)
    assert list(world.whereabouts.values()) == ["cart1"]
    world.devices["cart1"].fail()
    world.run_to_the_end()
    assert (world.hauls[0].device, world.hauls[0].leg.source) == ("cart2", "cart1")


def test_a_repaired_vehicle_gets_rid_of_parts_that_have_no_room_to_go_to():
    plant = small_plant(vehicle("cart1", "hall", capacity=2), machine("saw2", "saw", buffer=0))
    world = World(plant)
    for name in ("saw2", "cart2"):
        world.devices[name].fail()
    world.order("o", "bar", 2)
    world.run(2)
    for action in (world.devices["cart1"].fail, world.devices["saw1"].fail, world.devices["saw2"].repair):
        action()
    world.devices["cart1"].repair()
    world.run_to_the_end()
    assert [haul.leg.target for haul in world.hauls[:2]] == ["saw2", WAREHOUSE]


def test_a_vehicle_takes_as_many_parts_as_it_and_the_buffer_have_room_for():
    world = World(small_plant(vehicle("cart1", "hall", capacity=3), machine("saw1", "saw", buffer=1)))
    world.devices["saw2"].fail()
    world.order("o", "bar", 3)
    world.run_to_the_end()
    assert [len(haul.parts) for haul in world.hauls if haul.leg.target == "saw1"] == [2, 1]


def test_full_buffers_that_wait_for_each_other_overflow_to_the_warehouse():
    world = World(small_plant(machine("saw1", "saw", buffer=0), machine("mill1", "mill", buffer=0)))
    for name in ("saw2", "mill2"):
        world.devices[name].fail()
    world.order("one way", "bracket", 1)
    world.order("other way", "shim", 1)
    world.run_to_the_end()
    unfinished = [haul for haul in world.hauls if haul.leg.target == WAREHOUSE and haul.parts[0].step == 1]
    assert len(unfinished) == 1


@pytest.mark.parametrize("terms", [{"urgent": True}, {"due": 500.0}])
def test_a_pressing_order_passes_the_queue(terms):
    world = busy_shop(quantity=12, parts_in_plan=13)
    world.order("pressing", "bracket", 1, **terms)
    world.run(999, until=lambda: world.state("pressing")[0] == "done")
    assert world.mirror.book.bookings["o"].done <= 3


def test_a_cancelled_order_finishes_what_runs_and_clears_the_shop():
    world = busy_shop()
    world.record(events.OrderCancelled("o"))
    world.run_to_the_end()
    assert (world.state("o")[0], world.worked.total()) == ("cancelled", 2)
    assert set(world.whereabouts.values()) == {WAREHOUSE}


@pytest.mark.parametrize("quantity", [2, 9])
def test_a_changed_order_makes_the_new_quantity(quantity):
    world = busy_shop()
    world.record(events.OrderChanged(Order("o", "bracket", quantity)))
    world.run_to_the_end()
    assert list(world.made.values()) == [[0, 1]] * quantity


def test_a_held_part_waits_for_the_operator():
    world = busy_shop(quantity=1, on_failure="hold")
    world.devices["saw1"].fail()
    world.devices["saw1"].repair()
    world.run(999)
    assert (world.state("o"), world.made) == (("blocked", f"o.1: {decisions.HELD}"), {})
    world.record(decisions.release(world.mirror, world.mirror.book.find("o.1"), step_done=False))
    world.run_to_the_end()


def test_a_scrapped_part_is_made_again_from_its_first_step():
    world = busy_shop(quantity=1, on_failure="scrap")
    world.run(100)
    world.devices["mill1"].fail()
    world.run_to_the_end()
    assert list(world.made.values()) == [[0], [0, 1]]


def test_a_part_behind_a_silent_machine_waits_and_its_result_is_kept():
    world = busy_shop(quantity=1)
    world.devices["saw1"].unplug()
    world.run(999)
    assert world.state("o") == ("blocked", "o.1: saw1 is unreachable")
    world.devices["saw1"].plug()
    world.run_to_the_end()
    assert (list(world.made.values()), attempts(world, "aborted")) == ([[0, 1]], [])


@pytest.mark.parametrize(("step_done", "steps"), [(False, [0, 1]), (True, [1])])
def test_a_released_part_goes_on_and_its_old_copy_does_not(step_done, steps):
    world = busy_shop(quantity=1)
    world.devices["saw1"].unplug()
    world.run(1)
    world.record(decisions.release(world.mirror, world.mirror.book.find("o.1"), step_done))
    world.run(60)
    world.devices["saw1"].plug()
    world.run_to_the_end()
    assert list(world.made.values()) == [[0], steps]


@pytest.mark.parametrize("drive_s", [0, 60])
def test_a_part_that_is_released_from_its_vehicle_never_reaches_a_gateway_with_an_old_plan(drive_s):
    world = World(without(small_plant(), "cart2"))
    world.order("o", "bracket", 1)
    world.run(50)
    tracked = world.mirror.book.find("o.1")
    world.run(999, until=lambda: (tracked.part.step, tracked.part.state) == (1, "carried"))
    world.kill("annex")
    world.run(drive_s)
    world.record(decisions.release(world.mirror, tracked, step_done=False))
    world.run(60)
    world.set_uplink("annex", False)
    world.start("annex")
    world.run(200)
    world.set_uplink("annex", True)
    world.run_to_the_end()
    assert list(world.made.values()) == [[0], [1]]


def test_maintenance_lets_the_running_operation_finish():
    world = busy_shop()
    world.record(events.MaintenanceSet("saw1", True))
    world.run_to_the_end()
    assert (world.worked["saw1"], attempts(world, "aborted")) == (1, [])


def test_caps_choose_the_slow_cheap_service_and_block_when_it_is_gone():
    cheap = machine("saw2", "saw", time_s=400, cost=4)
    world = busy_shop(cheap, product="bar", quantity=3, caps=Limits(cost=5))
    world.devices["saw2"].fail()
    world.run(999)
    assert "caps" in world.state("o")[1]
    world.devices["saw2"].repair()
    world.run_to_the_end()
    assert world.worked == {"saw2": 3}


def test_a_cap_counts_the_steps_that_are_done():
    # 5 for the saw and 2 for the carts leave 5 for the mill.
    world = busy_shop(machine("mill2", "mill", cost=6), quantity=1, caps=Limits(cost=12))
    world.run(100)
    world.devices["mill1"].fail()
    world.run(999)
    assert "caps" in world.state("o")[1]


def test_a_step_may_list_its_services_and_times():
    step = Step(options=(Option("mill2", "1", process_s=7),))
    world = busy_shop(product="pin", quantity=1, products={"pin": Product("pin", (step,))})
    (attempt,) = world.mirror.book.bookings["o"].attempts
    assert (attempt.part.place, attempt.end - attempt.start) == ("mill2", 7)


def test_a_trip_that_is_called_off_after_the_plan_counted_on_it_is_planned_again():
    world = World(small_plant())
    world.order("o", "bar", 1)
    world.run(0.5)
    gateway, tracked = world.gateways["hall"], world.mirror.book.find("o.1")
    world.deliver = lambda gateway, count: None
    world.devices["cart1"].fail()
    # The twin hears of the failure, and plans, before it hears that the part was never loaded.
    world.record(events.Reported("hall", 99, gateway.outbox.popleft()))
    world.run(0.1)
    assert (tracked.part.state, world.plans[-1].moves[0].vehicle) == ("claimed", "cart1")
    del world.deliver
    world.deliver(gateway, 9)
    world.run_to_the_end()


def test_a_part_that_is_blocked_on_its_way_comes_back_once():
    plant = small_plant(
        machine("saw1", "saw", buffer=1), machine("mill2", "mill", cost=6), caps=Limits(cost=12)
    )
    world = World(plant)
    world.order("o", "bracket", 1)
    world.run(2)
    world.devices["mill1"].fail()
    world.run(999)
    assert [haul.leg.target for haul in world.hauls] == ["saw1", WAREHOUSE]


def test_a_part_that_has_spent_its_caps_does_not_block_its_product():
    # After the dear saw only the cheap mill is within the cap. A new part can take the cheap saw.
    plant = small_plant(
        machine("saw2", "saw", time_s=900, cost=4), machine("mill2", "mill", cost=6), caps=Limits(cost=12)
    )
    world = World(plant)
    world.order("o", "bracket", 1)
    world.run(150)
    world.devices["mill1"].fail()
    world.run(1)
    world.order("next", "bracket", 1)
    world.run(2000)
    assert [world.state(name)[0] for name in ("o", "next")] == ["blocked", "done"]


def test_many_blocked_products_leave_room_for_one_that_can_be_made():
    products = {name: Product(name, (Step("mill", process_s=n),)) for n, name in enumerate("abcd")}
    world = World(small_plant(parts_in_plan=1, products=products | small_plant().products))
    world.record(events.MaintenanceSet("mill", True))
    for name in (*products, "bar"):
        world.order(name, name, 1)
    world.run(999)
    assert world.state("bar")[0] == "done"
