"""What the twin's planner takes to answer a failure, what it then stores and sends, and how good the plan stays.

Run `python -m benchmarks.planning [CASE ...]`. Each case is a simulated site, in a process of its own, which
has been at work for ten minutes. The peer is the same planner making the whole plan afresh.
"""

import multiprocessing
import random
import resource
import statistics
import sys
from collections.abc import Iterator
from concurrent.futures import ProcessPoolExecutor
from time import perf_counter
from typing import NamedTuple

import msgspec
import numpy as np
from msgspec.structs import replace

from benchmarks import large_plant
from benchmarks.report import Row, conclude
from benchmarks.rig import scratch
from smcn.plants import ENGINE_FACTORY
from smcn_twin.files.plant import load_plant
from smcn_twin.mirror import events
from smcn_twin.model.command import Command
from smcn_twin.model.order import Order
from smcn_twin.model.plant import Plant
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


class TimedWorld(World):
    """Notes what each task of the planner takes, and the size of each command."""

    urgent_ms: list[float]
    forecast_ms: list[float]
    sent_bytes = 0

    def _plan(self, epoch: int) -> None:
        began = perf_counter()
        if task := self.planner.next_task(self.now, self.effort if self.searches else None):
            found = self.planner.conclude(task, task.run(NEVER), float)
            for event in found:
                self._apply(event)
            if task.is_urgent or not (task.causes or task.is_search):
                (self.urgent_ms if task.is_urgent else self.forecast_ms).append(1000 * (perf_counter() - began))
            self.distribute()
            self._conclude()
            self.after(0, self._plan, epoch)
        self._is_planning = task is not None

    def _send_command(self, name: str, command: Command) -> bool:
        self.sent_bytes += len(msgspec.json.encode(command))
        return super()._send_command(name, command)


def busy_world(case: Case) -> TimedWorld:
    warm_up()
    TimedWorld.urgent_ms, TimedWorld.forecast_ms = [], []
    if case.operations == SMALL_OPERATIONS:
        world = TimedWorld(load_plant(ENGINE_FACTORY))
        # Thirty parts of each product make 510 operations.
        book = [Order(f"{name}-{n}", name, 10, 20_000.0 * (n + 1)) for name in world.plant.products for n in range(3)]
    else:
        world = TimedWorld(_large(case))
        book = large_plant.orders(case.machines, case.operations, world.now)
    for order in book:
        world.route_lengths[order.id] = len(world.plant.products[order.product].route)
        world._apply(events.OrderPlaced(order, world.plant.products[order.product]))
    world._conclude()
    world.run(600)
    return world


def _large(case: Case) -> Plant:
    with scratch() as directory:
        (file := directory / "plant.toml").write_text(large_plant.plant_text(case.machines, case.parts_in_plan, case.caps))
        return load_plant(file)


def afresh(forecast: Forecast, seconds: float, may_reassign: bool = False) -> Candidate:
    """From the same shop, with no choice and no order kept."""
    problem, old = forecast.problem, forecast.schedule
    empty = ranked(problem, Schedule(np.full_like(old.mode, -1), old.rank * np.nan, np.full_like(old.ride, -1)))
    first = checked(candidate(problem, empty, empty))
    effort = Effort(Stop(seconds), perf_counter, may_reassign=may_reassign)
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
    """Machines with work and a stand-by fail for good, one at a time, and return. The sizes are the greatest."""
    world, draw = busy_world(case), random.Random(0)
    answers_ms, forecasts_ms, configured, journal_kb, broker_kb = [], [], [], [], []
    for _ in range(FAILURES):
        loads = world.planner.what_if(world.now).loads()
        vertices = world.plant.vertices
        machine = draw.choice([n for n in loads if sum(v.parent == vertices[n].parent for v in vertices.values()) > 1])
        world.journal.clear()
        world.urgent_ms, world.forecast_ms, world.sent_bytes = [], [], 0
        world.devices[machine].fail()
        world.run(0)
        answers_ms.append(world.urgent_ms[0])
        forecasts_ms.append(world.forecast_ms[0])
        configured.append(next(e.plan.configured for e, _ in world.journal if isinstance(e, events.Revised)))
        journal_kb.append(sum(len(msgspec.json.encode(event)) for event, _ in world.journal) / 1000)
        broker_kb.append(world.sent_bytes / 1000)
        world.devices[machine].repair()
        world.run(5)
    assert world.mirror.forecast is not None
    began = perf_counter()
    afresh(world.mirror.forecast, 0)
    afresh_ms, peak_mb = 1000 * (perf_counter() - began), resource.getrusage(resource.RUSAGE_SELF).ru_maxrss / 1000
    typical = statistics.median(answers_ms), max(answers_ms), statistics.median(forecasts_ms), afresh_ms
    return Failures(*typical, statistics.median(configured), max(journal_kb), max(broker_kb), peak_mb)


