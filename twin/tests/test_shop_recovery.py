"""Repairs, searches and late work in the running shop."""

from math import exp

import pytest
from msgspec.structs import replace

from smcn_twin.model.plant import Limits
from twin.tests.shops import JOHNSON, busy_shop, machine, small_plant, vehicle, without
from twin.tests.world import World


def end_of(plan):
    return max(move.end for move in plan.moves)


def line(searches, **fields):
    """One saw, which is busy for a while, and one mill."""
    plant = without(small_plant(products=JOHNSON | small_plant().products, **fields), "saw2", "mill2")
    world = World(plant, searches=searches)
    world.order("first", "bar", 1)
    world.run(10)
    for name in JOHNSON:
        world.order(name, name, 1)
    world.run(20)
    return world


def test_a_better_plan_follows_the_first_and_the_shop_is_done_sooner():
    plain, searched = line(searches=False), line(searches=True)
    first, better = searched.plans[-2:]
    assert better.causes[0].text.startswith("a search has cut the makespan")
    assert end_of(better) < end_of(first) - 250
    for world in (plain, searched):
        world.run_to_the_end()
    assert searched.now < plain.now - 250


def test_the_next_answer_keeps_what_the_search_found():
    world = line(searches=True)
    world.searches, end = False, end_of(world.plans[-1])
    world.devices["cart2"].fail()
    world.devices["cart2"].repair()
    world.run(1)
    assert world.plans[-1].causes[0].vertex == "cart2"
    assert end_of(world.plans[-1]) == pytest.approx(end)


def test_a_plan_that_cannot_be_bettered_stays():
    world = World(small_plant(), searches=True)
    world.order("o", "bracket", 4)
    world.run_to_the_end()
    assert not [plan for plan in world.plans if plan.is_searched]


@pytest.mark.parametrize(
    ("fields", "used"),
    [
        ({}, {"saw1"}),
        ({"objective": "time"}, {"saw1", "saw2"}),
        ({"objective": "time", "caps": Limits(cost=9)}, {"saw1"}),
    ],
)
def test_only_a_plant_whose_objective_is_time_lets_the_search_change_services(fields, used):
    plant = small_plant(machine("saw2", "saw", cost=99), machine("mill1", "mill", time_s=900), **fields)
    world = World(plant, searches=True)
    world.order("o", "bar", 4)
    world.run_to_the_end()
    assert set(world.worked) == used


@pytest.mark.parametrize(("repair_s", "stays"), [(10, True), (5000, False), (None, False)])
def test_work_waits_for_a_short_repair_and_moves_for_a_long_one(repair_s, stays):
    world = World(small_plant())
    world.order("o", "bar", 6)
    world.run(50)
    planned_end = end_of(world.plans[-1])
    world.devices["saw1"].fail(repair_s)
    world.run(1)
    plan = world.plans[-1]
    assert plan.moved == (0 if stays else 3)
    assert [(each.machine, each.end - each.start) for each in plan.repairs] == [("saw1", repair_s)] * bool(
        repair_s
    )
    assert plan.recovery.resilience == pytest.approx(exp(-(end_of(plan) - planned_end) / (planned_end - 1)))
    assert plan.recovery.integrity == pytest.approx(1 if stays else exp(-1 / 4))


def test_a_repair_that_does_not_come_is_given_up_on():
    world = World(small_plant())
    world.order("o", "bar", 6)
    world.run(50)
    world.devices["saw1"].fail(10)
    world.run_to_the_end()
    assert "the repair of saw1 is overdue" in [cause.text for plan in world.plans for cause in plan.causes]


def test_an_order_that_waits_for_a_repair_says_so_and_has_a_forecast():
    world = World(without(small_plant(), "mill2"))
    world.devices["mill1"].fail(500)
    world.order("o", "bracket", 1)
    world.run(1)
    assert world.state("o") == (
        "blocked",
        "o.1: no machine is available for step 2 (mill) until one is repaired",
    )
    assert world.plans[-1].operations[-1].start > 500


