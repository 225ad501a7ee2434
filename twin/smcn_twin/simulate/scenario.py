"""What is asked of a plant in one run, and what goes wrong. A seed fixes both, whoever decides."""

import random
from collections.abc import Callable, Sequence
from math import inf
from typing import NamedTuple

from msgspec import Struct
from msgspec.structs import replace

from smcn_twin.dispatch.policies import Policy
from smcn_twin.dispatch.routes import Routes
from smcn_twin.errors import InfeasibleError, InputError
from smcn_twin.model.briefing import handbook_of, route_key
from smcn_twin.model.ids import WAREHOUSE
from smcn_twin.model.negotiation import Negotiation
from smcn_twin.model.order import Order
from smcn_twin.model.part import order_in
from smcn_twin.model.plant import Plant
from smcn_twin.simulate.device import Device
from smcn_twin.simulate.site import Site

ALLOWANCE = (1.5, 3.0)
"""A part is due this many times the mean time of its steps after it is ordered, drawn evenly."""
URGENT_ALLOWANCE = (1.2, 1.8)
PATIENCE = 20
"""A run is given up after this many times as long as its parts would take one by one."""
MAX_SPAN_S = 365 * 86_400
MAX_FAILURES = 100_000
"""Random ones within the span. Waiting is not free: each of them, and each look of the twin, is an event."""


class Failure(NamedTuple):
    device: str
    at_s: float
    repair_s: float | None


class Scenario(Struct, frozen=True):
    plant: Plant
    parts: int = 20
    """Of products drawn at random, at the start."""
    urgent: tuple[int, ...] = ()
    """The parts of each urgent order."""
    urgent_every_s: float = 50.0
    orders: tuple[Order, ...] = ()
    """Further orders at the start, the same for each seed."""
    failures: tuple[Failure, ...] = ()
    mtbf_s: float | None = None
    """Each machine's mean time from a repair to its next failure."""
    repair_s: float = 0.0

    @property
    def span_s(self) -> float:
        """Until the last order has come, and the last given failure is over."""
        ends_s = (failure.at_s + (failure.repair_s or 0.0) for failure in self.failures)
        return max((len(self.urgent) * self.urgent_every_s, *ends_s))

    def check_span(self, name: str) -> None:
        """Raises InputError if a run would spend too long waiting."""
        if max(self.span_s, self.repair_s) > MAX_SPAN_S:
            raise InputError(name, "", "has an order, a failure or a repair past the limit of a year")
        machines = sum(vertex.kind == "machine" for vertex in self.plant.vertices.values())
        if self.mtbf_s and machines * self.span_s / (self.mtbf_s + self.repair_s) > MAX_FAILURES:
            cause = f"would have over {MAX_FAILURES:,} random failures before its last order or repair"
            raise InputError(name, "", cause)


class Result(Struct, frozen=True):
    tardiness_s: float
    """The sum over the parts of the time by which each is back in the warehouse after it was due."""
    late_parts: int
    makespan_s: float


class Run(NamedTuple):
    result: Result
    site: Site
    orders: dict[str, Order]


def arrivals(scenario: Scenario, seed: int) -> list[tuple[float, list[Order]]]:
    """When, and what. Each random part is an order of its own, since it has its own product and due time."""
    dice, routes = random.Random(seed), Routes(handbook_of(scenario.plant))
    products, batches = list(scenario.plant.products.values()), []
    given = [replace(order, id=f"given-{number}") for number, order in enumerate(scenario.orders, 1)]
    for batch, count in enumerate((scenario.parts, *scenario.urgent)):
        at_s, orders = batch * scenario.urgent_every_s, [] if batch else given
        for number in range(1, count + 1):
            product = dice.choice(products)
            work_s = sum(stage.mean_s for stage in routes.stages(route_key(product)) or ())
            due = at_s + work_s * dice.uniform(*(URGENT_ALLOWANCE if batch else ALLOWANCE))
            orders.append(Order(f"drawn-{batch}-{number}", product.id, 1, due, urgent=batch > 0))
        batches.append((at_s, orders))
    return batches


