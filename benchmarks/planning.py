"""What the planner takes to answer a failure, what it stores and sends, and how good the plan stays.

Run `python -m benchmarks.planning [CASE ...]`. A failure meets the twin's mirror, planner and shares, with no
sockets or disk, an hour into the plan. The peer is the same planner making the whole plan afresh. The quality
of the plan is measured on a simulated site. Each case has a process of its own.
"""

import itertools
import multiprocessing
import random
import resource
import statistics
import sys
from collections import Counter
from collections.abc import Iterator
from concurrent.futures import ProcessPoolExecutor
from time import perf_counter
from typing import NamedTuple

import msgspec
import numpy as np
from msgspec.structs import replace

from benchmarks import large_plant
from benchmarks.progress import part_reports
from benchmarks.report import Row, conclude
from benchmarks.rig import scratch
from smcn.plants import ENGINE_FACTORY
from smcn_twin.files.plant import load_plant
from smcn_twin.mirror import events
from smcn_twin.mirror.planner import Planner
from smcn_twin.mirror.release import issues
from smcn_twin.mirror.shares import Recipient, Shares
from smcn_twin.mirror.state import Mirror
from smcn_twin.model.command import Command, Result
from smcn_twin.model.order import Order
from smcn_twin.model.plant import Plant
from smcn_twin.model.report import DeviceReport, PartReport, Report
from smcn_twin.planning.forecast import Forecast
from smcn_twin.planning.problem import NEVER, Schedule, Stop
from smcn_twin.planning.recover.improve import Candidate, Effort, candidate, checked, improve, judged
from smcn_twin.planning.schedule.ranks import ranked
from smcn_twin.planning.warm_up import warm_up
from smcn_twin.simulate.world import World

FAILURES, EVENTS, SEEDS = 40, 100, 3
SMALL_OPERATIONS = 512
CAPS = "cost = 235, energy = 160"
"""These bind for most products, and leave each a way round any one failure."""


class Case(NamedTuple):
    machines: int
    operations: int
    parts_in_plan: int
    caps: str = ""


CASES = {
    "small": Case(24, SMALL_OPERATIONS, 200),
    "large": Case(200, 20_000, 10_000),
    "large-capped": Case(200, 20_000, 10_000, CAPS),
    "large-1000-released": Case(200, 20_000, 1000),
    "huge": Case(1000, 100_000, 50_000),
}


class BareTwin:
    """It has a gateway for each system, which takes every command."""

    def __init__(self, plant: Plant) -> None:
        self.mirror, self.now, self._numbers = Mirror(), 0.0, itertools.count(1)
        self.planner, self._shares = Planner(self.mirror), Shares(self.mirror, "twin")
        self.journal_bytes = self.broker_bytes = 0
        systems = [name for name, vertex in plant.vertices.items() if vertex.kind == "system"]
        self._recipients = {name: Recipient(name, True, self._send) for name in systems}
        self.record(
            events.Started(1, plant), *(events.GatewaySeen(s, s, True, s == systems[0]) for s in systems)
        )
        for name, vertex in plant.vertices.items():
            if vertex.is_device:
                self.report(name, DeviceReport(name, "online", vertex, plant.system_of(name)))

    def record(self, *happenings: events.Event) -> None:
        for event in happenings:
            self.planner.causes += self.mirror.apply(event, self.now) or ()

    def report(self, place: str, report: Report) -> None:
        equipment = self.mirror.equipment
        self.record(
            events.Reported(
                equipment.plant.system_of(place) or equipment.owners[place], next(self._numbers), report
            )
        )

    def work(self) -> float:
        """Do the planner's next task, and return the milliseconds until its plan is in force."""
        began, task = perf_counter(), self.planner.next_task(self.now)
        assert task is not None
        self.record(*(found := self.planner.conclude(task, task.run(NEVER), float)))
        took_ms = 1000 * (perf_counter() - began)
        self.journal_bytes += sum(len(msgspec.json.encode(event)) for event in found)
        return took_ms

    def settle(self) -> None:
        self.record(*issues(self.mirror))
        while self.planner.causes or self.planner.wants_forecast:
            self.work()
        self._shares.update(self._recipients, True)
        self._shares.briefing.renew_docket()
        while True:
            before = self.broker_bytes
            self._shares.catch_up(self._recipients)
            self._shares.send(self._recipients.values())
            for each in self._recipients.values():
                if each.unanswered:
                    each.conclude(Result(each.unanswered.epoch, each.unanswered.seq, "applied"))
            if before == self.broker_bytes and not self._shares.is_behind:
                return

    def _send(self, command: Command) -> bool:
        self.broker_bytes += len(msgspec.json.encode(command))
        return True


