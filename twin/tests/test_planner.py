"""The twin's planning loop: what an event costs, what is forecast, and what is released."""

import random
from collections import Counter

import numpy as np
import pytest
from msgspec.structs import replace

from smcn_twin.mirror import decisions, events
from smcn_twin.mirror.planner import forecast_of
from smcn_twin.model.order import Order
from smcn_twin.model.part import Part
from smcn_twin.model.plan import CONTRADICTED
from smcn_twin.model.plant import Limits, Product, Step, Vertex
from smcn_twin.model.report import PartReport
from smcn_twin.planning.problem import UNRELEASED, Interrupt
from smcn_twin.simulate.world import World as PlainWorld
from twin.tests.shops import busy_shop, machine, small_plant, without
from twin.tests.test_shop_properties import disturb, place_orders
from twin.tests.world import World, random_plant


def outlook(world, order):
    booking = world.mirror.book.bookings[order]
    found = decisions.order_forecast(world.mirror, booking, world.now)
    return found, decisions.is_late(world.mirror, booking, world.now)


def revisions(world):
    return [event for event, _ in world.journal if isinstance(event, events.Revised)]


def test_a_failure_configures_and_journals_only_that_machines_work():
    world = busy_shop(quantity=12)
    theirs = {op.ticket for op in world.plans[-1].operations if op.vertex == "mill1"}
    world.devices["mill1"].fail()
    world.run(1)
    last = revisions(world)[-1]
    assert (last.plan.solver, last.plan.scope, last.plan.configured) == ("atc", "cell", len(theirs))
    assert last.work.routings.keys() == theirs


def test_the_failure_of_a_machine_without_work_configures_nothing():
    world = busy_shop(product="bar")
    world.devices["mill1"].fail()
    world.run(1)
    assert (world.plans[-1].solver, world.plans[-1].configured) == ("none", 0)


@pytest.mark.parametrize(("system_of_other", "scope"), [("hall", "system"), ("annex", "plant")])
def test_an_event_widens_until_another_cell_can_pay_for_it(system_of_other, scope):
    own = machine("saw1", "saw", time_s=10, cost=0), machine("saw2", "saw", time_s=10, cost=10)
    other = machine("mill1", "mill", time_s=10, cost=10), machine("mill2", "mill", time_s=9000, cost=9)
    world = World(
        small_plant(
            Vertex("mill", "cell", system_of_other), *own, *other, caps=Limits(cost=21 - (scope == "system"))
        )
    )
    world.order("o", "bracket", 1)
    world.run(0)
    assert [op.vertex for op in world.plans[-1].operations] == ["saw1", "mill1"]
    world.devices["saw1"].fail()
    world.run(0)
    assert (world.plans[-1].scope, [op.vertex for op in world.plans[-1].operations]) == (
        scope,
        ["saw2", "mill2"],
    )


@pytest.mark.parametrize(
    ("caps", "words"),
    [
        (Limits(cost=4), "the cap cost=4 cannot be met, and the least reachable is 5"),
        (
            Limits(cost=5, time_s=200),
            "the cap time_s=200 cannot be met together with cost=5, and the least reachable is 403",
        ),
    ],
)
def test_a_cap_that_cannot_be_met_is_named_with_the_least_reachable_value(caps, words):
    world = busy_shop(machine("saw2", "saw", time_s=400, cost=4), product="bar", caps=caps)
    assert world.state("o")[1].endswith(words)
    assert outlook(world, "o")[0].reason.endswith(words)


def test_routine_progress_and_release_make_no_new_plan():
    world = busy_shop(quantity=30, parts_in_plan=4)
    version = world.mirror.plan.version
    world.run_to_the_end()
    assert world.mirror.plan.version == version


@pytest.mark.parametrize("parts_in_plan", [1, 4, 200])
def test_every_order_has_a_forecast_that_comes_true_however_few_parts_are_released(parts_in_plan):
    world = World(small_plant(parts_in_plan=parts_in_plan))
    for number in range(8):
        world.order(f"o{number}", "bracket", 4, due=1000.0)
    world.run(0)
    forecasts, ends = {name: outlook(world, name) for name in world.mirror.book.open}, {}
    assert len(world.mirror.book.tracked) == min(parts_in_plan, 32)
    for name in forecasts:
        world.run(1e5, until=lambda name=name: world.state(name)[0] == "done")
        ends[name] = world.now
    assert {name: found.end for name, (found, _) in forecasts.items()} == pytest.approx(ends, rel=0.02)
    assert [late for _, late in forecasts.values()] == [end > 1000 for end in ends.values()]
    assert {found.limited_by for found, _ in forecasts.values()} <= {"saw1", "saw2", "mill1", "mill2"}


def test_an_order_is_limited_by_its_bottleneck():
    world = World(without(small_plant(machine("mill1", "mill", time_s=500)), "mill2"))
    world.order("o", "bracket", 5)
    world.run(0)
    assert outlook(world, "o")[0].limited_by == "mill1"