def one_gateway(plant: Plant) -> dict[str, str]:
    """Links take no time in a comparison, so more gateways would only make it slower."""
    return {name: "site" for name, vertex in plant.vertices.items() if vertex.is_device}


def negotiate(scenario: Scenario, seed: int, policy: Policy) -> Run:
    """With no twin. The orders are taken at the warehouse."""
    plant = replace(scenario.plant, negotiation=Negotiation(), on_failure="restart")
    site = Site(plant, wiring=one_gateway(plant), policy=policy)
    site.go_alone()
    return play(scenario, seed, site, site.take_orders)


def play(scenario: Scenario, seed: int, site: Site, place: Callable[..., Sequence[Order]]) -> Run:
    """`place` gives orders to whoever decides, and returns them under their final ids."""
    began, placed, batches = site.now, dict[str, Order](), arrivals(scenario, seed)

    def arrive(orders: list[Order]) -> None:
        dated = (replace(order, due=None if order.due is None else began + order.due) for order in orders)
        placed.update((order.id, order) for order in place(*dated))

    outages = {name: _Outages(device) for name, device in site.devices.items()}
    for name, at_s, repair_s in scenario.failures:
        site.after(at_s, outages[name].begin, repair_s)
    for at_s, orders in batches:
        site.after(at_s, arrive, orders)
    for name, device in site.devices.items():
        if scenario.mtbf_s and device.vertex.kind == "machine":
            outages[name].wear(random.Random(f"{seed} {name}"), scenario.mtbf_s, scenario.repair_s, 0.0)
    wanted = [order for _, orders in batches for order in orders]
    count = sum(order.quantity for order in wanted)
    site.run(_horizon_s(scenario, wanted), until=lambda: len(site.finished) == count)
    if missing := count - len(site.finished):
        raise InfeasibleError(
            f"with seed {seed}, {missing} of {count} parts are never finished; "
            "a step or a move has no device that stays up for long enough"
        )
    dues = ((at, placed[order_in(part)].due) for part, at in site.finished.items())
    late_s = [at - due for at, due in dues if due is not None and at > due]
    return Run(Result(sum(late_s, 0.0), len(late_s), site.now - began), site, placed)


class _Outages:
    """Where a device's failures overlap, it is down until the last of their repairs."""

    def __init__(self, device: Device) -> None:
        self._device, self._ground, self._up_at = device, device.ground, -inf

    def begin(self, repair_s: float | None) -> None:
        up_at = inf if repair_s is None else self._ground.now + repair_s
        if up_at > self._up_at:
            self._up_at = up_at
            self._device.fail(repair_s)
            if repair_s is not None:
                self._ground.after(repair_s, self._end, up_at)

    def wear(self, dice: random.Random, mtbf_s: float, repair_s: float, down_s: float) -> None:
        def fail() -> None:
            self.begin(repair_s)
            self.wear(dice, mtbf_s, repair_s, repair_s)

        self._ground.after(down_s + dice.expovariate(1 / mtbf_s), fail)

    def _end(self, up_at: float) -> None:
        if up_at == self._up_at:
            self._device.repair()


def _horizon_s(scenario: Scenario, orders: Sequence[Order]) -> float:
    plant, routes = scenario.plant, Routes(handbook_of(scenario.plant))
    places = [name for name, vertex in plant.vertices.items() if vertex.is_device] + [WAREHOUSE]
    move_s = 2 * max(plant.travel_s(a, b) for a in places for b in places)
    move_s += max((service.kpis.time_s for service in routes.rides.values()), default=0.0)
    work_s = sum(
        order.quantity * (stage.mean_s + 2 * move_s + scenario.repair_s)
        for order in orders
        for stage in routes.stages(route_key(plant.products[order.product])) or ()
    )
    return PATIENCE * work_s + scenario.span_s + 1