def shop_of(case: Case) -> tuple[Plant, list[Order]]:
    warm_up()
    if case.operations == SMALL_OPERATIONS:
        plant = load_plant(ENGINE_FACTORY)
        # Thirty parts of each product make 510 operations.
        return plant, [
            Order(f"{name}-{n}", name, 10, 20_000.0 * (n + 1)) for name in plant.products for n in range(3)
        ]
    with scratch() as directory:
        file = directory / "plant.toml"
        file.write_text(large_plant.plant_text(case.machines, case.parts_in_plan, case.caps))
        return load_plant(file), large_plant.orders(case.machines, case.operations, 0.0)


def with_stand_by(plant: Plant) -> list[str]:
    alike = Counter((vertex.parent, vertex.kind) for vertex in plant.vertices.values())
    return [
        name for name, each in plant.vertices.items() if each.is_device and alike[each.parent, each.kind] > 1
    ]


def afresh(forecast: Forecast, seconds: float) -> Candidate:
    """From the same shop, with no choice and no order kept."""
    problem, old = forecast.problem, forecast.schedule
    empty = ranked(
        problem, Schedule(np.full_like(old.mode, -1), old.rank * np.nan, np.full_like(old.ride, -1))
    )
    first = checked(candidate(problem, empty, empty))
    effort = Effort(Stop(seconds), perf_counter, may_reassign=False)
    return improve([first], empty, effort) if seconds else first


class Failures(NamedTuple):
    answer_ms: float
    worst_ms: float
    forecast_ms: float
    afresh_ms: float
    configured: float
    journal_kb: float
    broker_kb: float
    peak_mb: float


def failures(case: Case) -> Failures:
    """Machines with work and a stand-by fail, one at a time, and return. The sizes are the greatest."""
    (plant, orders), draw = shop_of(case), random.Random(0)
    twin, spares = BareTwin(plant), set(with_stand_by(plant))
    twin.record(*(events.OrderPlaced(order, plant.products[order.product]) for order in orders))
    twin.settle()
    for at, part in part_reports(twin.mirror, 3600):
        twin.now = at
        twin.report(part.place, PartReport(part))
    twin.planner.wants_forecast = True
    twin.settle()
    answers_ms, forecasts_ms, configured, journal_kb, broker_kb = [], [], [], [], []
    for _ in range(FAILURES):
        machine = draw.choice([name for name in twin.planner.what_if(twin.now).loads() if name in spares])
        twin.journal_bytes = twin.broker_bytes = 0
        for part in (each.part for each in twin.mirror.book.tracked.values()):
            if (part.place, part.state) == (machine, "running"):
                aborted = replace(
                    part, version=part.version + 1, state="waiting", service=None, aborts=part.aborts + 1
                )
                twin.report(machine, PartReport(aborted))
        twin.report(machine, DeviceReport(machine, "failed"))
        answers_ms.append(twin.work())
        configured.append(twin.mirror.plan.configured)
        forecasts_ms.append(twin.work())
        twin.settle()
        journal_kb.append(twin.journal_bytes / 1000)
        broker_kb.append(twin.broker_bytes / 1000)
        twin.report(machine, DeviceReport(machine, "online"))
        twin.settle()
    assert twin.mirror.forecast is not None
    began = perf_counter()
    afresh(twin.mirror.forecast, 0)
    afresh_ms, peak_mb = (
        1000 * (perf_counter() - began),
        resource.getrusage(resource.RUSAGE_SELF).ru_maxrss / 1000,
    )
    typical = statistics.median(answers_ms), max(answers_ms), statistics.median(forecasts_ms), afresh_ms
    return Failures(*typical, statistics.median(configured), max(journal_kb), max(broker_kb), peak_mb)


