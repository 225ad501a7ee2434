"""Gateways, broker, twin and InfluxDB are killed and cut off while orders run and devices fail.

`SMCN_CHAOS=200` is the long form. `SMCN_CHAOS_SEED` draws other blows, `SMCN_CHAOS_BROKER=mosquitto` changes
the broker, and `pytest -s` shows the counts. The seed fixes the blows, but not what each one interrupts.
"""

import contextlib
import os
import random
import time
from collections import Counter
from typing import NamedTuple

import httpx
import pytest
from msgspec.structs import replace

from smcn.tests import chaos_accounts as accounts
from smcn.tests.chaos_site import KINDS, ChaosSite, draw_blows
from smcn_hil import bench, controller
from smcn_hil.broker import embedded_process, mosquitto_process
from smcn_twin.mirror.events import Reported
from smcn_twin.model.report import DeviceReport, PartReport

BLOWS = int(os.environ.get("SMCN_CHAOS", len(KINDS)))
SEED = int(os.environ.get("SMCN_CHAOS_SEED", "1"))
BROKER = os.environ.get("SMCN_CHAOS_BROKER", "embedded")
STEPS_AHEAD = 80
"""An order is placed whenever fewer steps than this are left to make."""
ROUND = 5
"""After this many blows, the next waits until some step has been completed since the first of them."""
PATIENCE_S = 120

pytestmark = pytest.mark.timeout(300 + 10 * BLOWS)


class Shift:
    """Keeps the shop in orders, breaks and repairs its devices, and mends each blow in its time."""

    def __init__(self, chaos, rng):
        self.chaos, self.rng, self.orders = chaos, rng, {}
        self.is_on = True
        self._devices = chaos.site.bench.devices
        self.controllers = {name: device._controller for name, device in self._devices.items()}
        self._unplaced, self._repair_at, self._fault_at = None, {}, 0.0

    def count(self, kind):
        return sum(
            n for c in self.controllers.values() for key, n in c.tally.copy().items() if key[0] == kind
        )

    @property
    def steps_left(self):
        products = self.chaos.plant.products
        ordered = sum(quantity * len(products[name].route) for name, quantity in self.orders.values())
        return ordered - self.count("completion")

    @property
    def is_done(self):
        answer = self.chaos.ask("/orders", open=True)
        return answer and not (answer["orders"] or self._unplaced or self._repair_at)

    def work_until(self, condition):
        deadline = time.monotonic() + PATIENCE_S
        while not condition():
            assert time.monotonic() < deadline, f"waited in vain at line {condition.__code__.co_firstlineno}"
            time.sleep(0.03)
            self.chaos.mend(time.monotonic())
            self._order()
            self._break_and_repair(time.monotonic())

    def _order(self):
        """An order whose answer is lost is sent again, as a careful client would."""
        if self.is_on and not self._unplaced and self.steps_left < STEPS_AHEAD:
            product = self.rng.choice(list(self.chaos.plant.products))
            self._unplaced = f"o{len(self.orders)}", product, self.rng.randint(1, 4)
        if self._unplaced:
            with contextlib.suppress(httpx.TransportError):
                self.chaos.api.order(*self._unplaced)
                self.orders[self._unplaced[0]], self._unplaced = self._unplaced[1:], None

    def _break_and_repair(self, now):
        for name, at in list(self._repair_at.items()):
            with self._devices[name]._loop.lock:
                if now >= at and self.controllers[name].is_heard:
                    self._devices[name].repair()
                    del self._repair_at[name]
        busy = [name for name, device in self._devices.items() if device.busy]
        if self.is_on and busy and now >= self._fault_at:
            kind = "vehicle" if self.count("abort") and self.rng.random() < 0.3 else "machine"
            if names := [name for name in busy if self._devices[name].vertex.kind == kind]:
                self._devices[name := self.rng.choice(names)].fail()
                self._repair_at[name] = now + self.rng.expovariate(1)
                self._fault_at = now + self.rng.expovariate(0.5)


class Outcome(NamedTuple):
    truth: accounts.Truth
    books: accounts.Books
    routes: dict
    """For each part that was ordered, the cells that it must pass."""
    cells: dict
    orders: list
    blows: Counter


def deal_all(shift, blows):
    """Counts the blows by kind, and by what they met."""
    chaos, counts, completed = shift.chaos, Counter(), 0
    for number, blow in enumerate(blows):
        if number % ROUND == 0:
            shift.work_until(lambda before=completed: shift.count("completion") > before)
            completed = shift.count("completion")
        due = time.monotonic() + blow.pause_s
        shift.work_until(lambda due=due: time.monotonic() >= due)
        shift.work_until(lambda blow=blow: blow.target not in chaos.down and shift.steps_left > 0)
        if blow.name == "twin":
            # It takes seconds to start, and a blow in that time would test nothing.
            shift.work_until(lambda: chaos.ask("/gateways") and shift.steps_left > 0)
        counts[f"{blow.verb} {blow.victim}"] += 1
        counts["during another"] += bool(chaos.down)
        counts["with a device at work"] += any(device.busy for device in chaos.site.devices.values())
        print(f"{time.strftime('%X')} {number + 1}: {blow}, {shift.steps_left} steps left")
        chaos.deal(blow)
    return counts


