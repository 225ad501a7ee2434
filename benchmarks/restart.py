"""From the start of `smcn cloud` to its API's first answer, with 1,000,000 events in its journal.

Run `python -m benchmarks.restart`. The real twin writes the journal and takes its own snapshots. Orders come
in waves; each is planned by the real planner, and its parts are reported as the plan foresees. The journal
ends in the worst place: a twin that is never idle puts a snapshot off until twice as much is due. The
peer is applying all events from the first, without the rest of a start.
"""

import asyncio
import contextlib
import itertools
import random
import sys
import time
from collections import Counter
from collections.abc import Iterator
from pathlib import Path
from typing import NamedTuple

import httpx
import psutil
from msgspec.structs import replace

from benchmarks.progress import part_reports
from benchmarks.report import Row, conclude
from benchmarks.rig import STATE, api_at, cpu_s, scratch, wait_until, write_plant
from smcn_cloud.journal import SNAPSHOT_BYTES, SNAPSHOT_EVENTS, Journal
from smcn_cloud.twin import Twin
from smcn_hil.broker import embedded_broker, free_port
from smcn_hil.process import SMCN, child
from smcn_twin.files.plant import load_plant
from smcn_twin.mirror import events
from smcn_twin.mirror.release import issues
from smcn_twin.mirror.state import Mirror
from smcn_twin.model.order import Order
from smcn_twin.model.plan import Cause
from smcn_twin.model.plant import Plant
from smcn_twin.model.report import DeviceReport, PartReport, Report
from smcn_twin.planning.problem import NEVER
from smcn_wire.vocabulary import to_json

EVENTS = 1_000_000
GOAL_S = 5
ORDERS_A_WAVE = 6
REPORTS_A_PLAN = 100
KEEP_S = 30 * 86_400
WORST = 1.98
GATEWAY = "gateway"


def again(mirror: Mirror) -> events.Revised:
    plan = replace(mirror.plan, version=mirror.plan.version + 1, blocked={})
    return events.Revised(plan, 5.0, events.Routed(dict(mirror.routings), {}))


def shop_life(twin: Twin, plant: Plant) -> Iterator[events.Event]:
    """Each event must be applied before the next is asked for."""
    mirror, planner, rng, numbers = twin.mirror, twin.planner, random.Random(0), itertools.count(1)
    devices = [vertex for vertex in plant.vertices.values() if vertex.is_device]

    def reported(report: Report) -> events.Reported:
        return events.Reported(GATEWAY, next(numbers), report)

    def plans() -> Iterator[events.Event]:
        while task := planner.next_task(twin.clock.now()):
            yield from planner.conclude(task, task.run(NEVER), lambda: 5.0)

    yield events.GatewaySeen(GATEWAY, "life", True, True)
    for vertex in devices:
        yield reported(DeviceReport(vertex.id, "online", vertex, plant.system_of(vertex.id)))
    while True:
        for product in rng.choices(list(plant.products.values()), k=ORDERS_A_WAVE):
            yield events.OrderPlaced(Order(f"o{mirror.book.placed}", product.id, rng.randint(1, 6)), product)
        yield from issues(mirror)
        planner.causes.append(Cause("a wave of orders"))
        yield from plans()
        appraisal = mirror.appraisal
        assert appraisal is not None
        for number, (_, part) in enumerate(part_reports(mirror)):
            # The wave's plan, for every part that is left, stands in for those that would answer faults.
            if number % REPORTS_A_PLAN == 0:
                name = rng.choice(devices).id
                yield reported(DeviceReport(name, "failed", fault_code=1))
                yield reported(DeviceReport(name, "online"))
                yield again(mirror)
                yield replace(appraisal, version=mirror.plan.version)
            yield reported(PartReport(part))


async def write_journal(state: Path, plant: Plant) -> str:
    """Says what is in it."""
    with contextlib.closing(Journal(state)) as journal:
        twin = Twin(plant, journal, 1.0)
        life, kinds = shop_life(twin, plant), Counter[type]()

        def live(count: int) -> None:
            with twin.writing() as write:
                # It must not end between an order and its parts, which `writing` would then issue itself.
                for number, event in enumerate(life):
                    write(event, 0.0)
                    kinds[type(event)] += 1
                    if number >= count and isinstance(event, events.Reported):
                        break
            twin.causes.clear()

        while journal.last_id < EVENTS - WORST * SNAPSHOT_EVENTS or journal.snapshots_due:
            live(500)
            twin.tidy(KEEP_S, may_shed=True)
        snapshot_id, plan_bytes = journal.last_id, 0
        # Plans cost the most to apply, so there are as many as the limits on events and on bytes allow.
        while journal.snapshots_due < WORST:
            live(20)
            while (
                journal.snapshots_due < WORST
                and plan_bytes / SNAPSHOT_BYTES < 0.7 * (journal.last_id - snapshot_id) / SNAPSHOT_EVENTS
            ):
                twin.record(plan := again(twin.mirror))
                plan_bytes += len(to_json(plan))
                kinds[events.Revised] += 1
        closed = twin.mirror.book.placed - len(twin.mirror.book.open)
        return (
            f"{journal.last_id:,} events, {kinds[events.Revised]:,} plans, {closed:,} closed orders, "
            f"{journal.path.stat().st_size / 1e6:,.0f} MB; {journal.last_id - snapshot_id:,} to apply"
        )


class Start(NamedTuple):
    wall_s: float
    cpu_s: float
    open_orders: set[str]


def start(file: Path, port: int) -> Start:
    answers: list[httpx.Response] = []
    with api_at(port) as api:

        def is_up() -> bool:
            with contextlib.suppress(httpx.TransportError):
                answers.append(api.get("/orders", params={"open": True}).raise_for_status())
            return bool(answers)

        began = time.perf_counter()
        with child([*SMCN, "cloud", file], file.with_name("twin.log")) as twin:
            wait_until(is_up, 300)
            times_s = time.perf_counter() - began, cpu_s(psutil.Process(twin.pid))
            twin.kill()
    return Start(*times_s, {order["id"] for order in answers[0].json()["orders"]})


def replay_all(state: Path) -> tuple[float, set[str]]:
    with contextlib.closing(Journal(state)) as journal:
        began, mirror = time.perf_counter(), Mirror()
        for event, at in journal.replay():
            mirror.apply(event, at)
        return time.perf_counter() - began, set(mirror.book.open)


def measure() -> Iterator[Row]:
    with scratch() as directory, embedded_broker(directory) as broker:
        port = free_port()
        empty, file = (write_plant(directory / name, broker, port) for name in ("empty", "full"))
        # The first start compiles the kernels, if they are not cached.
        empty_s = min(start(empty, port).wall_s for _ in range(2))
        contents = asyncio.run(write_journal(file.with_name(STATE), load_plant(file)))
        own_s, own_cpu_s, own_orders = start(file, port)
        peer_s, orders = replay_all(file.with_name(STATE))
    result = f"{own_s:.2f} s, CPU {own_cpu_s:.2f} s; an empty twin {empty_s:.2f} s; all events {peer_s:.1f} s"
    yield Row(contents, f"≤ {GOAL_S} s", result, own_s <= GOAL_S)
    is_same = bool(orders) and own_orders == orders
    yield Row("open orders", "as after applying every event", f"{len(own_orders)} of {len(orders)}", is_same)


if __name__ == "__main__":
    sys.exit(conclude(measure()))
