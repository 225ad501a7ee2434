"""Random shops negotiate over links that lose, double, delay and reorder, while everything comes and goes."""

import os
import random

import pytest
from msgspec.structs import replace

from smcn_twin.mirror import briefing, events
from smcn_twin.mirror.shares import shares
from smcn_twin.mirror.state import Mirror
from smcn_twin.model.negotiation import Negotiation
from smcn_twin.model.order import Order
from twin.tests.world import World, check_the_books, random_plant

SEEDS = range(int(os.environ.get("SMCN_SEEDS", "25")))


def unruly_world(rng, seed, modes, **fields):
    policy = rng.choice(["dqn", "ef", "sq", "spt", "sr", "random"])
    negotiation = Negotiation(rng.choice(modes), policy, window_s=rng.choice([0.2, 10]))
    plant = random_plant(rng, parts_in_plan=rng.choice([3, 200]), negotiation=negotiation, **fields)
    devices = [name for name, vertex in plant.vertices.items() if vertex.is_device]
    wiring = {name: rng.choice(["g1", "g2", "g3"]) for name in devices}
    world = World(plant, seed, lag_s=rng.choice([0.1, 3]), loss=rng.choice([0.05, 0.2]), wiring=wiring)
    world.short_backlog = rng.choice([0, 1000])
    for number in range(rng.randint(2, 4)):
        terms = {"urgent": rng.random() < 0.2, "due": rng.choice([None, rng.uniform(0, 999)])}
        world.order(f"o{number}", rng.choice("abc"), rng.randint(1, 5), **terms)
    # A gateway that has never had a briefing cannot negotiate.
    world.run(100, until=lambda: all(len(each.docket.lines) > number for each in world.gateways.values()))
    return world


def disturb(world, rng, kinds):
    device, gateway = rng.choice(list(world.devices.values())), rng.choice(list(world.gateways))
    booking, later_s = rng.choice(list(world.mirror.book.bookings.values())), rng.uniform(0, 150)
    match rng.choice(kinds):
        case "fail":
            device.fail(rng.choice([None, later_s]))
            world.after(later_s, device.repair)
        case "unplug":
            device.unplug()
            world.after(later_s, device.plug)
        case "reboot" if device.vertex.kind == "machine" and device.plugged and device.gateway.agents:
            device.reboot()
        case "restart":
            world.kill(gateway)
            world.after(rng.choice([0, later_s]), world.start, gateway)
        case "urgent" if world.keeper.agents and rng.random() < 0.5:
            order = Order(f"u{len(world.route_lengths)}", rng.choice("abc"), rng.randint(1, 3), urgent=True)
            world.take_orders(order)
        case "twin":
            world.set_twin(not world.is_up)
        case "uplink":
            world.set_uplink(gateway, gateway in world.cut)
            world.after(later_s, world.retire_if_allowed, gateway)
        case "cancel" if world.is_up and booking.is_open and rng.random() < 0.3:
            world.record(events.OrderCancelled(booking.order.id))
        case "change" if world.is_up and booking.is_open:
            world.record(events.OrderChanged(replace(booking.order, quantity=booking.order.quantity + 2)))
        case "maintain" if world.is_up:
            world.record(events.MaintenanceSet(device.vertex.id, True))


def bring_back_the_twin(world):
    world.set_twin(True)
    for name in world.gateways:
        world.set_uplink(name, True)
    for name in world.devices:
        world.record(events.MaintenanceSet(name, False))
    world.clear_held_parts()
    world.run(200)
    world.run_to_the_end()
    world.run(200)


FAULTS = ["fail", "fail", "unplug", "reboot", "restart", "restart", "urgent"]


@pytest.mark.parametrize("seed", SEEDS)
def test_without_the_twin_every_part_is_made_once(seed):
    rng = random.Random(seed)
    world = unruly_world(rng, seed, ["fallback", "always"])
    world.run(rng.choice([0, 20, 100]))
    world.set_twin(False)
    for _ in range(15):
        world.run(rng.uniform(0, 60))
        disturb(world, rng, FAULTS)
    local = [each for each in world.route_lengths if "@" in each]
    world.run(200)
    orders = [each.order for each in world.mirror.book.bookings.values()]
    orders += [world.keeper.agents.executor.memory.local_orders[name] for name in local]
    wanted = {f"{order.id}.{number + 1}" for order in orders for number in range(order.quantity)}
    world.run(200_000, until=lambda: len(world.finished) == len(wanted))
    assert world.finished.keys() == wanted

    bring_back_the_twin(world)
    check_the_books(world)
    assert sorted(part for part, _ in world.made) == sorted(wanted)
    assert world.mirror.book.bookings.keys() == world.route_lengths.keys()


@pytest.mark.parametrize("seed", SEEDS)
def test_the_twin_comes_and_goes_and_no_part_has_two_deciders(seed):
    rng = random.Random(seed)
    on_failure = rng.choice(["restart", "hold", "scrap"])
    world = unruly_world(rng, seed, ["fallback", "fallback", "always"], on_failure=on_failure)
    for _ in range(30):
        world.run(rng.choice([rng.uniform(0, 5), rng.uniform(0, 60)]))
        disturb(
            world, rng, [*FAULTS, "twin", "twin", "twin", "uplink", "uplink", "cancel", "change", "maintain"]
        )
    bring_back_the_twin(world)
    check_the_books(world)
    assert world.mirror.book.bookings.keys() == world.route_lengths.keys()
    is_always = world.plant.negotiation.mode == "always"
    assert all(each.is_negotiating == is_always for each in world.mirror.equipment.gateways.values())
    assert not world.keeper.agents.executor.memory.unheard

    replayed = Mirror()
    for event, at in world.journal:
        replayed.apply(event, at)
    assert shares(replayed) == shares(world.mirror)
    assert briefing.docket(replayed) == briefing.docket(world.mirror)
