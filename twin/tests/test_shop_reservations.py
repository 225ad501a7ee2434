"""Reserved machines on a simulated site, under the planner and under negotiation."""

import random

import pytest

from smcn_twin.mirror import events
from smcn_twin.model.negotiation import Negotiation
from smcn_twin.model.order import Order
from smcn_twin.model.plant import Option, Product, Step
from smcn_twin.planning.check import faults
from twin.tests.shops import small_plant
from twin.tests.world import World, check_the_books, random_plant

MODES = pytest.mark.parametrize("mode", [Negotiation().mode, "always"])


class Watched(World):
    """Notes each operation that a machine completes: its order, and when it started."""

    def __init__(self, *arguments, **options):
        self.log = []
        super().__init__(*arguments, **options)

    def complete(self, command):
        self.log.append((command.device, command.part.order, self.now - command.duration_s))
        super().complete(command)

    def orders_on(self, machine):
        return [order for name, order, _ in self.log if name == machine]


def shop(mode, **fields):
    return Watched(small_plant(negotiation=Negotiation(mode=mode), **fields))


@MODES
def test_other_orders_wait_and_go_on_when_the_order_closes(mode):
    world = shop(mode, parts_in_plan=4)
    world.record(events.Reserved("mine", ("mill1", "mill2")))
    world.order("other", "bracket", 9)
    world.run(1000)
    assert world.state("other") == (
        "blocked",
        "other.1: every machine that is available for step 2 (mill) is reserved for another order",
    )
    world.order("mine", "bracket", 3)
    world.run_to_the_end()
    assert [order for name, order, _ in world.log if "mill" in name] == ["mine"] * 3 + ["other"] * 9
    assert not world.mirror.book.reserved


def test_gateways_keep_to_it_while_the_twin_is_away_and_it_outlasts_restarts():
    world = shop(Negotiation().mode)
    world.record(events.Reserved("mine", ("mill2",)))
    world.order("other", "bracket", 3)
    world.run(5)
    world.set_twin(False)
    world.kill("annex")
    world.start("annex")
    world.devices["mill1"].fail()
    world.run(1000)
    world.set_twin(True)
    world.run(1000)
    assert world.orders_on("mill2") == []
    world.record(events.Reserved("mine", ()))
    world.run_to_the_end()
    assert world.orders_on("mill2") == ["other"] * 3


@MODES
def test_a_command_is_completed_once_though_its_machine_fails(mode):
    world = shop(mode)
    world.record(events.Reserved("mine", ("mill2",)))
    world.route_lengths["c"] = 1
    product = Product("mill2/1", (Step(options=(Option("mill2", "1"),)),))
    world.record(events.OrderPlaced(Order("c", product.id, 1, reservation="mine"), product))
    world.run(50)
    world.devices["mill2"].fail()
    world.after(50, world.devices["mill2"].repair)
    world.run_to_the_end()
    assert [each.state for each in world.mirror.book.bookings["c"].attempts] == ["aborted", "done"]
    assert (world.orders_on("mill2"), world.mirror.book.reserved) == (["c"], {"mill2": "mine"})


def test_the_check_catches_another_orders_work():
    world = shop(Negotiation().mode)
    world.order("other", "bracket", 1)
    world.run(1)
    problem, tables = world.mirror.forecast.problem, world.mirror.forecast.tables
    resources = problem.resources.copy()
    resources["reserved"][tables.number["mill1"]] = 7
    (fault,) = faults(problem._replace(resources=resources), world.mirror.forecast.schedule)
    assert fault.words(tables.places.__getitem__) == "is given to mill1, which is reserved for another order"


@MODES
@pytest.mark.parametrize("seed", range(12))
def test_no_other_work_starts_on_a_reserved_machine_and_all_orders_end(mode, seed):
    rng = random.Random(seed)
    plant = random_plant(rng, negotiation=Negotiation(mode=mode), objective=rng.choice(["kpis", "time"]))
    world = Watched(plant, seed, lag_s=rng.choice([0, 1]), searches=seed % 4 == 0)
    machines = [name for name, vertex in plant.vertices.items() if vertex.kind == "machine"]
    for product in "abc":
        world.order(product, product, 5)
    world.run(rng.uniform(0, 100))
    group, began = tuple(rng.sample(machines, rng.randint(1, len(machines)))), world.now
    world.record(events.Reserved("mine", group))
    world.order("mine", rng.choice("abc"), 3)
    world.run(20_000, until=lambda: not world.mirror.book.reserved)
    assert world.state("mine")[0] == "done"
    ended = world.now
    world.run_to_the_end()
    check_the_books(world)
    # The gateways hear of it after the simulated lag.
    assert {o for name, o, at in world.log if name in group and began + 10 < at < ended - 1e-6} <= {"mine"}