def test_one_crew_is_sent_first_to_the_machine_that_the_work_needs():
    world = World(without(small_plant(crews=1), "saw2"), searches=True)
    world.order("o", "bar", 3)
    world.run(50)
    world.devices["mill1"].fail(200)
    world.devices["saw1"].fail(300)
    world.run(1)
    first, better = world.plans[-2:]
    assert [[repair.machine for repair in plan.repairs] for plan in (first, better)] == [
        ["mill1", "saw1"],
        ["saw1", "mill1"],
    ]
    assert better.recovery.resilience > first.recovery.resilience

    world.run(100)
    world.order("more", "bar", 1)
    world.run(1)
    assert world.plans[-1].repairs[0] == better.repairs[0]


@pytest.mark.parametrize(("takes_s", "plans"), [(120, 0), (140, 1), (400, 4)])
def test_a_late_job_causes_a_plan_only_past_the_threshold_and_ever_more_seldom(takes_s, plans):
    world = World(small_plant())
    saw = world.devices["saw1"]
    obey = saw.obey
    saw.obey = lambda command: obey(replace(command, duration_s=takes_s))
    world.order("o", "bar", 1)
    world.run_to_the_end()
    assert [cause.text for plan in world.plans for cause in plan.causes].count("o.1 is late on saw1") == plans


@pytest.mark.parametrize(("first_s", "then_s", "stays"), [(10, 9000, False), (None, 10, True)])
def test_a_revised_repair_time_is_planned_for(first_s, then_s, stays):
    world = busy_shop(product="bar")
    for repair_s in (first_s, then_s):
        world.devices["saw1"].fail(repair_s)
        world.run(1)
    plan = world.plans[-1]
    assert (plan.repairs[0].start, plan.repairs[0].end) == (51, 52 + then_s)
    assert any(op.vertex == "saw1" for op in plan.operations) == stays


def test_a_crew_gets_on_with_its_repair_while_plans_and_estimates_keep_coming():
    world = busy_shop(product="bar", crews=1)
    world.devices["mill1"].fail(2000)
    for number in range(10):
        world.run(60)
        world.order(f"more {number}", "bar", 1)
    world.devices["mill1"].fail(1400)
    world.devices["mill2"].fail(5)
    world.run(1)
    assert [(each.start, each.end) for each in world.plans[-1].repairs] == [(51, 2051), (2051, 2056)]


def test_work_leaves_a_failed_machine_at_once_even_where_a_search_chose_it():
    world = busy_shop(objective="time", caps=Limits(cost=9999))
    world.mirror.plan = replace(world.mirror.plan, is_searched=True)
    world.devices["mill1"].fail(20_000)
    world.run(1)
    assert "mill1" not in {op.vertex for op in world.plans[-1].operations}


@pytest.mark.parametrize("name", ["saw1", "cart2"])
def test_work_does_not_stay_queued_behind_a_job_that_hangs(name):
    world = World(small_plant(vehicle("cart3", "annex")))
    world.devices[name].finish = lambda command: None
    world.order("o", "bracket", 6)
    world.run(5000)
    assert world.mirror.book.bookings["o"].done == 5


def test_new_work_with_a_due_date_passes_a_searched_sequence():
    world = busy_shop(quantity=12)
    world.mirror.plan = replace(world.mirror.plan, is_searched=True)
    world.order("pressing", "bracket", 1, due=500.0)
    world.run(300)
    assert world.state("pressing")[0] == "done"


def test_resilience_is_about_the_parts_that_were_planned_and_lasts_with_the_outage():
    world = busy_shop(product="bar")
    figures = []
    for names in (["mill1"], ["saw1"], ["mill2"], ["cart1", "cart2"]):
        for name in names:
            world.devices[name].fail()
        world.run(0)
        figures.append(world.plans[-1].recovery.resilience)
    assert figures[0] == 1 > figures[1] == figures[2] > figures[3] == 0

    world = busy_shop(product="bar")
    world.devices["mill1"].fail()
    world.deliver(world.gateways["annex"], 1)
    world.order("more", "bar", 50)
    world.run(0)
    assert [
        ([cause.text for cause in plan.causes], plan.recovery.resilience) for plan in world.plans[-2:]
    ] == [
        (["mill1 has failed"], 1),
        (["order more is new"], 1),
    ]