def gap(case: Case, seed: int, searches: bool) -> float:
    """How much worse the plan is on its goal, after random events, than one made afresh in a second."""
    (plant, orders), draw, away = shop_of(case), random.Random(seed), list[str]()
    world, vertices, spares = World(plant), plant.vertices, with_stand_by(plant)
    products = sorted({order.product for order in orders})
    world.place(*orders)
    world.run(600)
    world.searches, world.effort = searches, Effort(Stop(plant.search_s), perf_counter, workers=1)
    for number in range(EVENTS):
        kind, name = draw.random(), draw.choice(spares)
        if kind < 0.4 and all(vertices[name].parent != vertices[other].parent for other in away):
            world.devices[name].fail()
            away.append(name)
        elif kind < 0.8 and away:
            world.devices[away.pop(0)].repair()
        elif kind < 0.9:
            world.place(
                Order(f"new-{number}", draw.choice(products), 10, world.now + draw.uniform(5000, 50_000))
            )
        else:
            order = draw.choice(list(world.mirror.book.open.values())).order
            world.record(events.OrderChanged(replace(order, due=world.now + draw.uniform(5000, 50_000))))
        world.run(5)
    forecast = world.mirror.forecast
    assert forecast is not None
    kept, fresh = (
        judged(forecast.problem, forecast.schedule, forecast.schedule).merit,
        afresh(forecast, 1).merit,
    )
    return kept.tardiness / fresh.tardiness - 1 if kept.blocked <= fresh.blocked else np.inf


def measure(names: list[str]) -> Iterator[Row]:
    with ProcessPoolExecutor(1, multiprocessing.get_context("spawn"), max_tasks_per_child=1) as pool:
        small_ms = np.inf
        for name in (name for name in names if name in CASES):
            case, found = CASES[name], pool.submit(failures, CASES[name]).result()
            small_ms = found.answer_ms if name == "small" else small_ms
            size = f"{case.machines:,} machines, {case.operations:,} operations, {name}"
            goal, is_met = (
                "≤ 10 ms, 4 times the small case, and 100 kB",
                found.answer_ms <= min(10, 4 * small_ms),
            )
            is_met &= max(found.journal_kb, found.broker_kb) <= 100
            if name == "huge":
                goal, is_met = "≤ 50 ms, 500 MB", found.answer_ms <= 50 and found.peak_mb <= 500
            result = (
                f"{found.answer_ms:.2f} ms, worst {found.worst_ms:.1f} ms, "
                f"for {found.configured:.0f} operations; the forecast {found.forecast_ms:.1f} ms more; "
                f"afresh {found.afresh_ms:.1f} ms; "
                f"journal {found.journal_kb:.0f} kB, broker {found.broker_kb:.0f} kB; {found.peak_mb:.0f} MB"
            )
            yield Row(f"a failure: {size}", goal, result, is_met)
        for name in ("small", "large-1000-released") if "quality" in names else ():
            answers, searched = (
                [pool.submit(gap, CASES[name], seed, s).result() for seed in range(SEEDS)]
                for s in (False, True)
            )
            result = "; with no search ".join(
                f"{statistics.fmean(g):+.1%}, worst {max(g):+.1%}" for g in (searched, answers)
            )
            yield Row(
                f"tardiness after {EVENTS} events, {name}", "≤ 5% above afresh", result, max(searched) <= 0.05
            )


if __name__ == "__main__":
    sys.exit(conclude(measure(sys.argv[1:] or [*CASES, "quality"])))
