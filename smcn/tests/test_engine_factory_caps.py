"""The engine factory's cap binds, and no failure that has a stand-by leaves a part beyond it."""

import random
from functools import cache

import pytest
from msgspec.structs import replace

from smcn.tests.engine_world import CAP, PLANT, busy_world, energies
from smcn_twin.mirror import events
from smcn_twin.model.order import Order
from smcn_twin.planning.tables import Tables
from smcn_twin.simulate.world import World
from twin.tests.world import check_the_books

BLOCK = PLANT.products["block"]
UNCAPPED = replace(PLANT, products=PLANT.products | {"block": replace(BLOCK, caps=None)})
DEVICES = [vertex for vertex in PLANT.vertices.values() if vertex.is_device]
WITH_STAND_BY = [vertex.id for vertex in DEVICES if vertex.id != "m24"]
ENERGY_BIT = 1 << 3


def choosable(vertex):
    """A device's services share its queue. So one is chosen only for its score, its energy or, by a gateway
    that has lost the twin, its time."""
    weights, _, spans = Tables(PLANT, (), ()).weighing

    def score(service):
        return sum(weights * service.kpis / spans)

    best, fastest = (min(vertex.services, key=key) for key in (score, lambda each: each.kpis.time_s))
    return {fastest.energy, *(each.energy for each in vertex.services if each.energy <= best.energy)}


def test_whatever_a_block_has_spent_it_can_finish_after_any_one_failure():
    def devices(parent, failed=None):
        """A system with no vehicle left borrows one."""
        own = [each for each in DEVICES if each.parent == parent and each.id != failed]
        return own or [each for each in DEVICES if each.kind == "vehicle" and each.id != failed]

    cells = [step.process for step in BLOCK.route]
    stages = [parent for cell in cells for parent in (cell, PLANT.system_of(cell))]
    assert len(set(stages)) == 8
    worst = 0.0
    for failed in WITH_STAND_BY:
        most = [max(max(choosable(each)) for each in devices(at) + devices(at, failed)) for at in stages]
        least = [min(s.energy for each in devices(at, failed) for s in each.services) for at in stages]
        # Once the last step has begun, nothing holds a part back.
        worst = max(worst, *(sum(most[:done]) + sum(least[done:]) for done in range(len(stages) - 1)))
    assert worst == pytest.approx(148.9)
    assert worst <= CAP


def test_only_the_block_has_a_cap_so_the_plants_own_are_left_to_the_user():
    assert [name for name, product in PLANT.products.items() if product.caps] == ["block"]
    assert PLANT.caps == type(PLANT.caps)()


@pytest.mark.parametrize(("failed", "blocks"), [(None, 8), ("m10", 1)], ids=["a queue at m10", "m10 fails"])
def test_the_cap_binds(failed, blocks):
    capped, free = (busy_world(plant, block=blocks) for plant in (PLANT, UNCAPPED))
    for world in (capped, free):
        if failed:
            assert not world.mirror.forecast.schedule.verdicts["bound"].any()
            world.devices[failed].fail()
            world.run(1)
            assert world.plans[-1].solver == "atc"
        assert set(world.mirror.forecast.schedule.verdicts["bound"]) == {0, ENERGY_BIT * (world is capped)}
        world.run_to_the_end()
    assert max(energies(capped).values()) <= CAP < max(energies(free).values())


def plain_world():
    """Without the second check of each plan, which would take most of the time."""
    world = World(PLANT)
    world.place(*(Order(name, name, 4 if name == "block" else 1) for name in PLANT.products))
    return world


def finish(world):
    world.run(200_000, until=lambda: not world.mirror.book.open)
    assert not world.mirror.book.open, world.mirror.plan.blocked
    check_the_books(world)


@cache
def jobs_under_way():
    """By device, the moments at which it is at work when nothing fails."""
    world, moments = plain_world(), {name: [] for name in WITH_STAND_BY}
    while world.mirror.book.open:
        world.run(100)
        for name in moments:
            moments[name] += [world.now] * bool(world.devices[name].command)
    return moments


@pytest.mark.parametrize("name", WITH_STAND_BY)
def test_all_orders_finish_within_the_cap_while_one_device_stays_failed(name):
    busy = jobs_under_way()[name] or [6000]
    for moment in sorted({2, busy[len(busy) // 2], busy[-1]}):
        world = plain_world()
        world.run(moment - world.now)
        world.devices[name].fail()
        finish(world)
        assert len(energies(world)) == 4
        assert max(energies(world).values()) <= CAP, moment


def block_that_needs_v12():
    """It is at its last step, and only the thriftier vehicle there can take it home within the cap."""
    world = busy_world(block=1, head=0, crankshaft=0, piston=0)
    for name in ("m1", "m10"):
        world.devices[name].fail()
    world.run(100_000, until=lambda: len(world.works) == 2)
    world.devices["m15"].fail()
    world.run(100_000, until=lambda: world.devices["m24"].command)
    world.run(10)
    assert CAP - 3.0 < energies(world)["block.1"] + 40 <= CAP - 1.5
    return world


def test_the_ride_home_keeps_to_the_cap_when_it_is_chosen_anew():
    world = block_that_needs_v12()
    world.record(events.GoalSet((PLANT.weights._replace(cost=3), PLANT.caps)))
    world.run_to_the_end()
    assert world.hauls[-1].device == "v12"
    assert energies(world)["block.1"] <= CAP


def test_a_finished_block_goes_home_even_if_the_only_vehicle_left_takes_it_over_the_cap():
    world = block_that_needs_v12()
    world.devices["v12"].fail()
    world.run_to_the_end()
    assert world.hauls[-1].device == "v11"
    assert CAP < energies(world)["block.1"] <= CAP + 1.5


@pytest.mark.parametrize("moment", [0, 2500, 5000, 7500])
def test_all_orders_finish_within_the_cap_without_the_five_devices_of_cases_6_to_10(moment):
    world = plain_world()
    world.run(moment)
    for name in ("m1", "m10", "m21", "v6", "v8"):
        world.devices[name].fail()
    finish(world)
    assert max(energies(world).values()) <= CAP


@pytest.mark.parametrize("seed", range(3))
def test_no_part_stays_blocked_after_many_failures_and_spells_without_the_twin(seed):
    world, rng = World(PLANT), random.Random(seed)
    on_the_way = [each.id for each in DEVICES if each.kind == "vehicle" or each.parent in ("c1", "c5", "c7")]
    world.place(Order("block", "block", 10))
    for _ in range(15):
        for name in rng.sample([*on_the_way, "m24"], 3):
            world.devices[name].fail()
            world.after(rng.uniform(500, 5000), world.devices[name].repair)
        world.set_twin(rng.random() < 0.6)
        world.run(1500)
    world.set_twin(True)
    finish(world)
    assert len(world.finished) == 10
