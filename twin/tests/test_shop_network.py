"""Transfers in the live plan, on a simulated site."""

import gc
import random

import pytest
from msgspec.structs import replace

from smcn_twin.mirror import decisions, events
from smcn_twin.mirror.planner import forecast_of
from smcn_twin.mirror.saving import restore, save
from smcn_twin.model.network import Link, Network, Node
from smcn_twin.model.plant import Product, Step
from smcn_twin.planning.check import faults
from twin.tests.shops import small_plant
from twin.tests.world import World, check_the_books, random_plant

# 100 MB cross one of these in 10 s.
LINKS = "saw1:a saw2:a a:b a:annex annex:b mill1:b mill2:b"


def wired(links=LINKS, deadline_s=None, **options):
    ends = [tuple(link.split(":")) for link in links.split()]
    kinds = {"a": "switch", "b": "switch", "annex": "gateway"}
    nodes = tuple(Node(name, kinds.get(name, "machine")) for name in sorted({*sum(ends, ())}))
    product = Product("p", (Step("saw", data_mb=100, deadline_s=deadline_s), Step("mill")))
    network = Network(nodes, tuple(Link(pair, 80) for pair in ends))
    return World(small_plant(network=network, products={"p": product}), **options)


def ordered(world, quantity=1, seconds=1):
    world.order("o", "p", quantity)
    world.run(seconds)
    return world


def report(world, link, is_up=False):
    world.record(events.LinkSet(link, is_up))
    world.run(1)
    return world.plans[-1]


def test_a_step_waits_for_its_data_and_longer_by_a_detour():
    world = ordered(wired())
    saw, mill = world.plans[-1].operations
    assert mill.start - saw.end == pytest.approx(30)
    plan = report(world, "a:b")
    saw, mill = plan.operations
    assert mill.start - saw.end == pytest.approx(40)
    assert plan.transfers[0].path == ("saw1", "a", "annex", "b", "mill1")
    assert restore(save(world.mirror)).equipment.links_down == {"a:b"}
    assert len(report(world, "a:b", is_up=True).transfers[0].path) == 4


def test_an_unreachable_gateway_forwards_nothing():
    devices = [name for name, vertex in small_plant().vertices.items() if vertex.is_device]
    world = ordered(wired(wiring=dict.fromkeys(devices, "hall") | {"cart2": "annex"}))
    report(world, "a:b")
    world.set_uplink("annex", False)
    world.run(1)
    (reason,) = world.mirror.plan.blocked.values()
    assert reason.endswith("no path is up")


def test_a_gateway_of_the_network_is_not_retired():
    world = wired()
    world.kill("annex")
    assert "is in the plant file's network" in decisions.why_not_retire(world.mirror, "annex")


def test_a_missed_deadline_blocks_the_part_until_the_link_is_back():
    world = ordered(wired(deadline_s=35), seconds=10)
    report(world, "a:b")
    world.run(500)
    assert world.state("o") == (
        "blocked",
        "o.1: the 100 MB from step 1 (saw) on saw1 cannot reach step 2 (mill) on mill1 or mill2 within 35 s: "
        "saw1 > a > annex > b > mill1 takes 40 s",
    )
    (sent,) = report(world, "a:b", is_up=True).transfers
    assert sent.is_late
    world.run_to_the_end()


def test_a_deadline_that_rounding_has_shortened_is_still_met():
    world = ordered(wired(deadline_s=30 - 1e-12))
    assert len(world.plans[-1].transfers) == 1


def test_a_plan_leaves_nothing_for_the_garbage_collector():
    world = ordered(wired(), 7)
    gc.collect()
    gc.disable()
    try:
        assert list(forecast_of(world.mirror, world.now).transfers())
        assert gc.collect() == 0
    finally:
        gc.enable()