def test_a_blocked_order_is_not_known_to_be_on_time_and_turns_late_by_the_clock():
    world = World(without(small_plant(), "mill2"))
    world.devices["mill1"].fail()
    world.order("o", "shim", 1, due=500.0)
    world.run(100)
    found, late = outlook(world, "o")
    assert (found.end, found.reason, late) == (None, "no machine is available for step 1 (mill)", None)
    world.run(500)
    assert outlook(world, "o")[1] is True


def test_beyond_the_limit_the_least_pressing_parts_are_forecast_by_capacity(monkeypatch):
    def forecasts():
        world = World(small_plant(parts_in_plan=4))
        for name, due in (("later", 9e4), ("sooner", 5e4)):
            world.order(name, "bracket", 100, due=due)
        world.run(0)
        return [outlook(world, name)[0] for name in ("sooner", "later")]

    exact = forecasts()
    monkeypatch.setattr("smcn_twin.mirror.jobs.MAX_UNRELEASED_OPERATIONS", 220)
    rough = forecasts()
    assert [each.by_capacity for each in (*exact, *rough)] == [False, False, False, True]
    assert rough[1].end == pytest.approx(exact[1].end, rel=0.1)


@pytest.mark.parametrize("quantity", [12, 500])
def test_a_long_order_for_one_bottleneck_starves_no_other_machine(quantity):
    products = {
        name: Product(name, (Step(name, process_s=time_s),)) for name, time_s in (("saw", 5000), ("mill", 50))
    }
    world = World(small_plant(products=products, parts_in_plan=12))
    world.order("slow", "saw", quantity, due=100.0)
    world.run(10)
    world.order("quick", "mill", 40)
    most = 0
    while world.state("quick")[0] != "done" and world.now < 5000:
        world.run(10)
        most = max(most, len(world.mirror.book.tracked))
    assert (world.now < 1300, most) == (True, 12)


def test_a_large_plan_is_answered_from_its_head_and_then_timed_whole(monkeypatch):
    monkeypatch.setattr("smcn_twin.planning.revise.HEAD", 3)
    world = busy_shop(product="bar", quantity=12)
    world.devices["saw1"].fail()
    world.run(0)
    assert (len(world.plans[-1].operations), revisions(world)[-1].plan.recovery) == (4, None)
    assert outlook(world, "o")[0].end > 1200
    assert 0 < world.mirror.plan.recovery.resilience < 1


def test_an_interrupted_task_loses_no_cause_and_the_failure_goes_first():
    world = busy_shop()
    world._is_planning, interrupt = True, Interrupt()
    world.order("more", "shim", 3)
    task = world.planner.next_task(world.now)
    interrupt.set()
    with pytest.raises(InterruptedError):
        task.run(interrupt)
    world.planner.abandon(task)
    world._is_planning = False
    world.devices["mill1"].fail()
    world.run_to_the_end()
    assert [plan.causes[0].text for plan in world.plans[-2:]] == ["mill1 has failed", "order more is new"]


def told(world, name, **state):
    tracked = world.mirror.book.find(name)
    part = Part(name, tracked.part.ticket, tracked.part.version + 9, **state)
    world.record(events.Reported("hall", 10**6, PartReport(part)))
    return part.ticket


def test_two_parts_running_on_one_machine_block_one_and_leave_the_rest_planned():
    world = PlainWorld(small_plant())
    world.place(Order("o", "bracket", 6))
    world.run(50)
    odd = told(world, "o.6", place="saw1", state="running", service="1")
    world.run(5)
    assert world.mirror.plan.blocked == {odd: CONTRADICTED}
    assert np.isfinite(world.mirror.forecast.schedule.finish).sum() == 5


def test_a_deadlock_is_relieved_again_when_one_part_less_frees_no_slot():
    """A twin that is behind with one gateway's records can believe a buffer to be more than full."""
    plant = small_plant(machine("saw1", "saw", buffer=0), machine("mill1", "mill", buffer=0))
    devices = [name for name, vertex in plant.vertices.items() if vertex.is_device]
    world = PlainWorld(without(plant, "saw2", "mill2"), wiring=dict.fromkeys(devices, "hall"))
    world.place(Order("a", "shim", 3), Order("b", "bracket", 1))
    for name, place in (("a.1", "mill1"), ("a.2", "mill1"), ("a.3", "mill1"), ("b.1", "saw1")):
        told(world, name, step=1, place=place)
    assert np.isfinite(forecast_of(world.mirror, world.now).schedule.finish).all()


