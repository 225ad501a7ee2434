"""A plant's orders, planned and recovered ahead of time."""

import random

import pytest
from msgspec.structs import replace

from smcn_twin.errors import InfeasibleError
from smcn_twin.model.order import Order
from smcn_twin.planning.offline import Incident, OfflineShop
from smcn_twin.planning.problem import Stop
from smcn_twin.planning.recover.improve import Effort
from twin.tests.shops import JOHNSON, small_plant, without
from twin.tests.world import random_plant

EFFORT = Effort(Stop(iterations=2000), float)


def schedule_orders(plant, orders):
    return OfflineShop.of_plant(plant, orders).schedule(EFFORT)


def recover_orders(plant, orders, before, *incident):
    return OfflineShop.of_plant(plant, orders).recover(before, Incident(*incident), EFFORT)


def test_the_search_finds_johnsons_order_and_due_dates_overrule_it():
    plant = without(small_plant(products=JOHNSON), "saw2", "mill2")
    orders = [Order(name, name, 1) for name in JOHNSON]
    assert schedule_orders(plant, orders).operations[0].job == "quick start.1"
    pressed = schedule_orders(plant, [replace(orders[0], due=330), orders[1]])
    assert (pressed.operations[0].job, pressed.tardiness) == ("slow start.1", 0)


def test_what_cannot_be_finished_says_why():
    plant, orders = without(small_plant(), "mill2"), [Order("o", "bracket", 2)]
    with pytest.raises(InfeasibleError, match=r"o\.1 cannot be finished: no machine .* step 2"):
        schedule_orders(without(plant, "mill1"), orders)
    before = schedule_orders(plant, orders)
    for strategy, failures in (
        ("reschedule", {"mill1": 5}),
        ("repair", {"saw1": None}),
        ("dual", {"mill1": None}),
    ):
        with pytest.raises(InfeasibleError):
            recover_orders(plant, orders, before, 20, failures, None, strategy)


@pytest.mark.parametrize("seed", range(30))
def test_a_recovery_is_a_whole_feasible_plan_that_keeps_the_past(seed):
    rng = random.Random(seed)
    plant = random_plant(rng, objective=rng.choice(["kpis", "time"]), goal="makespan")
    orders = [Order(name, name, rng.randint(1, 4)) for name in "abc"]
    before = schedule_orders(plant, orders)
    at = rng.choice([rng.uniform(0, before.makespan), rng.choice(before.operations).start])
    machines = sorted({slot.machine for slot in before.operations})
    failures = {name: rng.uniform(1, 200) for name in rng.sample(machines, min(2, len(machines)))}
    repair, dual = (recover_orders(plant, orders, before, at, failures, 1, way) for way in ("repair", "dual"))
    assert (repair.moved, dual.resilience >= repair.resilience) == (0, True)
    for recovery in (repair, dual):
        after = recovery.timetable
        assert {each.machine for each in after.repairs} == failures.keys()
        assert OfflineShop.of_plant(plant, orders).fitted(after, "plan").makespan == pytest.approx(
            after.makespan
        )
        kept = [s for s in before.operations if s.start < at and (s.end <= at or s.machine not in failures)]
        assert set(kept) == {slot for slot in after.operations if slot.start < at}
        back_at = dict.fromkeys(failures, float("inf")) | {each.machine: each.end for each in after.repairs}
        assert all(slot.end <= at or slot.start >= back_at.get(slot.machine, 0) for slot in after.operations)


@pytest.mark.parametrize("seed", range(20))
def test_a_failure_that_touches_no_work_costs_nothing(seed):
    rng = random.Random(seed)
    plant, orders = random_plant(rng), [Order(name, name, 4) for name in "abc"]
    before = schedule_orders(plant, orders)
    first = before.operations[0]
    recovery = recover_orders(plant, orders, before, 0, {first.machine: 0.0}, None, "repair")
    assert recovery.resilience == 1
