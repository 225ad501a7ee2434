"""A real twin and real gateways on one event loop, each with a clock of its own, and with short timers."""

import asyncio
import contextlib
import contextvars
import functools
import gc
import inspect
import json
import socket
import sys
import time
from collections import Counter
from dataclasses import dataclass, replace

import pytest

from smcn.plants import STARTER
from smcn_cloud.history import chunks
from smcn_cloud.service import running_twin
from smcn_edge.gateway import Gateway
from smcn_edge.settings import GatewaySettings
from smcn_edge.store import Store
from smcn_hil.proxy import Proxy
from smcn_twin.files.address import broker_address
from smcn_twin.files.plant import load_plant
from smcn_twin.files.twin import TwinSettings
from smcn_twin.model.report import TagReport
from smcn_wire.payload import DataType, Metric

TIMERS = {
    "smcn_wire.mqtt.KEEPALIVE_S": 2,
    "smcn_wire.mqtt.RETRY_S": (0.01, 0.2),
    "smcn_wire.mqtt.PARTING_S": 0.2,
    "smcn_wire.claim.ANSWER_S": 0.3,
    "smcn_edge.gateway.TICK_S": 0.03,
    "smcn_edge.uplink.ATTACH_S": 0.05,
    "smcn_edge.uplink.STATUS_S": 0.05,
    "smcn_edge.outbox.batches.STORE_AFTER_S": 0.1,
    "smcn_cloud.history.service.COMMIT_S": 0.03,
}
true_ns = time.time_ns


@dataclass
class Clock:
    ahead_s: float = 0.0
    boot: int = 0
    booted_at: float = 0.0

    def reboot_in_1970(self):
        self.boot, self.booted_at, self.ahead_s = self.boot + 1, time.monotonic(), -true_ns() / 1e9


CLOCK = contextvars.ContextVar("clock", default=Clock())  # noqa: B039 (nobody changes the default)


async def until(condition, timeout_s=40):
    deadline = time.monotonic() + timeout_s
    while not (result := condition()):
        assert time.monotonic() < deadline, f"waited in vain for line {condition.__code__.co_firstlineno}"
        await asyncio.sleep(0.01)
    return result


class Process:
    def __init__(self):
        self.clock, self.context, self.task = Clock(), contextvars.copy_context(), None
        self.context.run(CLOCK.set, self.clock)

    async def start(self):
        started = asyncio.Event()
        self.task = asyncio.create_task(self.run(started), context=self.context.copy())
        await until(lambda: started.is_set() or (self.task.done() and self.task.result()))

    async def stop(self):
        task, self.task = self.task, None
        if task:
            task.cancel()
            with contextlib.suppress(asyncio.CancelledError):
                await task


class Cloud(Process):
    def __init__(self, state, broker):
        super().__init__()
        self.settings = TwinSettings(broker=broker, state=state)

    async def run(self, started):
        with socket.create_server(("127.0.0.1", 0)) as listener:
            async with running_twin(load_plant(STARTER / "plant.toml"), self.settings, listener) as service:
                self.twin, self.history = service.twin, service._history
                self.sessions = service._gateways.sessions
                started.set()
                await asyncio.Future()

    def query(self, file, query, *parameters):
        with contextlib.closing(chunks.open_to_read(self.settings.state / file)) as database:
            return database.execute(query, parameters).fetchall()

    def samples(self, device="d", metric="n"):
        """The date and value of each, as stored."""
        query = "SELECT id, slot, samples FROM (SELECT id FROM series WHERE device = ?1 AND metric = ?2), "
        rows = self.query(
            chunks.FILE, f"{query} (SELECT slot, samples FROM chunks WHERE device = ?1)", device, metric
        )
        return [
            (slot * chunks.SLOT_MS + sample.offset_ms, sample.value)
            for series, slot, packed in rows
            for sample in chunks.unpack(packed)
            if sample.series == series and sample.value is not None
        ]

    def values(self, device="d", metric="n"):
        return sorted(value for _, value in self.samples(device, metric))

    def reports(self, kind=None):
        query = (
            "SELECT at, event -> 'report' FROM events WHERE event LIKE '{\"type\":\"reported\"%' ORDER BY id"
        )
        reports = (json.loads(text) | {"at": at} for at, text in self.query(chunks.JOURNAL, query))
        return [report for report in reports if kind in (None, report["type"])]

    def tags(self):
        return [int(report["tag_id"]) for report in self.reports("tag")]

    def troubles(self, words):
        return [report["text"] for report in self.reports("trouble") if words in report["text"]]