@pytest.fixture(scope="module")
def outcome(tmp_path_factory, need):
    need("influxd", "influxdb")
    broker = {"embedded": embedded_process, "mosquitto": mosquitto_process}[BROKER]
    with pytest.MonkeyPatch.context() as patch, ChaosSite(tmp_path_factory.mktemp("chaos"), broker) as chaos:
        patch.setattr(bench, "VirtualController", accounts.CountingController)
        patch.setattr(controller, "Spindle", accounts.CountingSensor)
        patch.setattr(controller, "Battery", accounts.CountingSensor)
        patch.setattr(controller, "SAMPLE_S", 0.25)
        chaos.start()
        shift, plant = Shift(chaos, random.Random(SEED)), chaos.plant
        blows = deal_all(shift, draw_blows(random.Random(SEED), BLOWS, list(chaos.site.brokers)))
        shift.work_until(lambda: not chaos.down and shift.count("abort"))
        shift.is_on = False
        shift.work_until(lambda: shift.is_done and set(chaos.api.statuses().values()) == {"online"})
        killed_at = {name: chaos.killed_at[plant.system_of(name)] for name in shift.controllers}
        truth = accounts.take_truth(shift.controllers, killed_at)
        # What is only late comes in this time. What is lost never does, and the test below names it.
        deadline = time.monotonic() + PATIENCE_S / 2
        while accounts.discrepancies(
            truth, books := accounts.read_books(chaos.directory / "state", chaos.influx)
        ):
            if time.monotonic() > deadline:
                break
            time.sleep(1)
        orders = [chaos.api.read(f"/orders/{name}") for name in shift.orders]
    routes = {
        f"{name}.{number + 1}": [step.process for step in plant.products[product].route]
        for name, (product, quantity) in shift.orders.items()
        for number in range(quantity)
    }
    kinds = Counter(key[0] for key in truth.tally.elements())
    print(f"blows: {dict(blows)}\ncontrollers: {dict(kinds)}\n{len(orders)} orders, {len(routes)} parts")
    print(f"{len(books.events)} events, {len(books.values)} values; logs in {chaos.directory}")
    return Outcome(truth, books, routes, {v.id: v.parent for v in plant.vertices.values()}, orders, blows)


def test_the_blows_meet_work_and_each_other(outcome):
    assert all(outcome.blows[f"{verb} {victim}"] >= BLOWS // len(KINDS) for verb, victim in KINDS)
    assert outcome.blows["during another"]
    assert outcome.blows["with a device at work"]


def test_every_order_is_done_and_each_step_is_made_once(outcome):
    assert {order["state"] for order in outcome.orders} == {"done"}
    completions = (key for key in outcome.truth.tally.elements() if key[0] == "completion")
    made = Counter((part, outcome.cells[machine]) for _, machine, part in completions)
    assert made == Counter((part, cell) for part, cells in outcome.routes.items() for cell in cells)


def test_nothing_is_lost_or_doubled(outcome):
    assert accounts.discrepancies(outcome.truth, outcome.books) == []


def kind_of(event):
    match event:
        case Reported(report=PartReport(part=part)) if part.version:
            return part.state
        case Reported(report=DeviceReport(status="failed", vertex=None)):
            return "fault"


@pytest.mark.parametrize("kind", ["running", "carried", "fault"])
def test_the_check_finds_a_lost_or_doubled_event(outcome, kind):
    """The copy gets a number of its own, as if the gateway had made the record twice."""
    truth, books = outcome.truth, outcome.books
    chosen = [event for event in books.events if kind_of(event) == kind]
    lost = [event for event in books.events if kind_of(event) != kind]
    doubled = [*books.events, *(replace(event, number=-event.number) for event in chosen)]
    assert "journal lacks" in accounts.discrepancies(truth, books._replace(events=lost))[0]
    assert "journal has too many" in accounts.discrepancies(truth, books._replace(events=doubled))[0]


@pytest.mark.parametrize("book", ["values", "influx_summaries", "influx_values"])
def test_the_check_finds_one_lost_or_doubled_row(outcome, book):
    truth, books = outcome.truth, outcome.books
    rows = getattr(books, book)
    row = rows[0]
    # With no kill to excuse it, the loss of a value counts.
    strict = truth._replace(killed_at=dict.fromkeys(truth.killed_at, ()))
    known = set(accounts.discrepancies(strict, books))
    for word, changed in (("lacks", rows[1:]), ("has too many", [*rows, row])):
        found = set(accounts.discrepancies(strict, books._replace(**{book: changed}))) - known
        assert any(word in line for line in found)