@pytest.mark.parametrize("seed", range(20))
def test_the_patched_problem_equals_one_that_is_built_anew(seed):
    rng = random.Random(seed)
    plant = random_plant(
        rng, on_failure=rng.choice(["restart", "hold", "scrap"]), parts_in_plan=rng.choice([4, 200])
    )
    world = World(plant, seed, searches=seed % 2 == 0)
    place_orders(world, rng)
    world.clear_held_parts()

    def state(forecast):
        problem, schedule, tables = forecast.problem, forecast.schedule, forecast.tables
        released, unreleased = {}, Counter()
        for job in problem.pressing:
            facts, ops = (
                problem.jobs[job],
                range(problem.job_start[job] + problem.jobs[job].done, problem.job_start[job + 1]),
            )
            if facts.state == UNRELEASED:
                unreleased[facts.order] += 1
            else:
                work = [(tables.services[schedule.mode[op]], schedule.rank[op]) for op in ops]
                terms = (
                    facts[["state", "is_stuck", "is_cancelled", "done", "order"]].item(),
                    facts.spent.tolist(),
                )
                released[facts.ticket] = terms, tables.places[problem.origin[job]], problem.due[job], work
        return (
            released,
            unreleased,
            {tables.places[n] for n in np.flatnonzero(problem.resources["is_online"])},
        )

    for number in range(30):
        world.run(rng.uniform(0, 60))
        disturb(world, rng)
        if number % 3 == 0:
            world.order(f"more {number}", rng.choice("abc"), rng.randint(1, 30), urgent=rng.random() < 0.2)
        elif booking := rng.choice([None, *world.mirror.book.open.values()]):
            world.record(events.OrderChanged(replace(booking.order, due=rng.uniform(0, 5000))))
        world.run(0)
        world.planner.wants_forecast = True
        world._conclude()
        world.run(0)
        for patched, anew in zip(
            state(world.mirror.forecast), state(forecast_of(world.mirror, world.now)), strict=True
        ):
            assert patched == anew


def test_orders_that_each_go_between_the_last_two_keep_their_turns():
    world = World(without(small_plant(), "saw2"))
    for number in range(40):
        world.order(f"o{number}", "bar", 1, due=9000 + (-0.9) ** number * 1000)
        world.run(0)
    waiting = [each for each in world.mirror.book.open.values() if each.order.id != "o0"]
    waiting.sort(key=lambda each: each.precedence)
    ends = [outlook(world, each.order.id)[0].end for each in waiting]
    assert ends == sorted(ends)


def test_an_order_that_cannot_be_made_is_blocked_before_it_is_released():
    world = busy_shop(product="bar", parts_in_plan=2)
    world.record(events.MaintenanceSet("mill", True))
    world.order("later", "shim", 1)
    world.run(0)
    assert not world.mirror.book.bookings["later"].parts
    assert world.state("later") == ("blocked", "no machine is available for step 1 (mill)")


def test_a_cap_on_waiting_counts_no_parts_that_are_not_released():
    world = busy_shop(product="bar", quantity=10, parts_in_plan=10, caps=Limits(wait_s=1000))
    world.order("pressing", "bar", 60, due=5000.0)
    world.run_to_the_end()


SLOW_AND_QUICK = {
    "slow": Product("slow", (Step("saw", process_s=10), Step("mill", process_s=5000))),
    "quick": Product("quick", (Step("saw", process_s=10),)),
}


@pytest.mark.parametrize("is_stuck", [False, True])
def test_machines_that_a_long_order_has_done_with_get_other_work(is_stuck):
    world = World(small_plant(products=SLOW_AND_QUICK))
    world.order("slow", "slow", 1000)
    world.order("brief", "quick", 1)
    world.run(1500)
    if is_stuck:
        world.kill("annex")
    world.order("quick", "quick", 100)
    world.run(1500)
    assert world.state("quick")[0] == "done"


def test_parts_that_wait_for_a_repair_keep_no_other_order_off_the_floor_in_the_forecast():
    world = World(without(small_plant(parts_in_plan=8), "mill2"))
    world.order("stalled", "shim", 8, urgent=True)
    world.devices["mill1"].fail(36_000)
    world.run(10)
    world.order("free", "bar", 20, due=9000.0)
    world.run(10)
    found, late = outlook(world, "free")
    world.run(9000, until=lambda: world.state("free")[0] == "done")
    assert (found.end, late) == (pytest.approx(world.now, rel=0.1), False)


def test_progress_beside_blocked_parts_makes_no_new_plan():
    world = World(without(small_plant(parts_in_plan=30), "mill2"))
    world.order("blocked", "bracket", 20)
    world.order("free", "bar", 60)
    world.run(10)
    world.devices["mill1"].fail()
    world.run(10)
    version = world.mirror.plan.version
    world.run(3000)
    assert world.mirror.plan.version == version


def test_the_planner_forgets_the_products_of_finished_orders():
    world = World(small_plant())
    for number in range(120):
        product, world.route_lengths[f"o{number}"] = (
            Product(f"p{number}", (Step("saw", process_s=1 + number / 99),)),
            1,
        )
        world.record(events.OrderPlaced(Order(f"o{number}", product.id, 1), product))
        world.run(5)
    world.run_to_the_end()
    assert len(world.mirror.forecast.tables.products) < 70