class Edge(Process):
    """It counts: its values and its tags are each 0, 1, 2 and so on, and it notes when each was made."""

    def __init__(self, settings, proxy):
        super().__init__()
        self.settings, self.proxy = settings, proxy
        self.values_ms, self.tags_ms = [], []

    async def run(self, started):
        settings = self.settings
        with contextlib.closing(Store(settings.state, settings.id, settings.outbox_mb)) as self.store:
            self.gateway = Gateway(settings, self.store)
            self.gateway.attach_sensor("d", "sensor", {"n": Metric("n", DataType.INT64, None), "text": ""})
            started.set()
            await self.gateway.run()

    @property
    def health(self):
        if self.task.done():
            self.task.result()
        return self.context.run(self.gateway.health)

    def count(self, values=1, at_once=1, device="d"):
        for _ in range(values // at_once):
            first, now_ms = len(self.values_ms), self.context.run(time.time_ns) // 10**6
            self.values_ms += [true_ns() // 10**6] * at_once
            metrics = [Metric("n", DataType.INT64, n, now_ms) for n in range(first, first + at_once)]
            self.context.run(self.gateway.measure, device, metrics)

    def sight(self, tags=1):
        first = len(self.tags_ms)
        self.tags_ms += [true_ns() // 10**6] * tags
        *most, last = (TagReport("r", "saw1", str(n), True) for n in range(first, first + tags))
        self.context.run(self.store.commit, most)
        self.context.run(self.gateway.sight, last)

    async def count_until(self, condition):
        await until(lambda: self.count() or self.sight() or condition())

    async def born(self):
        await until(lambda: self.health.host_online)

    async def cut_off(self):
        self.proxy.cut()
        await until(lambda: not self.health.broker_connected)

    async def drained(self):
        self.context.run(self.gateway._devices.batches.flush)
        await until(
            lambda: not (self.health.outbox.records or self.health.outbox.values or self.store.spool.troubles)
        )


class Rig:
    def __init__(self, directory, broker, stack):
        self.directory, self.broker, self.stack = directory, broker, stack
        self.cloud = Cloud(directory / "twin", broker)
        stack.push_async_callback(self.cloud.stop)

    async def edge(self, name="g", **changes):
        proxy = self.stack.enter_context(Proxy(broker_address(self.broker)))
        settings = GatewaySettings(id=name, site="shop", broker=proxy.url, state=self.directory / name)
        edge = Edge(replace(settings, **changes), proxy)
        self.stack.push_async_callback(edge.stop)
        await edge.start()
        return edge

    async def both(self, **changes):
        await self.cloud.start()
        edge = await self.edge(**changes)
        await edge.born()
        await edge.drained()
        return self.cloud, edge

    async def has_all_once(self, edge):
        await edge.drained()
        assert differences(self.cloud.values(), len(edge.values_ms)) == ([], [])
        assert differences(self.cloud.tags(), len(edge.tags_ms)) == ([], [])


def differences(numbers, count):
    """The first few that are missing, and that are too many."""
    found, wanted = Counter(numbers), Counter(range(count))
    return list(wanted - found)[:9], list(found - wanted)[:9]


def play(scenario, directory, broker):
    async def main():
        async with contextlib.AsyncExitStack() as stack:
            await scenario(Rig(directory, broker, stack))

    thresholds, interval_s = gc.get_threshold(), sys.getswitchinterval()
    with pytest.MonkeyPatch.context() as patch:
        for name, value in TIMERS.items():
            patch.setattr(name, value)
        patch.setattr(time, "time_ns", lambda: true_ns() + int(CLOCK.get().ahead_s * 1e9))
        patch.setattr(time, "time", lambda: time.time_ns() / 1e9)
        stamps = "smcn_edge.outbox.stamps"
        patch.setattr(f"{stamps}.kernel_boot_id", lambda: str(CLOCK.get().boot))
        patch.setattr(f"{stamps}.uptime_ms", lambda: int(1000 * (time.monotonic() - CLOCK.get().booted_at)))
        try:
            asyncio.run(main())
        finally:
            gc.unfreeze()
            gc.set_threshold(*thresholds)
            sys.setswitchinterval(interval_s)


def on_a_rig(scenario):
    """Makes a test of `async def test(rig, ...)`, on the `broker` fixture."""

    @functools.wraps(scenario)
    def test(tmp_path, broker, **others):
        play(functools.partial(scenario, **others), tmp_path, broker)

    own = [
        inspect.Parameter(name, inspect.Parameter.POSITIONAL_OR_KEYWORD) for name in ("tmp_path", "broker")
    ]
    test.__signature__ = inspect.Signature([*own, *list(inspect.signature(scenario).parameters.values())[1:]])
    del test.__wrapped__
    return test