def test_each_part_keeps_to_machines_that_can_reach_each_other():
    world = ordered(wired("saw1:a mill2:a saw2:b mill1:b"), 7)
    assert {(each.source, each.target) for each in world.plans[-1].transfers} == {
        ("saw1", "mill2"),
        ("saw2", "mill1"),
    }
    assert not world.mirror.plan.blocked


@pytest.mark.parametrize(("seconds", "state"), [(110, "blocked"), (140, "running")])
def test_a_broken_path_matters_only_until_the_data_has_arrived(seconds, state):
    world = ordered(wired(), seconds=50)
    # The cart never gets there, so the next step stays unstarted.
    world.devices["cart1"].obey = lambda command: None
    world.run(seconds - 50)
    report(world, "saw1:a")
    assert world.state("o")[0] == state


def test_one_cut_off_part_does_not_stop_its_product():
    world = ordered(wired(), seconds=10)
    report(world, "saw1:a")
    world.order("next", "p", 2)
    world.run(1000)
    assert (world.state("o")[0], world.state("next")[0]) == ("blocked", "done")


def test_data_that_would_queue_takes_another_path_or_is_marked_late():
    def second(links):
        plant = wired(links, deadline_s=30).plant
        rates = {"a:b": 32, "a:annex": 60, "annex:b": 60}
        rated = tuple(replace(link, mbit_s=rates.get(link.id, 8000)) for link in plant.network.links)
        world = World(replace(plant, network=replace(plant.network, links=rated)))
        return ordered(world, 2).plans[-1].transfers[1]

    detour, queued = second(LINKS), second(LINKS.replace("annex:b ", ""))
    assert ("annex" in detour.path, detour.is_late) == (True, False)
    assert ("annex" in queued.path, queued.is_late) == (False, True)


@pytest.mark.parametrize(
    ("field", "by"), [("op", -1), ("end", 1), ("end", -1), ("start", -1), ("path", 1), ("path", 9)]
)
def test_the_check_catches_a_wrong_transfer(field, by):
    """It is not sent, is late, is faster than it can be, or takes a path that is too slow or another's."""
    forecast = ordered(wired(deadline_s=35)).mirror.forecast
    transfers = forecast.schedule.transfers.copy()
    transfers[field] += by
    (fault,) = faults(forecast.problem, replace(forecast.schedule, transfers=transfers))
    assert "before its data has come" in fault.words()


@pytest.mark.parametrize("seed", range(24))
def test_every_plan_passes_the_check_while_links_and_machines_come_and_go(seed):
    rng = random.Random(seed)
    plant = random_plant(rng, objective=rng.choice(["kpis", "time"]))
    machines = [name for name, vertex in plant.vertices.items() if vertex.kind == "machine"]
    ends = [("x", "y"), ("y", "z"), ("x", "z"), *((name, rng.choice("xyz")) for name in machines)]
    nodes = (*(Node(name, "switch") for name in "xyz"), *(Node(name, "machine") for name in machines))
    links = tuple(Link(pair, rng.choice([8, 80]), rng.random() < 0.3) for pair in ends)
    products = {
        name: Product(
            name,
            (*(replace(s, data_mb=20, deadline_s=rng.choice([None, 60])) for s in each.route), each.route[0]),
        )
        for name, each in plant.products.items()
    }
    plant = replace(plant, network=Network(nodes, links), products=products)
    world = World(plant, seed, lag_s=rng.choice([0, 1]), searches=seed % 4 == 0)
    for number, product in enumerate("abcab"):
        world.order(f"o{number}", product, rng.randint(1, 3))
        world.run(40)
        link, device = rng.choice(links).id, world.devices[rng.choice(machines)]
        world.record(events.LinkSet(link, False))
        world.after(rng.uniform(10, 200), world.record, events.LinkSet(link, True))
        device.fail(rng.choice([None, 40]))
        world.after(40, device.repair)
    world.run_to_the_end()
    check_the_books(world)
    assert len(machines) < 3 or any(plan.transfers for plan in world.plans)
