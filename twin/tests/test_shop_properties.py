"""Random shops under random faults. Every plan passes the independent check, or the planner raises."""

import os
import random

import pytest
from msgspec.structs import replace

from smcn_twin.mirror import decisions, events
from smcn_twin.mirror.shares import shares
from smcn_twin.mirror.state import Mirror
from smcn_twin.model.ids import WAREHOUSE
from smcn_twin.model.plant import Limits
from twin.tests.world import World, check_the_books, random_plant

SEEDS = range(int(os.environ.get("SMCN_SEEDS", "40")))
LONG_S = 20_000


def place_orders(world, rng):
    for number in range(rng.randint(2, 5)):
        terms = {"urgent": rng.random() < 0.2, "due": rng.choice([None, rng.uniform(0, 999)])}
        world.order(f"o{number}", rng.choice("abc"), rng.randint(1, 6), **terms)


def disturb(world, rng):
    device, gateway = rng.choice(list(world.devices.values())), rng.choice(list(world.gateways.values()))
    vertex, later_s = rng.choice(list(world.plant.vertices)), rng.uniform(0, 150)
    booking = rng.choice(list(world.mirror.book.bookings.values()))
    mending_s = rng.choice([later_s, LONG_S])
    match rng.choice(["fail", "fail", "unplug", "reboot", "kill", "maintain", "change", "cancel"]):
        case "fail":
            device.fail(rng.choice([None, later_s, rng.uniform(1, 150)]))
            world.after(mending_s, device.repair)
        case "unplug":
            device.unplug()
            world.after(later_s, device.plug)
        case "reboot" if device.vertex.kind == "machine" and device.plugged and device.gateway.agents:
            device.reboot()
        case "kill":
            world.kill(gateway.name)
            world.after(later_s / 2, world.retire_if_allowed, gateway.name)
            world.after(later_s, world.start, gateway.name)
        case "maintain":
            world.record(events.MaintenanceSet(vertex, True))
            world.after(mending_s, world.record, events.MaintenanceSet(vertex, False))
        case "change" if booking.is_open:
            world.record(
                events.OrderChanged(replace(booking.order, quantity=booking.done + rng.randint(1, 4)))
            )
        case "cancel" if booking.is_open and rng.random() < 0.3:
            world.record(events.OrderCancelled(booking.order.id))


@pytest.mark.parametrize("seed", SEEDS)
def test_a_calm_shop_makes_every_part_once(seed):
    rng = random.Random(seed)
    world = World(random_plant(rng, parts_in_plan=rng.choice([3, 200])))
    place_orders(world, rng)
    world.run_to_the_end()
    check_the_books(world)
    assert len(world.made) == sum(booking.order.quantity for booking in world.mirror.book.bookings.values())


@pytest.mark.parametrize("seed", SEEDS)
def test_caps_that_never_bind_change_no_choice(seed):
    plans = []
    for caps in (Limits(), Limits(cost=1e9)):
        rng = random.Random(seed)
        world = World(random_plant(rng, caps=caps))
        place_orders(world, rng)
        world.run(100)
        rng.choice(list(world.devices.values())).fail()
        world.run(1)
        plans.append(world.plans)
    assert plans[0] == plans[1]


@pytest.mark.parametrize("seed", SEEDS)
def test_faults_and_bad_links_neither_double_a_step_nor_strand_a_part(seed):
    rng = random.Random(seed)
    plant = random_plant(
        rng,
        on_failure=rng.choice(["restart", "hold", "scrap"]),
        parts_in_plan=rng.choice([5, 200]),
        objective=rng.choice(["kpis", "time"]),
        crews=rng.choice([None, 1, 2]),
        caps=rng.choice([Limits(), Limits(), Limits(wait_s=rng.uniform(100, 400))]),
    )
    world = World(plant, seed, lag_s=rng.choice([0.1, 8]), loss=0.15, searches=rng.random() < 0.5)
    place_orders(world, rng)
    world.clear_held_parts()
    for _ in range(25):
        world.run(rng.uniform(0, 60))
        disturb(world, rng)
    # With some devices still away, whatever has not been finished must be known to be blocked.
    world.run(LONG_S / 2)
    assert world.mirror.book.tracked.keys() <= world.mirror.plan.blocked.keys()
    world.run_to_the_end()
    world.run(20)
    check_the_books(world)

    replayed = Mirror()
    for event, at in world.journal:
        replayed.apply(event, at)
    assert shares(replayed) == shares(world.mirror)
    assert [each.attempts for each in replayed.book.bookings.values()] == [
        each.attempts for each in world.mirror.book.bookings.values()
    ]


@pytest.mark.parametrize("seed", SEEDS)
def test_released_parts_are_finished_and_their_old_copies_leave_no_trace(seed):
    rng = random.Random(seed)
    world = World(random_plant(rng), seed, lag_s=rng.choice([0.1, 8]), loss=0.15)
    place_orders(world, rng)
    book = world.mirror.book
    for _ in range(25):
        world.run(rng.uniform(0, 60))
        disturb(world, rng)
        for tracked in list(book.tracked.values()):
            if rng.random() < 0.5 and (event := decisions.release(world.mirror, tracked, step_done=False)):
                world.record(event)
    world.run_to_the_end()
    world.run(2 * LONG_S)
    assert all(each.cancelled or each.done == each.order.quantity for each in book.bookings.values())
    for memory in (each.agents.executor.memory for each in world.gateways.values()):
        assert (memory.trips, memory.given, memory.taken) == ({}, {}, {})
        # A finished part is kept until the next plan.
        assert all(each.id in world.finished or each.state == "retired" for each in memory.parts.values())
        assert {each.place for each in memory.parts.values()} <= {WAREHOUSE}