def gap(case: Case, seed: int, searches: bool) -> float:
    """How much worse the plan is on its goal, after random events, than one made afresh in a second."""
    world, draw, away = busy_world(case), random.Random(seed), list[str]()
    world.searches, world.effort = searches, Effort(Stop(world.plant.search_s), perf_counter, workers=1)
    vertices, products = world.plant.vertices, [name for name in world.plant.products if "second" not in name]
    spares = [n for n, v in vertices.items() if v.is_device and sum(o.parent == v.parent and o.kind == v.kind for o in vertices.values()) > 1]
    for number in range(EVENTS):
        kind, name = draw.random(), draw.choice(spares)
        if kind < 0.4 and all(vertices[name].parent != vertices[other].parent for other in away):
            world.devices[name].fail()
            away.append(name)
        elif kind < 0.8 and away:
            world.devices[away.pop(0)].repair()
        elif kind < 0.9:
            world.place(Order(f"new-{number}", draw.choice(products), 10, world.now + draw.uniform(5000, 50_000)))
        else:
            order = draw.choice(list(world.mirror.book.open.values())).order
            world.record(events.OrderChanged(replace(order, due=world.now + draw.uniform(5000, 50_000))))
        world.run(5)
    forecast = world.mirror.forecast
    assert forecast is not None
    kept, fresh = judged(forecast.problem, forecast.schedule, forecast.schedule).merit, afresh(forecast, 1).merit
    return kept.tardiness / fresh.tardiness - 1 if kept.blocked <= fresh.blocked else np.inf


def measure(names: list[str]) -> Iterator[Row]:
    with ProcessPoolExecutor(1, multiprocessing.get_context("spawn"), max_tasks_per_child=1) as pool:
        small_ms = np.inf
        for name in (name for name in names if name in CASES):
            case, found = CASES[name], pool.submit(failures, CASES[name]).result()
            small_ms = found.answer_ms if name == "small" else small_ms
            size = f"{case.machines:,} machines, {case.operations:,} operations, {name}"
            goal, is_met = "≤ 10 ms, 4 times the small case, and 100 kB", found.answer_ms <= min(10, 4 * small_ms)
            is_met &= max(found.journal_kb, found.broker_kb) <= 100
            if name == "huge":
                goal, is_met = "≤ 50 ms, 500 MB", found.answer_ms <= 50 and found.peak_mb <= 500
            result = (
                f"{found.answer_ms:.2f} ms, worst {found.worst_ms:.1f} ms, for {found.configured:.0f} operations; "
                f"the forecast {found.forecast_ms:.1f} ms more; afresh {found.afresh_ms:.1f} ms; "
                f"journal {found.journal_kb:.0f} kB, broker {found.broker_kb:.0f} kB; {found.peak_mb:.0f} MB"
            )
            yield Row(f"a failure: {size}", goal, result, is_met)
        for name in ("small", "large-1000-released") if "quality" in names else ():
            answers, searched = ([pool.submit(gap, CASES[name], seed, s).result() for seed in range(SEEDS)] for s in (False, True))
            result = f"{statistics.fmean(searched):+.1%}, worst {max(searched):+.1%}; with no search {statistics.fmean(answers):+.1%}, worst {max(answers):+.1%}"
            yield Row(f"tardiness after {EVENTS} events, {name}", "≤ 5% above afresh", result, max(searched) <= 0.05)


if __name__ == "__main__":
    sys.exit(conclude(measure(sys.argv[1:] or [*CASES, "quality"])))
