"""The feasibility check catches each way in which a plan can be wrong."""

import pytest
from msgspec.structs import replace
from smcn_twin.planning.schedule.check import violations

from smcn_twin.mirror import decisions
from smcn_twin.model.plan import Cause
from twin.tests.shops import machine, small_plant, vehicle
from twin.tests.world import World


@pytest.fixture(scope="module")
def case():
    """Two parts running, and four behind them."""
    world = World(small_plant(vehicle("cart2", "annex", capacity=2), vehicle("cart1", "hall", capacity=2)))
    world.order("o", "bracket", 6)
    world.run(50)
    shop = decisions.snapshot(world.mirror, world.now)
    return shop, world.planner.plan(shop, world.mirror.plan, [Cause("a test")])


def edit(items, index, **changes):
    items = list(items)
    items[index] = replace(items[index], **changes)
    return tuple(items)


def with_vertex(shop, vertex):
    return replace(shop, plant=replace(shop.plant, vertices=shop.plant.vertices | {vertex.id: vertex}))


def test_the_planners_answer_passes(case):
    assert violations(*case) == []


@pytest.mark.parametrize(
    ("spoil", "complaint"),
    [
        (lambda ops: ops[1:], "under way is not kept"),
        (lambda ops: edit(ops, 0, vertex="saw2"), "under way is not kept"),
        (lambda ops: ops[:-1], "is not at"),
        (lambda ops: edit(ops, -1, start=0), "is not at"),
        (lambda ops: edit(ops, -1, service="none"), "cannot do step 2"),
        (lambda ops: edit(ops, -1, end=ops[-1].end - 1), "cannot do step 2"),
        (lambda ops: edit(ops, 2, start=ops[2].start - 9, end=ops[2].end - 9), "two operations at once"),
        (lambda ops: (*ops, replace(ops[-1], ticket=999)), "not in the shop"),
    ],
)
def test_wrong_operations(case, spoil, complaint):
    shop, plan = case
    assert complaint in "; ".join(violations(shop, replace(plan, operations=spoil(plan.operations))))


@pytest.mark.parametrize(
    ("spoil", "complaint"),
    [
        (lambda moves: moves[:-1], "neither finished nor said to be blocked"),
        (lambda moves: edit(moves, -1, vehicle="cart1"), "outside its system"),
        (lambda moves: edit(moves, -1, vehicle="saw1"), "not a vehicle's service"),
        (lambda moves: edit(moves, -1, end=moves[-1].loaded), "faster than it can be"),
        (lambda moves: edit(moves, 0, end=9999), "two trips at once"),
    ],
)
def test_wrong_moves(case, spoil, complaint):
    shop, plan = case
    assert complaint in "; ".join(violations(shop, replace(plan, moves=spoil(plan.moves))))


def test_a_plan_that_the_shop_has_outgrown(case):
    shop, plan = case
    assert violations(replace(shop, online=shop.online - {"mill1"}), plan) == [
        "mill1 is given work, but is not online"
    ]
    slow = with_vertex(shop, machine("mill1", "mill", buffer=0))
    assert set(violations(slow, plan)) == {"the buffer of mill1 overflows"}
    held = replace(shop, demands=edit(shop.demands, -1, obstacle="held"))
    assert violations(held, plan) == ["o.6: has work, though it cannot be reached or is held"]


def test_too_many_parts_on_a_vehicle():
    world = World(small_plant(vehicle("cart1", "hall", capacity=2)))
    world.order("o", "bar", 4)
    shop = decisions.snapshot(world.mirror, world.now)
    plan = world.planner.plan(shop, world.mirror.plan, [])
    assert set(violations(with_vertex(shop, vehicle("cart1", "hall")), plan)) == {"cart1 carries too much"}
